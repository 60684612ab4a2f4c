"""uvicorn's HTTP protocol, made to ignore an offer to upgrade, and to join its writes.

This leans on uvicorn's internals, so pyproject.toml bounds its version.
"""

import asyncio
from typing import cast

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from seatgate_service.api.http.one_write import JoinedWrites


class Connection(HttpToolsProtocol):
    """One caller's connection.

    The parser takes whatever follows an offer to upgrade for another protocol, and so drops the
    body. Such a head is therefore not acted on, but given to a new parser without its offer.
    """

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        joined = JoinedWrites(cast(asyncio.Transport, transport))
        super().connection_made(cast(asyncio.Transport, joined))

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        unread = [memoryview(data)]
        while unread:
            part = unread.pop()
            try:
                self.parser.feed_data(part)
            except httptools.HttpParserUpgrade as offer:
                if self.parser.get_method() == b"CONNECT":
                    return self._refuse()
                unread += [part[offer.args[0] :], memoryview(self._head_without_offer())]
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
            except httptools.HttpParserError:
                return self._refuse()
        return None

    def eof_received(self) -> None:
        """A caller that has finished sending may still be reading, and the transport now closes."""
        self.transport.close()

    def on_headers_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def _head_without_offer(self) -> bytes:
        version = self.parser.get_http_version().encode()
        lines = [b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)]
        lines += [b"%s: %s" % header for header in self.headers if header[0] != b"upgrade"]
        return b"\r\n".join([*lines, b"", b""])

    def _refuse(self) -> None:
        self.logger.warning(message := "Invalid HTTP request received.")
        self.send_400_response(message)

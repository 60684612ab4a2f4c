"""uvicorn's HTTP protocol, with joined writes, no upgrades, and bounds on what a caller may hold.

This leans on uvicorn's internals, so pyproject.toml bounds its version.
"""

import asyncio
from collections.abc import Sized
from time import perf_counter
from typing import cast

import httptools
from uvicorn.protocols.http.flow_control import FlowControl
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from seatgate_service.http.joined_writes import JoinedWrites

_MOST_HEAD_BYTES = 65_536
_MALFORMED = 400, "Invalid HTTP request received."
_LONG_HEAD = 431, f"The address and headers of a request may be at most {_MOST_HEAD_BYTES:,} bytes."


class Connection(HttpToolsProtocol):
    """One caller's connection.

    The parser takes whatever follows an offer to upgrade for another protocol, and so drops the
    body. Such a head is therefore not acted on, but given to a new parser without its offer.
    """

    __slots__ = ("heard_at", "is_free", "joined")

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.joined = JoinedWrites(cast(asyncio.Transport, transport))
        super().connection_made(cast(asyncio.Transport, self.joined))
        self.flow = _Flow(self.transport, self.pipeline)
        self.is_free = True
        """Whether the next byte starts a request, and its answer could be sent at once."""
        self.heard_at = perf_counter()
        self._is_reading = False
        self._head_bytes = self._unsent_bytes = 0
        self._refusal: tuple[int, str] | None = None
        self._watch = self.loop.call_later(self.timeout_keep_alive, self._close_if_idle)

    def connection_lost(self, exc: Exception | None) -> None:
        self._watch.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self.heard_at = perf_counter()
        unread = [memoryview(data)]
        while unread and not self._refusal:
            part = unread.pop()
            self._head_bytes += len(part)  # Until the parser gets past a head.
            try:
                self.parser.feed_data(part)
                if self._head_bytes > _MOST_HEAD_BYTES:
                    self._refuse(_LONG_HEAD)
            except httptools.HttpParserUpgrade as offer:
                if self.parser.get_method() == b"CONNECT":
                    self._refuse(_MALFORMED)
                unread += [part[offer.args[0] :], memoryview(self._head_without_offer())]
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
            except httptools.HttpParserError:
                self._refuse(self._refusal or _MALFORMED)
        self._update_is_free()

    def eof_received(self) -> bool:  # type: ignore[override]
        """A caller that has finished sending may still be reading its answers."""
        if not self._owes_answer():
            self.transport.close()
        elif not self._refusal:
            self.cycle.keep_alive = False
        return True

    def pause_writing(self) -> None:
        super().pause_writing()
        self.is_free = False

    def resume_writing(self) -> None:
        super().resume_writing()
        self._update_is_free()

    def on_message_begin(self) -> None:
        self._is_reading = True
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._head_bytes = 0
        if len(self.url) + sum(len(n) + len(v) + 4 for n, v in self.headers) > _MOST_HEAD_BYTES:
            self._refusal = _LONG_HEAD
            raise ValueError  # It stops the parser.
        if not self.parser.should_upgrade():
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            self._is_reading = False
            super().on_message_complete()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._unset_keepalive_if_required()  # One timer for the connection's life is cheaper.
        self.heard_at = perf_counter()
        self._update_is_free()
        if self._refusal:
            self._refuse(self._refusal)

    def _update_is_free(self) -> None:
        is_answered = self.cycle is None or (self.cycle.response_complete and self.cycle.keep_alive)
        self.is_free = is_answered and not (self._is_reading or self.flow.write_paused)

    def _owes_answer(self) -> bool:
        """Whether a request that has come whole is still unanswered."""
        cycle = self.cycle
        return bool(self.pipeline or (cycle and not (cycle.more_body or cycle.response_complete)))

    def _close_if_idle(self) -> None:
        """End a connection whose caller has stopped sending, or has stopped reading."""
        wait: float = self.timeout_keep_alive
        unsent, before = self.transport.get_write_buffer_size(), self._unsent_bytes
        self._unsent_bytes = unsent
        if unsent and unsent == before and perf_counter() - self.heard_at >= wait:
            return self.transport.abort()
        if not (unsent or self._owes_answer()):
            wait -= perf_counter() - self.heard_at
            if wait <= 0:
                return self.transport.close()
        self._watch = self.loop.call_later(wait, self._close_if_idle)
        return None

    def _head_without_offer(self) -> bytes:
        version = self.parser.get_http_version().encode()
        lines = [b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)]
        lines += [b"%s: %s" % header for header in self.headers if header[0] != b"upgrade"]
        return b"\r\n".join([*lines, b"", b""])

    def _refuse(self, refusal: tuple[int, str]) -> None:
        """Say why and close, once the requests before this one have their answers."""
        self._refusal, self._is_reading = refusal, True
        if self._owes_answer() or self.transport.is_closing():
            return
        status, message = refusal
        self.logger.warning(message)
        head = b"content-type: text/plain\r\ncontent-length: %d\r\nconnection: close\r\n\r\n"
        self.transport.write(STATUS_LINE[status] + head % len(message) + message.encode())
        self.transport.close()


class _Flow(FlowControl):
    """uvicorn would read on after each answer, and so queue requests without end."""

    def __init__(self, transport: asyncio.Transport, queued: Sized) -> None:
        super().__init__(transport)
        self._queued = queued

    def resume_reading(self) -> None:
        if not self._queued:
            super().resume_reading()

"""This module adds write coalescing and resource limits to uvicorn's HTTP protocol.

It depends on uvicorn's internals, so pyproject.toml bounds its version.
"""

import asyncio
from collections.abc import Sized
from time import perf_counter
from typing import cast

import httptools
from uvicorn.protocols.http.flow_control import FlowControl
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from seatgate_service.http.coalescing import CoalescingTransport
from seatgate_service.http.open_files import max_connections

_MAX_HEAD_BYTES = 65_536
_PARSE_BYTES = 16_384
"""Input is parsed in slices of this size, so that few pipelined requests are queued at once."""
_MALFORMED = 400, "Invalid HTTP request received."
_LONG_HEAD = 431, f"The address and headers of a request may be at most {_MAX_HEAD_BYTES:,} bytes."


class Connection(HttpToolsProtocol):
    """One client's connection. It ignores requests to upgrade the protocol.

    The parser treats everything after an Upgrade request's head as another protocol, and drops the
    body. Such a head is therefore fed to a new parser, without its Upgrade header.
    """

    __slots__ = ("is_idle", "last_activity", "writer")

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.writer = CoalescingTransport(cast(asyncio.Transport, transport))
        super().connection_made(cast(asyncio.Transport, self.writer))
        self.flow = _PipelineFlowControl(self.transport, self.pipeline)
        self.is_idle = True
        """Whether the next byte starts a request, and its answer could be sent at once."""
        self.last_activity = perf_counter()
        self._is_reading = False
        self._head_bytes = self._unsent_bytes = 0
        self._rejection: tuple[int, str] | None = None
        self._unparsed: list[memoryview] = []
        """A stack of received data. It is empty unless pipelined requests are queued."""
        self._idle_timer = self.loop.call_later(self.timeout_keep_alive, self._close_if_idle)
        if len(self.connections) > max_connections():
            self._shed_idle_connections()

    def connection_lost(self, exc: Exception | None) -> None:
        self._idle_timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if not self.transport.is_closing():  # A lingering connection discards its input.
            self.last_activity = perf_counter()
            self._unparsed.insert(0, memoryview(data))
            self._parse()

    def _parse(self) -> None:
        unread = self._unparsed
        while unread and not (self._rejection or self.pipeline):
            if len(part := unread.pop()) > _PARSE_BYTES:
                unread.append(part[_PARSE_BYTES:])
                part = part[:_PARSE_BYTES]
            self._head_bytes += len(part)  # Until the parser gets past a head.
            try:
                self.parser.feed_data(part)
                if self._head_bytes > _MAX_HEAD_BYTES:
                    self._reject(_LONG_HEAD)
            except httptools.HttpParserUpgrade as upgrade:
                if self.parser.get_method() == b"CONNECT":
                    self._reject(_MALFORMED)
                unread += [part[upgrade.args[0] :], memoryview(self._head_without_upgrade())]
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
            except httptools.HttpParserError:
                self._reject(self._rejection or _MALFORMED)
        if self._rejection:
            unread.clear()
        self._update_is_idle()

    def eof_received(self) -> bool:  # type: ignore[override]
        """Keep a half-closed connection open until its pending responses have been sent."""
        if self.transport.is_closing() or not self._has_pending_response():
            self.writer.close_now()
        elif not self._rejection:
            self.cycle.keep_alive = False
        return True

    def shutdown(self) -> None:
        if self.cycle is None or self.cycle.response_complete:
            self.writer.close_now()
        super().shutdown()

    def pause_writing(self) -> None:
        super().pause_writing()
        self.is_idle = False

    def resume_writing(self) -> None:
        super().resume_writing()
        self._update_is_idle()

    def on_message_begin(self) -> None:
        self._is_reading = True
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._head_bytes = 0
        if len(self.url) + sum(len(n) + len(v) + 4 for n, v in self.headers) > _MAX_HEAD_BYTES:
            self._rejection = _LONG_HEAD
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
        self.last_activity = perf_counter()
        if self.transport.is_closing():
            self._unparsed.clear()
        self._parse()
        if self._rejection:
            self._reject(self._rejection)

    def _update_is_idle(self) -> None:
        is_answered = self.cycle is None or (self.cycle.response_complete and self.cycle.keep_alive)
        self.is_idle = is_answered and not (self._is_reading or self.flow.write_paused)
        self.writer.lingers = self._is_reading

    def _has_pending_response(self) -> bool:
        """Whether a fully received request is still waiting for its response."""
        cycle = self.cycle
        return bool(self.pipeline or (cycle and not (cycle.more_body or cycle.response_complete)))

    def _close_if_idle(self) -> None:
        """End a connection whose caller has stopped sending, or has stopped reading."""
        wait: float = self.timeout_keep_alive
        unsent, before = self.transport.get_write_buffer_size(), self._unsent_bytes
        self._unsent_bytes = unsent
        if unsent and unsent == before and perf_counter() - self.last_activity >= wait:
            return self.transport.abort()
        if not unsent and (self.transport.is_closing() or not self._has_pending_response()):
            wait -= perf_counter() - self.last_activity
            if wait <= 0:
                return self.writer.close_now()
        self._idle_timer = self.loop.call_later(wait, self._close_if_idle)
        return None

    def _shed_idle_connections(self) -> None:
        """Close the connections that have been idle longest, in bulk so that sorting is rare."""
        idle = [
            each
            for each in cast(set[Connection], self.connections)
            if not (each._has_pending_response() or each.transport.get_write_buffer_size())
        ]
        idle.sort(key=lambda each: each.last_activity)
        oldest = idle[: 1 + len(idle) // 16]
        for connection in oldest:
            self.connections.discard(connection)
            connection.writer.close_now()
        message = "Closed %d idle connections, because the limit on open files is near"
        self.logger.warning(message, len(oldest))

    def _head_without_upgrade(self) -> bytes:
        version = self.parser.get_http_version().encode()
        lines = [b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)]
        lines += [b"%s: %s" % header for header in self.headers if header[0] != b"upgrade"]
        return b"\r\n".join([*lines, b"", b""])

    def _reject(self, rejection: tuple[int, str]) -> None:
        """Send an error and close the connection, once earlier requests have been answered."""
        self._rejection, self._is_reading = rejection, True
        if self._has_pending_response() or self.transport.is_closing():
            return
        status, message = rejection
        self.logger.warning(message)
        self.writer.lingers = True
        head = b"content-type: text/plain\r\ncontent-length: %d\r\nconnection: close\r\n\r\n"
        self.transport.write(STATUS_LINE[status] + head % len(message) + message.encode())
        self.transport.close()


class _PipelineFlowControl(FlowControl):
    """Applies backpressure by not resuming reads while pipelined requests are queued."""

    def __init__(self, transport: asyncio.Transport, queued: Sized) -> None:
        super().__init__(transport)
        self._queued = queued

    def resume_reading(self) -> None:
        if not self._queued:
            super().resume_reading()

"""This module coalesces a connection's writes into one system call per event loop iteration.

uvicorn writes each head and body separately. A system call costs as much as a decision does,
and Python runs far slower between system calls than in an unbroken stretch. So all the requests
that are ready are answered first, and then all the answers are sent.
"""

import asyncio
from typing import Any

_MAX_BUFFERED_BYTES = 16_384
"""A larger buffer is flushed immediately, so that flow control detects a slow reader."""

_unflushed: list["CoalescingTransport"] = []
"""The transports that have buffered data. It can be global, as a process has one event loop."""


class CoalescingTransport:
    """Wraps a transport, and buffers small writes until the event loop's next iteration."""

    __slots__ = ("_buffer", "_loop", "_transport", "is_closing", "lingers")

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._buffer = b""
        self._loop = asyncio.get_running_loop()
        self.is_closing = transport.is_closing
        self.lingers = False
        """Whether a request is still arriving, so that `close` must leave the socket readable."""

    def write(self, data: bytes) -> None:
        if not self._buffer:
            if not _unflushed:
                self._loop.call_soon(_flush_all)
            _unflushed.append(self)
        self._buffer += data
        if len(self._buffer) > _MAX_BUFFERED_BYTES:
            self.flush()

    def close(self) -> None:
        """Closing a socket with unread data resets it, which can destroy the last response.

        In that case only the sending side is closed, as RFC 9112 advises in section 9.6.
        """
        if not self.lingers or self.is_closing():
            return self.close_now()
        self.flush()
        self.is_closing = lambda: True
        self._transport.write_eof()
        return self._transport.resume_reading()

    def close_now(self) -> None:
        self.flush()
        self._transport.close()

    def flush(self) -> None:
        data, self._buffer = self._buffer, b""
        if data and not self.is_closing():
            self._transport.write(data)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)


def has_unflushed_writes() -> bool:
    """Whether any response was written during this iteration of the event loop."""
    return bool(_unflushed)


def _flush_all() -> None:
    waiting = _unflushed.copy()
    _unflushed.clear()
    for transport in waiting:
        transport.flush()

"""Sends each connection's answers in one write, once the event loop's turn is over.

uvicorn writes a head and a body apart and at once. A system call costs as much as a decision does,
and Python runs far slower between system calls than in an unbroken stretch. So all the requests
that are ready are answered first, and then all the answers are sent.
"""

import asyncio
from typing import Any

_MOST_HELD_BYTES = 16_384
"""More goes out at once, so that a slow reader's buffer is seen to fill."""

_waiting: list["JoinedWrites"] = []
"""Those that hold something. A process serves on one event loop."""


class JoinedWrites:
    """A transport that holds small writes back until the event loop's next turn."""

    __slots__ = ("_held", "_loop", "_transport", "is_closing")

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._held = b""
        self._loop = asyncio.get_running_loop()
        self.is_closing = transport.is_closing

    def write(self, data: bytes) -> None:
        if not self._held:
            if not _waiting:
                self._loop.call_soon(_flush_all)
            _waiting.append(self)
        self._held += data
        if len(self._held) > _MOST_HELD_BYTES:
            self.flush()

    def close(self) -> None:
        self.flush()
        self._transport.close()

    def flush(self) -> None:
        data, self._held = self._held, b""
        if data and not self.is_closing():
            self._transport.write(data)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)


def answers_are_waiting() -> bool:
    """Whether this turn of the event loop has answered anyone."""
    return bool(_waiting)


def _flush_all() -> None:
    waiting = _waiting.copy()
    _waiting.clear()
    for transport in waiting:
        transport.flush()

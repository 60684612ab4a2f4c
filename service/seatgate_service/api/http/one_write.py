"""Sends an answer's head and body in one write, once the event loop's turn is over.

uvicorn writes the two apart and at once. For a decision the second system call costs as much as
the decision does, and Python runs far slower between system calls than in an unbroken stretch. So
all the requests that are ready are answered first, and then all the answers are sent.
"""

import asyncio
from typing import Any

_MOST_HELD_BYTES = 16_384
"""More goes out at once, so that uvicorn sees a slow reader's buffer fill, and waits."""


class JoinedWrites:
    """Holds small writes back until the event loop's next turn."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._held = b""
        self._soon = asyncio.get_running_loop().call_soon
        self.is_closing = transport.is_closing  # Asked for every request.

    def write(self, data: bytes) -> None:
        if not self._held:
            self._soon(self._flush)
        self._held += data
        if len(self._held) > _MOST_HELD_BYTES:
            self._flush()

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def _flush(self) -> None:
        data, self._held = self._held, b""
        if data and not self.is_closing():
            self._transport.write(data)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

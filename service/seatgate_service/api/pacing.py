"""Long work on the event loop gives way to decisions."""

import asyncio
from time import perf_counter

_TURN_SECONDS = 0.0001
_ROUNDS_YIELDED = 4
"""A request takes two rounds of the loop: one to be read, and one to be answered."""


class Pacer:
    """Call `pause` between steps. A thread would not help: it holds the GIL for 5 ms at a time."""

    def __init__(self) -> None:
        self._due = perf_counter() + _TURN_SECONDS

    async def pause(self) -> None:
        """Let other requests run, if this one has had its turn."""
        if perf_counter() > self._due:
            for _ in range(_ROUNDS_YIELDED):
                await asyncio.sleep(0)
            self._due = perf_counter() + _TURN_SECONDS

"""Long work on the event loop gives way to decisions."""

import asyncio
from time import perf_counter

from seatgate_service.http.joined_writes import answers_are_waiting

_TURN_SECONDS = 0.0001
_LONGEST_PAUSE_SECONDS = 0.001
"""So that the work still ends on a server that is never idle."""


class Pacer:
    """Call `pause` between steps. A thread would not help: it holds the GIL for 5 ms at a time."""

    def __init__(self) -> None:
        self._due = perf_counter() + _TURN_SECONDS

    async def pause(self) -> None:
        """If this work has had its turn, wait for a round of the loop that brings no request."""
        if (now := perf_counter()) > self._due:
            await asyncio.sleep(0)
            while answers_are_waiting():
                await asyncio.sleep(0)
                if perf_counter() > now + _LONGEST_PAUSE_SECONDS:
                    break
            self._due = perf_counter() + _TURN_SECONDS

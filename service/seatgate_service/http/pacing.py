"""This module makes long-running work on the event loop yield to decision requests."""

import asyncio
from time import perf_counter

from seatgate_service.http.coalescing import has_unflushed_writes

_TIME_SLICE_SECONDS = 0.0001
_MAX_PAUSE_SECONDS = 0.001
"""Pauses are bounded so that the work is not starved on a server that is never idle."""


class Pacer:
    """Yields when a time slice ends. A thread would not help, as it holds the GIL for 5 ms."""

    def __init__(self) -> None:
        self._due = perf_counter() + _TIME_SLICE_SECONDS

    async def pause(self) -> None:
        """Call this between steps. If the slice has ended, it waits for an idle loop iteration."""
        if (now := perf_counter()) > self._due:
            await asyncio.sleep(0)
            while has_unflushed_writes():
                await asyncio.sleep(0)
                if perf_counter() > now + _MAX_PAUSE_SECONDS:
                    break
            self._due = perf_counter() + _TIME_SLICE_SECONDS

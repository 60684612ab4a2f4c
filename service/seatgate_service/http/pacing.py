"""This module makes long-running work on the event loop yield to decision requests."""

import asyncio
import gc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter
from typing import TypeVar, TypeVarTuple

from seatgate_service.http.coalescing import has_unflushed_writes

_TIME_SLICE_SECONDS = 0.0001
_MAX_PAUSE_SECONDS = 0.001
"""Pauses are bounded so that the work is not starved on a server that is never idle."""

_GC_THRESHOLDS = gc.get_threshold()

_thread = ThreadPoolExecutor(1, "validation")
"""There is only one, since each further thread would take a further share of the GIL."""
_can_restart = ContextVar("can_restart", default=False)

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")


class Pacer:
    """Yields when a time slice ends. For short steps, this costs decisions less than a thread."""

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


class _RestartOnThread(BaseException):
    """Unwinds work that has turned out to be too long for the event loop."""


async def run_or_offload(work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
    """Call a function that has no side effects. If it calls `move_to_thread`, restart it there."""
    token = _can_restart.set(True)
    try:
        return work(*arguments)
    except _RestartOnThread:
        pass
    finally:
        _can_restart.reset(token)
    return await asyncio.get_running_loop().run_in_executor(_thread, work, *arguments)


def move_to_thread() -> None:
    """Declare that long work follows. Outside `run_or_offload`, this does nothing."""
    if _can_restart.get():
        raise _RestartOnThread


@contextmanager
def postponing_full_collections() -> Iterator[None]:
    """Keep the garbage collector from pausing decisions to walk a large request's live objects.

    The first such request to end enables full collections again, so they cannot be starved.
    """
    gc.set_threshold(*_GC_THRESHOLDS[:2], 2**30)
    try:
        yield
    finally:
        gc.set_threshold(*_GC_THRESHOLDS)

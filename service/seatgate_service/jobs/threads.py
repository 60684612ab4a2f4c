"""Runs a job's computation on a thread, so that the worker's event loop can renew its claims."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Generic, NamedTuple, TypeVar

from pydantic import ValidationError

from seatgate_solver.errors import SeatgateError, describe

log = logging.getLogger(__name__)

A = TypeVar("A")
R = TypeVar("R")


class BatchResults(NamedTuple, Generic[R]):
    """The results of one computation for several flights. Each starts with an id and a version."""

    done: list[tuple[str, int, R]]
    failed: list[tuple[str, int, str]]
    durations: list[float]
    """The seconds that each of those that are done took."""


async def run_batch(
    compute: Callable[[A], R],
    items: Sequence[tuple[str, int, A]],
    failure_message: str = "A flight could not be solved",
) -> BatchResults[R]:
    """Apply `compute` to each flight's item. One that fails is logged, and the others go on."""
    results: BatchResults[R] = BatchResults([], [], [])

    def compute_all() -> None:
        for flight_id, version, argument in items:
            started = time.perf_counter()
            try:
                results.done.append((flight_id, version, compute(argument)))
                results.durations.append(time.perf_counter() - started)
            except Exception as error:
                reason = reason_of(error)
                fields = {"flight_id": flight_id, "version": version, "reason": reason}
                is_foreseen = isinstance(error, SeatgateError | ValidationError)
                log.error(failure_message, extra=fields, exc_info=not is_foreseen)
                results.failed.append((flight_id, version, reason))

    await on_thread(compute_all)
    return results


async def on_thread(work: Callable[[], R]) -> R:
    """Await `work` on a thread that will not keep the process from exiting."""
    return await asyncio.wrap_future(start_daemon(work))


def start_daemon(work: Callable[[], R]) -> Future[R]:
    """Start `work` on a daemon thread, which `ThreadPoolExecutor` cannot do."""
    future: Future[R] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def reason_of(error: Exception) -> str:
    """Say why a solve failed, in words for a user."""
    if isinstance(error, ValidationError):
        return f"The stored document is not valid: {describe(error)}"
    if isinstance(error, SeatgateError):
        return str(error)
    return f"The solver met a {type(error).__name__}; see the worker's log"

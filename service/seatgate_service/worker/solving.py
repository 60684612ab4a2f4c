"""The worker's calls into the solver. They run on a thread, and one flight's fault is its own."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from pydantic import ValidationError

from seatgate_solver.errors import SeatgateError, describe
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import Policy, solve

log = logging.getLogger(__name__)

A = TypeVar("A")
R = TypeVar("R")


class Batch(NamedTuple, Generic[R]):
    """How one step went for several flights. Each item starts with a flight's id and version."""

    done: list[tuple[str, int, R]]
    failed: list[tuple[str, int, str]]
    durations: list[float]
    """Of those that are done, in seconds."""


def solve_document(document: bytes) -> Policy:
    """Solve a stored document."""
    return solve(Flight.model_validate_json(document))


def warm_up() -> None:
    """Load the kernels, or compile them, before the first job is taken."""
    fare_class = {"name": "Y", "fare": 1, "demand": 2}
    small = {"capacity": 2, "horizon_days": 1, "denied_boarding_cost": 2}
    solve(Flight.model_validate(small | {"fare_classes": [fare_class]})).outlook()


async def run_batch(
    step: Callable[[A], R],
    items: Sequence[tuple[str, int, A]],
    mishap: str = "A flight could not be solved",
) -> Batch[R]:
    """Apply `step` to each item, on a thread that will not keep the process from exiting."""
    future: Future[Batch[R]] = Future()
    future.set_running_or_notify_cancel()
    work = partial(_apply, step, items, mishap)
    threading.Thread(target=lambda: future.set_result(work()), daemon=True).start()
    return await asyncio.wrap_future(future)


def _apply(step: Callable[[A], R], items: Sequence[tuple[str, int, A]], mishap: str) -> Batch[R]:
    batch: Batch[R] = Batch([], [], [])
    for flight_id, version, argument in items:
        started = time.perf_counter()
        try:
            batch.done.append((flight_id, version, step(argument)))
            batch.durations.append(time.perf_counter() - started)
        except Exception as error:
            reason = _reason(error)
            fields = {"flight_id": flight_id, "version": version, "reason": reason}
            is_foreseen = isinstance(error, SeatgateError | ValidationError)
            log.error(mishap, extra=fields, exc_info=not is_foreseen)
            batch.failed.append((flight_id, version, reason))
    return batch


def _reason(error: Exception) -> str:
    if isinstance(error, ValidationError):
        return f"The stored document is not valid: {describe(error)}"
    if isinstance(error, SeatgateError):
        return str(error)
    return f"The solver met a {type(error).__name__}; see the worker's log"

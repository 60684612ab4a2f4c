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
from seatgate_solver.network.document import Network
from seatgate_solver.network.policy import solve_leg, solve_network
from seatgate_solver.network.stored import streams_from_bytes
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


class SolveInputs(NamedTuple):
    """What a flight is solved from."""

    document: bytes
    connecting: bytes | None = None
    """The demand that a network has left beside it."""


def solve_document(stored: SolveInputs) -> Policy:
    """Solve a stored document."""
    flight = Flight.model_validate_json(stored.document)
    if stored.connecting:
        return solve_leg(flight, streams_from_bytes(stored.connecting, flight.horizon_days))
    return solve(flight)


def warm_up() -> None:
    """Load the kernels, or compile them, before the first job is taken."""
    fare_class = {"name": "Y", "fare": 1, "demand": 2, "on_sale": [[1, 0.5]]}
    small = {"capacity": 2, "horizon_days": 1, "denied_boarding_cost": 2}
    flight = Flight.model_validate(small | {"fare_classes": [fare_class]})
    solve(flight).outlook()
    through = {"name": "AB", "flights": ["A", "B"], "fare": 1, "demand": 2}
    solve_network({"A": flight, "B": flight}, Network.model_validate({"itineraries": [through]}))


async def run_batch(
    step: Callable[[A], R],
    items: Sequence[tuple[str, int, A]],
    mishap: str = "A flight could not be solved",
) -> Batch[R]:
    """Apply `step` to each item, on a thread."""
    return await on_thread(partial(_apply, step, items, mishap))


async def on_thread(work: Callable[[], R]) -> R:
    """Run `work` on a thread that will not keep the process from exiting."""
    future: Future[R] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)


def _apply(step: Callable[[A], R], items: Sequence[tuple[str, int, A]], mishap: str) -> Batch[R]:
    batch: Batch[R] = Batch([], [], [])
    for flight_id, version, argument in items:
        started = time.perf_counter()
        try:
            batch.done.append((flight_id, version, step(argument)))
            batch.durations.append(time.perf_counter() - started)
        except Exception as error:
            reason = reason_of(error)
            fields = {"flight_id": flight_id, "version": version, "reason": reason}
            is_foreseen = isinstance(error, SeatgateError | ValidationError)
            log.error(mishap, extra=fields, exc_info=not is_foreseen)
            batch.failed.append((flight_id, version, reason))
    return batch


def reason_of(error: Exception) -> str:
    """Why a solve failed, in words for a user."""
    if isinstance(error, ValidationError):
        return f"The stored document is not valid: {describe(error)}"
    if isinstance(error, SeatgateError):
        return str(error)
    return f"The solver met a {type(error).__name__}; see the worker's log"

"""The durable job that solves a flight. It stores the table first, and then the outlook.

A flight whose solve is expected to be slow is passed to a queue of its own. There it delays only
other slow flights, and a worker holds only one of their large tables at a time.
"""

import logging
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from seatgate_service.flights.repository import SolveInputs
from seatgate_service.flights.store import FlightStore, JobBatch, JobKind
from seatgate_service.jobs.queues import CRASH_REASON
from seatgate_service.jobs.threads import on_thread, run_batch
from seatgate_solver.learning.level import at_level, demand_level
from seatgate_solver.learning.stored import observations_from_bytes
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.work import work_estimate

if TYPE_CHECKING:
    from seatgate_solver.policy import Policy

log = logging.getLogger(__name__)

SLOW_WORK = 5e8
"""The work estimate of a flight that takes some tenths of a second to solve."""


async def solve_flights(store: FlightStore, batch: JobBatch, *, defer_slow: bool = True) -> int:
    """Solve the newest document of each flight that lacks its table or its outlook."""
    from seatgate_solver.policy import Policy, table_of  # Only a worker solves.

    flights, retry = store.flights, store.retry
    due, failures = [], []
    for flight_id, inputs in (await retry(partial(flights.inputs, batch.flight_ids))).items():
        if inputs.state.needs_solve and flight_id in batch.poisoned:
            log.error("A flight keeps killing its worker", extra={"flight_id": flight_id})
            failures.append((flight_id, inputs.state.version, CRASH_REASON))
        elif inputs.state.needs_solve:
            due.append((flight_id, inputs.state.version, inputs))
    if defer_slow and due:
        slow = await on_thread(lambda: [flight_id for flight_id, _, it in due if _is_slow(it)])
        await retry(lambda: store.jobs.add(slow, SLOW_SOLVE.queue))
        due = [item for item in due if item[0] not in slow]
    if not (due or failures):
        return 0

    solved = await run_batch(solve_stored, due)
    policies = [(flight_id, version, policy) for flight_id, version, (policy, _) in solved.done]
    levels = {flight_id: level for flight_id, _, (_, level) in solved.done}
    tables = [(flight_id, version, table_of(policy)) for flight_id, version, policy in policies]
    failures += solved.failed
    await retry(lambda: flights.store_tables(tables, levels))
    await retry(lambda: flights.store_failures(failures))
    await retry(lambda: store.changes.announce(batch.flight_ids))
    outlooks = await run_batch(Policy.outlook, policies)
    await retry(lambda: flights.store_outlooks(outlooks.done))
    await retry(lambda: flights.store_failures(outlooks.failed))
    await retry(lambda: store.workers.count_solves(solved.durations, len(failures)))
    for flight_id, version, _ in tables:
        log.debug("Flight solved", extra={"flight_id": flight_id, "version": version})
    return len(due)


def solve_stored(inputs: SolveInputs) -> tuple["Policy", float]:
    """Solve a stored flight with its connecting demand, and tell for which demand level.

    The level is derived afresh from the stored reports, so it always fits the document in hand.
    """
    from seatgate_solver.network.policy import solve_leg

    flight, streams = inputs.parse()
    observations = observations_from_bytes(inputs.observations) if flight.demand_cv else ()
    level = demand_level(flight, observations, streams)
    return solve_leg(*at_level(flight, streams, level)), level


def _is_slow(inputs: SolveInputs) -> bool:
    with suppress(ValueError):  # The solve itself reports a document that is not valid.
        return work_estimate(Flight.model_validate_json(inputs.document))[0] > SLOW_WORK
    return False


SOLVE = JobKind("bulk", lambda state: state.needs_solve, solve_flights, urgent_queue="urgent")
SLOW_SOLVE = JobKind(
    "slow", lambda _: False, partial(solve_flights, defer_slow=False), is_slow=True
)
"""Only `SOLVE` queues these, since only a worker estimates a flight's work."""

"""The durable job that records a departure, and the callbacks that queue it.

A flight is recorded once it has departed, and again if a late report changes its observations. It
does not retire until its record is complete.
"""

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import orjson

from seatgate_service.bookings.closures import closures_until
from seatgate_service.bookings.job import PROGRESS
from seatgate_service.bookings.repository import ReportRepository
from seatgate_service.flights.repository import SolveInputs
from seatgate_service.flights.state import FlightState
from seatgate_service.flights.store import FlightStore, JobBatch, JobKind, States
from seatgate_service.jobs.threads import run_batch
from seatgate_service.review.repository import Json, RecordRepository
from seatgate_service.review.totals import Z_95
from seatgate_solver.learning.level import Observation, at_level, evidence_of
from seatgate_solver.learning.stored import observations_from_bytes
from seatgate_solver.table.table import Table

_WEAK_PRIOR_CV = 1.0
"""This prior weighs as much as one request, so the level is what the sales alone show."""


async def record_departures(store: FlightStore, batch: JobBatch) -> int:
    """Write the record of each departed flight that lacks one. A failed solve leaves it partial."""
    due = await store.retry(partial(_read_due, store, batch.flight_ids))
    solvable = [
        (flight_id, inputs.state.version, inputs)
        for flight_id, (inputs, _) in due.items()
        if inputs.observations and flight_id not in batch.poisoned
    ]
    computed = await run_batch(
        _sales_figures, solvable, "A departure's sales could not be reviewed"
    )
    figures = {flight_id: found for flight_id, _, found in computed.done}
    records = [(i, it.observations, record | figures.get(i, {})) for i, (it, record) in due.items()]
    await store.retry(partial(RecordRepository(store.connection).store_records, records))
    return len(due)


async def queue_unrecorded(store: FlightStore, states: States) -> None:
    """Queue the job for the departed flights that need it."""
    records, departures = RecordRepository(store.connection), _departures(states)
    await records.index(departures)  # A failover may have lost an entry and kept its record.
    await store.jobs.add(await records.unrecorded(departures), RECORD.queue)


async def record_before_retiring(store: FlightStore, states: Mapping[str, FlightState]) -> set[str]:
    """Record the flights that need no solve, and return those that must not retire yet."""
    await record_departures(store, JobBatch([i for i in states if not states[i].report], set()))
    unrecorded = await RecordRepository(store.connection).unrecorded(_departures(states))
    return {*unrecorded, *(flight_id for flight_id, it in states.items() if _is_pending(it))}


async def _process_reports(store: FlightStore, batch: JobBatch) -> int:
    """Process reports, and then queue the records that the late ones among them have outdated."""

    async def queue() -> None:
        await queue_unrecorded(store, await store.flights.states(batch.flight_ids))

    count = await PROGRESS.run(store, batch)
    await store.retry(queue)
    return count


def _is_pending(state: FlightState) -> bool:
    """Tell whether a flight has reports that a worker has yet to process."""
    return state.needs_current or (state.report_json is not None and state.status == "solving")


def _departures(states: States) -> dict[str, str]:
    """Return the departure of each flight that has left, and is ready to be recorded."""
    now = time.time()
    return {
        flight_id: state.facts["departure"]
        for flight_id, state in states.items()
        if state and (state.departure_timestamp or now) < now and not _is_pending(state)
    }


async def _read_due(
    store: FlightStore, flight_ids: list[str]
) -> dict[str, tuple[SolveInputs, Json]]:
    """Read each flight that is due as it stood at departure, and start its record."""
    inputs, due = await store.flights.inputs(flight_ids), {}
    departures = _departures({flight_id: it.state for flight_id, it in inputs.items()})
    unrecorded = await RecordRepository(store.connection).unrecorded(departures)
    stored = await ReportRepository(store.connection).closures_and_forecasts(unrecorded)
    for flight_id, (closures, forecasts) in zip(unrecorded, stored, strict=True):
        its, state = inputs[flight_id], inputs[flight_id].state
        left_ms = 1000 * (state.departure_timestamp or 0)
        document = {"capacity": state.facts["capacity"]}
        with suppress(ValueError, TypeError):  # A damaged document must not stop the sweep.
            if state.written_at_ms > left_ms:
                revisions = await store.flights.revisions(flight_id)
                if earlier := [each for each in revisions if each.written_at_ms <= left_ms]:
                    its = its._replace(document=orjson.dumps(earlier[0].document))
            document |= orjson.loads(its.document)
        record = {
            "departure": departures[flight_id],
            "capacity": document["capacity"],
            "demand_factor": document.get("demand_factor", 1.0),
            "forecasts": orjson.loads(forecasts or b"[]"),
            "closures": closures and closures_until(closures, 0.0),
        }
        due[flight_id] = its, record
    return due


def _sales_figures(inputs: SolveInputs) -> Json:
    """Estimate a departure's demand level and attainable revenue, and tell whether it filled."""
    from seatgate_solver.network.policy import solve_leg  # Only a worker solves.
    from seatgate_solver.policy import table_of

    (flight, streams), observations = inputs.parse(), observations_from_bytes(inputs.observations)
    evidence = evidence_of(flight, observations, _WEAK_PRIOR_CV, streams)
    level = evidence.level(_WEAK_PRIOR_CV)
    policy = solve_leg(*at_level(flight, streams, level))
    figures = _fullness(table_of(policy), observations)
    if evidence.expected:
        variance = evidence.dispersion * level * evidence.expected + evidence.cancellation_variance
        margin = Z_95 * math.sqrt(variance) / (evidence.expected + evidence.dispersion)
        upper = solve_leg(*at_level(flight, streams, level + margin)).expected_revenue
        figures |= {
            "demand_level": round(level, 3),
            "demand_level_margin": round(margin, 3),
            "attainable_revenue": round(policy.expected_revenue, 2),
            "attainable_revenue_margin": round(upper - policy.expected_revenue, 2),
        }
    return figures


def _fullness(table: Table, observations: Sequence[Observation]) -> Json:
    """Tell whether the dearest class on sale was ever closed, and when the flight sold out."""
    ever_open = {name for each in observations for name in each.open_classes}
    # A class that was never open may have been added after the reports.
    classes = [name for name in table.dearest_first() if name in ever_open or not ever_open]
    was_full, sold_out_days, previous = False, None, observations[0]
    for each in observations:
        on_sale = (name for name in classes if table.why_shut(name, each.days, 0) != "off_sale")
        if (dearest := next(on_sale, None)) is not None:
            was_full |= dearest not in each.open_classes
            if each.open_classes:
                sold_out_days = None
            elif sold_out_days is None:
                sold_out_days = round((previous.days + each.days) / 2, 2)
        previous = each
    return {"was_full": was_full, "sold_out_days": sold_out_days}


REPORTS = replace(PROGRESS, run=_process_reports)
RECORD = JobKind("records", lambda _: False, record_departures)
"""Only `queue_unrecorded` queues these, since a flight's state does not tell whether it is due."""

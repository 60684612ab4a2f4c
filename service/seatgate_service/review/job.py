"""The durable job that records a departure, and the callbacks that queue it.

A flight is recorded once it has departed, and again if a late report changes its observations. It
does not retire until its record is complete.
"""

import time
from collections.abc import Mapping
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
from seatgate_service.review.record import sales_figures
from seatgate_service.review.repository import Json, RecordRepository
from seatgate_solver.learning.stored import observations_from_bytes


async def record_departures(store: FlightStore, batch: JobBatch) -> int:
    """Write the record of each departed flight that lacks one. A failed solve leaves it partial."""
    due = await store.retry(partial(_read_due, store, batch.flight_ids))
    solvable = [
        (flight_id, inputs.state.version, inputs)
        for flight_id, (inputs, _) in due.items()
        if inputs.observations and flight_id not in batch.poisoned
    ]
    computed = await run_batch(_figures, solvable, "A departure's sales could not be reviewed")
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


def _figures(inputs: SolveInputs) -> Json:
    return sales_figures(*inputs.parse(), observations_from_bytes(inputs.observations))


REPORTS = replace(PROGRESS, run=_process_reports)
RECORD = JobKind("records", lambda _: False, record_departures)
"""Only `queue_unrecorded` queues these, since a flight's state does not tell whether it is due."""

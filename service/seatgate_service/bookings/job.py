"""The durable job that computes a flight's `current` figures from its newest report."""

import logging
from functools import partial

import orjson

from seatgate._messages import Current
from seatgate_service.bookings.repository import ProgressResult, ReportRepository
from seatgate_service.flights.repository import SolveInputs
from seatgate_service.flights.store import FlightStore, JobBatch, JobKind
from seatgate_service.jobs.threads import run_batch
from seatgate_service.runtime.encoding import from_milliseconds
from seatgate_solver.table.controls import lowest_open_class
from seatgate_solver.table.stored import table_from_bytes

log = logging.getLogger(__name__)


async def update_progress(store: FlightStore, batch: JobBatch) -> int:
    """Bring each flight's `current` up to date with its newest report and its newest table."""
    due = await store.retry(partial(_read_due, store, batch.flight_ids))
    for flight_id in batch.poisoned & due.keys():  # It gets an empty result, like any that fails.
        log.error("A report keeps killing its worker", extra={"flight_id": flight_id})
    items = [(i, it.state.table_version, it) for i, it in due.items() if i not in batch.poisoned]
    computed = await run_batch(_progress, items, "A report of bookings could not be worked out")
    results = {flight_id: result for flight_id, _, result in computed.done}
    outcomes = [(i, it.state, results.get(i, ProgressResult())) for i, it in due.items()]
    await store.retry(partial(ReportRepository(store.connection).store_progress, outcomes))
    return len(due)


async def _read_due(store: FlightStore, flight_ids: list[str]) -> dict[str, SolveInputs]:
    """Read the flights whose `current` is behind, each with the document that its table is of."""
    found = await store.flights.inputs(flight_ids, with_table=True)
    due = {flight_id: it for flight_id, it in found.items() if it.state.needs_current}
    for flight_id, inputs in due.items():
        if inputs.state.table_version != inputs.state.version:  # The newest document has failed.
            document = await store.flights.document_at(flight_id, inputs.state.table_version)
            due[flight_id] = inputs._replace(document=orjson.dumps(document) if document else b"")
    return due


def _progress(inputs: SolveInputs) -> ProgressResult:
    from seatgate_solver.outlook.forward import progress_of  # Only a worker loads Numba.

    if not inputs.document or (report := inputs.state.report) is None:
        return ProgressResult()
    (flight, streams), table = inputs.parse(), table_from_bytes(inputs.table)
    days = report.days_to(table.departure_timestamp)
    progress = progress_of(flight, table, days, report.reservations, streams)
    current = Current(
        as_of=from_milliseconds(1000 * round(report.as_of)),
        days_to_departure=days,
        reservations=report.reservations,
        load_factor=progress.outlook.load_factor,
        denied_boarding_probability=progress.outlook.denied_boarding_probability,
        revenue_to_come=progress.revenue_to_come,
        lowest_open_class=lowest_open_class(table, days, report.reservations),
        pace=progress.pace,
    )
    return ProgressResult(
        current.model_dump_json().encode(), progress.outlook.model_dump_json().encode()
    )


PROGRESS = JobKind("reports", lambda state: state.needs_current, update_progress)

"""Works out how flights stand by their newest reports of bookings."""

from collections.abc import Sequence

import orjson

from seatgate._messages import Current
from seatgate_service.bookings.repository import ProgressInputs, ProgressResult
from seatgate_service.flights.solving import run_batch
from seatgate_service.flights.state import moment
from seatgate_service.flights.store import Store
from seatgate_solver.model.flight import Flight
from seatgate_solver.network.stored import streams_from_bytes
from seatgate_solver.outlook.forward import progress_of
from seatgate_solver.table.controls import lowest_open_class
from seatgate_solver.table.stored import table_from_bytes


async def work_out_reports(store: Store, flight_ids: Sequence[str]) -> int:
    """Bring `current` up to date, and tell for how many flights it was behind."""
    bases = await store.bookings.bases(flight_ids)
    items = [(i, b.head.table_version, await _as_solved(store, i, b)) for i, b in bases.items()]
    batch = await run_batch(_work_out, items, "A report of bookings could not be worked out")
    results = {flight_id: worked for flight_id, _, worked in batch.done}
    await store.bookings.store(
        [(i, b.head, results.get(i, ProgressResult())) for i, b in bases.items()]
    )
    return len(bases)


async def _as_solved(store: Store, flight_id: str, basis: ProgressInputs) -> ProgressInputs:
    """Where the newest document failed, an earlier one's table decides."""
    if basis.head.table_version != basis.head.version:
        for revision in await store.flights.history(flight_id):
            if revision.version <= basis.head.table_version <= revision.last_version:
                return basis._replace(document=orjson.dumps(revision.document))
        return basis._replace(document=b"")
    return basis


def _work_out(basis: ProgressInputs) -> ProgressResult:
    if not basis.document or (report := basis.head.report) is None:
        return ProgressResult()
    flight, table = Flight.model_validate_json(basis.document), table_from_bytes(basis.table)
    days = report.days_to(table.departure_timestamp)
    connecting = basis.connecting
    streams = streams_from_bytes(connecting, flight.horizon_days) if connecting else None
    progress = progress_of(flight, table, days, report.reservations, streams)
    current = Current(
        as_of=moment(1000 * round(report.as_of)),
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

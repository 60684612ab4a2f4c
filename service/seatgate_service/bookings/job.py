"""The durable job that processes a flight's reports of bookings.

It records which classes were open at each new report, and estimates the demand level of a flight
that learns. If that level is far enough from the one that the table was solved for, the flight gets
a new version, and the job runs again once that is solved. Otherwise it computes the flight's
`current` figures from the newest report, and keeps the forecast if a checkpoint is near.
"""

import logging
import math
from functools import partial

import orjson

from seatgate._messages import Current
from seatgate_service.bookings.checkpoints import updated_forecasts
from seatgate_service.bookings.closures import updated_closures
from seatgate_service.bookings.repository import ProgressInputs, ProgressResult, ReportRepository
from seatgate_service.flights.store import FlightStore, JobBatch, JobKind
from seatgate_service.jobs.threads import run_batch
from seatgate_service.runtime.encoding import from_milliseconds
from seatgate_solver.learning.level import at_level, demand_level, is_material, observe
from seatgate_solver.learning.stored import observations_from_bytes, observations_to_bytes
from seatgate_solver.table.controls import lowest_open_class
from seatgate_solver.table.stored import table_from_bytes

log = logging.getLogger(__name__)

_DAYS_ROUNDING = 0.001


async def update_progress(store: FlightStore, batch: JobBatch) -> int:
    """Bring each flight's `current` up to date with its reports and its newest table."""
    reports = ReportRepository(store.connection)
    due = await store.retry(partial(_read_due, store, reports, batch.flight_ids))
    for flight_id in batch.poisoned & due.keys():  # It gets an empty result, like any that fails.
        log.error("A report keeps killing its worker", extra={"flight_id": flight_id})
    items = [(i, it.flight.state.version, it) for i, it in due.items() if i not in batch.poisoned]
    computed = await run_batch(_progress, items, "A report of bookings could not be worked out")
    results = {flight_id: result for flight_id, _, result in computed.done}
    outcomes = [(i, inputs, results.get(i, ProgressResult())) for i, inputs in due.items()]
    await store.retry(partial(reports.store_progress, outcomes))
    return len(due)


async def _read_due(
    store: FlightStore, reports: ReportRepository, flight_ids: list[str]
) -> dict[str, ProgressInputs]:
    """Read the flights whose `current` is behind, each with the document that its table is of."""
    due = {}
    for flight_id, inputs in (await reports.progress_inputs(flight_ids)).items():
        state = inputs.flight.state
        if state.needs_current and state.table_version != state.version:  # Its solve has failed.
            document = await store.flights.document_at(flight_id, state.table_version)
            earlier = inputs.flight._replace(document=orjson.dumps(document) if document else b"")
            due[flight_id] = inputs._replace(flight=earlier)
        elif state.needs_current:
            due[flight_id] = inputs
    return due


def _progress(inputs: ProgressInputs) -> ProgressResult:
    from seatgate_solver.learning.pace import pace_of  # Only a worker loads Numba.
    from seatgate_solver.outlook.forward import outlook_of, progress_of
    from seatgate_solver.policy import solve_table

    state = inputs.flight.state
    if not inputs.flight.document or (report := state.report) is None:
        return ProgressResult()
    (flight, streams), table = inputs.flight.parse(), table_from_bytes(inputs.table)
    known = {each[:2]: each for each in observations_from_bytes(inputs.flight.observations)}
    observations = [
        known[days, seats]._replace(unforecast=unforecast)
        if (days, seats) in known
        else observe(table, days, seats, unforecast)
        for days, seats, unforecast in inputs.points()
    ]
    closures = updated_closures(inputs.closures, observations, table)
    level = demand_level(flight, observations, streams)
    if state.status == "ready" and is_material(level, state.solved_level):
        return ProgressResult(observations_to_bytes(observations), closures, needs_solve=True)

    days = report.days_to(table.departure_timestamp)
    learnt_flight, learnt_streams = at_level(flight, streams, level)
    pace = forecast_class = None
    if flight.demand_cv:
        forecast_table = table if state.solved_level == 1 else solve_table(flight, streams)
        pace = pace_of(flight, forecast_table, observations, streams)
        forecast_class = lowest_open_class(forecast_table, days, report.reservations)
    progress = progress_of(learnt_flight, table, days, report.reservations, learnt_streams, pace)
    current = Current(
        as_of=from_milliseconds(1000 * round(report.as_of)),
        days_to_departure=days,
        reservations=report.reservations,
        load_factor=progress.outlook.load_factor,
        denied_boarding_probability=progress.outlook.denied_boarding_probability,
        revenue_to_come=progress.revenue_to_come,
        lowest_open_class=lowest_open_class(table, days, report.reservations),
        pace=progress.pace,
        demand_level=level if flight.demand_cv else None,
        forecast_lowest_open_class=forecast_class,
    )

    def expect(index: int) -> tuple[float, float]:
        outlook = progress.outlook
        if index < len(observations) - 1:  # It came together with the newest report.
            level_then = demand_level(flight, observations[: index + 1], streams)
            flight_then, streams_then = at_level(flight, streams, level_then)
            outlook = outlook_of(flight_then, table, streams_then, *observations[index][:2])
        return round(flight.capacity - outlook.empty_seats, 2), round(outlook.denied_boardings, 3)

    last_days = previous.days_to_departure if (previous := state.current) else math.inf
    new_from = sum(each.days >= last_days - _DAYS_ROUNDING for each in observations[:-1])
    return ProgressResult(
        observations_to_bytes(observations),
        closures,
        current.model_dump_json().encode(),
        progress.outlook.model_dump_json().encode(),
        updated_forecasts(inputs.forecasts, observations, new_from, expect),
    )


PROGRESS = JobKind("reports", lambda state: state.needs_current, update_progress)

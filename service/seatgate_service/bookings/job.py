"""The durable job that processes a flight's reports of bookings.

It records which classes were open at each new report, estimates the demand level of a flight that
learns, computes the `current` figures, and keeps the forecast if a checkpoint is near.

If the level has moved far enough, the flight gets a new version, and this job solves it. The solve
job does so instead if the flight is slow to solve, or if this job is interrupted. Both derive the
level from the same stored observations, so they find the same table.
"""

import logging
import math
import time
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import orjson

from seatgate._messages import Current
from seatgate_service.bookings.checkpoints import updated_forecasts
from seatgate_service.bookings.closures import updated_closures
from seatgate_service.bookings.repository import ProgressInputs, ProgressResult, ReportRepository
from seatgate_service.flights.job import SLOW_WORK
from seatgate_service.flights.store import FlightStore, JobBatch, JobKind
from seatgate_service.jobs.threads import run_batch
from seatgate_service.runtime.encoding import from_milliseconds
from seatgate_solver.errors import SeatgateError
from seatgate_solver.learning.level import (
    Observation,
    at_level,
    demand_level,
    evidence_of,
    is_material,
    observe,
)
from seatgate_solver.learning.stored import observations_from_bytes, observations_to_bytes
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import Streams
from seatgate_solver.model.work import work_estimate
from seatgate_solver.outlook.results import Outlook
from seatgate_solver.table.controls import lowest_open_class
from seatgate_solver.table.stored import table_from_bytes
from seatgate_solver.table.table import Table

log = logging.getLogger(__name__)

_DAYS_ROUNDING = 0.001


class _Solution(NamedTuple):
    """A flight that has been solved for a new demand level."""

    level: float
    table: Table
    outlook: Outlook
    seconds: float


async def update_progress(store: FlightStore, batch: JobBatch) -> int:
    """Bring each flight's `current` up to date with its reports and its newest table."""
    reports = ReportRepository(store.connection)
    due = await store.retry(partial(_read_due, store, reports, batch.flight_ids))
    for flight_id in batch.poisoned & due.keys():  # It gets an empty result, like any that fails.
        log.error("A report keeps killing its worker", extra={"flight_id": flight_id})
    items = [(i, it.flight.state.version, it) for i, it in due.items() if i not in batch.poisoned]
    computed = await run_batch(_progress, items, "A report of bookings could not be worked out")
    results = {flight_id: result for flight_id, _, (result, _) in computed.done}
    outcomes = [(i, inputs, results.get(i, ProgressResult())) for i, inputs in due.items()]
    stored = await store.retry(partial(reports.store_progress, outcomes))
    versions = dict(zip(due, stored, strict=True))
    if solved := [(i, versions[i], it) for i, _, (_, it) in computed.done if it and versions[i]]:
        await store.retry(partial(_store_solutions, store, solved))
    return len(due)


async def _store_solutions(store: FlightStore, solved: list[tuple[str, int, _Solution]]) -> None:
    flights, levels = store.flights, {flight_id: it.level for flight_id, _, it in solved}
    await flights.store_tables([(i, version, it.table) for i, version, it in solved], levels)
    await flights.store_outlooks([(i, version, it.outlook) for i, version, it in solved])
    # Another worker may have skipped a newer report while its flight had no table.
    await store.queue_due(await flights.states(list(levels)), "bulk", [PROGRESS])
    await store.workers.count_solves([it.seconds for _, _, it in solved], 0)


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


def _progress(inputs: ProgressInputs) -> tuple[ProgressResult, _Solution | None]:
    from seatgate_solver.learning.pace import pace_of  # Only a worker solves.
    from seatgate_solver.outlook.forward import outlook_of, progress_of
    from seatgate_solver.policy import solve_table

    state = inputs.flight.state
    if not inputs.flight.document or (report := state.report) is None:
        return ProgressResult(), None
    (flight, streams), table = inputs.flight.parse(), table_from_bytes(inputs.table)
    observations = _observations(inputs, table)
    closures = updated_closures(inputs.closures, observations, table)
    history = observations_to_bytes(observations), closures
    days, level = report.days_to(table.departure_timestamp), 1.0
    pace = forecast_class = solution = None
    if flight.demand_cv:
        evidence = evidence_of(flight, observations, flight.demand_cv, streams)
        level, forecast_table = evidence.level(flight.demand_cv), table
        if state.status == "ready" and is_material(level, state.solved_level):
            if (solution := _solve_if_quick(flight, streams, level)) is None:
                return ProgressResult(*history, is_new_level=True), None
            table = solution.table
        if state.solved_level != 1:
            forecast_table = solve_table(flight, streams)
        pace = pace_of(flight, forecast_table, observations, streams, evidence)
        forecast_class = lowest_open_class(forecast_table, days, report.reservations)
    learnt_flight, learnt_streams = at_level(flight, streams, level)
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
    forecasts = updated_forecasts(inputs.forecasts, observations, new_from, expect)
    figures = current.model_dump_json().encode(), progress.outlook.model_dump_json().encode()
    return ProgressResult(*history, *figures, forecasts, solution is not None), solution


def _observations(inputs: ProgressInputs, table: Table) -> list[Observation]:
    """List the daily reports, each with the classes that were open when it was first processed."""
    known = {each[:2]: each[:4] for each in observations_from_bytes(inputs.flight.observations)}
    return [
        Observation(*known.get((days, seats)) or observe(table, days, seats)[:4], unforecast)
        for days, seats, unforecast in inputs.points()
    ]


def _solve_if_quick(flight: Flight, streams: Streams | None, level: float) -> _Solution | None:
    """Solve a flight for a level. A slow or failing solve is left to the solve job."""
    from seatgate_solver.network.policy import solve_leg
    from seatgate_solver.policy import table_of

    with suppress(SeatgateError):
        if work_estimate(flight)[0] <= SLOW_WORK:
            started = time.perf_counter()
            policy = solve_leg(*at_level(flight, streams, level))
            seconds = time.perf_counter() - started
            return _Solution(level, table_of(policy), policy.outlook(), seconds)
    return None


PROGRESS = JobKind("reports", lambda state: state.needs_current, update_progress)

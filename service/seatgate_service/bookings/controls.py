"""Answers `POST /controls` from the same tables that decide."""

from collections.abc import AsyncIterator, Sequence
from functools import partial

from seatgate._booking_messages import ClassControls, Controls, ControlsRequest
from seatgate_service.bookings.batches import answer_in_steps
from seatgate_service.bookings.reporter import check_classes
from seatgate_service.deciding.decider import DecisionHandler, days_left
from seatgate_service.flights.store import FlightStore, States
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.encoding import from_milliseconds, to_json
from seatgate_service.runtime.problems import ProblemError
from seatgate_solver.table.controls import controls_of


async def stream_controls(
    items: Sequence[bytes], decider: DecisionHandler, store: FlightStore
) -> AsyncIterator[bytes]:
    """Yield a `ControlsAnswer` in pieces, since its bid-price vectors make it long."""
    separator = b""
    yield b'{"controls":['
    async for step in answer_in_steps(ControlsRequest, items, partial(_answer, decider, store)):
        yield separator + b",".join(it if isinstance(it, bytes) else to_json(it) for it in step)
        separator = b","
    yield b"]}"


async def _answer(
    decider: DecisionHandler, store: FlightStore, requests: Sequence[ControlsRequest]
) -> list[bytes | ProblemError]:
    try:
        unknown_seats = [request.flight_id for request in requests if request.total is None]
        states: States | ProblemError = await store.flights.states(unknown_seats)
    except ProblemError as problem:  # Requests that give their own seats are still answered.
        states = problem
    answers: list[bytes | ProblemError] = []
    pacer = Pacer()
    for request in requests:
        try:
            answers.append(to_json(await _controls(request, decider, states)))
        except ProblemError as problem:
            answers.append(problem)
        await pacer.pause()
    return answers


async def _controls(
    request: ControlsRequest, decider: DecisionHandler, states: States | ProblemError
) -> Controls:
    table, served = await decider.table(request.flight_id)
    days = days_left(table) if request.days_to_departure is None else request.days_to_departure
    reservations, held, reported_at = request.total, request.held, None
    if reservations is not None:
        check_classes([name for name, seats in (held or {}).items() if seats], table.places)
    elif isinstance(states, ProblemError):
        raise states
    elif (state := states[request.flight_id]) and (report := state.report):
        reservations, held = report.reservations, report.held
        reported_at = from_milliseconds(round(1000 * report.as_of))
    else:
        message = "Required, since no bookings have been reported. For an empty flight, give {}"
        raise ProblemError.at("held", message, "no-bookings")
    classes, seat_costs = controls_of(table, days, reservations, held)
    return Controls.model_construct(
        version=served.version,
        stale=served.stale,
        flight_id=request.flight_id,
        days_to_departure=days,
        reservations=reservations,
        reported_at=reported_at,
        classes={name: ClassControls(**levels) for name, levels in classes.items()},
        seat_costs=seat_costs.tolist(),
    )

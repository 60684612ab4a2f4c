"""Answers `POST /controls` from the same tables that decide."""

from collections.abc import AsyncIterator, Sequence

from seatgate._booking_messages import ClassControls, Controls, ControlsRequest
from seatgate_service.bookings.reporter import check_classes
from seatgate_service.deciding.decider import DecisionHandler, days_left
from seatgate_service.flights.state import FlightState
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.lists import ErrorBudget, check_item
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.encoding import from_milliseconds, to_json
from seatgate_service.runtime.problems import ProblemError
from seatgate_solver.table.controls import controls_of

_REQUESTS_PER_STEP = 25


async def stream_controls(
    items: Sequence[bytes], decider: DecisionHandler, store: FlightStore
) -> AsyncIterator[bytes]:
    """Yield a `ControlsAnswer` in pieces, since its bid-price vectors make it long."""
    yield b'{"controls":['
    pacer, budget = Pacer(), ErrorBudget()
    for start in range(0, len(items), _REQUESTS_PER_STEP):
        requests = []
        for item in items[start : start + _REQUESTS_PER_STEP]:
            requests.append(_checked(item))
            await pacer.pause()
        reports = _Reports(store, requests)
        answers = []
        for request in requests:
            try:
                if isinstance(request, ProblemError):
                    raise request
                answer: object = await _answer(request, decider, reports)
            except ProblemError as problem:
                answer = {"error": budget.fit(problem).body()}
            answers.append(to_json(answer))
            await pacer.pause()
        yield (b"," if start else b"") + b",".join(answers)
    yield b"]}"


class _Reports:
    """The flights' newest reports, read together when the first is needed."""

    def __init__(
        self, store: FlightStore, requests: Sequence[ControlsRequest | ProblemError]
    ) -> None:
        self._flights = store.flights
        asking = [r for r in requests if isinstance(r, ControlsRequest) and r.total is None]
        self._ids = [request.flight_id for request in asking]
        self._states: dict[str, FlightState | None] | ProblemError | None = None

    async def state(self, flight_id: str) -> FlightState | None:
        if self._states is None:
            try:
                self._states = await self._flights.states(self._ids)
            except ProblemError as problem:
                self._states = problem
        if isinstance(self._states, ProblemError):
            raise self._states
        return self._states[flight_id]


def _checked(item: bytes) -> ControlsRequest | ProblemError:
    try:
        return check_item(ControlsRequest, item)
    except ProblemError as problem:
        return problem


async def _answer(
    request: ControlsRequest, decider: DecisionHandler, reports: _Reports
) -> Controls:
    table, served = await decider.table(request.flight_id)
    days = days_left(table) if request.days_to_departure is None else request.days_to_departure
    reservations, held, reported_at = request.total, request.held, None
    if reservations is not None:
        check_classes([name for name, seats in (held or {}).items() if seats], table.places)
    elif (state := await reports.state(request.flight_id)) and (report := state.report):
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

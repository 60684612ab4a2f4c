"""Controls for a reservation system, from the very tables that decide."""

from collections.abc import AsyncIterator, Sequence
from typing import Any

import orjson

from seatgate._booking_messages import ControlsRequest
from seatgate_service.bookings.reporter import check_classes
from seatgate_service.deciding.decider import DecisionHandler, days_left
from seatgate_service.flights.state import FlightState, moment
from seatgate_service.flights.store import Store
from seatgate_service.http.lists import check_item
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.problems import ProblemError
from seatgate_solver.table.controls import controls_of

_REQUESTS_PER_STEP = 25
_JSON = orjson.OPT_UTC_Z | orjson.OPT_SERIALIZE_NUMPY


async def stream_controls(
    items: Sequence[Any], decider: DecisionHandler, store: Store
) -> AsyncIterator[bytes]:
    """The `ControlsAnswer` message, in pieces: a bid-price vector for each flight makes it long."""
    yield b'{"controls":['
    pacer = Pacer()
    for start in range(0, len(items), _REQUESTS_PER_STEP):
        requests = [_checked(item) for item in items[start : start + _REQUESTS_PER_STEP]]
        reports = _Reports(store, requests)
        answers = []
        for request in requests:
            try:
                if isinstance(request, ProblemError):
                    raise request
                answer = await _answer(request, decider, reports)
            except ProblemError as problem:
                answer = {"error": problem.body()}
            answers.append(orjson.dumps(answer, option=_JSON))
            await pacer.pause()
        yield (b"," if start else b"") + b",".join(answers)
    yield b"]}"


class _Reports:
    """The flights' newest reports, read together when the first is needed."""

    def __init__(self, store: Store, requests: Sequence[ControlsRequest | ProblemError]) -> None:
        self._flights = store.flights
        asking = [r for r in requests if isinstance(r, ControlsRequest) and r.total is None]
        self._ids = [request.flight_id for request in asking]
        self._heads: dict[str, FlightState | None] | ProblemError | None = None

    async def head(self, flight_id: str) -> FlightState | None:
        if self._heads is None:
            try:
                heads = await self._flights.heads(self._ids)
                self._heads = dict(zip(self._ids, heads, strict=True))
            except ProblemError as problem:
                self._heads = problem
        if isinstance(self._heads, ProblemError):
            raise self._heads
        return self._heads[flight_id]


def _checked(item: object) -> ControlsRequest | ProblemError:
    try:
        return check_item(ControlsRequest, item)
    except ProblemError as problem:
        return problem


async def _answer(
    request: ControlsRequest, decider: DecisionHandler, reports: _Reports
) -> dict[str, Any]:
    table, served = await decider.table(request.flight_id)
    days = days_left(table) if request.days_to_departure is None else request.days_to_departure
    reservations, held, reported_at = request.total, request.held, None
    if reservations is not None:
        check_classes(held or (), table.terms)
    elif (head := await reports.head(request.flight_id)) and (report := head.report):
        reservations, held = report.reservations, report.held
        reported_at = moment(round(1000 * report.as_of))
    else:
        message = "Required, since no bookings have been reported. For an empty flight, give {}"
        raise ProblemError.at("held", message, "no-bookings")
    return {
        "flight_id": request.flight_id,
        **served,
        "days_to_departure": days,
        "reservations": reservations,
        "reported_at": reported_at,
        **controls_of(table, days, reservations, held)._asdict(),
    }

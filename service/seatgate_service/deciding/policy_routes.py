"""The routes that show a flight's policy: its booking limits, group prices and explanations."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Body, Query, Request, Response
from pydantic import Field

from seatgate._messages import (
    BookingLimits,
    DecisionAnswer,
    DecisionRequest,
    GroupAnswer,
    GroupRequest,
    Served,
)
from seatgate_service.charts import theme
from seatgate_service.deciding.decider import DecisionHandler, days_left
from seatgate_service.http.bodies import parse_json
from seatgate_service.http.lists import check_item
from seatgate_service.http.pacing import Pacer
from seatgate_service.http.parameters import FlightIdPath, Parameters, service
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import EXAMPLE_ID, EXAMPLE_REQUEST, json_body, problems, reference
from seatgate_service.runtime.problems import DECISION_CODES, ProblemError
from seatgate_service.sheets.writer import CSV_MEDIA_TYPE, write_csv
from seatgate_solver.errors import UnknownFareClassError
from seatgate_solver.model.fields import MAX_HORIZON_DAYS
from seatgate_solver.table.packed import PackedTable, Reason

router = APIRouter(tags=["Policies"])

DeciderDep = Annotated[DecisionHandler, service(DecisionHandler)]

_DAYS_PER_TURN = 8
_MAX_DAYS_EXPLAINED = 16
_LIMITS_PROBLEMS = problems("unknown-flight", "solve-failed", "not-ready", "store-unavailable")
_GROUP = {"flight_id": EXAMPLE_ID, "reservations": 97, "seats": 30, "days_to_departure": 30}

_Days = list[Annotated[float, Field(ge=0, allow_inf_nan=False)]]


class LimitsQuery(Parameters):
    """Query parameters that choose the times of the limits, and their format."""

    days_to_departure: Annotated[_Days, Field(max_length=MAX_HORIZON_DAYS + 1)] = []  # noqa: RUF012
    """May be repeated. By default, each whole day and the horizon."""
    format: Literal["json", "csv"] | None = None
    """By default JSON, unless the request has `Accept: text/csv`."""


@router.post(
    "/decide/group",
    response_model=GroupAnswer,
    responses=problems(*(code for code in DECISION_CODES if code != "unknown-fare-class")),
    openapi_extra=json_body(reference(GroupRequest), _GROUP),
)
async def decide_group(request: Request, decider: DeciderDep) -> Response:
    """The fare at which a group of any size pays for the sales that it displaces."""
    group = check_item(GroupRequest, parse_json(await request.body()))
    return json_response(await decider.answer_group(group))


@router.get(
    "/flights/{flight_id}/limits",
    response_model=BookingLimits,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}} | _LIMITS_PROBLEMS,
)
async def get_limits(
    flight_id: FlightIdPath,
    query: Annotated[LimitsQuery, Query()],
    request: Request,
    decider: DeciderDep,
) -> Response:
    """For each class and time, the first count at which one seat is refused.

    A booking limit is compared with **all** seats held, in every class. For the levels that
    a reservation system with net nesting loads, use `POST /controls`.
    """
    table, served = await decider.table(flight_id)
    days = query.days_to_departure or table.whole_days()
    limits: dict[str, list[int]] = {name: [] for name in table.places}
    pacer = Pacer()
    for start in range(0, len(days), _DAYS_PER_TURN):
        for name, more in table.booking_limits(days[start : start + _DAYS_PER_TURN]).items():
            limits[name] += more
        await pacer.pause()

    asks_for_csv = request.headers.get("accept", "").lower().startswith("text/csv")
    if query.format == "json" or not (query.format or asks_for_csv):
        return json_response(
            BookingLimits.model_construct(
                **dict(served), flight_id=flight_id, days_to_departure=days, booking_limits=limits
            )
        )
    rows = ((day, name, limits[name][at]) for at, day in enumerate(days) for name in limits)
    content = write_csv(("days_to_departure", "fare_class", "booking_limit"), rows)
    headers = {
        "Content-Disposition": f'attachment; filename="{flight_id}-limits.csv"',
        "Seatgate-Version": str(served.version),
        "Seatgate-Stale": str(served.stale).lower(),
    }
    return Response(content, headers=headers, media_type=CSV_MEDIA_TYPE)


class ExplainedLimits(BookingLimits):
    """Booking limits, with the reason for each that is zero."""

    reasons: dict[str, list[Reason | None]]
    """For each class and time, why an empty flight refuses one seat. Null where it sells."""


@router.get(
    "/flights/{flight_id}/limits/explain",
    response_model=ExplainedLimits,
    responses=_LIMITS_PROBLEMS,
)
async def explain_limits(
    flight_id: FlightIdPath,
    days_to_departure: Annotated[_Days, Query(max_length=_MAX_DAYS_EXPLAINED)],
    decider: DeciderDep,
) -> Response:
    """The booking limits at a few times, and why each limit of zero is so."""
    table, served = await decider.table(flight_id)
    days = days_to_departure
    return json_response(
        ExplainedLimits.model_construct(
            **dict(served),
            flight_id=flight_id,
            days_to_departure=days,
            booking_limits=table.booking_limits(days),
            reasons={name: [table.why_shut(name, day, 0) for day in days] for name in table.places},
        )
    )


class Explanation(DecisionAnswer):
    """The answer of `/decide`, with its reasons."""

    days_to_departure: float
    fare: float
    reason: Reason | None
    """Why it is refused. It is `buy_down` only where the seats alone would have let it sell."""
    buy_down_cost: float | None
    """The part of the bid price that is due to buy-down. Null if no fare would open the class."""
    fare_classes: dict[str, Reason | None]
    """Why each class would refuse the same party on its own terms. Null where it would sell."""
    figure: dict[str, Any]
    """For Plotly: this request's bid price by the seats held, against its fare."""


@router.post("/explain", response_model=Explanation, responses=problems(*DECISION_CODES))
async def explain(
    request: Annotated[DecisionRequest, Body(examples=[EXAMPLE_REQUEST])], decider: DeciderDep
) -> Response:
    """Takes the body of `POST /decide`. It is neither counted nor logged as a decision."""
    table, served = await decider.table(request.flight_id)
    days = days_left(table) if request.days_to_departure is None else request.days_to_departure
    try:
        return json_response(_explain(table, served, request, days))
    except UnknownFareClassError as error:
        raise ProblemError.at("fare_class", str(error), "unknown-fare-class") from None


def _explain(
    table: PackedTable, served: Served, request: DecisionRequest, days: float
) -> Explanation:
    name, held, seats = request.fare_class, request.reservations, request.seats
    terms = seats, request.fare, request.refund, request.no_show_refund
    accept, price, limit = table.decide(name, days, held, *terms)
    fare = table.fare_of(name) if request.fare is None else request.fare
    reasons = {each: table.why_shut(each, days, held, seats) for each in table.places}
    buy_down = table.buy_down_cost(name, days, seats)
    reason: Reason | None = "seats"
    if accept or reasons[name] == "off_sale":
        reason = None if accept else "off_sale"
    elif buy_down == float("inf") or (price is not None and price - buy_down <= fare):
        reason = "buy_down"

    def price_at(count: int) -> float | None:
        return table.decide(name, days, count, *terms)[1]

    return Explanation.model_construct(
        **dict(served),
        accept=accept,
        bid_price=price,
        booking_limit=limit,
        days_to_departure=days,
        fare=fare,
        reason=reason,
        buy_down_cost=buy_down,  # JSON has no infinity, so that becomes null.
        fare_classes=reasons,
        figure=request_figure(price_at, table.max_reservations, fare, held, limit),
    )


_MAX_POINTS = 200


def request_figure(
    price_at: Callable[[int], float | None], cap: int, fare: float, held: int, limit: int
) -> theme.Figure:
    """Plot a request's bid price by the seats held. It is accepted below the line of its fare."""
    marked = {held, limit - 1, limit, cap - 1}
    counts = sorted({*range(0, cap, cap // _MAX_POINTS + 1), *(n for n in marked if 0 <= n < cap)})
    prices = [price_at(count) for count in counts]
    traces = [theme.line("Bid price", counts, np.array(prices, float), colour=theme.ACCENT)]
    if (price := price_at(held)) is not None:
        dot = {"mode": "markers", "marker": {"size": 11, "color": theme.PALETTE[1]}}
        traces.append(theme.line("This request", [held], [price], colour=theme.PALETTE[1]) | dot)
    # The axis stops short of bid prices far above the fare, which would flatten the curve.
    top = max(2 * fare, 1.25 * (price or 0)) or 1
    bottom = min([0, *(1.1 * each for each in prices if each is not None)])
    shown = (n for n, each in zip(counts, prices, strict=True) if each is not None and each <= top)
    right = min(cap, max(10, 1.15 * max([held, *shown])))
    return theme.figure(
        traces,
        x=theme.axis("Seats held, in all classes", range=[-0.02 * right, 1.02 * right]),
        y=theme.axis("Per seat", hoverformat=",.2f", range=[bottom - 0.02 * top, top]),
        hovermode="x unified",
        showlegend=True,
        shapes=[theme.reference_line(f"Fare {fare:,.15g}", fare)],
    )

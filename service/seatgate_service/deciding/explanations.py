"""Why a request gets its answer: for the console, and for anyone who doubts one."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Response

from seatgate._messages import DecisionAnswer, DecisionRequest
from seatgate_service.app.services import ServicesDep
from seatgate_service.deciding.charts import request_figure
from seatgate_service.deciding.decider import days_left
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import EXAMPLE_REQUEST, problems
from seatgate_service.runtime.problems import DECISION_CODES, ProblemError
from seatgate_solver.errors import UnknownFareClassError
from seatgate_solver.table.table import Reason, Table

router = APIRouter(tags=["Policies"])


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
    request: Annotated[DecisionRequest, Body(examples=[EXAMPLE_REQUEST])], services: ServicesDep
) -> Response:
    """Takes the body of `POST /decide`. It is neither counted nor logged as a decision."""
    table, served = await services.decider.table(request.flight_id)
    days = days_left(table) if request.days_to_departure is None else request.days_to_departure
    try:
        return json_response(served | _explain(table, request, days))
    except UnknownFareClassError as error:
        raise ProblemError.at("fare_class", str(error), "unknown-fare-class") from None


def _explain(table: Table, request: DecisionRequest, days: float) -> dict[str, Any]:
    name, held, seats = request.fare_class, request.reservations, request.seats
    terms = seats, request.fare, request.refund, request.no_show_refund
    accept, price, limit = table.decide(name, days, held, *terms)
    fare = table.terms[name][0] if request.fare is None else request.fare
    reasons = {each: table.why_shut(each, days, held, seats) for each in table.terms}
    buy_down = table.buy_down_cost(name, days, seats)
    reason: Reason | None = "seats"
    if accept or reasons[name] == "off_sale":
        reason = None if accept else "off_sale"
    elif buy_down == float("inf") or (price is not None and price - buy_down <= fare):
        reason = "buy_down"

    def price_at(count: int) -> float | None:
        return table.decide(name, days, count, *terms)[1]

    return {
        "accept": accept,
        "bid_price": price,
        "booking_limit": limit,
        "days_to_departure": days,
        "fare": fare,
        "reason": reason,
        "buy_down_cost": buy_down,  # JSON has no infinity, so that becomes null.
        "fare_classes": reasons,
        "figure": request_figure(price_at, table.max_reservations, fare, held, limit),
    }

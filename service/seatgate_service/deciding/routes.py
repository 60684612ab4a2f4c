"""Declares the routes that `fast_path.py` answers, for the schema only. No request reaches them."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Query
from pydantic import BaseModel

from seatgate._messages import (
    MAX_BATCH_REQUESTS,
    Availability,
    AvailabilityBatchAnswer,
    AvailabilityQuery,
    AvailabilityRequest,
    BatchAnswer,
    DecisionAnswer,
    DecisionRequest,
)
from seatgate._network_messages import ItineraryAnswer, ItineraryBatchAnswer, ItineraryRequest
from seatgate_service.http.parameters import FlightIdPath
from seatgate_service.http.schema import (
    EXAMPLE_ID,
    EXAMPLE_REQUEST,
    BatchRequest,
    json_body,
    list_of,
    problems,
    reference,
)
from seatgate_service.runtime.problems import DECISION_CODES

router = APIRouter(tags=["Decisions"])

_PROBLEMS = problems(*DECISION_CODES)
_ITINERARY = {
    "legs": [
        {"flight_id": "EXAMPLE-2", "reservations": 40},
        {"flight_id": "EXAMPLE-3", "reservations": 97},
    ],
    "fare": 310,
    "days_to_departure": 30,
}
_STATE = {"flight_id": EXAMPLE_ID, "reservations": 135, "days_to_departure": 30}


def _batch_of(model: type[BaseModel], *examples: object) -> dict[str, Any]:
    return json_body(list_of("requests", model, MAX_BATCH_REQUESTS), {"requests": examples})


@router.post("/decide", response_model=DecisionAnswer, responses=_PROBLEMS)
async def decide(request: Annotated[DecisionRequest, Body(examples=[EXAMPLE_REQUEST])]) -> None:
    """Whether to sell. The caller owns the count of reservations: nothing is booked here."""


@router.get("/decide", response_model=DecisionAnswer, responses=_PROBLEMS)
async def decide_by_query(request: Annotated[DecisionRequest, Query()]) -> None:
    """The same as `POST /decide`, with the fields in the query."""


@router.post(
    "/decide/batch",
    response_model=BatchAnswer,
    openapi_extra=json_body(
        reference(BatchRequest),
        {"requests": [EXAMPLE_REQUEST, EXAMPLE_REQUEST | {"fare_class": "Y", "seats": 2}]},
    ),
)
async def decide_batch() -> None:
    """Up to 10,000 decisions, in order. A request that has no answer gives `{"error": problem}`."""


@router.post(
    "/decide/itinerary",
    response_model=ItineraryAnswer,
    responses=problems(*(code for code in DECISION_CODES if code != "unknown-fare-class")),
    openapi_extra=json_body(reference(ItineraryRequest), _ITINERARY),
)
async def decide_itinerary() -> None:
    """Whether to sell a seat on each of 2 to 12 flights for one fare, in a network or not."""


@router.post(
    "/decide/itinerary/batch",
    response_model=ItineraryBatchAnswer,
    openapi_extra=_batch_of(ItineraryRequest, _ITINERARY, _ITINERARY | {"fare": 90}),
)
async def decide_itinerary_batch() -> None:
    """Up to 10,000 itineraries, in order. One that has no answer gives `{"error": problem}`."""


@router.get("/flights/{flight_id}/availability", response_model=Availability, responses=_PROBLEMS)
async def get_availability(
    flight_id: FlightIdPath, query: Annotated[AvailabilityQuery, Query()]
) -> None:
    """How many seats each class may show, with `reservations` seats held."""


@router.post(
    "/availability/batch",
    response_model=AvailabilityBatchAnswer,
    openapi_extra=_batch_of(AvailabilityRequest, _STATE, _STATE | {"max_seats": 4}),
)
async def availability_batch() -> None:
    """Up to 10,000 flights' availability, in order. A bad request gives `{"error": problem}`."""

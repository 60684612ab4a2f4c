"""Decisions for itineraries. The fast path answers single ones first; the route describes it."""

from fastapi import APIRouter, Request, Response

from seatgate._messages import MAX_BATCH_REQUESTS
from seatgate._network_messages import ItineraryAnswer, ItineraryBatchAnswer, ItineraryRequest
from seatgate_service.api.http.responses import json_response
from seatgate_service.api.http.schema import json_body, problems, reference
from seatgate_service.api.services import ServicesDep
from seatgate_service.json_bodies import parse_json
from seatgate_service.problems import DECISION_CODES, ProblemError

router = APIRouter(tags=["Decisions"])

_EXAMPLE = {
    "legs": [
        {"flight_id": "EXAMPLE-2", "reservations": 40},
        {"flight_id": "EXAMPLE-3", "reservations": 97},
    ],
    "fare": 310,
    "days_to_departure": 30,
}
_REQUESTS = {"type": "array", "items": reference(ItineraryRequest), "maxItems": MAX_BATCH_REQUESTS}
_BATCH = {"type": "object", "properties": {"requests": _REQUESTS}, "required": ["requests"]}


@router.post(
    "/decide/itinerary",
    response_model=ItineraryAnswer,
    responses=problems(*(code for code in DECISION_CODES if code != "unknown-fare-class")),
    openapi_extra=json_body(reference(ItineraryRequest), _EXAMPLE),
)
async def decide_itinerary(request: Request, services: ServicesDep) -> Response:
    """Whether to sell a seat on each of 2 to 4 flights for one fare, in a network or not."""
    return json_response(await services.itineraries.decide_body(await request.body()))


@router.post(
    "/decide/itinerary/batch",
    response_model=ItineraryBatchAnswer,
    openapi_extra=json_body(_BATCH, {"requests": [_EXAMPLE, _EXAMPLE | {"fare": 90}]}),
)
async def decide_itinerary_batch(request: Request, services: ServicesDep) -> Response:
    """Up to 10,000 itineraries, in order. One that has no answer gives `{"error": problem}`."""
    batch = parse_json(await request.body())
    if not isinstance(batch, dict) or not isinstance(items := batch.get("requests"), list):
        raise ProblemError.at("requests", 'Give an object with a list: {"requests": [...]}')
    if unknown := batch.keys() - {"requests"}:
        raise ProblemError.at(min(unknown), "Unknown field; the only one is requests")
    if len(items) > MAX_BATCH_REQUESTS:
        message = f"A batch may hold at most {MAX_BATCH_REQUESTS:,} requests, not {len(items):,}"
        raise ProblemError.at("requests", message, "too-large")
    return json_response({"decisions": await services.itineraries.decide_batch(items)})

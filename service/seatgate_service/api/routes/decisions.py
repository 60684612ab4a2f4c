"""Decisions. The fast path answers single ones first; their routes here describe it."""

from time import perf_counter
from typing import Annotated, Any

from fastapi import APIRouter, Body, Query, Request, Response

from seatgate._messages import (
    MAX_BATCH_REQUESTS,
    Availability,
    BatchAnswer,
    DecisionAnswer,
    DecisionRequest,
)
from seatgate_service.api.deciding.decider import AvailabilityQuery
from seatgate_service.api.http.parameters import FlightIdPath
from seatgate_service.api.http.responses import json_response
from seatgate_service.api.http.schema import (
    EXAMPLE_REQUEST,
    BatchRequest,
    json_body,
    problems,
    reference,
)
from seatgate_service.api.services import ServicesDep
from seatgate_service.json_bodies import parse_json
from seatgate_service.problems import DECISION_CODES, ProblemError

router = APIRouter(tags=["Decisions"])

_PROBLEMS = problems(*DECISION_CODES)


@router.post("/decide", response_model=DecisionAnswer, responses=_PROBLEMS)
async def decide(
    request: Annotated[DecisionRequest, Body(examples=[EXAMPLE_REQUEST])], services: ServicesDep
) -> dict[str, Any]:
    """Whether to sell. The caller owns the count of reservations: nothing is booked here."""
    entry = await services.replica.get(request.flight_id)
    return services.decider.decide(dict(request), entry, perf_counter())


@router.get("/decide", response_model=DecisionAnswer, responses=_PROBLEMS)
async def decide_by_query(
    request: Annotated[DecisionRequest, Query()], services: ServicesDep
) -> dict[str, Any]:
    """The same as `POST /decide`, with the fields in the query."""
    return await decide(request, services)


@router.post(
    "/decide/batch",
    response_model=BatchAnswer,
    openapi_extra=json_body(
        reference(BatchRequest),
        {"requests": [EXAMPLE_REQUEST, EXAMPLE_REQUEST | {"fare_class": "Y", "seats": 2}]},
    ),
)
async def decide_batch(request: Request, services: ServicesDep) -> Response:
    """Up to 10,000 decisions, in order. A request that has no answer gives `{"error": problem}`."""
    batch = parse_json(await request.body())
    if not isinstance(batch, dict) or not isinstance(items := batch.get("requests"), list):
        raise ProblemError.at("requests", 'Give an object with a list: {"requests": [...]}')
    if unknown := batch.keys() - {"requests"}:
        raise ProblemError.at(min(unknown), "Unknown field; the only one is requests")
    if len(items) > MAX_BATCH_REQUESTS:
        message = f"A batch may hold at most {MAX_BATCH_REQUESTS:,} requests, not {len(items):,}"
        raise ProblemError.at("requests", message, "too-large")
    return json_response({"decisions": await services.decider.decide_batch(items)})


@router.get("/flights/{flight_id}/availability", response_model=Availability, responses=_PROBLEMS)
async def get_availability(
    flight_id: FlightIdPath, query: Annotated[AvailabilityQuery, Query()], services: ServicesDep
) -> dict[str, Any]:
    """How many seats each class may show, with `reservations` seats held."""
    return await services.decider.availability(flight_id, query)

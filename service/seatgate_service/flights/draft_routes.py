"""Looking at a flight before or after it is published: checks, previews, simulations, charts."""

from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Request, Response

from seatgate_service.app.services import Services, ServicesDep
from seatgate_service.flights.departure_dates import DEPARTURE_REMOVED
from seatgate_service.flights.documents import check_flight
from seatgate_service.flights.state import EncodedFlight, FlightState
from seatgate_service.http.json_bodies import parse_json
from seatgate_service.http.parameters import FlightIdPath
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import EXAMPLE_FLIGHT, json_body, problems, reference
from seatgate_service.runtime.problems import ProblemError, solve_failed, unknown_flight
from seatgate_service.schedules.messages import (
    Comparison,
    DraftCheck,
    FlightCharts,
    Preview,
    PreviewQuery,
    SimulationQuery,
)
from seatgate_solver.model.flight import Flight

router = APIRouter()

_UNNAMED = "draft"
TASK_PROBLEMS = problems("too-large", "busy", "store-unavailable")
_DRAFT_ROUTE: dict[str, Any] = {
    "tags": ["Drafts"],
    "openapi_extra": json_body(reference(Flight), EXAMPLE_FLIGHT),
}


async def answer_by_task(
    services: Services, kind: str, arguments: object, attachment: bytes = b""
) -> Response:
    """Pass on what a worker makes of a task, without parsing it."""
    result = await services.store.tasks.run(kind, arguments, attachment)
    return Response(result, media_type="application/json")


@router.post("/drafts/check", response_model=DraftCheck, **_DRAFT_ROUTE)
async def check_draft(request: Request, services: ServicesDep) -> Response:
    """Check a flight document as a write would, and store nothing. It may have a `flight_id`."""
    draft = await _draft_of(request)
    facts = orjson.loads(draft.facts)
    if facts["departure"] is None and draft.flight_id != _UNNAMED:
        (head,) = await services.store.flights.heads([draft.flight_id])
        facts["warnings"] += [DEPARTURE_REMOVED] if head and head.facts["departure"] else []
    return json_response({"warnings": facts["warnings"]})


@router.post("/drafts/preview", response_model=Preview, responses=TASK_PROBLEMS, **_DRAFT_ROUTE)
async def preview_draft(
    request: Request, query: Annotated[PreviewQuery, Query()], services: ServicesDep
) -> Response:
    """Solve a flight document on a worker, and store nothing. No decision changes."""
    arguments: dict[str, object] = {"flight": orjson.Fragment((await _draft_of(request)).document)}
    table = b""
    if query.against and (stored := await _read_whole(services, query.against)):
        _, arguments["live"], table = stored
    return await answer_by_task(services, "preview", arguments, table)


@router.post("/drafts/simulate", response_model=Comparison, responses=TASK_PROBLEMS, **_DRAFT_ROUTE)
async def simulate_draft(
    request: Request, query: Annotated[SimulationQuery, Query()], services: ServicesDep
) -> Response:
    """Sell a flight many times under the optimal and the EMSR policies, on a worker."""
    flight = orjson.Fragment((await _draft_of(request)).document)
    return await answer_by_task(services, "simulate", query.model_dump() | {"flight": flight})


@router.get(
    "/flights/{flight_id}/charts",
    tags=["Policies"],
    response_model=FlightCharts,
    responses=problems(
        "unknown-flight", "solve-failed", "too-large", "not-ready", "busy", "store-unavailable"
    ),
)
async def get_charts(flight_id: FlightIdPath, services: ServicesDep) -> Response:
    """A flight's booking limits, bid prices and outlook as Plotly figures, drawn by a worker."""
    stored = await _read_whole(services, flight_id)
    if stored is None:
        raise unknown_flight(flight_id)
    head, live, table = stored
    if not table and head.failure is not None:
        raise solve_failed(flight_id, head.failure)
    if not table:
        raise ProblemError("not-ready", f"The flight {flight_id!r} awaits its table. Ask again")
    return await answer_by_task(services, "charts", live, table)


async def _draft_of(request: Request) -> EncodedFlight:
    document = parse_json(await request.body())
    is_named = isinstance(document, dict) and "flight_id" in document
    return check_flight(document, None if is_named else _UNNAMED)


async def _read_whole(
    services: Services, flight_id: str
) -> tuple[FlightState, dict[str, object], bytes] | None:
    """A flight's head, its parts as a task's arguments, and its table, all of one moment."""
    read = services.store.flights.read
    while True:
        (document,) = await read([flight_id], "document")
        (outlook,) = await read([flight_id], "outlook")
        (table,) = await read([flight_id], "table")
        if document is None or outlook is None or table is None:
            return None
        if (head := document[0]) == table[0]:
            break
    has_outlook = outlook[1] and head.outlook_version == head.table_version
    parts: dict[str, object] = {
        "version": head.version,
        "table_version": head.table_version,
        "flight": orjson.Fragment(document[1]),
        "outlook": orjson.Fragment(outlook[1]) if has_outlook else None,
    }
    return head, parts, table[1]

"""The routes that check, preview, simulate or chart a flight without storing anything."""

from functools import partial
from typing import Annotated

import orjson
from fastapi import APIRouter, Query, Request, Response

from seatgate_service.flights import drafts
from seatgate_service.flights.documents import check_flight
from seatgate_service.flights.repository import SolveInputs
from seatgate_service.flights.routes import StoreDep
from seatgate_service.flights.state import EncodedFlight
from seatgate_service.flights.store import FlightStore
from seatgate_service.flights.warnings import DEPARTURE_REMOVED, capacity_warnings
from seatgate_service.http.bodies import parse_json
from seatgate_service.http.pacing import run_or_offload
from seatgate_service.http.parameters import FlightIdPath
from seatgate_service.http.responses import json_bytes_response, json_response
from seatgate_service.http.schema import (
    EXAMPLE_FLIGHT,
    TASK_PROBLEMS,
    json_body,
    problems,
    reference,
)
from seatgate_service.runtime.encoding import fragment
from seatgate_service.runtime.problems import ProblemError, solve_failed, unknown_flight
from seatgate_solver.model.flight import Flight

router = APIRouter()

_UNNAMED = "draft"
_draft_route = partial(
    router.post, tags=["Drafts"], openapi_extra=json_body(reference(Flight), EXAMPLE_FLIGHT)
)


@_draft_route("/drafts/check", response_model=drafts.DraftCheck)
async def check_draft(request: Request, store: StoreDep) -> Response:
    """Check a flight document as a write would, and store nothing. It may have a `flight_id`."""
    draft = await _draft_of(request)
    facts = orjson.loads(draft.facts)
    warnings, flight_id = facts["warnings"], draft.flight_id
    if flight_id != _UNNAMED and (state := (await store.flights.states([flight_id]))[flight_id]):
        if facts["departure"] is None and state.facts["departure"]:
            warnings.append(DEPARTURE_REMOVED)
        held = report.reservations if (report := state.report) else None
        warnings += capacity_warnings(state.facts["capacity"], facts["capacity"], held)
    return json_response(drafts.DraftCheck(warnings=warnings))


@_draft_route("/drafts/preview", response_model=drafts.Preview, responses=TASK_PROBLEMS)
async def preview_draft(
    request: Request, query: Annotated[drafts.PreviewQuery, Query()], store: StoreDep
) -> Response:
    """Solve a flight document on a worker, and store nothing. No decision changes."""
    flight = fragment((await _draft_of(request)).document)
    arguments, table = drafts.PreviewArguments.model_construct(flight=flight), b""
    if query.against and (stored := await _read_whole(store, query.against)):
        inputs, live, table = stored
        context = dict(drafts.SolveContext.of(inputs))
        arguments = drafts.PreviewArguments.model_construct(flight=flight, live=live, **context)
    return json_bytes_response(await store.tasks.run(drafts.preview, arguments, table))


@_draft_route("/drafts/simulate", response_model=drafts.Comparison, responses=TASK_PROBLEMS)
async def simulate_draft(
    request: Request, query: Annotated[drafts.SimulationQuery, Query()], store: StoreDep
) -> Response:
    """Sell a flight many times under the optimal and the EMSR policies, on a worker."""
    flight = fragment((await _draft_of(request)).document)
    arguments = drafts.SimulationArguments.model_construct(**dict(query), flight=flight)
    return json_bytes_response(await store.tasks.run(drafts.compare_policies, arguments))


@router.get(
    "/flights/{flight_id}/charts",
    tags=["Policies"],
    response_model=drafts.FlightCharts,
    responses=problems(
        "unknown-flight", "solve-failed", "too-large", "not-ready", "busy", "store-unavailable"
    ),
)
async def get_charts(flight_id: FlightIdPath, store: StoreDep) -> Response:
    """A flight's booking limits, bid prices and outlook as Plotly figures, drawn by a worker."""
    if (stored := await _read_whole(store, flight_id)) is None:
        raise unknown_flight(flight_id)
    inputs, live, table = stored
    if not table and inputs.state.failure is not None:
        raise solve_failed(flight_id, inputs.state.failure)
    if not table:
        raise ProblemError("not-ready", f"The flight {flight_id!r} awaits its table. Ask again")
    return json_bytes_response(await store.tasks.run(drafts.draw_charts, live, table))


async def _draft_of(request: Request) -> EncodedFlight:
    document = parse_json(await request.body())
    is_named = isinstance(document, dict) and "flight_id" in document
    return await run_or_offload(check_flight, document, None if is_named else _UNNAMED)


async def _read_whole(
    store: FlightStore, flight_id: str
) -> tuple[SolveInputs, drafts.ServedFlight, bytes] | None:
    """Read a flight's inputs, its parts as a task's arguments, and its table, as of one moment."""
    read = store.flights.read
    while True:
        inputs = (await store.flights.inputs([flight_id])).get(flight_id)
        (outlook,) = await read([flight_id], "outlook")
        (table,) = await read([flight_id], "table")
        if inputs is None or outlook is None or table is None:
            return None
        if (state := inputs.state) == table[0]:
            break
    has_outlook = outlook[1] and state.outlook_version == state.table_version
    served = drafts.ServedFlight.model_construct(
        version=state.version,
        table_version=state.table_version,
        flight=fragment(inputs.document),
        outlook=fragment(outlook[1]) if has_outlook else None,
    )
    return inputs, served, table[1]

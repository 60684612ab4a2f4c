"""The routes that store or delete a whole flight. Each is an edit, and so is logged."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response

from seatgate._edit_messages import EditKind
from seatgate._messages import MAX_LIST_BYTES, FlightRecord, FlightRecords
from seatgate_service.edits import rules
from seatgate_service.edits.editor import Editor
from seatgate_service.edits.options import AuthorDep, EditAuthor, EditParameters, WriteParameters
from seatgate_service.edits.steps import Rule
from seatgate_service.flights.documents import check_flight, check_list, check_put
from seatgate_service.http.bodies import is_json_list, parse_json, parse_json_list
from seatgate_service.http.pacing import run_or_offload
from seatgate_service.http.parameters import FlightIdPath, IfMatch, service
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import EXAMPLE_FLIGHT, NamedFlight, json_body, problems, reference
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.conditions import Condition
from seatgate_solver.model.flight import Flight

router = APIRouter(tags=["Flights"], responses=problems("store-unavailable"))

BODY_LIMITS = {"/flights": MAX_LIST_BYTES}

EditorDep = Annotated[Editor, service(Editor)]
_Options = Annotated[WriteParameters, Query()]


@dataclass(frozen=True)
class FlightWrite:
    """The parameters of a request that stores a flight, and the means to carry it out."""

    options: WriteParameters
    condition: Condition
    author: EditAuthor
    editor: Editor

    async def store(self, kind: EditKind, flight_id: str, rule: Rule) -> Response:
        """Store what a rule makes of one flight, and answer with its record."""
        edit = self.author.header(kind, self.options)
        (record,), status = await self.editor.write(edit, flight_id, rule, self.options.wait)
        return json_response(record, status, version=record.version)


async def _write(
    options: _Options, condition: IfMatch, author: AuthorDep, editor: EditorDep
) -> FlightWrite:
    return FlightWrite(options, condition, author, editor)


WriteDep = Annotated[FlightWrite, Depends(_write)]


def write_route(answer: object = FlightRecord) -> dict[str, Any]:
    """Declare the responses of a route that stores a document."""
    return {
        "status_code": 202,
        "response_model": answer,
        "response_description": "Stored, and its solve is queued",
        "responses": {200: {"model": answer, "description": "Waited for, and now deciding"}}
        | problems("unknown-flight", "solve-failed", "version-conflict"),
    }


@router.put(
    "/flights/{flight_id}",
    **write_route(),
    openapi_extra=json_body(reference(Flight), EXAMPLE_FLIGHT),
)
async def put_flight(flight_id: FlightIdPath, request: Request, write: WriteDep) -> Response:
    """Store a flight and queue its solve. Repeating the same document changes nothing."""
    encoded = await run_or_offload(check_flight, parse_json(await request.body()), flight_id)
    return await write.store("put", flight_id, partial(rules.put, encoded, write.condition))


@router.post(
    "/flights",
    **write_route(FlightRecord | FlightRecords),
    openapi_extra=json_body(
        {"anyOf": [reference(NamedFlight), {"type": "array", "items": reference(NamedFlight)}]},
        [{"flight_id": flight_id} | EXAMPLE_FLIGHT for flight_id in ("EXAMPLE-2", "EXAMPLE-3")],
    ),
)
async def post_flights(request: Request, write: WriteDep) -> Response:
    """Store one flight or a list, each with its `flight_id`.

    A list may be 16 MB, and is checked whole before any write. After a 503, some of it may be
    stored: send it again. A flight's `if_version` must be its stored version, or 0 for none.
    """
    body, condition = await request.body(), write.condition
    if not is_json_list(body):
        flight_id, encoded, if_version = await run_or_offload(check_put, parse_json(body))
        if condition is not None and if_version is not None:
            raise ProblemError.at("if_version", "Give this or a header's condition, not both")
        rule = partial(rules.put, encoded, rules.condition_of(if_version) or condition)
        return await write.store("put", flight_id, rule)
    if condition is not None:
        header = "If-None-Match" if condition == ["absent"] else "If-Match"
        message = "A condition applies to one flight, not to a list. Give each its if_version"
        raise ProblemError.at(header, message)
    puts = await check_list(parse_json_list(body), check_put)
    edit = write.author.header("import", write.options)
    records, status = await write.editor.write_list(edit, puts, write.options.wait)
    return json_response(FlightRecords.model_construct(flights=records), status)


@router.post(
    "/flights/{flight_id}/recompute",
    **write_route(),
    openapi_extra=json_body(
        {"type": "object"}, {"fare_classes": {"Q": {"fare": 60}}}, required=False
    ),
)
async def recompute_flight(flight_id: FlightIdPath, request: Request, write: WriteDep) -> Response:
    """Solve afresh under a new version, after applying any changes.

    The body is a JSON merge patch, except that `fare_classes` and `families` are objects by name,
    and that a curve or `party_sizes` is replaced whole. Null removes a field, class or family.
    """
    body = await request.body()
    changes = parse_json(body) if body.strip() else {}
    rule = partial(rules.recompute, changes, write.condition)
    return await write.store("recompute", flight_id, rule)


@router.delete(
    "/flights/{flight_id}",
    status_code=204,
    responses=problems("unknown-flight", "version-conflict"),
)
async def delete_flight(
    flight_id: FlightIdPath,
    options: Annotated[EditParameters, Query()],
    condition: IfMatch,
    author: AuthorDep,
    editor: EditorDep,
) -> Response:
    """Remove a flight, its table and its history. The header `Seatgate-Edit` names the edit."""
    await editor.delete(edit := author.header("delete", options), flight_id, condition)
    return Response(status_code=204, headers={"Seatgate-Edit": edit.edit_id})

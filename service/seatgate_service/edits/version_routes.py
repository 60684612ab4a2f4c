"""The routes that list a flight's earlier versions, and roll back to one."""

from itertools import zip_longest

from fastapi import APIRouter, Request, Response
from pydantic import ValidationError

from seatgate._messages import FlightVersion, FlightVersions
from seatgate_service.edits.flight_routes import EditorDep, WriteOptions, answer_write, write_route
from seatgate_service.edits.log_queries import edits_of
from seatgate_service.edits.options import AuthorDep
from seatgate_service.edits.routes import LogDep
from seatgate_service.flights.differences import changes
from seatgate_service.flights.routes import StoreDep
from seatgate_service.http.bodies import invalid, parse_json
from seatgate_service.http.parameters import FlightIdPath, IfMatch
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import Rollback, json_body, problems, reference
from seatgate_service.runtime.encoding import from_milliseconds
from seatgate_service.runtime.problems import unknown_flight
from seatgate_solver.model.flight import Flight

router = APIRouter(
    prefix="/flights/{flight_id}",
    tags=["History"],
    responses=problems("unknown-flight", "unknown-version", "store-unavailable"),
)


@router.get("/versions")
async def list_versions(flight_id: FlightIdPath, store: StoreDep, log: LogDep) -> FlightVersions:
    """The versions that are kept, newest first, each with who made it and what it changed."""
    revisions = await store.flights.revisions(flight_id)
    if not revisions:
        raise unknown_flight(flight_id)
    makers = {
        entry.version: {field: getattr(summary, field) for field in ("edit_id", "author", "note")}
        for summary, entry in await edits_of(log, flight_id)
        if entry.outcome != "removed"
    }
    versions = [
        FlightVersion(
            version=revision.version,
            written_at=from_milliseconds(revision.written_at_ms),
            action=revision.action,
            changes=changes(before.document, revision.document) if before else None,
            **makers.get(revision.version, {"author": revision.author}),
        )
        for revision, before in zip_longest(revisions, revisions[1:])
    ]
    return FlightVersions(flight_id=flight_id, versions=versions)


@router.get("/versions/{version}", response_model=Flight)
async def get_version(flight_id: FlightIdPath, version: int, editor: EditorDep) -> Response:
    """The document of one version."""
    return json_response(await editor.document_at(flight_id, version))


@router.post(
    "/rollback",
    **write_route(),
    openapi_extra=json_body(reference(Rollback), {"version": 1798761600000}),
)
async def roll_back_flight(
    flight_id: FlightIdPath,
    request: Request,
    options: WriteOptions,
    condition: IfMatch,
    author: AuthorDep,
    editor: EditorDep,
) -> Response:
    """Store the document of an earlier version again, under a new version."""
    try:
        version = Rollback.model_validate(parse_json(await request.body())).version
    except ValidationError as error:
        raise invalid(error) from None
    edit = author.header("rollback", options)
    return answer_write(await editor.rollback(edit, flight_id, version, condition, options.wait))

"""The routes that list a flight's earlier versions, and roll back to one."""

from functools import partial
from itertools import zip_longest
from typing import Any

from fastapi import APIRouter, Request, Response

from seatgate._messages import FlightVersion, FlightVersions
from seatgate_service.edits import rules
from seatgate_service.edits.flight_routes import WriteDep, write_route
from seatgate_service.edits.routes import LogDep
from seatgate_service.flights.differences import changes
from seatgate_service.flights.documents import check_flight
from seatgate_service.flights.routes import StoreDep
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.lists import check_item
from seatgate_service.http.pacing import run_or_offload
from seatgate_service.http.parameters import FlightIdPath
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import Rollback, json_body, problems, reference
from seatgate_service.runtime.encoding import from_milliseconds
from seatgate_service.runtime.problems import ProblemError, unknown_flight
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
    # The flight's own entries name the edits, since a failover can lose the log's side of one.
    entries = await log.entries.of_flight(flight_id)
    edit_ids = {entry.version: i for i, entry in entries.items() if entry.outcome != "removed"}
    logged: dict[str | None, dict[str, Any]] = {
        summary.edit_id: {"author": summary.author, "note": summary.note}
        for summary in await log.summaries(list(entries))
        if summary
    }
    versions = [
        FlightVersion(
            version=revision.version,
            written_at=from_milliseconds(revision.written_at_ms),
            action=revision.action,
            changes=changes(before.document, revision.document) if before else None,
            edit_id=edit_ids.get(revision.version),
            **logged.get(edit_ids.get(revision.version), {"author": revision.author}),
        )
        for revision, before in zip_longest(revisions, revisions[1:])
    ]
    return FlightVersions(flight_id=flight_id, versions=versions)


@router.get("/versions/{version}", response_model=Flight)
async def get_version(flight_id: FlightIdPath, version: int, store: StoreDep) -> Response:
    """The document of one version."""
    return json_response(await _document_at(store, flight_id, version))


@router.post(
    "/rollback",
    **write_route(),
    openapi_extra=json_body(reference(Rollback), {"version": 1798761600000}),
)
async def roll_back_flight(flight_id: FlightIdPath, request: Request, write: WriteDep) -> Response:
    """Store the document of an earlier version again, under a new version."""
    version = check_item(Rollback, await request.body()).version
    document = await _document_at(write.editor.store, flight_id, version)
    encoded = await run_or_offload(check_flight, document, flight_id)
    rule = partial(rules.put, encoded, ["*"] if write.condition is None else write.condition)
    return await write.store("rollback", flight_id, rule)


async def _document_at(store: FlightStore, flight_id: str, version: int) -> dict[str, Any]:
    if (document := await store.flights.document_at(flight_id, version)) is not None:
        return document
    if not (await store.flights.states([flight_id]))[flight_id]:
        raise unknown_flight(flight_id)
    message = f"No such version is kept; GET /flights/{flight_id}/versions lists those that are"
    raise ProblemError.at("version", message, "unknown-version")

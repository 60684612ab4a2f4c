"""The routes that change many flights at once, read the log of edits, and undo an edit."""

from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import Field

from seatgate._edit_messages import (
    EDIT_ID_PATTERN,
    Edit,
    EditKind,
    EditPage,
    EditRequest,
    EditResult,
    EditSummary,
    FlightUpdate,
    Noted,
    SeasonRequest,
)
from seatgate._messages import MAX_LIST_BYTES, FlightId
from seatgate_service.edits.bulk import BulkEditor
from seatgate_service.edits.entries import EditEntry
from seatgate_service.edits.field_history import overlaps
from seatgate_service.edits.log import EditLog, id_in, unknown_edit
from seatgate_service.edits.options import AuthorDep, BulkParameters
from seatgate_service.flights.documents import check_list, check_update
from seatgate_service.flights.state import FLIGHTS_PER_STEP
from seatgate_service.http.bodies import is_json_list, parse_json_list
from seatgate_service.http.lists import check_item
from seatgate_service.http.pacing import Pacer
from seatgate_service.http.parameters import WriteOptions, service
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import EXAMPLE_ID, json_body, problems, reference
from seatgate_service.runtime.problems import Code, ProblemError
from seatgate_solver.model.fields import Document
from seatgate_solver.model.flight import Flight

router = APIRouter(tags=["Edits"], responses=problems("store-unavailable"))

BODY_LIMITS = {"/edits": MAX_LIST_BYTES // 2}

EditIdPath = Annotated[str, Path(pattern=EDIT_ID_PATTERN)]
BulkDep = Annotated[BulkEditor, service(BulkEditor)]
LogDep = Annotated[EditLog, service(EditLog)]
Options = Annotated[BulkParameters, Query()]

_EDIT = {
    "select": {"flight_ids": [EXAMPLE_ID]},
    "scale": {"fare_classes.Q.fare": 1.1},
    "note": "The rival has raised its fares",
}
_SEASON = {
    "copy_of": EXAMPLE_ID,
    "id_pattern": "EXAMPLE-{date}",
    "departs_from": "2030-03-25",
    "departs_until": "2030-04-07",
    "weekdays": ["mon", "fri"],
    "local_time": "09:30",
    "time_zone": "Europe/Paris",
}
_UPDATES = [{"flight_id": EXAMPLE_ID, "patch": {"fare_classes": {"Q": {"demand": 150}}}}]


class Paging(Document):
    """Query parameters that choose a page."""

    limit: Annotated[int, Field(ge=1, le=1_000)] = 100
    cursor: Annotated[str, Field(pattern=r"^[A-Za-z0-9._:-]{0,128}$")] = ""
    """The `next_cursor` of the page before."""


class LogQuery(Paging):
    """Which edits to list."""

    author: Annotated[str, Field(pattern=r"^\S{0,64}$")] = ""
    """Only those made with the key of this name."""
    kind: EditKind | None = None
    flight_id: FlightId | None = None
    """Only those of this flight, each with what it did there."""
    field: Annotated[str, Field(max_length=256)] = ""
    """With `flight_id`: only those that set this field or a part of it, as in `fare_classes.Q`."""
    fields: Annotated[tuple[str, ...], Field(max_length=64)] = ()
    """Like `field`, but it may be repeated. An edit matches if it sets any of them."""

    def all_fields(self) -> list[str]:
        """Return the fields of both parameters."""
        return list(filter(None, (self.field, *self.fields)))


def _edit_route(*codes: Code) -> dict[str, Any]:
    return {
        "status_code": 202,
        "response_model": EditResult,
        "response_description": "Stored, and the solves are queued",
        "responses": {200: {"model": EditResult, "description": "A dry run, or waited for"}}
        | problems("unknown-flight", "solve-failed", "version-conflict", "too-large", *codes),
    }


@router.post("/edits", **_edit_route(), openapi_extra=json_body(reference(EditRequest), _EDIT))
async def edit_flights(
    request: Request, options: Options, author: AuthorDep, bulk: BulkDep
) -> Response:
    """Patch and scale up to 50,000 flights. If any result would be invalid, none is stored."""
    body = check_item(EditRequest, await request.body())
    edit = author.header("edit", options, body.note)
    return json_response(*await bulk.edit(edit, body, options))


@router.patch(
    "/flights",
    **_edit_route(),
    openapi_extra=json_body({"type": "array", "items": reference(FlightUpdate)}, _UPDATES),
)
async def update_flights(
    request: Request, options: Options, author: AuthorDep, bulk: BulkDep
) -> Response:
    """Change each flight of a list in its own way, as one edit.

    A flight that is missing, or not at its `if_version`, is listed under `skipped`, and the others
    go ahead. If any result would be invalid, none is stored.
    """
    if not is_json_list(body := await request.body()):
        raise ProblemError.at("body", "Give a JSON list, with an object for each flight")
    updates = await check_list(parse_json_list(body), check_update)
    edit = author.header("update", options)
    return json_response(*await bulk.update(edit, updates, options))


@router.post(
    "/seasons", **_edit_route(), openapi_extra=json_body(reference(SeasonRequest), _SEASON)
)
async def make_season(
    request: Request, options: Options, author: AuthorDep, bulk: BulkDep
) -> Response:
    """Repeat a flight over a range of dates, at one local time, as one edit."""
    body = check_item(SeasonRequest, await request.body())
    edit = author.header("season", options, body.note)
    return json_response(*await bulk.season(edit, body, options))


@router.get("/edits", response_model=EditPage)
async def list_edits(query: Annotated[LogQuery, Query()], log: LogDep) -> Response:
    """One page of the log, newest first."""
    if any(each.partition(".")[0] not in Flight.model_fields for each in query.all_fields()):
        message = "A flight has no such field. Give its whole path, as in fare_classes.Q.fare"
        raise ProblemError.at("field", message)
    if query.flight_id:
        return json_response(await _of_flight(log, query.flight_id, query))
    if query.all_fields():
        raise ProblemError.at("field", "Give flight_id too")
    stamps = await log.stamps(query.author, query.kind or "", query.cursor, query.limit + 1)
    summaries = await log.summaries([id_in(stamp) for stamp in stamps[: query.limit]])
    cursor = stamps[-2] if len(stamps) > query.limit else None
    return json_response(EditPage(edits=list(filter(None, summaries)), next_cursor=cursor))


@router.get("/edits/{id}", response_model=Edit, responses=problems("unknown-edit"))
async def get_edit(id: EditIdPath, paging: Annotated[Paging, Query()], log: LogDep) -> Response:
    """An edit, how far it has got, and one page of its flights."""
    (summary,), header = await log.summaries([id]), await log.header(id)
    if summary is None or header is None:
        raise unknown_edit(id)
    ids = await log.flight_ids(id, paging.cursor, paging.limit + 1)
    flights, size, used, pacer = [], 0, 0, Pacer()
    while used < min(len(ids), paging.limit) and size < MAX_LIST_BYTES:
        step = ids[used : min(used + FLIGHTS_PER_STEP, paging.limit)]
        entries = await log.entries.read([(id, flight_id) for flight_id in step])
        for flight_id, entry in zip(step, entries, strict=True):
            if entry:
                flights.append(EditEntry.parse(entry).message(flight_id))
                size += len(entry)
            await pacer.pause()
        used += len(step)
    request = orjson.loads(header.plan) if header.kind in ("edit", "season") else None
    cursor = ids[used - 1] if used < len(ids) else None
    edit = Edit(**dict(summary), request=request, flights=flights, next_cursor=cursor)
    return json_response(edit)


@router.post(
    "/edits/{id}/undo",
    **_edit_route("unknown-edit"),
    openapi_extra=json_body(reference(Noted), {"note": "Too soon"}, required=False),
)
async def undo_edit(
    id: EditIdPath, request: Request, options: Options, author: AuthorDep, bulk: BulkDep
) -> Response:
    """Make a new edit that puts back each field that nobody has set since this one.

    It also removes the flights that this one created, unless they have been changed, have bookings
    or are legs of a network. It restores those that this one removed, with their bookings.
    The rest is listed under `skipped`.
    """
    note = check_item(Noted, body).note if (body := await request.body()).strip() else None
    edit = author.header("undo", options, note)
    return json_response(*await bulk.undo(edit, id, options))


@router.post("/edits/{id}/finish", **_edit_route("unknown-edit"))
async def finish_edit(id: EditIdPath, options: WriteOptions, bulk: BulkDep) -> Response:
    """Go on with an edit, a season or an undo that was cut short. No flight is changed twice."""
    return json_response(*await bulk.finish(id, BulkParameters(wait=options.wait)))


async def _edits_of(log: EditLog, flight_id: str) -> list[tuple[EditSummary, EditEntry]]:
    """Read the summary and the entry of each edit that a flight retains, newest first."""
    entries = await log.entries.of_flight(flight_id)
    summaries = await log.summaries(list(entries))
    found = [(summary, entries[summary.edit_id]) for summary in summaries if summary]
    return sorted(found, key=lambda each: _sort_key(each[1]), reverse=True)


async def _of_flight(log: EditLog, flight_id: str, query: LogQuery) -> EditPage:
    found = [
        (_sort_key(entry), summary.model_copy(update={"flight": entry.message(flight_id)}))
        for summary, entry in await _edits_of(log, flight_id)
        if query.author in ("", summary.author)
        and query.kind in (None, summary.kind)
        and _sort_key(entry) < (query.cursor or "~")
        and _sets(entry, query.all_fields())
    ]
    cursor = found[query.limit - 1][0] if len(found) > query.limit else None
    return EditPage(edits=[summary for _, summary in found[: query.limit]], next_cursor=cursor)


def _sort_key(entry: EditEntry) -> str:
    """Order a flight's edits by version. A removal shares its version with the write before it."""
    return f"{entry.version:020}{entry.outcome == 'removed':d}"


def _sets(entry: EditEntry, fields: list[str]) -> bool:
    if not fields or entry.outcome != "changed":
        return True
    return any(overlaps(each.field, fields) for each in entry.differences)

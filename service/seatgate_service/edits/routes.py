"""The routes that change many flights at once, read the log of edits, and undo an edit."""

from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import BaseModel, ValidationError

from seatgate._edit_messages import (
    EDIT_ID_PATTERN,
    Edit,
    EditPage,
    EditRequest,
    EditResult,
    FlightUpdate,
    Noted,
    SeasonRequest,
)
from seatgate._messages import MAX_LIST_BYTES
from seatgate_service.edits import log_queries
from seatgate_service.edits.bulk import BulkEditor, EditMode
from seatgate_service.edits.log import EditLog
from seatgate_service.edits.options import AuthorDep, BulkParameters
from seatgate_service.flights.documents import PackedUpdates, check_list, check_update
from seatgate_service.http.bodies import invalid, is_json_list, parse_json, parse_json_list
from seatgate_service.http.parameters import WriteOptions, service
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import EXAMPLE_ID, json_body, problems, reference
from seatgate_service.runtime.problems import Code, ProblemError

router = APIRouter(tags=["Edits"], responses=problems("store-unavailable"))

BODY_LIMITS = {"/edits": MAX_LIST_BYTES // 2}

Model = TypeVar("Model", bound=BaseModel)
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
    body = await _read(request, EditRequest)
    edit = author.header("edit", options, body.note)
    return json_response(*await bulk.edit(edit, body, _mode(options)))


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
    updates = PackedUpdates(await check_list(parse_json_list(body), check_update))
    edit = author.header("update", options)
    return json_response(*await bulk.update(edit, updates, _mode(options)))


@router.post(
    "/seasons", **_edit_route(), openapi_extra=json_body(reference(SeasonRequest), _SEASON)
)
async def make_season(
    request: Request, options: Options, author: AuthorDep, bulk: BulkDep
) -> Response:
    """Repeat a flight over a range of dates, at one local time, as one edit."""
    body = await _read(request, SeasonRequest)
    edit = author.header("season", options, body.note)
    return json_response(*await bulk.season(edit, body, _mode(options)))


@router.get("/edits", response_model=EditPage)
async def list_edits(query: Annotated[log_queries.LogQuery, Query()], log: LogDep) -> Response:
    """One page of the log, newest first."""
    return json_response(await log_queries.list_edits(log, query))


@router.get("/edits/{id}", response_model=Edit, responses=problems("unknown-edit"))
async def get_edit(
    id: EditIdPath, paging: Annotated[log_queries.Paging, Query()], log: LogDep
) -> Response:
    """An edit, how far it has got, and one page of its flights."""
    return json_response(await log_queries.read_edit(log, id, paging))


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
    note = (await _read(request, Noted)).note if (await request.body()).strip() else None
    edit = author.header("undo", options, note)
    return json_response(*await bulk.undo(edit, id, _mode(options)))


@router.post("/edits/{id}/finish", **_edit_route("unknown-edit"))
async def finish_edit(id: EditIdPath, options: WriteOptions, bulk: BulkDep) -> Response:
    """Go on with an edit, a season or an undo that was cut short. No flight is changed twice."""
    return json_response(*await bulk.finish(id, EditMode(wait=options.wait)))


async def _read(request: Request, model: type[Model]) -> Model:
    try:
        return model.model_validate(parse_json(await request.body()))
    except ValidationError as error:
        raise invalid(error) from None


def _mode(options: BulkParameters) -> EditMode:
    return EditMode(options.dry_run, options.revenue, options.wait, options.if_preview)

"""These routes read, plan and export schedule files. Workers do the reading and writing."""

from base64 import b64decode
from collections.abc import AsyncIterator, Sequence
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, StrictInt, TypeAdapter, ValidationError, field_validator

from seatgate._messages import MAX_LIST_BYTES, FlightId
from seatgate._selection import Filters
from seatgate_service.flights.routes import CatalogDep, StoreDep
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.bodies import invalid, is_json_list, parse_json_list, uploaded_body
from seatgate_service.http.pacing import Pacer
from seatgate_service.http.parameters import Parameters
from seatgate_service.http.responses import json_bytes_response
from seatgate_service.http.schema import (
    EXAMPLE_FLIGHT,
    TASK_PROBLEMS,
    NamedFlight,
    json_body,
    reference,
)
from seatgate_service.runtime.encoding import fragment, to_json
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.schedules import tasks
from seatgate_service.schedules.exports import MEDIA_TYPES, Format
from seatgate_service.schedules.plan import Plan, prefixes_in_any_case, revision_at
from seatgate_service.schedules.uploads import MAX_UPLOAD_BYTES, UPLOAD_BODY_BYTES, upload_body

router = APIRouter(tags=["Files"], responses=TASK_PROBLEMS)

BODY_LIMITS = {"/schedules/read": UPLOAD_BODY_BYTES, "/schedules/plan": MAX_LIST_BYTES}
MAX_PLANNED_FLIGHTS = 1_000

_DOCUMENTS_PER_READ = 50
_BASE64_PER_CHUNK = 2**18
_DOWNLOAD: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {kind.partition(";")[0]: {} for kind in MEDIA_TYPES.values()}}},
}
_EXAMPLE_SCHEDULE = b"""flight_id,capacity,horizon_days,denied_boarding_cost,fare_class,fare,demand
SG101,150,200,300,Y,200,170
"""


class FormatQuery(Parameters):
    """Query parameters that choose the kind of file to write."""

    format: Format = "csv"


class ExportQuery(Filters):
    """Which flights to write, and how."""

    format: Format = "csv"
    versions: bool = True
    """Whether each flight has its `exported_version`, by which an import finds conflicts."""


class PlanQuery(Parameters):
    """Query parameters that say how to read the list."""

    update: bool = False
    """Each item has only the fields to change."""


class UpdatedFields(BaseModel):
    """With `update=true`, a flight's id beside only those fields that are to change."""

    flight_id: FlightId
    exported_version: StrictInt | None = None

    @field_validator("exported_version")
    @classmethod
    def _check_size(cls, version: int | None) -> int | None:
        if version and not -(2**63) <= version < 2**63:
            raise ValueError("A version is a 64-bit integer")
        return version


_named_list = TypeAdapter(list[UpdatedFields])


@router.post(
    "/schedules/read",
    response_model=tasks.ScheduleReading,
    openapi_extra=upload_body(tasks.ScheduleUpload, _EXAMPLE_SCHEDULE),
)
async def read_schedule(request: Request, store: StoreDep) -> Response:
    """Turn a file of at most 48 MB into flight documents, and store nothing.

    A file with errors answers 200 with a `refusal`, which lists them by row and column.
    """
    body = await uploaded_body(request)
    return json_bytes_response(await store.tasks.run(tasks.read_upload, None, body))


@router.post(
    "/schedules/plan",
    response_model=Plan,
    openapi_extra=json_body(
        {
            "type": "array",
            "items": {"anyOf": [reference(NamedFlight), reference(UpdatedFields)]},
            "maxItems": MAX_PLANNED_FLIGHTS,
        },
        [{"flight_id": "SG101"} | EXAMPLE_FLIGHT],
    ),
)
async def plan_schedule(
    request: Request, query: Annotated[PlanQuery, Query()], store: StoreDep
) -> Response:
    """A dry run: what importing this list, of at most 1,000 flights, would change.

    An item with an `exported_version` is a `conflict` if it would revert work done since.
    """
    body = await request.body()
    exported = await _exported_versions(body)
    stored, versions = await _documents(store, list(exported), "Send fewer flights at a time")
    earlier = {}
    for flight_id, version in versions.items():
        if (since := exported[flight_id]) is not None and since < version:
            kept = await store.flights.revisions(flight_id)
            if then := revision_at(kept, since):
                earlier[flight_id] = fragment(to_json(then.document))
    new_ids = {flight_id.lower() for flight_id in exported.keys() - stored.keys()}
    similar = []
    for prefix in prefixes_in_any_case(new_ids):
        page = [""]
        while page := await store.flights.ids(prefix, page[-1]):
            similar += [flight_id for flight_id in page if flight_id.lower() in new_ids]
    states = await store.flights.states(list(stored))
    held = {i: report.reservations for i, it in states.items() if it and (report := it.report)}
    arguments = tasks.PlanArguments.model_construct(
        update=query.update,
        stored=stored,
        versions=versions,
        earlier=earlier,
        similar_ids=similar,
        held=held,
    )
    return json_bytes_response(await store.tasks.run(tasks.plan_list, arguments, body))


@router.get("/schedules/template", **_DOWNLOAD)
async def get_template(query: Annotated[FormatQuery, Query()], store: StoreDep) -> Response:
    """A schedule to start from."""
    encoded = await store.tasks.run(tasks.export_template, query.format)
    return _download("template", query.format, encoded)


@router.get("/schedules/export", **_DOWNLOAD)
async def export_schedule(
    query: Annotated[ExportQuery, Query()], store: StoreDep, catalog: CatalogDep
) -> Response:
    """The flights that pass the filters, as a file that imports to the same. At most 48 MB."""
    flight_ids: list[str] = []
    if query.given() - {"prefix"}:
        flight_ids = await catalog.select(query)
    else:  # A prefix alone may match any number of flights.
        while page := await store.flights.ids(query.prefix, "".join(flight_ids[-1:])):
            flight_ids += page
    advice = "Narrow the filters, or use `seatgate export`"
    stored, versions = await _documents(store, flight_ids, advice)
    exported = versions if query.versions else None
    options = tasks.ExportArguments(format=query.format, versions=exported)
    encoded = await store.tasks.run(tasks.export_flights, options, orjson.dumps(stored))
    return _download("schedule", query.format, encoded)


async def _exported_versions(body: bytes) -> dict[str, int | None]:
    """Read the id and the `exported_version` of each flight. A worker validates the rest."""
    if not is_json_list(body):
        raise ProblemError.at("", "Give a JSON list, with an object for each flight")
    items: list[object] = []
    async for item in parse_json_list(body):
        if len(items) == MAX_PLANNED_FLIGHTS:
            raise ProblemError.at("", f"Send at most {MAX_PLANNED_FLIGHTS:,} flights", "too-large")
        if isinstance(item, dict):
            fields = item.keys() & UpdatedFields.model_fields
            items.append({name: _without_content(item[name]) for name in fields})
        else:
            items.append(None)
    try:
        return {it.flight_id: it.exported_version for it in _named_list.validate_python(items)}
    except ValidationError as error:
        raise invalid(error) from None


def _without_content(value: object) -> object:
    """Empty a list or an object, which is invalid here anyway and could be very large."""
    return [] if isinstance(value, dict | list) else value


async def _documents(
    store: FlightStore, flight_ids: Sequence[str], advice: str
) -> tuple[dict[str, Any], dict[str, int]]:
    """Return the stored documents among these ids, unparsed, and their versions."""
    documents, versions, size = {}, {}, 0
    for start in range(0, len(flight_ids), _DOCUMENTS_PER_READ):
        step = flight_ids[start : start + _DOCUMENTS_PER_READ]
        read = await store.flights.read(step, "document")
        for flight_id, found in zip(step, read, strict=True):
            if found:
                documents[flight_id] = orjson.Fragment(found[1])
                versions[flight_id] = found[0].version
                size += len(found[1])
        if size > MAX_UPLOAD_BYTES:
            limit = MAX_UPLOAD_BYTES // 2**20
            raise ProblemError("too-large", f"The stored flights are over {limit} MB. {advice}")
    return documents, versions


def _download(name: str, format: Format, encoded: bytes) -> Response:
    """Stream a file from a task's base64 string, and let decisions run between its chunks."""
    inside_quotes = memoryview(encoded)[1:-1]

    async def chunks() -> AsyncIterator[bytes]:
        pacer = Pacer()
        for start in range(0, len(inside_quotes), _BASE64_PER_CHUNK):
            yield b64decode(inside_quotes[start : start + _BASE64_PER_CHUNK])
            await pacer.pause()

    headers = {"Content-Disposition": f'attachment; filename="{name}.{format}"'}
    return StreamingResponse(chunks(), headers=headers, media_type=MEDIA_TYPES[format])

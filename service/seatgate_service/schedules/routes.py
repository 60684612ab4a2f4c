"""Files in and out: schedules, today's bookings and histories. Workers read and write them."""

from base64 import b64decode, b64encode
from collections.abc import AsyncIterator, Sequence
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, StrictInt, TypeAdapter, ValidationError

from seatgate._messages import MAX_DOCUMENT_BYTES, MAX_LIST_BYTES, FlightId
from seatgate_service.app.services import Services, ServicesDep
from seatgate_service.flights.draft_routes import TASK_PROBLEMS, answer_by_task
from seatgate_service.http.bodies import invalid
from seatgate_service.http.json_bodies import parse_json
from seatgate_service.http.pacing import Pacer
from seatgate_service.http.schema import EXAMPLE_FLIGHT, NamedFlight, json_body, reference
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.schedules.exports import MEDIA_TYPES, Format
from seatgate_service.schedules.messages import (
    MAX_PLANNED_FLIGHTS,
    MAX_UPLOAD_BYTES,
    BookingsReading,
    BookingsUpload,
    ExportQuery,
    FormatQuery,
    HistoryFit,
    HistoryUpload,
    PlanQuery,
    ScheduleReading,
    ScheduleUpload,
)
from seatgate_service.schedules.plan import Plan

router = APIRouter(tags=["Files"], responses=TASK_PROBLEMS)

_UPLOAD_BODY_BYTES = MAX_UPLOAD_BYTES * 4 // 3 + MAX_DOCUMENT_BYTES
BODY_LIMITS = {
    "/schedules/read": _UPLOAD_BODY_BYTES,
    "/schedules/plan": MAX_LIST_BYTES,
    "/bookings/read": _UPLOAD_BODY_BYTES,
    "/histories/fit": _UPLOAD_BODY_BYTES,
}

_DOCUMENTS_PER_READ = 50
_BASE64_PER_CHUNK = 2**18
_DOWNLOAD: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {kind.partition(";")[0]: {} for kind in MEDIA_TYPES.values()}}},
}
_EXAMPLE_SCHEDULE = b"""flight_id,capacity,horizon_days,denied_boarding_cost,fare_class,fare,demand
SG101,150,200,300,Y,200,170
"""
_EXAMPLE_BOOKINGS = b"""flight_id,days_to_departure,fare_class,held
SG101,30,Q,85
SG101,30,Y,12
"""
_EXAMPLE_HISTORY = b"""departure,booked_on,fare_class,fare,outcome,cancelled_on
2026-03-02,2026-01-20,Q,50,cancelled,2026-02-11
2026-03-02,2026-02-27,Y,200,flown,
2026-03-09,2026-02-02,Q,50,flown,
"""


class UpdatedFields(BaseModel):
    """With `update=true`, a flight's id beside only those fields that are to change."""

    flight_id: FlightId
    exported_version: StrictInt | None = None


_named_list = TypeAdapter(list[UpdatedFields])


def _upload_body(model: type[BaseModel], example: bytes, **fields: object) -> dict[str, Any]:
    """The `openapi_extra` of a body that only the worker parses, with its models written in."""
    schema = model.model_json_schema()
    models = schema.pop("$defs")

    def written_in(node: Any) -> Any:
        if isinstance(node, list):
            return [written_in(item) for item in node]
        if not isinstance(node, dict):
            return node
        target = models[node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
        return {key: written_in(value) for key, value in (target | node).items() if key != "$ref"}

    file = {"name": "example.csv", "content": b64encode(example).decode()}
    return json_body(written_in(schema), {"file": file} | fields)


@router.post(
    "/schedules/read",
    response_model=ScheduleReading,
    openapi_extra=_upload_body(ScheduleUpload, _EXAMPLE_SCHEDULE),
)
async def read_schedule(request: Request, services: ServicesDep) -> Response:
    """Turn a file of at most 48 MB into flight documents, and store nothing.

    A file with errors answers 200 with a `refusal`, which lists them by row and column.
    """
    return await answer_by_task(services, "read-schedule", None, await request.body())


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
    request: Request, query: Annotated[PlanQuery, Query()], services: ServicesDep
) -> Response:
    """A dry run: what importing this list, of at most 1,000 flights, would change.

    An item with an `exported_version` is a `conflict` if it would revert work done since.
    """
    body = await request.body()
    documents = parse_json(body)
    if isinstance(documents, list) and len(documents) > MAX_PLANNED_FLIGHTS:
        raise ProblemError.at("", f"Send at most {MAX_PLANNED_FLIGHTS:,} flights", "too-large")
    try:
        exported = {
            it.flight_id: it.exported_version for it in _named_list.validate_python(documents)
        }
    except ValidationError as error:
        raise invalid(error) from None
    stored, versions = await _documents(services, list(exported), "Send fewer flights at a time")
    earlier = {}
    for flight_id, version in versions.items():
        if (since := exported[flight_id]) is not None and since < version:
            history = await services.store.flights.history(flight_id)
            if then := next((each for each in history if each.version <= since), None):
                earlier[flight_id] = then.document
    arguments = {"update": query.update, "stored": stored, "versions": versions, "earlier": earlier}
    return await answer_by_task(services, "plan-import", arguments, body)


@router.get("/schedules/template", **_DOWNLOAD)
async def get_template(query: Annotated[FormatQuery, Query()], services: ServicesDep) -> Response:
    """A schedule to start from."""
    encoded = await services.store.tasks.run("write-template", query.format)
    return _download("template", query.format, encoded)


@router.get("/schedules/export", **_DOWNLOAD)
async def export_schedule(
    query: Annotated[ExportQuery, Query()], services: ServicesDep
) -> Response:
    """The flights that pass the filters, as a file that imports to the same. At most 48 MB."""
    flight_ids: list[str] = []
    if query.given() - {"prefix"}:
        flight_ids = await services.catalog.select(query)
    else:  # A prefix alone may match any number of flights.
        while page := await services.store.flights.ids(query.prefix, "".join(flight_ids[-1:])):
            flight_ids += page
    advice = "Narrow the filters, or use `seatgate export`"
    stored, versions = await _documents(services, flight_ids, advice)
    options = {"format": query.format, "versions": versions if query.versions else None}
    encoded = await services.store.tasks.run("export-schedule", options, orjson.dumps(stored))
    return _download("schedule", query.format, encoded)


@router.post(
    "/bookings/read",
    response_model=BookingsReading,
    openapi_extra=_upload_body(BookingsUpload, _EXAMPLE_BOOKINGS),
)
async def read_bookings(request: Request, services: ServicesDep) -> Response:
    """Turn a table of at most 48 MB into reports for `POST /bookings`, and store nothing.

    A faulty row leaves out only its own flight. A file that cannot be used gives a `refusal`.
    """
    return await answer_by_task(services, "read-bookings", None, await request.body())


@router.post(
    "/histories/fit",
    response_model=HistoryFit,
    openapi_extra=_upload_body(
        HistoryUpload, _EXAMPLE_HISTORY, options={"capacity": 150, "denied_boarding_cost": 300}
    ),
)
async def fit_history(request: Request, services: ServicesDep) -> Response:
    """Fit a flight document to at most 48 MB of past bookings, and store nothing.

    A file that cannot be used answers 200 with a `refusal`, which says why.
    """
    return await answer_by_task(services, "fit-history", None, await request.body())


async def _documents(
    services: Services, flight_ids: Sequence[str], advice: str
) -> tuple[dict[str, orjson.Fragment], dict[str, int]]:
    """The stored documents among these ids, unparsed, and their versions."""
    documents, versions, size = {}, {}, 0
    for start in range(0, len(flight_ids), _DOCUMENTS_PER_READ):
        step = flight_ids[start : start + _DOCUMENTS_PER_READ]
        read = await services.store.flights.read(step, "document")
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
    """A task answers in JSON, so a file comes as a base64 string. Decisions pass between chunks."""
    inside_quotes = memoryview(encoded)[1:-1]

    async def chunks() -> AsyncIterator[bytes]:
        pacer = Pacer()
        for start in range(0, len(inside_quotes), _BASE64_PER_CHUNK):
            yield b64decode(inside_quotes[start : start + _BASE64_PER_CHUNK])
            await pacer.pause()

    headers = {"Content-Disposition": f'attachment; filename="{name}.{format}"'}
    return StreamingResponse(chunks(), headers=headers, media_type=MEDIA_TYPES[format])

"""The route that reads an uploaded table of results, and the task that a worker runs for it."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import Field

from seatgate_service.bookings.upload import BookingsUpload, describe_reading
from seatgate_service.forecasts.messages import HistoryOptions
from seatgate_service.http.bodies import uploaded_body
from seatgate_service.http.parameters import TasksDep
from seatgate_service.http.responses import json_bytes_response
from seatgate_service.http.schema import TASK_PROBLEMS
from seatgate_service.jobs.tasks import task
from seatgate_service.review import result_file
from seatgate_service.schedules.uploads import (
    UPLOAD_BODY_BYTES,
    FileProblems,
    FileReading,
    upload_body,
)
from seatgate_service.sheets.options import ReadOptions

router = APIRouter(tags=["Files"], responses=TASK_PROBLEMS)

BODY_LIMITS = {"/results/read": UPLOAD_BODY_BYTES}

_EXAMPLE_RESULTS = b"flight_id,boarded,denied,revenue\nSG101,148,0,18450\n"


class ResultsUpload(BookingsUpload):
    """A table with a row for each flight, or an export of past bookings, in CSV or XLSX."""

    options: HistoryOptions | None = None
    """How to interpret an export."""


class ResultsReading(FileReading):
    """The results of a file, or why none can be read."""

    reports: list[dict[str, Any]] = Field(default_factory=list)
    """For `POST /results`."""
    rows: list[int | None] = Field(default_factory=list)
    """The row of each result. Null for an export."""
    is_export: bool = False
    left_out: FileProblems | None = None
    """The faulty rows. Their flights have no result."""


@task("read-results")
def read_uploaded_results(arguments: None, body: bytes) -> ResultsReading:
    """Read the results of an uploaded table."""
    upload = ResultsUpload.model_validate_json(body, strict=True)
    options = upload.reading or ReadOptions(), upload.options or HistoryOptions()
    read = partial(result_file.read_results, upload.file.content, upload.file.name, *options)
    return ResultsReading(**describe_reading(read))


@router.post(
    "/results/read",
    response_model=ResultsReading,
    openapi_extra=upload_body(ResultsUpload, _EXAMPLE_RESULTS),
)
async def read_results(request: Request, tasks: TasksDep) -> Response:
    """Turn a table of at most 48 MB into results for `POST /results`, and store nothing.

    A faulty row leaves out only its own flight. A file that cannot be used gives a `refusal`.
    """
    body = await uploaded_body(request)
    return json_bytes_response(await tasks.run(read_uploaded_results, None, body))

"""The route that reads an uploaded table of bookings, and the task that a worker runs for it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import Field

from seatgate_service.bookings import report_file
from seatgate_service.http.bodies import uploaded_body
from seatgate_service.http.parameters import Parameters, TasksDep
from seatgate_service.http.responses import json_bytes_response
from seatgate_service.http.schema import TASK_PROBLEMS
from seatgate_service.jobs.tasks import task
from seatgate_service.schedules.uploads import (
    UPLOAD_BODY_BYTES,
    FileProblems,
    FileReading,
    UploadedFile,
    refusal_of,
    upload_body,
)
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError

router = APIRouter(tags=["Files"], responses=TASK_PROBLEMS)

BODY_LIMITS = {"/bookings/read": UPLOAD_BODY_BYTES}

_EXAMPLE_BOOKINGS = b"""flight_id,days_to_departure,fare_class,held
SG101,30,Q,85
SG101,30,Y,12
"""


class BookingsUpload(Parameters):
    """A table of the seats that flights hold, in CSV or XLSX."""

    file: UploadedFile
    reading: ReadOptions | None = None


class BookingsReading(FileReading):
    """The reports of a file, or why none can be read."""

    reports: list[dict[str, Any]] = Field(default_factory=list)
    """For `POST /bookings`."""
    rows: list[int] = Field(default_factory=list)
    """The first row of each report."""
    left_out: FileProblems | None = None
    """The faulty rows. Their flights have no report."""


def describe_reading(read: Callable[[], report_file.ReportTable]) -> dict[str, Any]:
    """Read a table, and return the fields of the response: its reports, or why it is refused."""
    try:
        found = read()
    except FileError as error:
        return {"refusal": refusal_of(error)}
    left_out = found.left_out and refusal_of(found.left_out)
    return vars(found) | {"left_out": left_out, "totals": found.totals()}


@task("read-bookings")
def read_reports(arguments: None, body: bytes) -> BookingsReading:
    """Read the reports of an uploaded table of bookings."""
    upload = BookingsUpload.model_validate_json(body, strict=True)
    read = partial(report_file.read_bookings, upload.file.content, upload.file.name, upload.reading)
    return BookingsReading(**describe_reading(read))


@router.post(
    "/bookings/read",
    response_model=BookingsReading,
    openapi_extra=upload_body(BookingsUpload, _EXAMPLE_BOOKINGS),
)
async def read_bookings(request: Request, tasks: TasksDep) -> Response:
    """Turn a table of at most 48 MB into reports for `POST /bookings`, and store nothing.

    A faulty row leaves out only its own flight. A file that cannot be used gives a `refusal`.
    """
    return json_bytes_response(await tasks.run(read_reports, None, await uploaded_body(request)))

"""The route that fits a flight to uploaded bookings, and the task that a worker runs for it."""

from fastapi import APIRouter, Request, Response

from seatgate._messages import Message
from seatgate_service.forecasts.messages import FitOptions, FitReport
from seatgate_service.http.bodies import uploaded_body
from seatgate_service.http.parameters import Parameters, TasksDep
from seatgate_service.http.responses import json_bytes_response
from seatgate_service.http.schema import TASK_PROBLEMS
from seatgate_service.jobs.tasks import task
from seatgate_service.schedules.uploads import (
    UPLOAD_BODY_BYTES,
    FileProblems,
    UploadedFile,
    refusal_of,
    upload_body,
)
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError

router = APIRouter(tags=["Files"], responses=TASK_PROBLEMS)

BODY_LIMITS = {"/histories/fit": UPLOAD_BODY_BYTES}

_EXAMPLE_HISTORY = b"""departure,booked_on,fare_class,fare,outcome,cancelled_on
2026-03-02,2026-01-20,Q,50,cancelled,2026-02-11
2026-03-02,2026-02-27,Y,200,flown,
2026-03-09,2026-02-02,Q,50,flown,
"""


class HistoryUpload(Parameters):
    """A table of past bookings in CSV or XLSX, and how to fit a flight to it."""

    file: UploadedFile
    closed_periods: UploadedFile | None = None
    """A table of the times at which each class was not on sale."""
    options: FitOptions
    reading: ReadOptions | None = None


class HistoryFit(Message):
    """The flight that a history shows, or all that is wrong with the file."""

    refusal: FileProblems | None = None
    fit: FitReport | None = None


@task("fit-history")
def fit_upload(arguments: None, body: bytes) -> HistoryFit:
    """The flight that an uploaded history shows."""
    from seatgate_service.forecasts import fitting  # Only a worker loads SciPy.

    upload = HistoryUpload.model_validate_json(body, strict=True)
    file, periods = upload.file, upload.closed_periods
    closed = (periods.content, periods.name) if periods else None
    try:
        report = fitting.fit_history(
            file.content, file.name, upload.options, upload.reading, closed=closed
        )
    except FileError as error:
        return HistoryFit(refusal=refusal_of(error))
    return HistoryFit(fit=report)


@router.post(
    "/histories/fit",
    response_model=HistoryFit,
    openapi_extra=upload_body(
        HistoryUpload, _EXAMPLE_HISTORY, options={"capacity": 150, "denied_boarding_cost": 300}
    ),
)
async def fit_history(request: Request, tasks: TasksDep) -> Response:
    """Fit a flight document to at most 48 MB of past bookings, and store nothing.

    A file that cannot be used answers 200 with a `refusal`, which says why.
    """
    return json_bytes_response(await tasks.run(fit_upload, None, await uploaded_body(request)))

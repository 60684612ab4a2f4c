"""This module defines the tasks that read, plan and export schedules on a worker."""

from base64 import b64encode
from collections.abc import Callable
from typing import Any

import orjson
from pydantic import BaseModel, Field, ValidationError

from seatgate_service.http.bodies import parse_without_limits
from seatgate_service.http.parameters import Parameters
from seatgate_service.jobs.tasks import task
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.schedules.documents import VERSION
from seatgate_service.schedules.exports import Format, write_schedule, write_template
from seatgate_service.schedules.plan import Plan, plan_import
from seatgate_service.schedules.reading import read_schedule
from seatgate_service.schedules.uploads import FileReading, UploadedFile, refusal_of
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError
from seatgate_solver.errors import field_errors
from seatgate_solver.model.flight import Flight

error_explainers: list[Callable[[FileError, bytes, ReadOptions | None], FileError]] = []
"""Other features' callbacks, which may recognise a file that is not a schedule and say so."""


class ScheduleUpload(Parameters):
    """A schedule in CSV, XLSX, JSON or YAML."""

    file: UploadedFile
    reading: ReadOptions | None = None
    update: bool = False
    """The file has only the columns or fields to change."""


class ScheduleReading(FileReading):
    """The flights of a file, or all that is wrong with it."""

    flights: list[dict[str, Any]] = Field(default_factory=list)
    """Checked documents, each with its `flight_id`, for `POST /flights`. Empty if refused.
    Those of an update are partial and unchecked, for `POST /schedules/plan?update=true`."""
    versions: dict[str, int] = Field(default_factory=dict)
    """By id, the `exported_version` that the file gives."""
    warnings: list[str] = Field(default_factory=list)
    """Unused columns that may change what the file means."""


class PlanArguments(BaseModel):
    """The stored flights that a list is compared with, each by its id."""

    update: bool
    """Whether each item of the list has only the fields to change."""
    stored: dict[str, Flight]
    versions: dict[str, int]
    earlier: dict[str, Flight]
    """The flights that have changed since their export, as they were then."""
    similar_ids: list[str] = Field(default_factory=list)
    """The stored ids that may differ from a new one only in case."""
    held: dict[str, int] = Field(default_factory=dict)
    """The seats held in the newest report of each flight that has one."""


class ExportArguments(BaseModel):
    """How to write a schedule. The flights are the task's attachment."""

    format: Format
    versions: dict[str, int] | None


@task("read-schedule")
def read_upload(arguments: None, body: bytes) -> ScheduleReading:
    """Read the flights of an uploaded schedule."""
    upload = ScheduleUpload.model_validate_json(body, strict=True)
    file = upload.file
    try:
        schedule = read_schedule(file.content, file.name, upload.reading, update=upload.update)
    except FileError as error:
        for explain in error_explainers:
            error = explain(error, file.content, upload.reading)
        return ScheduleReading(refusal=refusal_of(error))
    documents = schedule.updates or {key: it.document() for key, it in schedule.flights.items()}
    return ScheduleReading(
        flights=[{"flight_id": key} | document for key, document in documents.items()],
        versions=schedule.versions,
        notes=schedule.notes,
        warnings=schedule.warnings,
        taken=schedule.taken,
        totals=schedule.totals(),
    )


@task("plan-import")
def plan_list(arguments: PlanArguments, body: bytes) -> Plan:
    """Say what storing a list would change. The route has checked each item's id and version."""
    given: dict[str, Flight | dict[str, Any]] = {}
    exported: dict[str, int] = {}
    faults: list[tuple[str, str]] = []
    for index, document in enumerate(parse_without_limits(body)):
        flight_id = document.pop("flight_id")
        if (version := document.pop(VERSION, None)) is not None:
            exported[flight_id] = version
        if flight_id in given:
            faults.append((f"[{index}].flight_id", f"{flight_id!r} is in the list twice"))
        try:
            given[flight_id] = document if arguments.update else Flight.model_validate(document)
        except ValidationError as error:
            faults += [(f"[{index}].{at}".rstrip("."), text) for at, text in field_errors(error)]
    if faults:
        raise ProblemError.of_fields(faults)
    stored = {key: (arguments.versions[key], flight) for key, flight in arguments.stored.items()}
    return plan_import(
        given,
        stored,
        exported,
        lambda key, _: arguments.earlier.get(key),
        arguments.similar_ids,
        arguments.held,
    )


@task("export-schedule")
def export_flights(arguments: ExportArguments, documents: bytes) -> str:
    """Write stored flights as a file, in base64."""
    flights = {key: Flight.model_validate(each) for key, each in orjson.loads(documents).items()}
    file = write_schedule(flights, arguments.format, versions=arguments.versions)
    return b64encode(file).decode()


@task("write-template")
def export_template(arguments: Format, _attachment: bytes) -> str:
    """Write a schedule to start from, in base64."""
    return b64encode(write_template(arguments)).decode()

"""What a worker does for the routes of files."""

from base64 import b64encode
from dataclasses import asdict
from typing import Any

import orjson
from pydantic import ValidationError

from seatgate_service.bookings.report_file import read_bookings
from seatgate_service.forecasts.fitting import fit_history
from seatgate_service.http.json_bodies import parse_json
from seatgate_service.networks.files import for_schedule
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.schedules.documents import VERSION
from seatgate_service.schedules.exports import Format, write_schedule
from seatgate_service.schedules.messages import (
    BookingsReading,
    BookingsUpload,
    FileProblem,
    FileProblems,
    HistoryFit,
    HistoryUpload,
    ScheduleReading,
    ScheduleUpload,
)
from seatgate_service.schedules.plan import Plan, changes_between, plan_import
from seatgate_service.schedules.reading import read_schedule
from seatgate_service.schedules.template import write_template
from seatgate_service.sheets.problems import FileError, FileTooLargeError
from seatgate_solver.errors import field_errors
from seatgate_solver.model.flight import Flight


def read(_arguments: None, body: bytes) -> ScheduleReading:
    """The flights of an uploaded schedule."""
    upload = ScheduleUpload.model_validate_json(body, strict=True)
    file = upload.file
    try:
        schedule = read_schedule(file.content, file.name, upload.reading, update=upload.update)
    except FileError as error:
        return ScheduleReading(refusal=_refusal(for_schedule(error, file.content, upload.reading)))
    documents = schedule.updates or {key: it.document() for key, it in schedule.flights.items()}
    return ScheduleReading(
        flights=[{"flight_id": key} | document for key, document in documents.items()],
        versions=schedule.versions,
        notes=schedule.notes,
        warnings=schedule.warnings,
        taken=schedule.taken,
        totals=schedule.totals(),
    )


def plan(arguments: dict[str, Any], body: bytes) -> Plan:
    """What storing a list would change. The route has checked each item's id and version.

    The arguments are `update` and, by id, the `stored` documents, their `versions`, and the
    `earlier` documents of flights that have changed since their export.
    """
    given: dict[str, Flight | dict[str, Any]] = {}
    exported: dict[str, int] = {}
    faults: list[tuple[str, str]] = []
    for index, document in enumerate(parse_json(body)):
        flight_id = document.pop("flight_id")
        if (version := document.pop(VERSION, None)) is not None:
            exported[flight_id] = version
        if flight_id in given:
            faults.append((f"[{index}].flight_id", f"{flight_id!r} is in the list twice"))
        try:
            given[flight_id] = document if arguments["update"] else Flight.model_validate(document)
        except ValidationError as error:
            faults += [(f"[{index}].{at}".rstrip("."), text) for at, text in field_errors(error)]
    if faults:
        raise ProblemError.of_fields(faults)
    flights, earlier = _flights(arguments["stored"]), _flights(arguments["earlier"])

    def newer_work(flight_id: str, _exported: int) -> list[str] | None:
        if flight_id not in earlier:
            return None
        return [each.field for each in changes_between(earlier[flight_id], flights[flight_id])]

    stored = {key: (arguments["versions"][key], flight) for key, flight in flights.items()}
    return plan_import(given, stored, exported, newer_work)


def plan_for_release_1(stored: dict[str, Any], body: bytes) -> Plan:
    """As an API process of release 1.0 asks, during an upgrade."""
    versions = dict.fromkeys(stored, 0)
    return plan({"update": False, "stored": stored, "versions": versions, "earlier": {}}, body)


def export(arguments: Format | dict[str, Any], stored: bytes) -> str:
    """Stored flights as a file, in base64. Release 1.0 gives a format, and no versions."""
    options = arguments if isinstance(arguments, dict) else {"format": arguments}
    return b64encode(write_schedule(_flights(orjson.loads(stored)), **options)).decode()


def read_reports(_arguments: None, body: bytes) -> BookingsReading:
    """The reports of an uploaded table of bookings."""
    upload = BookingsUpload.model_validate_json(body, strict=True)
    try:
        found = read_bookings(upload.file.content, upload.file.name, upload.reading)
    except FileError as error:
        return BookingsReading(refusal=_refusal(error))
    return BookingsReading(
        reports=found.reports,
        rows=found.rows,
        left_out=_refusal(found.left_out) if found.left_out else None,
        notes=found.notes,
        taken=found.taken,
        totals=found.totals(),
    )


def template(format: Format, _attachment: bytes) -> str:
    """A schedule to start from, in base64."""
    return b64encode(write_template(format)).decode()


def fit(_arguments: None, body: bytes) -> HistoryFit:
    """The flight that an uploaded history shows."""
    upload = HistoryUpload.model_validate_json(body, strict=True)
    file, periods = upload.file, upload.closed_periods
    closed = (periods.content, periods.name) if periods else None
    try:
        report = fit_history(file.content, file.name, upload.options, upload.reading, closed=closed)
    except FileError as error:
        return HistoryFit(refusal=_refusal(error))
    return HistoryFit(fit=report)


def _flights(documents: dict[str, Any]) -> dict[str, Flight]:
    return {flight_id: Flight.model_validate(each) for flight_id, each in documents.items()}


def _refusal(error: FileError) -> FileProblems:
    if isinstance(error, FileTooLargeError):
        raise ProblemError.at("file", str(error), "too-large")
    problems = [FileProblem(**asdict(problem)) for problem in error.problems]
    return FileProblems(name=error.name, problems=problems, count=error.count)

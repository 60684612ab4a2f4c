"""What a worker does for the routes of files."""

from base64 import b64encode
from dataclasses import asdict
from typing import Any

import orjson
from pydantic import ValidationError

from seatgate_service.histories.fitting import fit_history
from seatgate_service.json_bodies import parse_json
from seatgate_service.problems import ProblemError
from seatgate_service.schedules.exports import Format, write_schedule
from seatgate_service.schedules.plan import Plan, plan_import
from seatgate_service.schedules.reading import read_schedule
from seatgate_service.schedules.template import write_template
from seatgate_service.sheets.problems import FileError, FileTooLargeError
from seatgate_service.tasks.messages import (
    FileProblem,
    FileProblems,
    HistoryFit,
    HistoryUpload,
    ScheduleReading,
    ScheduleUpload,
)
from seatgate_solver.errors import field_errors
from seatgate_solver.model.flight import Flight


def read(_arguments: None, body: bytes) -> ScheduleReading:
    """The flights of an uploaded schedule."""
    upload = ScheduleUpload.model_validate_json(body, strict=True)
    try:
        schedule = read_schedule(upload.file.content, upload.file.name, upload.reading)
    except FileError as error:
        return ScheduleReading(refusal=_refusal(error))
    flights = [{"flight_id": key} | flight.document() for key, flight in schedule.flights.items()]
    return ScheduleReading(flights=flights, notes=schedule.notes)


def plan(stored: dict[str, Any], body: bytes) -> Plan:
    """What storing a list would change. The route has checked that each item has an id."""
    flights: dict[str, Flight] = {}
    faults: list[tuple[str, str]] = []
    for index, document in enumerate(parse_json(body)):
        flight_id = document.pop("flight_id")
        if flight_id in flights:
            faults.append((f"[{index}].flight_id", f"{flight_id!r} is in the list twice"))
        try:
            flights[flight_id] = Flight.model_validate(document)
        except ValidationError as error:
            faults += [(f"[{index}].{at}".rstrip("."), text) for at, text in field_errors(error)]
    if faults:
        raise ProblemError.of_fields(faults)
    return plan_import(flights, _flights(stored))


def export(format: Format, stored: bytes) -> str:
    """Stored flights as a file, in base64."""
    return b64encode(write_schedule(_flights(orjson.loads(stored)), format)).decode()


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

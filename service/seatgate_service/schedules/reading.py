"""Reading a schedule, in any of its formats, into checked flights."""

import re
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from pydantic import ValidationError

from seatgate._messages import MAX_DOCUMENT_BYTES
from seatgate_service.schedules.cells import check_flight_id
from seatgate_service.schedules.documents import document_errors, load_documents
from seatgate_service.schedules.layout import COLUMNS
from seatgate_service.schedules.rows import flights_of
from seatgate_service.sheets.dates import DateParser, localize, orders_shown
from seatgate_service.sheets.files import MEGABYTE, check_size
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import AmbiguousError, FileError, Problem
from seatgate_service.sheets.reader import read_sheet
from seatgate_service.sheets.sheet import MAX_PROBLEMS
from seatgate_service.sheets.workbook import is_workbook
from seatgate_solver.model.fields import refuse
from seatgate_solver.model.flight import Flight


@dataclass(frozen=True)
class Schedule:
    flights: dict[str, Flight]
    """By id, in the file's order."""
    notes: list[str]
    """What was left out or assumed."""


def read_schedule(
    data: bytes, name: str, options: ReadOptions | None = None, *, flight_id: str | None = None
) -> Schedule:
    """The flights of a CSV, XLSX, JSON or YAML file. Raises `FileError` with all its faults.

    `flight_id` names the flight of a JSON or YAML file that has just one.
    """
    options = options or ReadOptions()
    check_size(len(data), name)
    if _holds_documents(data, name):
        schedule = Schedule(_flights_of_documents(data, name, options, flight_id), [])
    elif flight_id is not None:
        raise FileError.of(name, "a table names its flights in the column flight_id")
    else:
        sheet = read_sheet(data, name, COLUMNS, options)
        schedule = Schedule(flights_of(sheet, _validate), sheet.notes)
    if not schedule.flights:
        raise FileError.of(name, "the file has no flights")
    return schedule


def _holds_documents(data: bytes, name: str) -> bool:
    suffix = PurePath(name).suffix.lower()
    if is_workbook(data) or suffix in {".csv", ".tsv"}:
        return False
    start = data[:MEGABYTE].replace(b"\0", b"")  # Dropping the zeros makes UTF-16 searchable.
    return suffix in {".json", ".yaml", ".yml"} or bool(re.search(rb'fare_classes"? ?:', start))


def _validate(document: dict[str, Any]) -> Flight:
    """Check all that the service will, so that it does not refuse a schedule halfway through."""
    flight = Flight.model_validate(document)
    written = flight.model_dump_json(exclude_unset=True).encode()
    if (
        len(written) - written.count(b".0") * 2 > MAX_DOCUMENT_BYTES
    ):  # 2.0 may have been typed as 2.
        limit = MAX_DOCUMENT_BYTES // MEGABYTE
        refuse([((), f"The flight is past the limit of {limit} MB; give its curves fewer points")])
    return flight


def _flights_of_documents(
    data: bytes, name: str, options: ReadOptions, only_id: str | None
) -> dict[str, Flight]:
    documents = load_documents(data, name, encoding=options.encoding)
    if only_id is not None:
        if len(documents) != 1:
            raise FileError.of(name, f"one flight_id cannot name {len(documents):,} flights")
        documents = [documents[0] | {"flight_id": only_id}]
    departures = (document.get("departure") for document in documents)
    dates = DateParser(
        options.date_order, orders_shown(d for d in departures if isinstance(d, str))
    )
    flights: dict[str, Flight] = {}
    positions: dict[str, int] = {}
    problems: list[Problem] = []
    for position, given in enumerate(documents, 1):
        document = dict(given)
        flight_id = document.pop("flight_id", None)
        try:
            flight_id = _new_id(flight_id, position, positions)
        except ValueError as error:
            flight_id = f"flight {position}"
            problems.append(Problem(str(error), column=f"{flight_id}, flight_id"))
        try:
            if isinstance(departure := document.get("departure"), str):
                document["departure"] = localize(dates.parse(departure.strip()), options.zone)
        except ValueError as error:
            del document["departure"]
            option = error.option if isinstance(error, AmbiguousError) else None
            problems.append(Problem(str(error), column=f"{flight_id}, departure", option=option))
        try:
            flights[flight_id] = _validate(document)
        except ValidationError as error:
            problems += [
                Problem(message, column=f"{flight_id}, {field}" if field else flight_id)
                for field, message in document_errors(error)
            ]
        if len(problems) >= MAX_PROBLEMS:
            break
    if problems:
        raise FileError(name, problems)
    return flights


def _new_id(flight_id: object, position: int, positions: dict[str, int]) -> str:
    if not isinstance(flight_id, str):
        raise ValueError(
            'give the flight one, as in "flight_id": "SG101"; for a file of one flight, '
            "`seatgate import` also takes --flight-id"
        )
    if positions.setdefault(check_flight_id(flight_id), position) != position:
        raise ValueError(f"{flight_id} is also the id of flight {positions[flight_id]}")
    return flight_id

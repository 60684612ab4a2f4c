"""This module reads a schedule in any format into validated flights, or into updates of flights."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import PurePath
from typing import Any

from pydantic import ValidationError

from seatgate_service.schedules.cells import check_flight_id, read_cells, read_version
from seatgate_service.schedules.checkpoints import checkpoint_column, has_checkpoints
from seatgate_service.schedules.documents import VERSION, document_errors, load_documents
from seatgate_service.schedules.expansion import Json, check_flight
from seatgate_service.schedules.grouping import group_rows, redundant_columns
from seatgate_service.schedules.headings import (
    SEATS_HELD,
    check_mixed_rows,
    check_unused,
    is_explicit,
    must_not_vary,
    report_ambiguous_headings,
)
from seatgate_service.schedules.layout import COLUMNS, FIELD_OF_COLUMN
from seatgate_service.schedules.periods import expand_periods, period_headings
from seatgate_service.schedules.rows import RowParser
from seatgate_service.schedules.updates import fields_of
from seatgate_service.sheets.dates import DateParser, detect_orders, localize
from seatgate_service.sheets.files import MEGABYTE, check_size
from seatgate_service.sheets.header import Column, fold
from seatgate_service.sheets.options import ReadOptions, mention
from seatgate_service.sheets.problems import AmbiguousError, FileError, FileIssue, quote_list
from seatgate_service.sheets.reader import read_sheet
from seatgate_service.sheets.sheet import MAX_PROBLEMS, Sheet
from seatgate_service.sheets.workbook import is_workbook
from seatgate_solver.model.flight import Flight

_CLASSES_SHOWN = 26
_UPDATE_ADVICE = FileIssue(
    "the file has only some of a flight's fields, as a forecast does; to change just those in"
    f" flights that are stored, use {mention('update')}",
    option="update",
)


@dataclass(frozen=True)
class Schedule:
    """The contents of a schedule file: either `flights` or `updates`, by id in the file's order."""

    flights: dict[str, Flight] = field(default_factory=dict)
    updates: dict[str, Json] = field(default_factory=dict)
    """The fields to change. They are checked once they are applied to a flight."""
    versions: dict[str, int] = field(default_factory=dict)
    """The version at which a flight was exported, where the file says."""
    notes: list[str] = field(default_factory=list)
    """Notes on what was left out or assumed."""
    warnings: list[str] = field(default_factory=list)
    """Omissions and assumptions that may change the file's meaning."""
    taken: dict[str, str] = field(default_factory=dict)
    """The heading or option that supplied each column of a table."""

    @property
    def given(self) -> dict[str, Flight] | dict[str, Json]:
        return self.flights or self.updates

    def totals(self) -> dict[str, str]:
        """Summarise the file, so that a user can check it. A total with no data is omitted."""
        flights = [*map(vars, self.flights.values()), *self.updates.values()]
        fares: defaultdict[object, list[float]] = defaultdict(list)
        demands = []
        for flight in flights:
            for name, terms in _classes_and_families(flight):
                if isinstance(fare := terms.get("fare"), int | float):
                    fares[str(name) if str(name).isprintable() else ascii(name)].append(fare)
                demands.append(terms.get("demand"))
        totals = {"Flights": f"{len(flights):,}"}
        departures = (flight.get("departure") for flight in flights)
        if days := [each.date() for each in departures if isinstance(each, datetime)]:
            totals["Departures"] = _format_range(str(min(days)), str(max(days)))
        seats = [flight.get("capacity") for flight in flights]
        for label, figures in (("Seats", seats), ("Demand", demands)):
            if numbers := [each for each in figures if isinstance(each, int | float)]:
                totals[label] = _format_number(sum(numbers))
        if fares:
            spans = [
                f"{name} {_format_range(_format_number(min(its)), _format_number(max(its)))}"
                for name, its in sorted(fares.items(), key=lambda item: min(item[1]))
            ]
            more = [f"and {len(spans) - _CLASSES_SHOWN:,} more"] * (len(spans) > _CLASSES_SHOWN)
            totals["Fares"] = ", ".join(spans[:_CLASSES_SHOWN] + more)
        return totals


def read_schedule(
    data: bytes,
    name: str,
    options: ReadOptions | None = None,
    *,
    flight_id: str | None = None,
    update: bool = False,
) -> Schedule:
    """Read a CSV, XLSX, JSON or YAML file, or raise `FileError` with all its errors.

    `flight_id` names the flight of a file that has just one. With `update`, only ids are required.
    """
    options = options or ReadOptions()
    check_size(len(data), name)
    read = _read_documents if _holds_documents(data, name) else _read_table
    schedule = read(data, name, options, flight_id, update)
    if not schedule.given:
        raise FileError.of(name, "the file has no flights")
    return schedule


def _holds_documents(data: bytes, name: str) -> bool:
    suffix = PurePath(name).suffix.lower()
    if is_workbook(data) or suffix in {".csv", ".tsv"}:
        return False
    start = data[:MEGABYTE].replace(b"\0", b"")  # Dropping the zeros makes UTF-16 searchable.
    return suffix in {".json", ".yaml", ".yml"} or bool(
        re.search(rb'(?:fare_classes|flight_id)"? ?:', start)
    )


def _read_table(
    data: bytes, name: str, options: ReadOptions, only_id: str | None, update: bool
) -> Schedule:
    if only_id is not None:
        options = options.model_copy(update={"set": options.set | {"flight_id": only_id}})
    try:
        sheet = _open_table(data, name, options, update)
    except FileError as error:
        raise error if update else _with_update_advice(error, data, options) from None
    guessed = period_headings(sheet)
    plain = next((each for each in sheet.unused if fold(each) == "flight"), None)
    if plain and "flight_id" not in sheet and not is_explicit(sheet, "flight_number"):
        guessed["flight_id"] = plain  # Beside "Flight number", "Flight" has the ids.
    if guessed:
        options = options.model_copy(update={"columns": options.columns | guessed})
        sheet = _open_table(data, name, options, update)
    if only_id is not None and ("flight_number" in sheet or "flightid" in map(fold, sheet.unused)):
        raise FileError.of(name, "this table names its flights, so it takes no other id")
    return _parse_table(sheet, guessed, update) if len(sheet) else Schedule()


def _open_table(data: bytes, name: str, options: ReadOptions, update: bool) -> Sheet:
    """Open the sheet. Headings such as "DCP 21" are read only if it has no demand column."""
    needed = [replace(c, required=c.name == "flight_id") if update else c for c in COLUMNS]
    read = partial(read_sheet, data, name, options=options, watch=must_not_vary)
    checkpoints: list[Column | None] = []
    try:
        sheet = read(needed, more=lambda heading: checkpoints.append(checkpoint_column(heading)))
        if "demand" in sheet or not any(checkpoints):
            return sheet
    except FileError:
        if not any(checkpoints):
            raise
    needed = [replace(c, required=False) if c.name == "demand" else c for c in needed]
    return read(needed, more=checkpoint_column)


def _with_update_advice(error: FileError, data: bytes, options: ReadOptions) -> FileError:
    """Recommend the update mode if the table lacks only columns that an update does not need."""
    try:
        sheet = _open_table(data, error.name, options, update=True)
    except FileError:
        return error
    if not sheet.taken.keys() & (FIELD_OF_COLUMN.keys() - {"fare_class", "departure"}):
        return error
    if "capacity" in sheet:  # This is more likely a whole schedule that lacks a column.
        *others, last = error.problems
        advice = f". To change only the columns that the file has, use {mention('update')}"
        return FileError(error.name, [*others, replace(last, message=last.message + advice)])
    return FileError(error.name, [_UPDATE_ADVICE, *error.problems])


def _require_changes(sheet: Sheet, schedule: Schedule) -> None:
    """Refuse an update of which nothing was read, as it would seem to match the stored flights."""
    fields = set().union(*map(fields_of, schedule.updates.values()))
    has_bookings = any(re.fullmatch(SEATS_HELD, fold(heading)) for heading in sheet.unused)
    # Beside classes or bookings, a departure is there to identify the flight.
    if sheet.unused and ("fare_class" in sheet or has_bookings):
        fields -= set() if is_explicit(sheet, "departure") else {"departure"}
    if not fields:
        message = f"no column has anything to update; name one with {mention('columns')}"
        unused = f" (not in use: {quote_list(sheet.unused)})" if sheet.unused else ""
        advice = "".join(f". {warning.removesuffix('.')}" for warning in schedule.warnings)
        raise FileError.of(sheet.name, message + unused + advice, option="columns")


def _parse_table(sheet: Sheet, guessed: dict[str, str], update: bool) -> Schedule:
    if ignored := redundant_columns(sheet):
        headings = quote_list([sheet.raw(column).heading for column in ignored])
        sheet.notes.append(f"The flights have ids, so these are not used: {headings}.")
    has_family_rows = (sheet.blank("fare_class") & ~sheet.blank("family")).any()
    has_sell_up = any(not sheet.blank(column).all() for column in ("frat5", "sell_up"))
    if not (has_family_rows or has_sell_up or sheet.blank("family").all()):
        ignored.append("family")
        note = "The families are not used, as none has a row of its own, with no class."
        sheet.notes.append(note)
    for column in ignored:
        del sheet.taken[column]
    if expand_periods(sheet, guessed):
        ignored = [column for column in ignored if column == "family"]

    cells = read_cells(sheet, ignored)
    report_ambiguous_headings(sheet, cells, update=update)
    groups = group_rows(sheet, cells, update=update)
    warnings = [*check_mixed_rows(sheet, cells, groups), *check_unused(sheet, cells)]
    if "checkpoint_days" in cells and not has_checkpoints(sheet, cells, groups.values()):
        del cells["checkpoint_days"]
        heading = sheet.taken.pop("checkpoint_days")
        warnings.append(f"{heading} is not used, as no class has a demand for several checkpoints.")
    schedule = Schedule(notes=sheet.notes, warnings=warnings, taken=sheet.taken)
    parser = RowParser(sheet, cells, update=update)
    for flight_id, rows in groups.items():
        parsed = parser.parse(rows)
        if (version := parsed.document.pop(VERSION, None)) is not None:
            schedule.versions[flight_id] = version
        if update:
            schedule.updates[flight_id] = parsed.document
        elif flight := parsed.validate(sheet):
            schedule.flights[flight_id] = flight
    parser.finish()
    sheet.check()
    if update:
        _require_changes(sheet, schedule)
    return schedule


def _read_documents(
    data: bytes, name: str, options: ReadOptions, only_id: str | None, update: bool
) -> Schedule:
    if unsupported := "where" if options.where else "set" if options.set else None:
        raise FileError.of(name, f"only a table takes {mention(unsupported)}", option=unsupported)
    documents = load_documents(data, name, encoding=options.encoding)
    if only_id is not None:
        if len(documents) != 1:
            raise FileError.of(name, f"one flight_id cannot name {len(documents):,} flights")
        documents = [documents[0] | {"flight_id": only_id}]
    departures = (document.get("departure") for document in documents)
    orders = detect_orders(each for each in departures if isinstance(each, str))
    dates = DateParser(options.date_order, orders)
    schedule = Schedule()
    positions: dict[str, int] = {}
    problems: list[FileIssue] = []
    for position, given in enumerate(documents, 1):
        document = dict(given)
        flight_id = document.pop("flight_id", None)
        try:
            flight_id = _unique_id(flight_id, position, positions)
        except ValueError as error:
            flight_id = f"flight {position}"
            problems.append(FileIssue(str(error), column=f"{flight_id}, flight_id"))
        try:
            if isinstance(departure := document.get("departure"), str):
                document["departure"] = localize(dates.parse(departure.strip()), options.zone)
        except ValueError as error:
            del document["departure"]
            option = error.option if isinstance(error, AmbiguousError) else None
            problems.append(FileIssue(str(error), column=f"{flight_id}, departure", option=option))
        try:
            if (version := document.pop(VERSION, None)) is not None:
                schedule.versions[flight_id] = read_version(version)
        except ValueError as error:
            problems.append(FileIssue(str(error), column=f"{flight_id}, {VERSION}"))
        try:
            if update:
                schedule.updates[flight_id] = document
            else:
                schedule.flights[flight_id] = check_flight(document)
        except ValidationError as error:
            problems += [
                FileIssue(message, column=f"{flight_id}, {path}" if path else flight_id)
                for path, message in document_errors(error)
            ]
        if len(problems) >= MAX_PROBLEMS:
            break
    if problems:
        lacks_capacity = all("flight_id" in it and "capacity" not in it for it in documents)
        raise FileError(name, [_UPDATE_ADVICE] * (lacks_capacity and not update) + problems)
    if schedule.updates and not any(map(fields_of, schedule.updates.values())):
        raise FileError.of(name, "the file names flights, but has no field to update")
    return schedule


def _unique_id(flight_id: object, position: int, positions: dict[str, int]) -> str:
    if not isinstance(flight_id, str):
        raise ValueError(
            'give the flight one, as in "flight_id": "SG101"; for a file of one flight, '
            "`seatgate import` also takes --flight-id"
        )
    if positions.setdefault(check_flight_id(flight_id), position) != position:
        raise ValueError(f"{flight_id} is also the id of flight {positions[flight_id]}")
    return flight_id


def _classes_and_families(flight: Mapping[str, Any]) -> Iterator[tuple[object, Mapping[str, Any]]]:
    """Yield the name and the fields of each, from a document that may be partial or invalid."""
    for part in (flight.get("fare_classes"), flight.get("families")):
        if isinstance(part, dict):
            yield from ((name, terms) for name, terms in part.items() if isinstance(terms, dict))
        elif isinstance(part, list | tuple):
            for each in part:
                terms = each if isinstance(each, dict) else getattr(each, "__dict__", {})
                yield terms.get("name"), terms


def _format_range(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def _format_number(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").removesuffix(".") if abs(value) < 1e15 else "too large"

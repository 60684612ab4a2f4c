"""This module reads a schedule in any format into validated flights, or into updates of flights."""

import re
from dataclasses import dataclass, field, replace
from pathlib import PurePath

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
from seatgate_service.schedules.totals import totals_of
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
        return totals_of([*map(vars, self.flights.values()), *self.updates.values()])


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
    if _holds_documents(data, name):
        schedule = _read_documents(data, name, options, flight_id, update)
    else:
        if flight_id is not None:
            options = options.model_copy(update={"set": options.set | {"flight_id": flight_id}})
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
        has_ids = "flight_number" in sheet or "flightid" in map(fold, sheet.unused)
        if flight_id is not None and has_ids:
            raise FileError.of(name, "this table names its flights, so it takes no other id")
        schedule = _read_table(sheet, guessed, update) if len(sheet) else Schedule()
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


def _open_table(data: bytes, name: str, options: ReadOptions, update: bool) -> Sheet:
    """Open the sheet. Headings such as "DCP 21" are read only if it has no demand column."""
    needed = [replace(c, required=c.name == "flight_id") if update else c for c in COLUMNS]
    checkpoints: list[Column | None] = []
    try:
        sheet = read_sheet(
            data,
            name,
            needed,
            options,
            more=lambda heading: checkpoints.append(checkpoint_column(heading)),
            watch=must_not_vary,
        )
        if "demand" in sheet or not any(checkpoints):
            return sheet
    except FileError:
        if not any(checkpoints):
            raise
    needed = [replace(c, required=False) if c.name == "demand" else c for c in needed]
    return read_sheet(data, name, needed, options, more=checkpoint_column, watch=must_not_vary)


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


def _read_table(sheet: Sheet, guessed: dict[str, str], update: bool) -> Schedule:
    if idle := redundant_columns(sheet):
        headings = quote_list([sheet.raw(column).heading for column in idle])
        sheet.notes.append(f"The flights have ids, so these are not used: {headings}.")
    has_family_rows = (sheet.blank("fare_class") & ~sheet.blank("family")).any()
    has_sell_up = any(not sheet.blank(column).all() for column in ("frat5", "sell_up"))
    if not (has_family_rows or has_sell_up or sheet.blank("family").all()):
        idle.append("family")
        sheet.notes.append(
            "The families are not used, as none has a row of its own, with no class."
        )
    for column in idle:
        del sheet.taken[column]
    if expand_periods(sheet, guessed):
        idle = [column for column in idle if column == "family"]

    cells = read_cells(sheet, idle)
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
    dates = DateParser(
        options.date_order, detect_orders(d for d in departures if isinstance(d, str))
    )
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

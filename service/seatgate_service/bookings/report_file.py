"""Reads a table of bookings on hand, with a row per flight or per flight and class.

An invalid row excludes its own flight, whose count would be too low, but no other flight.
A row whose flight is unknown excludes each flight that it may belong to.
"""

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from itertools import groupby
from typing import Any, Self

import numpy as np

from seatgate._booking_messages import MAX_SEATS_HELD
from seatgate_service.flights.warnings import date_in
from seatgate_service.schedules.cells import INVALID, Cells, read_cells, read_column
from seatgate_service.schedules.grouping import group_rows, redundant_columns
from seatgate_service.schedules.headings import (
    check_mixed_rows,
    is_cabin_or_route,
    is_explicit,
    report_ambiguous_heading,
)
from seatgate_service.schedules.layout import COLUMNS, DAYS_PRIOR_ALIASES
from seatgate_service.sheets.cells import Cell
from seatgate_service.sheets.dates import localize
from seatgate_service.sheets.header import Column, fold
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError, quote
from seatgate_service.sheets.reader import read_sheet
from seatgate_service.sheets.sheet import Sheet

_SCHEDULE_COLUMNS = {column.name: column for column in COLUMNS}
_DATES = (*_SCHEDULE_COLUMNS["flight_date"].aliases, "departure", "departure_date", "departs")
_COUNTS = ("reservations", "booked", "bookings", "sold", "pax", "passengers", "on_hand")
_SEATS = ("seats_held", "seats_booked", "seats_sold", "held_seats", "booked_seats", "sold_seats")
_TIMES = ("as_at", "as_of_date", "snapshot", "snapshot_date", "snapshot_time", "report_date")
FLIGHT_COLUMNS = (
    _SCHEDULE_COLUMNS["flight_id"],
    _SCHEDULE_COLUMNS["flight_number"],
    replace(_SCHEDULE_COLUMNS["flight_date"], aliases=_DATES),
)
_COLUMNS = (
    *FLIGHT_COLUMNS,
    replace(_SCHEDULE_COLUMNS["fare_class"], required=False),
    Column("held", "number", required=True, aliases=_COUNTS + _SEATS),
    Column("as_of", "date", aliases=(*_TIMES, "reported_at", "timestamp")),
    Column("days_to_departure", "number", aliases=DAYS_PRIOR_ALIASES),
)


@dataclass
class ReportTable:
    """The reports in a table, and the errors of the flights that were left out."""

    taken: dict[str, str]
    """Where each column came from."""
    notes: list[str]
    reports: list[dict[str, Any]] = field(default_factory=list)
    """The items to send to the service."""
    rows: list[int | None] = field(default_factory=list)
    """The first row of each report, as a spreadsheet numbers it."""
    left_out: FileError | None = None

    def check(self, sheet: Sheet) -> Self:
        """Keep the sheet's errors in `left_out`, or raise them if there is no valid report."""
        try:
            sheet.check()
        except FileError as error:
            if not self.reports:
                raise
            self.left_out = error
        return self

    def totals(self) -> dict[str, str]:
        """Return a few figures for a person to check."""
        seats = (it.get("reservations", sum(it.get("held", {}).values())) for it in self.reports)
        flights = {report["flight_id"] for report in self.reports}
        counts = {"Flights": len(flights), "Reports": len(self.reports), "Seats held": sum(seats)}
        return {label: f"{count:,}" for label, count in counts.items()}


def read_bookings(data: bytes, name: str, options: ReadOptions | None = None) -> ReportTable:
    """Read the reports. Raise `FileError` if the table is unreadable or has no valid row."""
    sheet = read_sheet(data, name, _COLUMNS, options, watch=is_cabin_or_route)
    if not len(sheet):
        raise FileError.of(name, "the file has no bookings")
    cells = _without_totals(sheet, _read_cells(sheet))
    flights = _group_by_flight(sheet, cells)
    _check_date_column(sheet, cells)
    snapshots = _group_by_time(cells, flights)
    named = {f"{key[0]} in row {sheet.rows[rows[0]]}": rows for key, rows in snapshots.items()}
    sheet.notes += check_mixed_rows(sheet, cells, named)
    sheet.check_ambiguities()

    _report_incomplete(sheet, cells, list(snapshots.values()))
    found = ReportTable(sheet.taken, sheet.notes)
    invalid = {flight_id for flight_id, rows in flights.items() if sheet.faulty[rows].any()}
    for (flight_id, as_of, days), rows in snapshots.items():
        if flight_id not in invalid and (seats := _seats(sheet, cells, rows)):
            when = (
                {"as_of": as_of} if as_of else {} if days is None else {"days_to_departure": days}
            )
            found.reports.append({"flight_id": flight_id} | seats | when)
            found.rows.append(int(sheet.rows[rows[0]]))
    if "as_of" not in sheet and "days_to_departure" not in sheet:
        found.notes.append("The table gives no time, so the seats are taken as held now.")
    return found.check(sheet)


def count_parser(sheet: Sheet, column: str, unit: str) -> Callable[[Cell], int]:
    """Return a parser of a column's whole numbers, whose errors name their `unit`."""
    parse_number = sheet.number_parser(column)

    def parse(cell: Cell) -> int:
        if not (0 <= (number := parse_number(cell)) <= MAX_SEATS_HELD and number.is_integer()):
            raise ValueError(f"{quote(cell)} is not a count of {unit}")
        return int(number)

    return parse


def _read_cells(sheet: Sheet) -> Cells:
    idle = [column for column in redundant_columns(sheet) if column != "flight_date"]
    for column in idle:
        del sheet.taken[column]
    seats, ahead = count_parser(sheet, "held", "seats"), sheet.number_parser("days_to_departure")
    zone, dates_alone = sheet.options.zone, []

    def moment(cell: Cell) -> datetime:
        if not isinstance(given := sheet.date_parser(cell), datetime):
            dates_alone.append(given)
        return localize(given, zone)

    readers = {"held": seats, "as_of": moment, "days_to_departure": ahead}
    cells = read_cells(sheet, idle)
    cells |= {column: read_column(sheet, column, read) for column, read in readers.items()}
    if dates_alone:
        sheet.notes.append("A count without a time of day is taken as that of 00:00.")
    return cells


def _without_totals(sheet: Sheet, cells: Cells) -> Cells:
    """Remove the rows that have only a count, which is the sum of the flight or table above."""
    names, classes = _names(cells), cells.get("fare_class", [None] * len(sheet))
    labels = [column for name, column in cells.items() if name not in ("held", "fare_class")]
    sums: Counter[tuple[Any, bool]] = Counter()  # It is keyed by flight, and by having a class.
    flight, totals = None, []
    for row, seats in enumerate(cells["held"]):
        flight, has_class = names[row] or flight, _class_name(classes[row]) is not None
        if not isinstance(seats, int):
            continue
        is_bare = not has_class and all(column[row] is None for column in labels)
        if is_bare and seats in map(sums.get, [(flight, True), (None, True), (None, False)]):
            totals.append(row)
        else:
            sums.update({(flight, has_class): seats, (None, has_class): seats})
    if totals:
        sheet.notes.append(f"Rows of totals were left out: {len(totals):,} in all.")
    kept = np.setdiff1d(np.arange(len(sheet)), totals)
    sheet.expand(kept, {})
    return {name: [column[row] for row in kept] for name, column in cells.items()}


def _names(cells: Cells) -> list[Any]:
    return cells.get("flight_id") or cells["flight_number"]


def _class_name(cell: Any) -> Any:
    return None if isinstance(cell, str) and fold(cell) == "total" else cell


def _group_by_flight(sheet: Sheet, cells: Cells) -> dict[str, list[int]]:
    """Group the rows. If any flight's id is repeated, a blank id does not continue a flight."""
    flights, names = group_rows(sheet, cells), _names(cells)
    named = {key: [row for row in rows if names[row]] for key, rows in flights.items()}
    if all(len(rows) <= 1 for rows in named.values()):
        return flights
    blank = [row for rows in flights.values() for row in rows if not names[row]]
    id_column = "flight_id" if "flight_id" in cells else "flight_number"
    sheet.report(blank, id_column, "the cell is empty")
    return {key: rows for key, rows in named.items() if rows}


def _report_incomplete(sheet: Sheet, cells: Cells, reports: list[list[int]]) -> None:
    """Report each flight that may own a row whose flight is unknown, as its count may be too low.

    Those are the flights that lack the row's class and, if the table is ordered by flight, are
    next to it.
    """
    owners = {row: place for place, rows in enumerate(reports) for row in rows}
    known = sorted(owners)
    if "fare_class" not in cells or len(known) == len(sheet):
        return
    is_ordered = len(list(groupby(known, owners.get))) == len(reports)
    classes = [{cells["fare_class"][row] for row in rows} - {INVALID, None} for rows in reports]
    unchecked, seen = set(range(len(reports))), set()
    for row in sorted(set(range(len(sheet))) - owners.keys()):
        name, at = cells["fare_class"][row], bisect(known, row)
        if cells["held"][row] == 0 or (not is_ordered and name in seen):
            continue
        seen.add(name)
        near = {owners[each] for each in known[max(at - 1, 0) : at + 1]}
        for place in near & unchecked if is_ordered else set(unchecked):
            if name not in classes[place]:
                unchecked.remove(place)
                message = f"row {sheet.rows[row]} has no flight, and may belong to this flight"
                sheet.report(reports[place][0], None, message)


def _check_date_column(sheet: Sheet, cells: Cells) -> None:
    """Ask the user if a column headed "Date" could be either the departure or the report date."""
    if "flight_date" not in cells or fold(sheet.raw("flight_date").heading) != "date":
        return
    if is_explicit(sheet, "flight_date") or "as_of" in sheet or "days_to_departure" in sheet:
        return
    for name, given in set(zip(_names(cells), cells["flight_date"], strict=True)):
        if isinstance(name, str) and isinstance(given, date):
            day, named = given.date() if isinstance(given, datetime) else given, date_in(name)
            if named != day and (named or "flight_id" in cells):
                meanings = {"as_of": "the day of the count", "flight_date": "the flight's own"}
                report_ambiguous_heading(sheet, "flight_date", "could be two dates", meanings)
                return


def _group_by_time(
    cells: Cells, flights: dict[str, list[int]]
) -> dict[tuple[str, Any, Any], list[int]]:
    """Group each flight's rows into reports. A row without a time continues the row above."""
    snapshots: defaultdict[Any, list[int]] = defaultdict(list)
    for flight_id, rows in flights.items():
        times = [(cells["as_of"][row], cells["days_to_departure"][row]) for row in rows]
        times = [(as_of, None if as_of else days) for as_of, days in times]
        current = next((each for each in times if each != (None, None)), (None, None))
        for row, when in zip(rows, times, strict=True):
            current = current if when == (None, None) else when
            snapshots[flight_id, *current].append(row)
    return snapshots


def _seats(sheet: Sheet, cells: Cells, rows: list[int]) -> dict[str, Any] | None:
    """Return a report's `held` or `reservations`, or report its rows' error and return None."""
    classes = cells.get("fare_class")
    counts: dict[str | None, int] = {}
    for row in rows:
        name, seats = _class_name(classes[row]) if classes else None, cells["held"][row]
        if seats is None and name is None and len(rows) > 1:
            continue  # The flight's own cells, above its classes.
        if seats is None:
            sheet.report(row, "held", "the cell is empty; write 0 if no seat is held")
        elif name in counts:
            twice = f"the class {quote(name)}" if name else "a total"
            sheet.report(row, "fare_class" if name else None, f"the flight has {twice} twice")
        else:
            counts[name] = seats
            continue
        return None
    total = counts.pop(None, None)
    if not counts and total is None:
        sheet.report(rows[0], "held", "the cell is empty; write 0 if no seat is held")
    elif counts and total not in (None, sum(counts.values())):
        message = (
            f"the flight's classes add up to {sum(counts.values()):,}, but its total is {total:,}"
        )
        sheet.report(rows[0], "held", message)
    else:
        return {"held": counts} if counts else {"reservations": total}
    return None

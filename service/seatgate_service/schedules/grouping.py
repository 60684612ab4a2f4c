"""This module groups a table's rows into flights, by id or by flight number and date."""

from collections import defaultdict
from datetime import datetime
from typing import Any

from seatgate_service.flights.warnings import date_in
from seatgate_service.schedules.cells import INVALID, Cells, check_flight_id
from seatgate_service.schedules.headings import is_explicit
from seatgate_service.sheets.dates import day_of
from seatgate_service.sheets.header import fold
from seatgate_service.sheets.sheet import Sheet


def redundant_columns(sheet: Sheet) -> list[str]:
    """Return the flight number and date columns that are redundant because the table has ids."""
    names = ("flight_number", "flight_date") if "flight_id" in sheet else ()
    return [name for name in names if name in sheet and not is_explicit(sheet, name)]


def group_rows(sheet: Sheet, cells: Cells, *, update: bool = False) -> dict[str, list[int]]:
    """Return each flight's rows. A row with no id continues a flight whose id is given once."""
    id_column = "flight_id" if "flight_id" in cells else "flight_number"
    date_column = _date_column(sheet, cells, update) if id_column == "flight_number" else None
    days = map(day_of, cells[date_column]) if date_column else [None] * len(sheet)
    groups: defaultdict[tuple[Any, Any], list[int]] = defaultdict(list)
    current, current_day, is_repeated = None, None, False
    for row, (name, day) in enumerate(zip(cells[id_column], days, strict=True)):
        if name is not None:
            its_day = day or (current_day if name == current else None)
            is_repeated = (name, its_day) == (current, current_day)
            current, current_day = name, its_day
        elif current is None or (is_repeated and current is not INVALID):
            sheet.report(row, id_column, "the cell is empty")
            continue
        else:
            current_day = day or current_day
        groups[current, current_day].append(row)

    flights: defaultdict[str, list[int]] = defaultdict(list)
    example = None
    for (name, day), rows in groups.items():
        if name is INVALID or day is INVALID:
            continue
        if date_column is None or date_in(name):
            flights[name] += rows
        elif day is None:
            sheet.report(rows, date_column, "the cell is empty")
        else:
            try:
                flight_id = check_flight_id(f"{name}-{day}")
            except ValueError as error:
                sheet.report(rows[0], id_column, str(error))
            else:
                flights[flight_id] += rows
                example = example or flight_id
    if example:
        sheet.notes.append(f"Each flight number and date is a flight, with an id like {example}.")
    return flights


def _date_column(sheet: Sheet, cells: Cells, update: bool) -> str | None:
    """Return the column whose dates become part of the flights' ids, if there is one."""
    column = next((each for each in ("flight_date", "departure") if any(cells.get(each, ()))), None)
    may_be_ids = fold(sheet.raw("flight_number").heading) == "flight"
    if column != "departure" or not may_be_ids or is_explicit(sheet, "flight_number"):
        return column
    has_times = "departure_time" in cells or any(isinstance(it, datetime) for it in cells[column])
    if update and not has_times:
        return column  # A date alone updates nothing, so it is there to name the flight.
    # "Flight" beside a departure holds ids, unless a class comes again on another day.
    classes = cells.get("fare_class", [None] * len(sheet))
    rows = zip(cells["flight_number"], classes, cells[column], strict=True)
    dated = {(name, fare_class, day_of(when)) for name, fare_class, when in rows if name and when}
    undated = {(name, fare_class) for name, fare_class, _ in dated}
    return column if len(undated) < len(dated) else None

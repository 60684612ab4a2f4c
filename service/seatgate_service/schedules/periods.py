"""This module expands a schedule by period and days of operation into a flight for each date."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from seatgate._edit_messages import MAX_SEASON_DAYS
from seatgate._selection import read_weekdays
from seatgate_service.edits.seasons import operating_dates
from seatgate_service.schedules.cells import INVALID, read_column
from seatgate_service.schedules.headings import is_explicit, report_ambiguous_heading
from seatgate_service.schedules.layout import PERIOD_COLUMNS
from seatgate_service.sheets.cells import Cell, parse_text
from seatgate_service.sheets.columns import computed
from seatgate_service.sheets.dates import day_of
from seatgate_service.sheets.header import Column, fold
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import FileError, FileTooLargeError, quote
from seatgate_service.sheets.reader import MAX_ROWS
from seatgate_service.sheets.sheet import Sheet

_PERIOD = r"(?:eff(?:ective)?|valid(?:ity)?|period(?:ofoperation)?|operat(?:es|ing)|season|date)"
_HEADINGS = {
    "effective_date": rf"{_PERIOD}?(?:from|start|begin|first)(?:date|day)?|eff(?:ective)?(?:date)?",
    "discontinue_date": rf"{_PERIOD}?(?:to|until|till|thru|through|end|last)(?:date|day)?"
    r"|dis(?:c|continued?)?(?:date)?",
    "days_of_operation": r"(?:op(?:s|erating|eration(?:al)?)?|week|traffic)?days"
    r"(?:of(?:op|ops|operations?|(?:the)?week))?|dayofweek|dow|doop|freq(?:uency)?",
    "departure_time": r"std(?:local|lt)?|(?:sched(?:uled)?)?dep(?:arture)?time(?:local|lt)?",
}
_EVERY_DAY = range(1, 8)


def period_headings(sheet: Sheet) -> dict[str, str]:
    """Return the unused headings that give an undated table its periods, or none if it lacks some.

    They are not aliases, because in other tables they mean something else, as "Valid from" and
    "STD" do.
    """
    found = {}
    for column, pattern in _HEADINGS.items():
        headings = [each for each in sheet.unused if re.fullmatch(pattern, fold(each))]
        if headings and column not in sheet and not is_explicit(sheet, column):
            found[column] = max(headings, key=len)  # "From" may be an airport.
    has_periods = all(column in found or column in sheet for column in PERIOD_COLUMNS)
    return found if has_periods and not _has_dates(sheet) else {}


def expand_periods(sheet: Sheet, guessed: Mapping[str, str]) -> bool:
    """Repeat each row for each date on which it operates. Return False if there are no periods."""
    if not (given := [column for column in PERIOD_COLUMNS if column in sheet]):
        return False
    if _has_dates(sheet) or len(given) < len(PERIOD_COLUMNS):
        if not any(is_explicit(sheet, it) for it in given) and (_has_dates(sheet) or not given[1:]):
            sheet.unused += [sheet.raw(column).heading for column in given]
            sheet.notes += [f"{sheet.taken.pop(column)} is not used." for column in given]
            return False
        message = (
            f"a schedule by period has the columns {', '.join(PERIOD_COLUMNS)} and no other date;"
            f" name them with {mention('columns')}, or for daily flights set {mention('set')} to"
            " days_of_operation=daily"
        )
        raise FileError.of(sheet.name, message, option="columns")
    if fold(guessed.get("days_of_operation", "")).startswith("freq") and all(
        re.fullmatch(r"\d", text) for text in sheet.raw("days_of_operation").texts()
    ):
        meanings = {"days_of_operation": "a weekday, with 1 for Monday"}
        report_ambiguous_heading(sheet, "days_of_operation", "could be flights a week", meanings)
    id_column = "flight_id" if "flight_id" in sheet else "flight_number"
    named = np.maximum.accumulate(np.where(sheet.blank(id_column), 0, np.arange(len(sheet))))
    dates = _dates_of_rows(sheet, id_column)
    sheet.check()
    source = np.repeat(np.arange(len(sheet)), [len(each) for each in dates])
    columns = {
        "flight_id": None,
        "flight_number": sheet.raw(id_column).take(named[source]),
        "flight_date": computed(Column("flight_date", "date"), np.concatenate(dates)),
    }
    sheet.expand(source, columns)
    return True


def _has_dates(sheet: Sheet) -> bool:
    return not (sheet.blank("departure").all() and sheet.blank("flight_date").all())


def _dates_of_rows(sheet: Sheet, id_column: str) -> list[NDArray[np.datetime64]]:
    """Return the dates of each row. A row without a period has that of the row above."""
    columns = [
        read_column(sheet, column, lambda cell: day_of(sheet.date_parser(cell)))
        for column in ("effective_date", "discontinue_date")
    ]
    columns.append(read_column(sheet, "days_of_operation", parse_days_of_operation))
    ids = sheet.text(id_column).tolist()
    ids_repeat = len(set(ids) - {None}) < len(ids) - ids.count(None)
    dates: list[NDArray[np.datetime64]] = []
    flight, total = None, 0
    for row, period in enumerate(zip(*columns, strict=True)):
        first, last, weekdays = period
        days = np.array([], dtype="datetime64[D]")
        if dates and not any(period) and ids[row] in (None, flight):
            days = dates[-1]
        elif ids[row] is None and ids_repeat:
            sheet.report(row, id_column, "the cell is empty")
        elif None in period:
            sheet.report(row, PERIOD_COLUMNS[period.index(None)], "the cell is empty")
        elif INVALID in period:
            pass
        elif not 0 <= (last - first).days < MAX_SEASON_DAYS:
            message = f"the period must run forward, over at most {MAX_SEASON_DAYS:,} days"
            sheet.report(row, "discontinue_date", message)
        elif not len(days := np.array(operating_dates(first, last, weekdays), dtype=days.dtype)):
            sheet.report(row, "days_of_operation", "no date of the period is one of these days")
        if (total := total + len(days)) > MAX_ROWS:
            message = f"with a row for each date, the table is past the limit of {MAX_ROWS:,} rows"
            raise FileTooLargeError.of(sheet.name, message)
        flight = ids[row] or flight
        dates.append(days)
    return dates


def parse_days_of_operation(cell: Cell) -> tuple[int, ...]:
    """Parse ISO weekdays from 1.3.5.., 135, M-W-F--, 1010100, Mon-Fri, X67 or daily."""
    text = re.sub("[–—]", "-", parse_text(cell).lower()).replace("…", "...")
    days: set[int] = set()
    if re.fullmatch("[01]{2,7}|[yn]{7}", text):  # A spreadsheet drops the leading zeros.
        days = {day for day, flag in enumerate(text.zfill(7), 1) if flag in "1y"}
    elif re.fullmatch("".join(f"[{letter}._ -]" for letter in "mtwtfss"), text.ljust(7)):
        days = {day for day, letter in enumerate(text, 1) if letter.isalpha()}
    elif text in ("daily", "dly"):
        days = set(_EVERY_DAY)
    elif excepted := re.fullmatch(r"(?:daily )?(?:x|except|ex) ?(.+)", text):
        days = set(_EVERY_DAY) - set(parse_days_of_operation(excepted[1]))
    elif re.fullmatch("[0-7._ -]{7}", text) and all(
        mark in f"{day}0._ -" for day, mark in enumerate(text, 1)
    ):
        days = {int(mark) for mark in text if mark in "1234567"}
    elif not re.fullmatch(r"0(?:[,;/1].*)?|.*[,;/] ?0.*", text):  # ISO has no weekday 0.
        for ends in re.findall(r"([a-z]+|[1-9])(?:(?:-| - | to )([a-z]+|[1-9]))?", text):
            (first,), (last,) = read_weekdays(ends[0]), read_weekdays(ends[1] or ends[0])
            days |= {(first + step - 1) % 7 + 1 for step in range((last - first) % 7 + 1)}
        if re.fullmatch(r"\d(?:-+\d){2,}-*", text):  # 1-3-5 is a list, and not a range.
            days = set(read_weekdays(re.findall(r"\d", text)))
    if not days:
        raise ValueError(f"{quote(cell)} gives no weekdays; write them like 1.3.5.. or Mon-Fri")
    return tuple(sorted(days))

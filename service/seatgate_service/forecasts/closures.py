"""This module reads the periods in which classes were closed, when demand was censored."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from seatgate_service.forecasts.columns import (
    CLOSED_COLUMNS,
    DEPARTURE,
    FARE_CLASS,
    FLIGHT,
    factorize,
    whole_days,
)
from seatgate_service.forecasts.validation import ReadSummary
from seatgate_service.sheets.header import fold
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError, quote
from seatgate_service.sheets.reader import read_sheet
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.forecasting.records import EVERY_CLASS, BookingHistory, ClosedPeriods, Mask
from seatgate_solver.model.curves import Floats

_UNKNOWN_CLASS = -2


def read_closed_periods(
    data: bytes, name: str, history: BookingHistory, reading: ReadOptions, summary: ReadSummary
) -> ClosedPeriods:
    """Read one flight's closed periods. A bad row is an error, as skipping it would hide demand."""
    table = _ClosureTable(data, name, reading, has_classes=bool(history.class_names))
    periods = table.periods(history, summary.flights or table.flight_names)
    table.warn_of_unused(summary)
    return periods


def read_closed_periods_by_flight(
    data: bytes,
    name: str,
    histories: Mapping[str, BookingHistory],
    reading: ReadOptions,
    summary: ReadSummary,
) -> dict[str, ClosedPeriods]:
    """Read each flight's closed periods. A row that names no flight applies to all of them."""
    has_classes = not histories or any(each.class_names for each in histories.values())
    table = _ClosureTable(data, name, reading, has_classes=has_classes)
    periods = {flight: table.periods(history, [flight]) for flight, history in histories.items()}
    table.warn_of_unused(summary)
    return periods


class _ClosureTable:
    """A validated table of closed periods, from which each flight's rows are selected."""

    def __init__(self, data: bytes, name: str, reading: ReadOptions, *, has_classes: bool) -> None:
        where = {fold(heading): values for heading, values in reading.where.items()}
        self._sheet = sheet = _read_table(data, name, reading)
        leaves_at = sheet.dates("departure", required=True)
        start = _days(sheet.dates("closed_from", required=True))
        end = _days(sheet.dates("closed_until"))
        self._class_names, self._fare_class = factorize(sheet.text("fare_class"))
        self.flight_names, self._flight = factorize(sheet.text("flight"))
        sheet.check()

        self._departure = departure = whole_days(leaves_at)
        timed = sheet.parse("closed_until", lambda c: isinstance(sheet.date_parser(c), datetime))
        end += ~timed.array(np.bool_, missing=True)  # A date alone includes that whole day.
        sheet.report(end < start, "closed_until", "the period ends before it starts")
        sheet.report(start >= departure + 1, "closed_from", "the period starts after departure")
        if not has_classes:
            message = "the history has no classes; leave this empty, which closes all fares"
            sheet.report(~sheet.blank("fare_class"), "fare_class", message)
        sheet.check()
        leaves = _days(leaves_at)
        until_departure = np.isnan(end) | ((leaves > departure) & (end >= leaves))
        self._start, self._end = start, np.where(until_departure, departure + 1, end)

        # The history's row filter holds here too, for the headings that this table has.
        self._chosen: Mask = np.ones(len(sheet), dtype=np.bool_)
        for heading, column in sheet.watched.items():
            self._chosen &= column.matches([*where[fold(heading)], ""])
        self._unused = self._chosen.copy()

    def periods(self, history: BookingHistory, flights: Sequence[str]) -> ClosedPeriods:
        wanted = set(map(fold, flights))  # Joined columns give SG-101 for SG101.
        is_own = np.array([*(fold(name) in wanted for name in self.flight_names), True])
        rows = np.flatnonzero(self._chosen & is_own[self._flight])
        places = {name: place for place, name in enumerate(history.class_names)}
        classes = [*(places.get(name, _UNKNOWN_CLASS) for name in self._class_names), EVERY_CLASS]
        fare_class = np.array(classes, dtype=np.int64)[self._fare_class[rows]]
        known = (fare_class != _UNKNOWN_CLASS) & np.isin(self._departure[rows], history.departure)
        rows = rows[known]
        self._unused[rows] = False
        # In a fit, the time from midnight to the departure fills the departure's whole day.
        departure, times = self._departure[rows], np.array([self._start[rows], self._end[rows]])
        stretched = departure + np.minimum((times - departure) / history.departure_time, 1)
        start, end = np.where(times > departure, stretched, times)
        return ClosedPeriods(departure, fare_class[known], start, end)

    def warn_of_unused(self, summary: ReadSummary) -> None:
        others = set(map(fold, summary.other_flights))
        is_other = np.array([*(fold(name) in others for name in self.flight_names), False])
        if len(rows := self._sheet.rows[self._unused & ~is_other[self._flight]]):
            summary.warnings.append(
                f"{len(rows):,} closed period(s) in {quote(self._sheet.name)} are of a flight, a"
                " departure or a class that the history lacks, and were not used; the first is"
                f" row {rows[0]}."
            )


def _read_table(data: bytes, name: str, reading: ReadOptions) -> Sheet:
    """Read the table. A column that the history has too may be headed or joined as it is there."""
    shared = [
        replace(each, aliases=(*each.aliases, reading.columns.get(each.name) or each.name))
        for each in (DEPARTURE, FARE_CLASS, FLIGHT)
    ]
    own = [each.name for each in CLOSED_COLUMNS if each.name in reading.columns]
    joined = [each.name for each in shared if "+" in reading.columns.get(each.name, "")]
    filtered = set(map(fold, reading.where))

    def read(mapped: Sequence[str]) -> Sheet:
        columns = {column: reading.columns[column] for column in mapped}
        options = reading.model_copy(
            update={"columns": columns, "sheet": None, "where": {}, "set": {}}
        )
        expected = (*shared, *CLOSED_COLUMNS)
        return read_sheet(data, name, expected, options, watch=lambda each: fold(each) in filtered)

    for count in range(len(joined), 0, -1):
        for some in combinations(joined, count):
            with suppress(FileError):
                return read([*own, *some])
    return read(own)


def _days(times: NDArray[np.datetime64]) -> Floats:
    """Days since 1970 with their fraction, and NaN for a blank."""
    return np.where(np.isnat(times), np.nan, times.astype(np.int64) / 86_400)

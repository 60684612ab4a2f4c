"""This module reads when classes were closed, from a table or from the service's own record."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from seatgate._result_messages import FlightClosures
from seatgate_service.forecasts.columns import CLOSED_COLUMNS, SHARED_COLUMNS, factorize, whole_days
from seatgate_service.forecasts.validation import ReadSummary
from seatgate_service.sheets.header import fold
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError, quote
from seatgate_service.sheets.reader import read_sheet
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.forecasting.departures import sold_out_periods
from seatgate_solver.forecasting.fit import Method, prepare
from seatgate_solver.forecasting.records import (
    EVERY_CLASS,
    BookingHistory,
    ClosedPeriods,
    Mask,
    day_of,
)
from seatgate_solver.model.curves import Floats, Ints
from seatgate_solver.model.fields import SECONDS_PER_DAY

_UNKNOWN_CLASS = -2
_SALES_COVERED = 0.9
"""The record covers a departure if its reports began before this share of a flight's bookings."""
_DEPARTURES_FOR_FAMILIES = 0.8
"""A family's prices must be known on all departures or on none, so the record must cover most."""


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
        departure, times = self._departure[rows], np.array([self._start[rows], self._end[rows]])
        return _on_fit_axis(departure, fare_class[known], times, history.departure_time)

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
        for each in SHARED_COLUMNS
    ]
    own = [each.name for each in CLOSED_COLUMNS if each.name in reading.columns]
    joined = [each.name for each in shared if "+" in reading.columns.get(each.name, "")]
    filtered = set(map(fold, reading.where))

    def read(mapped: Sequence[str]) -> Sheet:
        columns = {column: reading.columns[column] for column in mapped}
        own_options = {"columns": columns, "sheet": None, "where": {}, "set": {}}
        options = reading.model_copy(update=own_options)
        expected = (*shared, *CLOSED_COLUMNS)
        return read_sheet(data, name, expected, options, watch=lambda each: fold(each) in filtered)

    for count in range(len(joined), 0, -1):
        for some in combinations(joined, count):
            with suppress(FileError):
                return read([*own, *some])
    return read(own)


def _days(times: NDArray[np.datetime64]) -> Floats:
    """Return the days since 1970 with their fraction, and NaN for a blank."""
    return np.where(np.isnat(times), np.nan, times.astype(np.int64) / SECONDS_PER_DAY)


def _on_fit_axis(departure: Ints, fare_class: Ints, times: Floats, leaves: float) -> ClosedPeriods:
    """Convert start and end times to a fit's axis, where a departure's day ends as it `leaves`."""
    stretched = departure + np.minimum((times - departure) / leaves, 1)
    return ClosedPeriods(departure, fare_class, *np.where(times > departure, stretched, times))


class RecordedClosures:
    """The service's record of one flight number. Days count from 1970-01-01, in local time."""

    def __init__(self, class_names: tuple[str, ...]) -> None:
        self.known_from: dict[int, float] = {}
        self._class_names, self._periods = class_names, ClosedPeriods.none()
        self._cancelled: list[int] = []

    def add(self, closures: FlightClosures) -> None:
        """Add the record of one departure."""
        leaves, names = closures.departure, self._class_names
        day, time = day_of(leaves.date()), max(60 * leaves.hour + leaves.minute, 1) / 1_440
        if closures.cancelled or closures.known_from_days is None:
            self._cancelled.append(day)
            return
        self.known_from[day] = closures.known_from_days
        if periods := [each for each in closures.periods if each.fare_class in names]:
            classes = np.array([names.index(each.fare_class) for each in periods])
            times = day + time - np.array([(it.from_days, it.until_days) for it in periods]).T
            added = _on_fit_axis(np.full(len(periods), day), classes, times, time)
            self._periods = self._periods.joined(added)

    def apply(
        self,
        history: BookingHistory,
        closed: ClosedPeriods | None,
        method: Method,
        notes: list[str],
    ) -> tuple[BookingHistory, ClosedPeriods | None]:
        """Leave out the cancelled flights, and add the periods of dates that `closed` lacks."""
        history, periods = history.without_departures(self._cancelled), self._periods
        if not self.known_from:
            return history, closed
        if closed is not None:
            periods = periods.take(~np.isin(periods.departure, closed.departure))
        else:
            past, _ = prepare(history, method)
            departures = np.unique(past.departure).tolist()
            needed = np.quantile(past.days_ahead, _SALES_COVERED)
            unknown = [day for day in departures if self.known_from.get(day, -1) < needed]
            if not method.families:
                if unknown and method.infer_closures:
                    earlier = past.take(np.isin(past.departure, unknown))
                    closed = sold_out_periods(earlier, int(past.days_ahead.max()) + 1, None)
            elif len(unknown) <= (1 - _DEPARTURES_FOR_FAMILIES) * len(departures):
                history = history.without_departures(unknown)
            else:
                notes.append(
                    "The service's record of closures was not used, because it covers under"
                    f" {_DEPARTURES_FOR_FAMILIES:.0%} of the departures. Give the earlier ones with"
                    " --closed, or leave them out with --window-days."
                )
                return history, None
        periods = periods.joined(closed)
        return history, periods.take(np.isin(periods.departure, history.departure))

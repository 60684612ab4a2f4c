"""From a table of the times when classes were closed to `ClosedPeriods`."""

from dataclasses import replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from seatgate_service.histories.reading import DEPARTURE, FARE_CLASS, Account, whole_days
from seatgate_service.sheets.header import Column
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import quote
from seatgate_service.sheets.reader import read_sheet
from seatgate_solver.history.records import EVERY_CLASS, ClosedPeriods, Floats, History

OWN_COLUMNS = (
    Column("closed_from", "date", True, ("from", "start", "closed_on"), null_words=True),
    Column("closed_until", "date", True, ("until", "to", "end", "closed_to"), null_words=True),
)
_UNKNOWN_CLASS = -2


def read_closed_periods(
    data: bytes, name: str, history: History, reading: ReadOptions, account: Account
) -> ClosedPeriods:
    """Unlike a history's, a faulty row here is an error: leaving it out would hide demand."""
    # The columns that both tables have may be headed as in the history, or by their own names.
    shared = [
        replace(each, aliases=(*each.aliases, reading.columns.get(each.name) or each.name))
        for each in (DEPARTURE, FARE_CLASS)
    ]
    own = {c.name: reading.columns[c.name] for c in OWN_COLUMNS if c.name in reading.columns}
    reading = reading.model_copy(update={"columns": own, "sheet": None})
    sheet = read_sheet(data, name, (*shared, *OWN_COLUMNS), reading)
    leaves_at = sheet.dates("departure", required=True)
    start, end = (
        _days(sheet.dates("closed_from", required=True)),
        _days(sheet.dates("closed_until")),
    )
    names = sheet.text("fare_class").tolist()
    sheet.check()

    departure = whole_days(leaves_at)
    timed = sheet.parse("closed_until", lambda cell: isinstance(sheet.date_parser(cell), datetime))
    end += ~timed.array(np.bool_, missing=True)  # A date alone is closed to its end.
    sheet.report(end < start, "closed_until", "the period ends before it starts")
    sheet.report(start >= departure + 1, "closed_from", "the period starts after departure")
    if not history.class_names:
        message = "the history has no classes; leave this empty, which closes all fares"
        sheet.report(~sheet.blank("fare_class"), "fare_class", message)
    sheet.check()
    until_departure = np.isnan(end) | ((_days(leaves_at) > departure) & (end >= _days(leaves_at)))
    end = np.where(until_departure, departure + 1, end)

    places = {None: EVERY_CLASS} | {name: i for i, name in enumerate(history.class_names)}
    fare_class = np.array([places.get(name, _UNKNOWN_CLASS) for name in names], dtype=np.int64)
    known = (fare_class != _UNKNOWN_CLASS) & np.isin(departure, history.departure)
    if not known.all():
        account.warnings.append(
            f"{np.sum(~known):,} closed period(s) in {quote(name)} are of a departure or a class"
            f" that the history lacks, and were not used; the first is row {sheet.rows[~known][0]}."
        )
    return ClosedPeriods(departure[known], fare_class[known], start[known], end[known])


def _days(times: NDArray[np.datetime64]) -> Floats:
    """Days since 1970 with their fraction, and NaN for a blank."""
    return np.where(np.isnat(times), np.nan, times.astype(np.int64) / 86_400)

"""This module converts booking curves, the seats held at checkpoints, into requests for one seat.

A table has a column or a row for each checkpoint. The net pickup between two checkpoints is spread
evenly over the days between them.
"""

import re
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from seatgate_service.forecasts.columns import group_numbers, low_discrepancy, rows_are, whole_days
from seatgate_service.forecasts.unmapped_columns import COUNT, PLACE, watched
from seatgate_service.forecasts.validation import RowValidator
from seatgate_service.sheets.cells import as_written
from seatgate_service.sheets.columns import computed, constant
from seatgate_service.sheets.header import Column
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import FileError, FileTooLargeError, quote
from seatgate_service.sheets.reader import MAX_ROWS
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.forecasting.records import Mask
from seatgate_solver.model.curves import Floats, Ints
from seatgate_solver.model.fields import MAX_HORIZON_DAYS

_WORDS = (
    r"(?:[\W_]|seats|sold|held|booked|bookings|bkd|bkgs|pax|otb|boh|on.?hand|cum(?:ulative)?|at"
    r"|dcp|checkpoint|days?|dtd|dbd|d|t|out|prior|before|departure)*+"
)
_CHECKPOINT = re.compile(rf"{_WORDS}(\d{{1,3}})(?:\.0)?{_WORDS}", re.IGNORECASE)
_PREFIX = "held_at_"
_MIN_STEPS = 4
_MIN_RUNNING_TOTAL = 5


class _Points(NamedTuple):
    """The checkpoints of all curves, ordered by curve and then by time."""

    row: Ints
    curve: Ints
    departure: Ints
    days: Ints
    held: Floats

    @property
    def continues(self) -> Mask:
        """A mask of the points that follow another of their curve."""
        return np.equal(np.diff(self.curve, prepend=-1), 0)

    @property
    def changes(self) -> Floats:
        """The change in the seats held from each checkpoint to the next."""
        return np.diff(self.held, prepend=0)[self.continues]


def checkpoint_column(heading: str) -> Column | None:
    """Return the column for a heading such as "sold_28", "DCP 28" or "D-28", or else None."""
    match = _CHECKPOINT.fullmatch(heading)
    return match and Column(f"{_PREFIX}{int(match[1])}", "number", null_words=True)


def open_requests(sheet: Sheet) -> RowValidator:
    """Return a validator of the table's requests, after converting any booking curves to them."""
    wide = {int(name[len(_PREFIX) :]): name for name in sheet.taken if name.startswith(_PREFIX)}
    if not len(sheet) or not (wide or "held" in sheet):
        _refuse_running_totals(sheet)
        return RowValidator(sheet)
    if wide:
        days = np.repeat(np.array(list(wide), dtype=float), len(sheet))
        points = _points(sheet, days, np.concatenate([_counts(sheet, it) for it in wide.values()]))
    else:
        days = _days_ahead(sheet)
        sheet.report(np.isnan(days) & ~sheet.faulty, None, "it has no checkpoint")
        points = _points(sheet, days, _counts(sheet, "held"))
    undated = np.isnat(sheet.dates("departure"))
    sheet.report(undated & ~sheet.faulty, "departure", "the cell is empty")
    sheet.check()
    _check_curves(sheet, points)

    row_count, warnings = len(sheet), _expand(sheet, points)
    validator = RowValidator(sheet)
    validator.summary.rows = row_count
    validator.summary.warnings += warnings
    return validator


def _counts(sheet: Sheet, column: str) -> Floats:
    counts = sheet.numbers(column)
    sheet.report((counts < 0) | (counts % 1 > 0), column, "this is not a count of seats")
    return counts


def _days_ahead(sheet: Sheet) -> Floats:
    """Return each row's days to departure, or NaN where it has none."""
    if "lead_days" in sheet:
        lead = sheet.numbers("lead_days")
        return np.floor(lead if (lead > 0).any() else -lead)
    first, last = (sheet.dates(it).astype("datetime64[D]") for it in ("booked_on", "departure"))
    return np.asarray((last - first) / np.timedelta64(1, "D"))


def _points(sheet: Sheet, days: Floats, held: Floats) -> _Points:
    departure = sheet.dates("departure")
    names = [sheet.raw(it) for it in ("flight", "fare_class") if it in sheet]
    names += watched(sheet, PLACE)
    curve = group_numbers(departure.astype(np.int64), *(each.value_numbers() for each in names))
    # A count after departure is of those who boarded, and not of the seats held.
    (used,) = np.nonzero((days >= 0) & (days < MAX_HORIZON_DAYS) & ~np.isnan(held))
    used = used[np.lexsort((-days[used], curve[used % len(sheet)]))]
    row = used % len(sheet)
    return _Points(row, curve[row], whole_days(departure)[row], days[used].astype(int), held[used])


def _check_curves(sheet: Sheet, points: _Points) -> None:
    message = (
        "an earlier row has the same departure, class and checkpoint; name the flight or the class"
        f" with {mention('columns')}, or choose rows with {mention('where')}"
    )
    twice = points.continues & (np.diff(points.days, prepend=-1) == 0)
    sheet.report(np.unique(points.row[twice]), None, message, option="columns")
    sheet.check()
    changes = points.changes
    if not points.held.any() or -changes[changes < 0].sum() > changes[changes > 0].sum() / 2:
        message = (
            "the counts do not grow toward departure, as a booking curve does; give the total"
            " seats held at each checkpoint, and each checkpoint as its days to departure"
        )
        raise FileError.of(sheet.name, message)
    if points.held[~np.roll(points.continues, -1)].sum() > MAX_ROWS:
        raise FileTooLargeError.of(sheet.name, f"the curves hold over {MAX_ROWS:,} seats")


def _expand(sheet: Sheet, points: _Points) -> list[str]:
    """Replace the table's rows by one for each seat that is still held at the last checkpoint."""
    warnings = [
        "The table holds booking curves, which show neither cancellations, no-shows nor parties."
        " Each seat of net pickup counts as one request, so set those rates yourself and raise the"
        " demand by the share that cancels. Seats held at the first checkpoint are taken to have"
        " been sold over as many days as lie between it and the second."
    ]
    _, curve, departure, days, held = points
    is_last = ~np.roll(points.continues, -1)
    # Seats that are released later do not count, so each curve becomes its minimum from then on.
    offset = curve * (held.max() + 1)
    kept = np.minimum.accumulate((held + offset)[::-1])[::-1] - offset
    pickup = np.where(points.continues, np.diff(kept, prepend=0), kept).astype(np.int64)
    on_sale = departure - days.min() > (departure - days).max()
    pickup[on_sale] = 0
    if count := len(np.unique(departure[on_sale])):
        sheet.notes.append(f"{count:,} departure(s) were still on sale, and were left out.")
    if (is_last & ~on_sale & (days > 1)).any():
        warnings.append(
            f"Curves end up to {days[is_last & ~on_sale].max():,} day(s) before departure. Later"
            " sales are unknown, so the demand is understated."
        )
    gap = np.roll(days, 1) - days
    span = np.where(points.continues, gap, np.where(is_last, 1, np.roll(gap, -1)))
    seat = np.repeat(np.arange(len(pickup)), pickup)
    lead = days[seat] + (low_discrepancy(len(seat)) * span[seat]).astype(np.int64)
    columns = {
        "booked_on": None,
        "lead_days": computed(Column("lead_days", "number"), lead),
        "seats": constant(Column("seats", "number"), "1", len(seat)),
    }
    if "outcome" not in sheet:
        columns["outcome"] = constant(Column("outcome"), "flown", len(seat))
    sheet.taken.pop("seats", None)
    sheet.expand(points.row[seat], columns)
    return warnings


def _refuse_running_totals(sheet: Sheet) -> None:
    """Stop if a count that would be read as sales, or ignored, grows like a booking curve."""
    if rows_are(sheet):
        return
    for column in [sheet.raw("seats")] if "seats" in sheet else watched(sheet, COUNT):
        texts = map(as_written, column.distinct)
        counts = np.array([float(it) if it.isdecimal() else 0 for it in texts])[column.codes]
        if 2 * np.count_nonzero(counts >= _MIN_RUNNING_TOTAL) < max(len(counts), 1):
            continue
        probe = deepcopy(sheet)  # The errors in its cells are reported when they are read again.
        changes = _points(probe, _days_ahead(probe), counts).changes
        rises, falls = changes[changes > 0], changes[changes < 0]
        if len(rises) >= max(_MIN_STEPS, len(changes) / 3) and -falls.sum() <= rises.sum() / 5:
            message = (
                f"{quote(column.heading)} grows toward each departure, like a running total. If it"
                f" is the seats held at each checkpoint, set {mention('columns')} to"
                f" {f'held={column.heading}'!r}; if each row is a new sale, set {mention('set')}"
                " to rows_are=requests"
            )
            raise FileError.of(sheet.name, message, option="columns")

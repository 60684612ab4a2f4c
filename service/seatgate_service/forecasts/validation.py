"""This module tracks the rows that cannot be used, and checks whether their loss biases a fit."""

from dataclasses import dataclass, field

import numpy as np

from seatgate_service.forecasts.messages import FareTotals, SetAside, Totals
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import FileError
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.forecasting.records import BookingHistory, BookingStatus, Mask
from seatgate_solver.model.curves import Ints

_ROWS_SHOWN = 5
# Each pair holds two thresholds on the share set aside: of all rows, and of one outcome's rows.
_ERROR_SHARES, _WARNING_SHARES = (0.10, 0.20), (0.02, 0.05)
_ALWAYS_TOLERATED_ROWS = 2


@dataclass
class ReadSummary:
    """Tells the user how a table was read, including the rows that were set aside."""

    rows: int
    columns: dict[str, str] = field(default_factory=dict)
    """Where each column came from."""
    flights: tuple[str, ...] = ()
    """The flights that were read, if the table names any."""
    other_flights: tuple[str, ...] = ()
    """The flights that the user excluded."""
    totals: Totals | None = None
    set_aside: list[SetAside] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class RowValidator:
    """Tracks which rows are usable. A row is set aside for the first check that it fails."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.summary = ReadSummary(len(sheet), dict(sheet.taken), notes=list(sheet.notes))
        self.wanted = np.ones(len(sheet), dtype=np.bool_)
        """These are all the rows but those that the user asked to leave out."""
        self.kept = self.wanted.copy()
        self.outcome: Ints = np.full(len(sheet), -1)
        """Each row's `BookingStatus`, or a negative number if that is unknown or ignored."""
        self._reasons: list[tuple[str, str]] = []
        self._reason_of = np.full(len(sheet), -1, dtype=np.int8)

    def kept_with(self, *outcomes: BookingStatus) -> Mask:
        """Return a mask of the usable rows that have one of these outcomes."""
        return self.kept & np.isin(self.outcome, outcomes)

    def set_aside(self, where: Mask, reason: str, hint: str = "") -> None:
        rows = np.flatnonzero(where & self.kept)
        if len(rows):
            self.summary.set_aside.append(self._entry(reason, rows))
            self._reason_of[rows] = len(self._reasons)
            self._reasons.append((reason, hint))
            self.kept[rows] = False

    def exclude(self, where: Mask) -> None:
        self.wanted &= ~where
        self.kept &= ~where

    def check_readable(self, column: str | None, missing: Mask) -> None:
        """Set aside the rows whose cell cannot be parsed or, without a column, malformed rows."""
        faulty = missing & self.kept & (~self.sheet.blank(column) if column else True)
        if faulty.any():
            place = self.sheet.rows[faulty.argmax()], column
            examples = (p.message for p in self.sheet.problems if (p.row, p.column) == place)
            reason = f"{column or 'the row'} cannot be read"
            self.set_aside(faulty, ": ".join(filter(None, [reason, next(examples, "")])))

    def require(self, column: str, missing: Mask, hint: str = "") -> None:
        self.check_readable(column, missing)
        self.set_aside(missing, f"{column} is empty", hint)

    def require_rows(self, rows: Ints) -> None:
        if not self.kept[rows].any():
            reasons = self._explain(rows)
            message = f"no row can be used: {reasons}" if reasons else "the table has no rows"
            raise FileError.of(self.sheet.name, message)

    def check_bias(self, rows: Ints, *, accepted: bool) -> list[str]:
        """Warn, or raise `FileError`, if many of these rows or of one outcome were set aside."""
        groups = [("rows", rows, 0)] + [
            (f"{each.name.lower()} rows", rows[self.outcome[rows] == each], 1)
            for each in BookingStatus
            if each != BookingStatus.BOOKED
        ]
        warnings = []
        for label, group, kind in groups:
            lost = np.count_nonzero(~self.kept[group])
            if lost <= max(_WARNING_SHARES[kind] * len(group), len(rows) / 1000):
                continue
            loss = f"{lost:,} of {len(group):,} {label} ({lost / len(group):.0%}) cannot be used"
            is_too_many = lost > max(_ERROR_SHARES[kind] * len(group), _ALWAYS_TOLERATED_ROWS)
            if is_too_many and not accepted:
                message = (
                    f"{loss}, and a fit to the rest would be biased: {self._explain(group)}."
                    f" Correct them, choose rows with {mention('where')}, or go on without them"
                    " by accepting the rows set aside (--accept-set-aside)"
                )
                raise FileError.of(self.sheet.name, message)
            warnings.append(f"{loss}, so the fit understates how many there are.")
        return warnings[:1]

    def _explain(self, rows: Ints) -> str:
        reasons = self._reason_of[rows]
        return "; ".join(
            f"{self._entry(reason, rows[reasons == index])}{hint and f' ({hint})'}"
            for index, (reason, hint) in enumerate(self._reasons)
            if index in reasons
        )

    def _entry(self, reason: str, rows: Ints) -> SetAside:
        numbers = np.unique(self.sheet.rows[rows])  # A booking curve's row is many requests.
        return SetAside(reason=reason, count=len(numbers), rows=numbers[:_ROWS_SHOWN].tolist())


def totals_of(history: BookingHistory, flights: Ints) -> Totals:
    fares = []
    for place, name in enumerate(history.class_names or [None]):
        own = history.of_class(place)
        fare = {"lowest": own.fare.min(), "mean": own.mean_fare(), "highest": own.fare.max()}
        fares.append(FareTotals(fare_class=name, seats=own.seats.sum(), **fare))
    counts = np.bincount(history.outcome, minlength=len(BookingStatus))
    return Totals(
        requests=len(history),
        seats=history.seats.sum(),
        departures=len(np.unique(history.departure * (flights.max() + 2) + flights)),
        outcomes={each.name.lower(): counts[each] for each in BookingStatus if counts[each]},
        fares=sorted(fares, key=lambda each: -each.mean),
    )

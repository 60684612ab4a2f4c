"""From a table of past requests to a `History`, with an account of every row left out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from fnmatch import fnmatchcase
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from seatgate_service.histories.messages import HistoryOptions, SetAside
from seatgate_service.sheets.cells import Values
from seatgate_service.sheets.header import Column, fold
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError, Problem, quote
from seatgate_service.sheets.reader import read_sheet
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.history.records import Floats, History, Ints, Mask, Outcome, date_of, day_of
from seatgate_solver.model.fields import (
    MAX_FARE_CLASSES,
    MAX_HORIZON_DAYS,
    MAX_MONEY,
    MAX_PARTY_SIZE,
)

MAX_DEPARTURES = 10_000

DEPARTURE = Column("departure", "date", True, ("departure_date", "flight_date"), null_words=True)
FARE_CLASS = Column("fare_class", "text", False, ("class", "booking_class", "rbd"))
COLUMNS = (
    DEPARTURE,
    Column("booked_on", "date", True, ("booked", "booked_at", "booking_date"), null_words=True),
    FARE_CLASS,
    Column("fare", "number", True, ("price",), null_words=True),
    Column("outcome", "text", True, ("status",), null_words=True),
    Column(
        "cancelled_on",
        "date",
        aliases=("canceled_on", "cancelled_at", "canceled_at", "cancellation_date"),
        null_words=True,
    ),
    Column("seats", "number", aliases=("party_size", "passengers", "pax"), null_words=True),
    Column("refund", "number", aliases=("refunded", "refund_amount"), null_words=True),
    Column("flight", "text", aliases=("flight_id", "flight_number", "flight_no")),
)

_IGNORED, _UNKNOWN = -1, -2
_OUTCOMES = {fold(outcome.name): int(outcome) for outcome in Outcome} | {
    "canceled": Outcome.CANCELLED,
    "rejected": Outcome.REFUSED,
}
_ROWS_SHOWN = 5
T = TypeVar("T")


@dataclass
class Account:
    """What became of a table's rows."""

    rows: int
    set_aside: list[SetAside] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Sieve:
    """Sets each row aside for the first reason that applies to it."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.kept = np.ones(len(sheet), dtype=np.bool_)
        self.account = Account(len(sheet), notes=list(sheet.notes))
        self._take_faults(None)

    def set_aside(self, where: Mask, reason: str) -> None:
        rows = self.sheet.rows[where & self.kept]
        if len(rows):
            first = rows[:_ROWS_SHOWN].tolist()
            self.account.set_aside.append(SetAside(reason=reason, count=len(rows), rows=first))
            self.kept &= ~where

    def read(self, reader: Callable[..., T], column: str, *, required: bool = False) -> T:
        values = reader(column)
        self._take_faults(column)
        if required:
            self.set_aside(self.sheet.blank(column), f"{column} is empty")
        return values

    def _take_faults(self, column: str | None) -> None:
        if (faulty := self.sheet.faulty & self.kept).any():
            row = self.sheet.rows[faulty.argmax()]
            examples = (each.message for each in self.sheet.problems if each.row == row)
            reason = f"{column or 'the row'} cannot be read"
            self.set_aside(faulty, ": ".join(filter(None, [reason, next(examples, "")])))


def read_history(
    data: bytes, name: str, options: HistoryOptions, reading: ReadOptions
) -> tuple[History, Account]:
    sheet = read_sheet(data, name, COLUMNS, reading)
    sieve = _Sieve(sheet)
    flights = _choose_flight(sieve, options.flight)
    leaves_at = sieve.read(sheet.dates, "departure", required=True)
    departure = whole_days(leaves_at)
    booked_on = whole_days(sieve.read(sheet.dates, "booked_on", required=True))
    cancelled_on = whole_days(sieve.read(sheet.dates, "cancelled_on"))
    classes = sieve.read(sheet.text, "fare_class", required="fare_class" in sheet)
    words = sieve.read(sheet.text, "outcome", required=True)
    fare, seats, refund = (sieve.read(sheet.numbers, each) for each in ("fare", "seats", "refund"))
    sheet.check_ambiguities()

    outcome = _outcomes(sieve, words, options)
    cancelled = outcome == Outcome.CANCELLED
    seats = np.nan_to_num(seats, nan=1.0)
    refund = np.where(cancelled | (outcome == Outcome.NO_SHOW), np.nan_to_num(refund), 0.0)
    for where, reason in (
        (booked_on > departure, "booked after departure"),
        (departure - booked_on >= MAX_HORIZON_DAYS, f"booked {MAX_HORIZON_DAYS:,}+ days ahead"),
        (cancelled & sheet.blank("cancelled_on"), "cancelled, but cancelled_on is empty"),
        (cancelled & (cancelled_on < booked_on), "cancelled before booked"),
        (cancelled & (cancelled_on > departure), "cancelled after departure"),
        ((fare < 0) | (refund < 0), "the fare or the refund is negative"),
        (fare > MAX_MONEY, f"the fare is above {MAX_MONEY:g}"),
        (
            (seats < 1) | (seats > MAX_PARTY_SIZE) | (seats % 1 > 0),
            f"seats is not a whole number from 1 to {MAX_PARTY_SIZE}",
        ),
    ):
        sieve.set_aside(where, reason)
    class_names, fare_class = _number(classes, sieve.kept)
    if class_names:
        fare = _with_fares_for_refused(fare, outcome, fare_class, booked_on, sieve.kept)
    sieve.set_aside(np.isnan(fare), "fare is empty")
    _require_rows(sieve)

    # The export's last day is that of the last thing that it knows to have happened.
    happened = np.select(
        [cancelled, np.isin(outcome, [Outcome.FLOWN, Outcome.NO_SHOW])],
        [cancelled_on, departure],
        booked_on,
    )
    last_day = int(happened[sieve.kept].max())
    pending = sieve.kept & (outcome == Outcome.BOOKED)
    as_of = last_day if (departure[pending] == last_day).any() else last_day + 1
    if options.as_of:
        as_of = min(as_of, day_of(options.as_of))
    sieve.set_aside(pending & (departure < as_of), "still booked, though the flight has left")
    _require_rows(sieve)

    history = History(
        departure=departure,
        booked_on=booked_on,
        fare_class=fare_class,
        fare=fare,
        outcome=outcome,
        cancelled_on=np.where(cancelled, cancelled_on, departure),
        seats=np.clip(seats, 1, MAX_PARTY_SIZE).astype(np.int64),
        refund=refund,
        class_names=class_names,
        as_of=as_of,
    ).take(sieve.kept)
    _check_one_flight(sieve, history, flights[sieve.kept], leaves_at[sieve.kept])
    _add_doubts(sieve, history)
    np.minimum(history.refund, history.fare, out=history.refund)
    return history.known_on(as_of), sieve.account


def whole_days(times: NDArray[np.datetime64]) -> Ints:
    """Days since 1970, and 0 for a blank."""
    return np.where(np.isnat(times), 0, times.astype("datetime64[D]").astype(np.int64))


def _number(values: Values[str], rows: Mask) -> tuple[tuple[str, ...], Ints]:
    """The distinct texts of these rows, in order, and each row's place among them."""
    names = sorted(
        {text for code in np.unique(values.codes[rows]) if (text := values.distinct[code])}
    )
    places = {name: place for place, name in enumerate(names)}
    return tuple(names), np.array([places.get(t or "", 0) for t in values.distinct], np.int64)[
        values.codes
    ]


def _choose_flight(sieve: _Sieve, pattern: str | None) -> Ints:
    names, flights = _number(sieve.read(sieve.sheet.text, "flight"), sieve.kept)
    if pattern is not None:
        chosen = [place for place, name in enumerate(names) if fnmatchcase(name, pattern)]
        if not chosen:
            known = f"it has {_some(names)}" if names else "it has no column named flight"
            raise FileError.of(sieve.sheet.name, f"no flight is named {quote(pattern)}; {known}")
        other = ~np.isin(flights, chosen) | sieve.sheet.blank("flight")
        sieve.account.notes.append(f"{np.sum(other & sieve.kept):,} rows are of other flights.")
        sieve.kept &= ~other
    return flights


def _outcomes(sieve: _Sieve, words: Values[str], options: HistoryOptions) -> Ints:
    meanings = _OUTCOMES | {
        fold(word) or word: _OUTCOMES.get(fold(meaning), _IGNORED)
        for word, meaning in options.outcomes.items()
    }
    codes = [meanings.get(fold(word or "") or word or "", _UNKNOWN) for word in words.distinct]
    outcome: Ints = np.array(codes, dtype=np.int64)[words.codes]
    if (unknown := sieve.kept & (outcome == _UNKNOWN)).any():
        names, _ = _number(words, unknown)
        message = (
            f"the meaning of {_some(names)} is not known; set the outcome mapping (--outcome) to"
            f" one of flown, cancelled, no_show, refused, booked or ignore for each, as in"
            f" {quote(f'flown={names[0]}')}"
        )
        row = int(sieve.sheet.rows[unknown.argmax()])
        raise FileError(sieve.sheet.name, [Problem(message, row, "outcome", option="outcomes")])
    sieve.set_aside(outcome == _IGNORED, "its outcome is to be ignored")
    return outcome


def _with_fares_for_refused(
    fare: Floats, outcome: Ints, fare_class: Ints, booked_on: Ints, kept: Mask
) -> Floats:
    """A request refused without a fare takes the last one seen in its class."""
    unpriced = kept & np.isnan(fare) & (outcome == Outcome.REFUSED)
    if not unpriced.any():
        return fare
    priced = kept & ~np.isnan(fare)
    order = np.lexsort((~priced, booked_on, fare_class))
    last = order[np.maximum.accumulate(np.where(priced[order], np.arange(len(order)), 0))]
    fill = unpriced[order] & priced[last] & (fare_class[last] == fare_class[order])
    fare = fare.copy()
    fare[order[fill]] = fare[last[fill]]
    return fare


def _require_rows(sieve: _Sieve) -> None:
    if not sieve.kept.any():
        reasons = "".join(f"\n  {each}" for each in sieve.account.set_aside)
        message = f"no row can be used:{reasons}" if reasons else "the table has no rows"
        raise FileError.of(sieve.sheet.name, message)


def _check_one_flight(
    sieve: _Sieve, history: History, flights: Ints, leaves_at: NDArray[np.datetime64]
) -> None:
    """Two flights on one day would be taken for one with twice the demand."""
    name = sieve.sheet.name
    days, first, place = np.unique(history.departure, return_index=True, return_inverse=True)
    if (shared := flights != flights[first][place]).any():
        message = (
            f"several flights leave on {date_of(history.departure[shared.argmax()])}, but a"
            " history is of one; choose it with the flight (--flight), as in 'SG101' or 'SG101-*'"
        )
        raise FileError.of(name, message, option="flight")
    if len(days) > MAX_DEPARTURES:
        raise FileError.of(name, f"there are more departures than the limit of {MAX_DEPARTURES:,}")
    if len(history.class_names) > MAX_FARE_CLASSES:
        message = (
            f"{len(history.class_names):,} fare classes are more than the limit of"
            f" {MAX_FARE_CLASSES}; merge some, or have fare bands made with --column fare_class="
        )
        raise FileError.of(name, message, option="columns")
    if retimed := len(np.unique(place[leaves_at != leaves_at[first][place]])):
        sieve.account.warnings.append(
            f"{retimed:,} day(s) have more than one departure time, and each counts as one"
            " departure. If they are different flights, demand is overstated: fit each by itself."
        )


def _add_doubts(sieve: _Sieve, history: History) -> None:
    warn = sieve.account.warnings.append
    if "refund" not in sieve.sheet and history.ended(Outcome.CANCELLED).any():
        warn("The history has no refund column, so every fare is taken to be non-refundable.")
    if excess := np.count_nonzero(history.refund > history.fare):
        warn(f"{excess:,} refund(s) are above the fare, and were cut to it. Both are per seat.")
    if history.as_of > day_of(date.today()) + 2:
        warn(
            f"The history tells what happened up to {date_of(history.as_of - 1)}, which is still"
            " to come. Give the day of the export (--as-of), or later flights will look empty."
        )


def _some(names: tuple[str, ...]) -> str:
    more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
    return ", ".join(map(quote, names[:8])) + more

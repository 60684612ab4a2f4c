"""This module parses each row of an export as a booking request: its flight, dates and outcome."""

import re
from dataclasses import dataclass, replace
from datetime import date
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from seatgate_service.forecasts.amounts import read_amounts
from seatgate_service.forecasts.booking_ids import BookingIds
from seatgate_service.forecasts.columns import factorize, is_valid_date, low_discrepancy, whole_days
from seatgate_service.forecasts.messages import HistoryOptions
from seatgate_service.forecasts.unmapped_columns import suggest_column
from seatgate_service.forecasts.validation import RowValidator
from seatgate_service.sheets.header import fold
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import FileError, FileIssue, quote, quote_list
from seatgate_solver.forecasting.records import BookingHistory, BookingStatus, Mask, date_of, day_of
from seatgate_solver.model.curves import Ints
from seatgate_solver.model.fields import MAX_HORIZON_DAYS

_IGNORED, _UNKNOWN = -1, -2
_OUTCOMES = {fold(outcome.name): int(outcome) for outcome in BookingStatus} | {
    "canceled": BookingStatus.CANCELLED,
    "rejected": BookingStatus.REFUSED,
}
_BLANK = "(blank)"
_NO_SHOW_DAYS = 3  # Friday's no-shows may be cancelled on Monday.
_PLACEHOLDER_DAYS = 731  # Nothing is cancelled this long after it left.
_SUGGESTIONS = {
    "cancelled": r"cancel|cxl|refund|void|^(cx|xx|canx?)$",
    "no_show": r"nosh|notshow|^ns$",
    "refused": r"denied|declin|turn",
    "ignore": r"wait",
}


@dataclass(frozen=True)
class Requests:
    """Holds one entry for each row of the table. Those of rows set aside are not valid."""

    history: BookingHistory
    leaves_at: NDArray[np.datetime64]
    flight: Ints  # an index into `flight_names`, or -1
    flight_names: tuple[str, ...]

    def take(self, rows: Ints) -> BookingHistory:
        """Return the history of these rows, with only their classes."""
        history = self.history.take(rows)
        used, fare_class = np.unique(history.fare_class, return_inverse=True)
        names = tuple(history.class_names[place] for place in used if place >= 0)
        return replace(history, fare_class=fare_class, class_names=names)


def read_requests(validator: RowValidator, options: HistoryOptions) -> Requests:
    sheet = validator.sheet
    validator.check_readable(None, sheet.faulty)
    flight_names, flight = _read_flights(validator, options.flight)
    leaves_at = _read_dates(validator, "departure")
    departure = whole_days(leaves_at)
    validator.outcome = outcome = _read_outcomes(validator, options)
    booked_on = _read_booking_days(validator, departure)
    bookings = BookingIds(validator, flight, departure)
    bookings.keep_last_rows(booked_on)
    class_names, fare_class = factorize(sheet.text("fare_class"))
    if "fare_class" in sheet:
        hint = "to band fares instead, set the column mapping (--column) to 'fare_class='"
        validator.require("fare_class", fare_class < 0, hint)
    validator.set_aside(booked_on > departure, "booked after departure")
    too_early = departure - booked_on >= MAX_HORIZON_DAYS
    validator.set_aside(too_early, f"booked {MAX_HORIZON_DAYS:,}+ days ahead")
    cancelled_on, dated = _read_cancellations(validator, booked_on, leaves_at)
    product = flight * (len(class_names) + 1) + fare_class
    seats, fare, refund = read_amounts(validator, options, product, booked_on)
    sheet.check_ambiguities()
    validator.require_rows(np.arange(len(sheet)))

    # The export's last day is the day of the latest event that it records.
    left = np.isin(outcome, [BookingStatus.FLOWN, BookingStatus.NO_SHOW])
    last_event = np.select([dated, left], [cancelled_on, departure], booked_on)
    last_day = int(last_event[validator.kept].max())
    pending = validator.kept_with(BookingStatus.BOOKED)
    as_of = last_day if (departure[pending] == last_day).any() else last_day + 1
    if options.as_of:
        as_of = min(as_of, day_of(options.as_of))
    _check_as_of(validator, as_of, booked_on[validator.kept], departure[validator.kept])
    validator.set_aside(
        pending & (departure < as_of),
        "still booked, though the flight has left",
        "if they flew, say so in the outcome mapping (--outcome)",
    )
    history = BookingHistory(
        departure=departure,
        booked_on=booked_on,
        fare_class=fare_class,
        fare=fare,
        outcome=outcome,
        cancelled_on=cancelled_on,
        seats=seats,
        refund=refund,
        class_names=class_names,
        as_of=as_of,
    )
    return Requests(bookings.join_parties(history, dated), leaves_at, flight, flight_names)


def _read_flights(validator: RowValidator, pattern: str | None) -> tuple[tuple[str, ...], Ints]:
    sheet, summary = validator.sheet, validator.summary
    names, flight = factorize(sheet.text("flight"))
    validator.check_readable("flight", flight < 0)
    summary.flights = names
    if pattern is not None:
        chosen = [place for place, name in enumerate(names) if fnmatchcase(name, pattern)]
        if not chosen:
            known = f"it has {quote_list(names)}" if names else "it has no column named flight"
            raise FileError.of(sheet.name, f"no flight is named {quote(pattern)}; {known}")
        other = ~np.isin(flight, chosen)
        summary.notes.append(f"{np.sum(other & validator.kept):,} rows are of other flights.")
        summary.flights = tuple(names[place] for place in chosen)
        summary.other_flights = tuple(sorted({*names} - {*summary.flights}))
        validator.exclude(other)
    if "flight" in sheet and sheet.raw("flight").column.required:
        validator.require("flight", flight < 0)
    return names, flight


def _read_dates(validator: RowValidator, column: str) -> NDArray[np.datetime64]:
    times = validator.sheet.dates(column)
    validator.require(column, np.isnat(times))
    reason = f"{column} is a placeholder, before 1971 or after 2098"
    validator.set_aside(~is_valid_date(times), reason)
    return times


def _read_booking_days(validator: RowValidator, departure: Ints) -> Ints:
    sheet = validator.sheet
    configured = sheet.options.columns.keys() | sheet.options.set.keys()
    by_lead = "lead_days" in sheet and ("booked_on" not in sheet or "lead_days" in configured)
    validator.summary.columns.pop("booked_on" if by_lead else "lead_days", None)
    if not by_lead:
        return whole_days(_read_dates(validator, "booked_on"))
    lead = sheet.numbers("lead_days")
    validator.require("lead_days", np.isnan(lead))
    if not (lead > 0).any():
        lead = -lead  # Counted up to departure, as in -21.
    days: Ints = np.floor(np.nan_to_num(lead).clip(-1, MAX_HORIZON_DAYS)).astype(np.int64)
    return departure - days


def _check_as_of(validator: RowValidator, as_of: int, booked_on: Ints, departure: Ints) -> None:
    """Warn if the export seems to mark bookings as flown while their flight is still on sale."""
    if as_of > day_of(date.today()) + 2:
        doubt = "which is still to come"
    elif as_of - 1 - booked_on.max() > max(7, np.median(departure - booked_on)):
        doubt = f"but its last booking is of {date_of(booked_on.max())}"
    else:
        return
    validator.summary.warnings.append(
        f"The history tells what happened up to {date_of(as_of - 1)}, {doubt}."
        " Give the day of the export (--as-of), or later flights will look empty."
    )


def _read_outcomes(validator: RowValidator, options: HistoryOptions) -> Ints:
    sheet = validator.sheet
    meanings = _OUTCOMES | {
        fold(word) or word: _OUTCOMES.get(fold(meaning), _IGNORED)
        for word, meaning in options.outcomes.items()
    }
    words, codes = factorize(sheet.text("outcome"))
    known = [meanings.get(fold(word) or word, _UNKNOWN) for word in (*words, _BLANK)]
    outcome: Ints = np.array(known, dtype=np.int64)[codes]
    validator.check_readable("outcome", codes < 0)
    hint = f"say what that means in the outcome mapping (--outcome), as the word {_BLANK}"
    validator.set_aside((codes < 0) & (outcome == _UNKNOWN), "outcome is empty", hint)
    if (unknown := validator.kept & (outcome == _UNKNOWN)).any():
        names = [words[code] for code in np.unique(codes[unknown])]
        likely = next((k for k, v in _SUGGESTIONS.items() if re.search(v, fold(names[0]))), "flown")
        message = (
            f"the meaning of {quote_list(names)} is not known; set the outcome mapping (--outcome)"
            f" to one of flown, cancelled, no_show, refused, booked or ignore for each, as in"
            f" {quote(f'{likely}={names[0]}')}"
        )
        row = int(sheet.rows[unknown.argmax()])
        raise FileError(sheet.name, [FileIssue(message, row, "outcome", option="outcomes")])
    validator.set_aside(outcome == _IGNORED, "its outcome is to be ignored")
    validator.exclude(outcome == _IGNORED)
    return outcome


def _read_cancellations(
    validator: RowValidator, booked_on: Ints, leaves_at: NDArray[np.datetime64]
) -> tuple[Ints, Mask]:
    """Return the cancellation days, and a mask of those not imputed. Correct the outcomes too."""
    sheet, outcome, note = validator.sheet, validator.outcome, validator.summary.notes.append
    cancelled_at = sheet.dates("cancelled_on")
    cancelled_on, departure = whole_days(cancelled_at), whole_days(leaves_at)
    dated = is_valid_date(cancelled_at) & (cancelled_on < departure + _PLACEHOLDER_DAYS)
    if "outcome" in sheet.options.set and (ended := dated & (outcome == BookingStatus.FLOWN)).any():
        outcome[ended] = BookingStatus.CANCELLED
        note(f"{ended.sum():,} row(s) have a cancellation date, and count as cancelled.")

    timed = leaves_at != leaves_at.astype("datetime64[D]")
    late = dated & np.where(timed, cancelled_at > leaves_at, cancelled_on > departure)
    just_after = late & (cancelled_on <= departure + _NO_SHOW_DAYS)
    missed = just_after & (outcome == BookingStatus.CANCELLED)
    outcome[missed] = BookingStatus.NO_SHOW
    if count := np.count_nonzero(missed & validator.kept):
        note(f"{count:,} booking(s) were cancelled just after departure, and count as no-shows.")

    cancelled = outcome == BookingStatus.CANCELLED
    early = dated & (booked_on <= cancelled_on) & (cancelled_on < departure)
    count = np.count_nonzero(early & validator.kept_with(BookingStatus.FLOWN))
    if count and not cancelled.any():
        validator.summary.warnings.append(
            f"No booking was read as cancelled, but {count:,} that flew have a cancellation date"
            f" before departure. To go by those dates, set {mention('set')} to 'outcome=flown'."
        )
    dated &= cancelled
    hint = "to do without the dates, set the column mapping (--column) to 'cancelled_on='"
    validator.set_aside(dated & (cancelled_on < booked_on), "cancelled before booked", hint)
    validator.set_aside(dated & late, "cancelled after departure", hint)

    if (undated := cancelled & ~dated & validator.kept).any():
        days, known = departure - booked_on + 1, dated & validator.kept
        shares = low_discrepancy(undated.sum())
        timing = "evenly between booking and departure"
        if known.sum() >= undated.sum():
            seen = np.sort((cancelled_on - booked_on + 0.5)[known] / days[known])
            shares, timing = seen[(shares * len(seen)).astype(int)], "like those that have one"
        cancelled_on[undated] = booked_on[undated] + (shares * days[undated]).astype(int)
        validator.summary.warnings.append(
            f"{undated.sum():,} cancellation(s) have no date (cancelled_on), and are assumed to be"
            f" spread {timing}."
            + suggest_column(sheet, "cancelled_on", r"(?=.*(cancel|cxl)).*(date|dt|time).*")
        )
    return np.where(cancelled, cancelled_on, departure), dated

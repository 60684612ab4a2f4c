"""This module reads each request's outcome, such as flown or cancelled, and when it cancelled."""

import re

import numpy as np
from numpy.typing import NDArray

from seatgate_service.forecasts.columns import factorize, is_valid_date, low_discrepancy, whole_days
from seatgate_service.forecasts.messages import HistoryOptions
from seatgate_service.forecasts.unmapped_columns import suggest_column
from seatgate_service.forecasts.validation import RowValidator
from seatgate_service.sheets.header import fold
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import FileError, FileIssue, quote, quote_list
from seatgate_solver.forecasting.records import BookingStatus, Mask
from seatgate_solver.model.curves import Ints

_IGNORED, _UNKNOWN = -1, -2
_OUTCOMES = {fold(outcome.name): int(outcome) for outcome in BookingStatus} | {
    "canceled": BookingStatus.CANCELLED,
    "rejected": BookingStatus.REFUSED,
}
_BLANK = "(blank)"
_NO_SHOW_DAYS = 3  # Friday's no-shows may be cancelled on Monday.
_PLACEHOLDER_DAYS = 731  # Nothing is cancelled this long after it left.
_GUESSES = {
    "cancelled": r"cancel|cxl|refund|void|^(cx|xx|canx?)$",
    "no_show": r"nosh|notshow|^ns$",
    "refused": r"denied|declin|turn",
    "ignore": r"wait",
}


def read_outcomes(validator: RowValidator, options: HistoryOptions) -> Ints:
    """Return each row's `BookingStatus`, or a negative number if it is unknown or ignored."""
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
        likely = next((k for k, v in _GUESSES.items() if re.search(v, fold(names[0]))), "flown")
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


def read_cancellations(
    validator: RowValidator, outcome: Ints, booked_on: Ints, leaves_at: NDArray[np.datetime64]
) -> tuple[Ints, Mask]:
    """Return the cancellation days, and a mask of those not imputed. Correct `outcome` in place."""
    sheet, note = validator.sheet, validator.summary.notes.append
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
    count = np.count_nonzero(early & validator.kept & (outcome == BookingStatus.FLOWN))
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

"""How each request ended, and when."""

import re

import numpy as np
from numpy.typing import NDArray

from seatgate_service.forecasts.account import Sieve
from seatgate_service.forecasts.columns import is_real, numbered, spread_evenly, whole_days
from seatgate_service.forecasts.messages import HistoryOptions
from seatgate_service.forecasts.unused import point_to_unused
from seatgate_service.sheets.header import fold
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import FileError, FileIssue, quote, some
from seatgate_solver.forecasting.records import BookingStatus, Ints, Mask

_IGNORED, _UNKNOWN = -1, -2
_OUTCOMES = {fold(outcome.name): int(outcome) for outcome in BookingStatus} | {
    "canceled": BookingStatus.CANCELLED,
    "rejected": BookingStatus.REFUSED,
}
_BLANK = "(blank)"
_NO_SHOW_DAYS = 3  # Friday's no-shows may be cancelled on Monday.
_PLACEHOLDER_DAYS = 731  # Nothing is cancelled this long after it left.
_LIKELY = {
    "cancelled": r"cancel|cxl|refund|void|^(cx|xx|canx?)$",
    "no_show": r"nosh|notshow|^ns$",
    "refused": r"denied|declin|turn",
    "ignore": r"wait",
}


def read_outcomes(sieve: Sieve, options: HistoryOptions) -> Ints:
    """An `BookingStatus` for each row, or a negative number for one that is set aside for it."""
    sheet = sieve.sheet
    meanings = _OUTCOMES | {
        fold(word) or word: _OUTCOMES.get(fold(meaning), _IGNORED)
        for word, meaning in options.outcomes.items()
    }
    words, codes = numbered(sheet.text("outcome"))
    known = [meanings.get(fold(word) or word, _UNKNOWN) for word in (*words, _BLANK)]
    outcome: Ints = np.array(known, dtype=np.int64)[codes]
    sieve.unreadable("outcome", codes < 0)
    way_on = f"say what that means in the outcome mapping (--outcome), as the word {_BLANK}"
    sieve.set_aside((codes < 0) & (outcome == _UNKNOWN), "outcome is empty", way_on)
    if (unknown := sieve.kept & (outcome == _UNKNOWN)).any():
        names = [words[code] for code in np.unique(codes[unknown])]
        likely = next((k for k, v in _LIKELY.items() if re.search(v, fold(names[0]))), "flown")
        message = (
            f"the meaning of {some(names)} is not known; set the outcome mapping (--outcome) to"
            f" one of flown, cancelled, no_show, refused, booked or ignore for each, as in"
            f" {quote(f'{likely}={names[0]}')}"
        )
        row = int(sheet.rows[unknown.argmax()])
        raise FileError(sheet.name, [FileIssue(message, row, "outcome", option="outcomes")])
    sieve.set_aside(outcome == _IGNORED, "its outcome is to be ignored")
    sieve.leave_out(outcome == _IGNORED)
    return outcome


def read_cancellations(
    sieve: Sieve, outcome: Ints, booked_on: Ints, leaves_at: NDArray[np.datetime64]
) -> tuple[Ints, Mask]:
    """The day of each cancellation, and which of them the table gives. It corrects `outcome`."""
    sheet, note = sieve.sheet, sieve.account.notes.append
    cancelled_at = sheet.dates("cancelled_on")
    cancelled_on, departure = whole_days(cancelled_at), whole_days(leaves_at)
    dated = is_real(cancelled_at) & (cancelled_on < departure + _PLACEHOLDER_DAYS)
    if "outcome" in sheet.options.set and (ended := dated & (outcome == BookingStatus.FLOWN)).any():
        outcome[ended] = BookingStatus.CANCELLED
        note(f"{ended.sum():,} row(s) have a cancellation date, and count as cancelled.")

    timed = leaves_at != leaves_at.astype("datetime64[D]")
    late = dated & np.where(timed, cancelled_at > leaves_at, cancelled_on > departure)
    missed = (
        late & (outcome == BookingStatus.CANCELLED) & (cancelled_on <= departure + _NO_SHOW_DAYS)
    )
    outcome[missed] = BookingStatus.NO_SHOW
    if count := np.count_nonzero(missed & sieve.kept):
        note(f"{count:,} booking(s) were cancelled just after departure, and count as no-shows.")

    cancelled = outcome == BookingStatus.CANCELLED
    early = dated & (booked_on <= cancelled_on) & (cancelled_on < departure)
    count = np.count_nonzero(early & sieve.kept & (outcome == BookingStatus.FLOWN))
    if count and not cancelled.any():
        sieve.account.warnings.append(
            f"No booking was read as cancelled, but {count:,} that flew have a cancellation date"
            f" before departure. To go by those dates, set {mention('set')} to 'outcome=flown'."
        )
    dated &= cancelled
    way_on = "to do without the dates, set the column mapping (--column) to 'cancelled_on='"
    sieve.set_aside(dated & (cancelled_on < booked_on), "cancelled before booked", way_on)
    sieve.set_aside(dated & late, "cancelled after departure", way_on)

    if (undated := cancelled & ~dated & sieve.kept).any():
        days, known = departure - booked_on + 1, dated & sieve.kept
        shares = spread_evenly(undated.sum())
        timing = "evenly between booking and departure"
        if known.sum() >= undated.sum():
            seen = np.sort((cancelled_on - booked_on + 0.5)[known] / days[known])
            shares, timing = seen[(shares * len(seen)).astype(int)], "like those that have one"
        cancelled_on[undated] = booked_on[undated] + (shares * days[undated]).astype(int)
        sieve.account.warnings.append(
            f"{undated.sum():,} cancellation(s) have no date (cancelled_on), and are assumed to be"
            f" spread {timing}."
            + point_to_unused(sheet, "cancelled_on", r"(?=.*(cancel|cxl)).*(date|dt|time).*")
        )
    return np.where(cancelled, cancelled_on, departure), dated

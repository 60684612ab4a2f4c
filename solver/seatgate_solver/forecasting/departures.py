"""Detects past departures that were cancelled, or that sold out, from their bookings alone."""

import numpy as np
from scipy import special

from seatgate_solver.forecasting.records import EVERY_CLASS, BookingHistory, ClosedPeriods
from seatgate_solver.forecasting.smoothing import SIGNIFICANCE
from seatgate_solver.model.curves import Ints

_MASS_CANCELLATION_DAYS = 3
_MASS_CANCELLATION_SHARE = 0.8
_FULL_TOLERANCE = 0.02  # A flight that is this close to its limit may have refused a party.
_MAX_OVERBOOKING = 1.2  # A history with more seats held than this was not limited by the capacity.


def cancelled_departures(past: BookingHistory) -> Ints:
    """Return the departures whose bookings were nearly all cancelled within a few days.

    A binomial test against the other departures keeps a small flight from qualifying by chance.
    """
    departures, flight = np.unique(past.departure, return_inverse=True)
    cancelled = past.is_cancelled
    kept = np.bincount(flight, ~cancelled & ~past.is_refused)
    rows = cancelled & (past.cancelled_on > past.booked_on)
    # The sort key is the departure and then the day. No date is 2^20 days after 1970.
    keys = np.sort((flight[rows] << 20) + past.cancelled_on[rows])
    in_window = np.searchsorted(keys, keys + _MASS_CANCELLATION_DAYS) - np.arange(len(keys))
    at_once = np.zeros(len(departures), dtype=np.int64)
    np.maximum.at(at_once, keys >> 20, in_window)
    held = at_once + kept.astype(np.int64)
    usual = (at_once.sum() - at_once + 1) / (held.sum() - held + 2)
    p_value = special.bdtrc(at_once - 1, held, usual)
    nearly_all = at_once >= _MASS_CANCELLATION_SHARE * held
    return departures[np.flatnonzero(nearly_all & (p_value < SIGNIFICANCE / len(departures)))]


def seats_held(past: BookingHistory, horizon_days: int) -> Ints:
    """Return the seats held at the end of each day, as (departures, days ahead + 1)."""
    departures, flight = np.unique(past.departure, return_inverse=True)
    changes = np.zeros((len(departures), horizon_days + 1), dtype=np.int64)
    for day, seats in (
        (past.booked_on, past.seats * ~past.is_refused),
        (past.cancelled_on, -past.seats * past.is_cancelled),
    ):
        np.add.at(changes, (flight, (past.departure - day).clip(0, horizon_days - 1)), seats)
    return changes[:, ::-1].cumsum(axis=1)[:, ::-1]


def sold_out_periods(
    past: BookingHistory, horizon_days: int, capacity: int | None
) -> ClosedPeriods | None:
    """Infer that a departure which filled was closed while it held its peak number of seats.

    If it was in fact open, only the wait for one more request is lost from its exposure.
    """
    departures, flight = np.unique(past.departure, return_inverse=True)
    held = seats_held(past, horizon_days)
    peaks = held.max(axis=1)
    limit = _booking_limit(peaks, capacity)
    # If every departure has the same peak, nothing shows how demand goes on beyond it.
    if limit is None or peaks.min() == peaks.max():
        return None
    full = (held == peaks[:, None]) & (held >= (1 - _FULL_TOLERANCE) * limit)
    closed_share = full[:, :-1] / 2 + full[:, 1:] / 2
    sale_days = flight, np.minimum(past.days_ahead, horizon_days - 1)
    closed_share[sale_days] = np.minimum(closed_share[sale_days], 0.5)
    rows, ahead = np.nonzero(closed_share)
    if not len(rows):
        return None
    until = departures[rows] - ahead + 1.0
    every_class = np.full(len(rows), EVERY_CLASS)
    return ClosedPeriods(departures[rows], every_class, until - closed_share[rows, ahead], until)


def _booking_limit(peaks: Ints, capacity: int | None) -> int | None:
    """Return the capacity if the history respects it, or else a maximum at which peaks pile up."""
    highest = int(peaks.max())
    if capacity and highest <= _MAX_OVERBOOKING * capacity:
        return capacity
    band = (highest - peaks) // (1 + int(_FULL_TOLERANCE * highest))
    top, below = np.count_nonzero(band == 0), np.count_nonzero(band == 1)
    return highest if special.bdtrc(top - 1, top + below, 0.5) < SIGNIFICANCE else None

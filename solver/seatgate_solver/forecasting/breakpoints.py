"""Chooses the breakpoints of the fitted step curves, by change-point detection.

The steps start from fixed checkpoints, which are closer together near departure. Binary
segmentation then splits a step at the day that most raises the Poisson likelihood, such as the
start of a fare sale, for as long as the rise is statistically significant.
"""

import numpy as np
from scipy import special

from seatgate_solver.forecasting.exposure import count_exposure
from seatgate_solver.forecasting.records import BookingHistory, ClosedPeriods
from seatgate_solver.forecasting.smoothing import SIGNIFICANCE
from seatgate_solver.model.curves import Floats, Ints

CHECKPOINTS = (0, 1, 2, 4, 7, 14, 21, 30, 45, 60, 90, 120, 180, 270, 365, 550, 730)
_MOST_SPLITS = 32
_DEPARTURES_AT_ONCE = 100  # bounds the memory of the daily counts
_ENOUGH_EVENTS = 10  # for the difference of two counts to be about normal


def checkpoints(horizon_days: int) -> Ints:
    """The fixed breakpoints within a horizon, and the horizon itself."""
    return np.array([day for day in CHECKPOINTS if day < horizon_days] + [horizon_days])


def fitted_edges(history: BookingHistory, horizon_days: int, closed: ClosedPeriods | None) -> Ints:
    """The checkpoints, plus each day at which some rate changes significantly."""
    events, exposure = _by_day(history, horizon_days, closed)
    chance = _dispersion(events, exposure) * special.chdtri(1, SIGNIFICANCE / events.size)
    events, exposure = (
        np.pad(each.cumsum(axis=1), [(0, 0), (1, 0)]) for each in (events, exposure)
    )

    def likelihood(start: Ints, end: Ints) -> Floats:
        """Twice the log likelihood of one rate from start to end, but for a constant."""
        count, time = events[:, end] - events[:, start], exposure[:, end] - exposure[:, start]
        twice: Floats = 2 * special.xlogy(count, count / np.maximum(time, 1e-9))
        return twice

    edges, days = checkpoints(horizon_days), np.arange(horizon_days)
    for _ in range(_MOST_SPLITS):
        step = np.searchsorted(edges, days, side="right")
        start, end = edges[step - 1], edges[step]
        rise = (likelihood(start, days) + likelihood(days, end) - likelihood(start, end)).max(
            axis=0
        )
        if rise.max() <= chance:
            break
        edges = np.union1d(edges, [rise.argmax()])
    return edges


def _by_day(
    history: BookingHistory, horizon_days: int, closed: ClosedPeriods | None
) -> tuple[Floats, Floats]:
    """Events and exposure (series, days): each class's requests, then cancellations."""
    events, exposure = np.zeros((2, len(history.class_names) + 1, horizon_days))
    _, flight = np.unique(history.departure, return_inverse=True)
    party = history.party_weight()
    batch = flight // _DEPARTURES_AT_ONCE
    for number in range(batch.max() + 1):
        counts = count_exposure(history.take(batch == number), np.arange(horizon_days + 1), closed)
        events[:-1] += counts.requests.sum(axis=0)
        exposure[:-1] += counts.open_days.sum(axis=0)
        events[-1] += counts.cancelled_seats.sum(axis=0) / party
        exposure[-1] += counts.held_seat_days.sum(axis=0)
    return events, exposure


def _dispersion(events: Floats, exposure: Floats) -> float:
    """The overdispersion of daily counts, from the median difference between adjacent days."""
    both = events[:, 1:] + events[:, :-1]
    variance = both * exposure[:, 1:] * exposure[:, :-1]
    gap = events[:, 1:] * exposure[:, :-1] - events[:, :-1] * exposure[:, 1:]
    usable = (both >= _ENOUGH_EVENTS) & (variance > 0)
    if not usable.any():
        return 1.0
    return max(1.0, float(np.median(gap[usable] ** 2 / variance[usable]) / special.chdtri(1, 0.5)))

"""Fits step curves of rates to noisy counts: where the steps lie, and the rate in each.

The steps start from fixed checkpoints, which are closer together near departure. Binary
segmentation then splits a step at the day that most raises the Poisson likelihood, such as the
start of a fare sale, for as long as the rise is statistically significant.

The counts are Poisson with mean `exposure × exp(θ)`, and θ follows a random walk from step to step.
The walk's precision maximises the marginal likelihood (by Laplace's approximation), so ample data
is followed closely. The curve is constant unless a likelihood ratio test rejects that. A step
without exposure takes its rate from its neighbours.
"""

import numpy as np
from scipy import special

from seatgate_solver.forecasting.exposure import count_exposure
from seatgate_solver.forecasting.records import BookingHistory, ClosedPeriods
from seatgate_solver.model.curves import Floats, Ints

SIGNIFICANCE = 0.01
"""The significance level at which a pattern must be detected before a fit follows it."""

_PRECISIONS = np.logspace(5, -1, 13)  # These run from a constant curve to an almost free one.
_NEWTON_STEPS = 50
CHECKPOINTS = (0, 1, 2, 4, 7, 14, 21, 30, 45, 60, 90, 120, 180, 270, 365, 550, 730)
_MAX_SPLITS = 32
_BATCH_DEPARTURES = 100  # This bounds the memory of the daily counts.
_MIN_EVENTS = 10  # With this many, the difference of two counts is about normal.


def smooth_rates(events: Floats, exposure: Floats) -> Floats:
    """Estimate the rate in each step. The expected number of events equals the number observed."""
    if events.sum() <= 0 or exposure.sum() <= 0:
        return np.zeros(len(events))
    differences = np.diff(np.eye(len(events)), axis=0)
    roughness = differences.T @ differences
    log_rates = np.full(len(events), np.log(events.sum() / exposure.sum()))
    level, evidences, curves = log_rates, [], []
    for precision in _PRECISIONS:
        penalty = precision * roughness
        log_rates = _penalised_fit(events, exposure, penalty, start=log_rates)
        expected = exposure * np.exp(log_rates)
        curves.append(log_rates)
        evidences.append(
            events @ log_rates
            - expected.sum()
            - log_rates @ penalty @ log_rates / 2
            + (len(events) - 1) * np.log(precision) / 2
            - np.linalg.slogdet(penalty + np.diag(expected)).logabsdet / 2
        )
    varies = 2 * (max(evidences) - evidences[0]) > special.chdtri(1, SIGNIFICANCE)
    return np.exp(curves[np.argmax(evidences)] if varies else level)


def _penalised_fit(events: Floats, exposure: Floats, penalty: Floats, start: Floats) -> Floats:
    """Maximise the penalised likelihood by Newton's method, with damped steps for stability."""
    log_rates = start
    for _ in range(_NEWTON_STEPS):
        expected = exposure * np.exp(log_rates)
        slope = events - expected - penalty @ log_rates
        step = np.linalg.solve(penalty + np.diag(expected), slope)
        size = np.abs(step).max()
        log_rates = log_rates + step / max(1.0, size)
        if size < 1e-8:
            break
    return log_rates


def checkpoints(horizon_days: int) -> Ints:
    """Return the fixed breakpoints within a horizon, and the horizon itself."""
    return np.array([day for day in CHECKPOINTS if day < horizon_days] + [horizon_days])


def fitted_edges(history: BookingHistory, horizon_days: int, closed: ClosedPeriods | None) -> Ints:
    """Return the checkpoints, plus each day at which some rate changes significantly."""
    events, exposure = _by_day(history, horizon_days, closed)
    critical = _dispersion(events, exposure) * special.chdtri(1, SIGNIFICANCE / events.size)
    events, exposure = np.pad(np.cumsum([events, exposure], axis=2), [(0, 0), (0, 0), (1, 0)])

    def likelihood(start: Ints, end: Ints) -> Floats:
        """Return twice the log likelihood of one rate from start to end, up to a constant."""
        count, time = events[:, end] - events[:, start], exposure[:, end] - exposure[:, start]
        return np.asarray(2 * special.xlogy(count, count / np.maximum(time, 1e-9)))

    edges, days = checkpoints(horizon_days), np.arange(horizon_days)
    for _ in range(_MAX_SPLITS):
        step = np.searchsorted(edges, days, side="right")
        start, end = edges[step - 1], edges[step]
        gains = likelihood(start, days) + likelihood(days, end) - likelihood(start, end)
        if gains.max() <= critical:
            break
        edges = np.union1d(edges, [gains.max(axis=0).argmax()])
    return edges


def _by_day(
    history: BookingHistory, horizon_days: int, closed: ClosedPeriods | None
) -> tuple[Floats, Floats]:
    """Count events and exposure by (series, day): each class's requests, then cancellations."""
    events, exposure = np.zeros((2, len(history.class_names) + 1, horizon_days))
    _, flight = np.unique(history.departure, return_inverse=True)
    party = history.party_weight()
    batch = flight // _BATCH_DEPARTURES
    for number in range(batch.max() + 1):
        counts = count_exposure(history.take(batch == number), np.arange(horizon_days + 1), closed)
        events[:-1] += counts.requests.sum(axis=0)
        exposure[:-1] += counts.open_days.sum(axis=0)
        events[-1] += counts.cancelled_seats.sum(axis=0) / party
        exposure[-1] += counts.held_seat_days.sum(axis=0)
    return events, exposure


def _dispersion(events: Floats, exposure: Floats) -> float:
    """Estimate the overdispersion from the median difference between adjacent days."""
    both = events[:, 1:] + events[:, :-1]
    variance = both * exposure[:, 1:] * exposure[:, :-1]
    gap = events[:, 1:] * exposure[:, :-1] - events[:, :-1] * exposure[:, 1:]
    usable = (both >= _MIN_EVENTS) & (variance > 0)
    if not usable.any():
        return 1.0
    return max(1.0, float(np.median(gap[usable] ** 2 / variance[usable]) / special.chdtri(1, 0.5)))

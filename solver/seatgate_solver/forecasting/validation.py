"""Weights a forecast adjustment by out-of-sample validation on the history's later departures.

An adjustment moves a forecast count from `f` to `f (1 + x)`. It is validated on the past year's
departures, with `f` and `x` computed only from earlier data. Weighted least squares with Poisson
variance gives the weight

    w = Σ x (seen - f) / Σ f x²

Neighbouring departures are correlated, so the standard error of `w` comes from a block jackknife.
The weight is then shrunk to `w (1 - (t error / w)²)`, where `t` is a quantile of Student's t. An
adjustment with little validation data, or that only one event supports, therefore gets no weight.
"""

import numpy as np
from scipy import special

from seatgate_solver.forecasting.records import Mask
from seatgate_solver.model.curves import Floats, Ints

LEADS = (14, 60, 180)
"""The lead times in days at which forecasts are validated. Each gets its own weights."""

PRIOR_COUNT = 2.0
"""Added to both sides of a ratio of counts, so that a rare series is never forecast at 0."""

_VALIDATION_DAYS = 364
_MIN_BLOCKS = 3


def validation_rows(departures: Ints, lead: int) -> Mask:
    """Select the past year's departures that have data at least `lead` days before them."""
    return departures > int(max(departures[-1] - _VALIDATION_DAYS, departures[0] + lead - 1))


def validated_weight(
    departures: Ints,
    seen: Floats,
    forecast: Floats,
    change: Floats,
    *,
    block_days: int = 28,
    significance: float = 0.15,
) -> float:
    """Fit an adjustment's weight out of sample, and shrink it by its uncertainty.

    The counts have shape (departures, series), and the result is from 0 to 1. `significance` is the
    probability that a useless adjustment gets a positive weight.
    """
    block = (departures.max(initial=0) - departures) // block_days
    gains = np.bincount(block, (change * (seen - forecast)).sum(axis=1))
    sizes = np.bincount(block, (change**2 * forecast).sum(axis=1))
    validated = sizes > 1e-9 * sizes.sum()
    gains, sizes, blocks = gains[validated], sizes[validated], int(validated.sum())
    if blocks < _MIN_BLOCKS or gains.sum() <= 0:
        return 0.0
    best = gains.sum() / sizes.sum()
    variance = (blocks - 1) * np.var((gains.sum() - gains) / (sizes.sum() - sizes))
    shrunk = best - special.stdtrit(blocks - 1, significance) ** 2 * variance / best
    return float(np.clip(shrunk, 0, 1))


def lead_shares(leads: Ints) -> Floats:
    """Return the weights (LEADS, departures, 1) that interpolate between the validated leads."""
    return np.array([np.interp(leads, LEADS, unit) for unit in np.eye(len(LEADS))])[..., None]


class CumulativeCounts:
    """Cumulative observed and expected counts by departure, for fast sums over spans of days."""

    def __init__(self, departures: Ints, seen: Floats, expected: Floats) -> None:
        self.departures = departures
        self._totals = np.pad(np.cumsum([seen, expected], axis=1), [(0, 0), (1, 0), (0, 0)])

    def ratio(self, first: Ints, last: Ints) -> Floats:
        """Return observed over expected counts (spans, series), from each first day to its last."""
        start, end = self._rows(first, last)
        seen, expected = self._totals[:, end] - self._totals[:, start]
        return np.asarray((seen + PRIOR_COUNT) / (expected + PRIOR_COUNT))

    def nan_if_empty(self, first: Ints, last: Ints) -> Floats:
        """Return a factor for each span's ratios: 1 if the span has a departure, or else NaN."""
        start, end = self._rows(first, last)
        return np.where(end > start, 1.0, np.nan)[..., None]

    def _rows(self, first: Ints, last: Ints) -> tuple[Ints, Ints]:
        start = np.searchsorted(self.departures, first)
        return start, np.maximum(start, np.searchsorted(self.departures, last, side="right"))

"""How much weight an effect has earned, by forecasting the history's own later departures.

An effect proposes to move a forecast count from `f` to `f (1 + x)`. It is tried on the past year's
departures, with `f` and `x` as they would have been beforehand. The weight that would have done
best is, by least squares with Poisson's variance,

    w = Σ x (seen - f) / Σ f x²

Neighbouring departures share their luck, so the error of `w` comes from leaving out one run of them
at a time (the jackknife). The weight is cut by its error, to `w (1 - (t error / w)²)` with
Student's `t`. So an effect that was seldom tried, or that one event made look good, gets none.
"""

import numpy as np
from scipy import special

from seatgate_solver.forecasting.records import Floats, Ints, Mask

LEADS = (14, 60, 180)
"""How many days ahead forecasts are tried. What helps next week may not help next season."""

PRIOR_COUNT = 2.0
"""Added to both sides of a ratio of counts, so that a rare series is never forecast at 0."""

_TRIAL_DAYS = 364
_FEWEST_RUNS = 3


def on_trial(departures: Ints, lead: int) -> Mask:
    """The past year's departures, but for those with none `lead` days before to forecast from."""
    tried: Mask = departures > max(departures[-1] - _TRIAL_DAYS, departures[0] + lead - 1)
    return tried


def earned_weight(
    departures: Ints,
    seen: Floats,
    forecast: Floats,
    change: Floats,
    *,
    run_days: int = 28,
    doubt: float = 0.15,
) -> float:
    """From 0 to 1, by counts (departures, series). `doubt`: how often mere luck may earn any."""
    run = (departures.max(initial=0) - departures) // run_days
    gains = np.bincount(run, (change * (seen - forecast)).sum(axis=1))
    sizes = np.bincount(run, (change**2 * forecast).sum(axis=1))
    tried = sizes > 1e-9 * sizes.sum()
    gains, sizes, runs = gains[tried], sizes[tried], int(tried.sum())
    if runs < _FEWEST_RUNS or gains.sum() <= 0:
        return 0.0
    best = gains.sum() / sizes.sum()
    variance = (runs - 1) * np.var((gains.sum() - gains) / (sizes.sum() - sizes))
    return float(np.clip(best - special.stdtrit(runs - 1, doubt) ** 2 * variance / best, 0, 1))


def lead_shares(leads: Ints) -> Floats:
    """(LEADS, departures, 1): how much each trial's result counts, for forecasts this far ahead."""
    return np.array([np.interp(leads, LEADS, unit) for unit in np.eye(len(LEADS))])[..., None]


class Totals:
    """Counts seen and expected by departure, summed over any span of days at once."""

    def __init__(self, departures: Ints, seen: Floats, expected: Floats) -> None:
        self.departures = departures
        self._seen, self._expected = (
            np.pad(counts.cumsum(axis=0), [(1, 0), (0, 0)]) for counts in (seen, expected)
        )

    def ratio(self, first: Ints, last: Ints) -> Floats:
        """(spans, series): seen over expected, from each first day to its last."""
        start, end = self._rows(first, last)
        seen, expected = (sums[end] - sums[start] for sums in (self._seen, self._expected))
        ratios: Floats = (seen + PRIOR_COUNT) / (expected + PRIOR_COUNT)
        return ratios

    def covers(self, first: Ints, last: Ints) -> Mask:
        """Whether each span has a departure."""
        start, end = self._rows(first, last)
        return end > start

    def _rows(self, first: Ints, last: Ints) -> tuple[Ints, Ints]:
        start = np.searchsorted(self.departures, first)
        return start, np.maximum(start, np.searchsorted(self.departures, last, side="right"))

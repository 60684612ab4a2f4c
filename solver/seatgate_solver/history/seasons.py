"""How far a departure's weekday and season move a count from its average.

Both effects are factors on an expected count, fitted to several series at once (one per fare
class, say), and both stay at 1 unless the history shows them.

- Weekday: each weekday's ratio of observed to expected, drawn toward 1 by as much as chance
  could explain it (empirical Bayes).
- Season: a Gaussian process through the weekly ratios, with the covariance

      drift × exp(-|Δ| / memory) + yearly × exp(-2 sin²(π Δ / year) / width²)

  for weeks Δ days apart. The first term carries the latest level a little way forward; the second
  brings back the same weeks of earlier years. The four numbers and the noise are those under
  which the history is likeliest.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special
from threadpoolctl import ThreadpoolController

from seatgate_solver.history.records import Floats, Ints
from seatgate_solver.history.smoothing import SIGNIFICANCE

YEAR_DAYS = 365.25
_FEWEST_WEEKS = 8
_MOST_WEEKS = 209  # four years: the work grows with the cube of this
_MOST_SERIES = 8  # the busiest ones choose the covariance for all
_LEAST_FACTOR = 0.05  # a linear forecast could fall below zero
_THREADS = ThreadpoolController()


def weekday_of(days: Ints) -> Ints:
    """Monday is 0; day 0 was a Thursday."""
    return (days + 3) % 7


def fit_weekdays(departures: Ints, observed: Floats, expected: Floats) -> Floats | None:
    """Factors (7, series) from counts (departures, series), or None if no weekday stands out."""
    weekday = weekday_of(departures)
    seen, due = (_sum_by(weekday, counts, 7) for counts in (observed, expected))
    ratio = _ratio(seen, due)
    between = np.count_nonzero(due) - np.count_nonzero(due.sum(axis=0))
    within = np.count_nonzero(expected) - np.count_nonzero(due)
    if between < 1 or within < 1:
        return None
    fitted = expected * ratio[weekday]
    dispersion = max(1.0, np.sum(fitted * (_ratio(observed, fitted) - 1) ** 2) / within)
    ratio = _ratio(ratio, _ratio(seen.sum(axis=0), due.sum(axis=0)))
    spread = np.sum(due * (ratio - 1) ** 2)
    if special.fdtrc(between, within, spread / between / dispersion) > SIGNIFICANCE:
        return None
    variance = (spread - between * dispersion) / due.sum()
    trust = variance * due / (variance * due + dispersion)
    factors: Floats = 1 + trust * (ratio - 1)
    return factors


class _Covariance(NamedTuple):
    drift: float
    memory_days: float
    yearly: float
    width: float
    dispersion: float  # the noise, as a multiple of Poisson's

    def between(self, days: Floats | Ints, others: Floats) -> Floats:
        apart = np.abs(days[:, None] - others)
        in_year = np.sin(np.pi * apart / YEAR_DAYS) / self.width
        drift: Floats = self.drift * np.exp(-apart / self.memory_days)
        return drift + self.yearly * np.exp(-2 * in_year**2)


# The search's start and its bounds, which are wide enough to say nothing about the data.
_START = _Covariance(drift=0.02, memory_days=60, yearly=0.02, width=0.5, dispersion=1.5)
_LOWEST = _Covariance(drift=1e-6, memory_days=7, yearly=1e-6, width=0.05, dispersion=1)
_HIGHEST = _Covariance(drift=10, memory_days=3650, yearly=10, width=3, dispersion=1000)


@dataclass(frozen=True)
class Season:
    _covariance: _Covariance
    _weeks: Floats  # (weeks,) the mean departure of each
    _weights: Floats  # (weeks, series)

    def at(self, departures: Ints) -> Floats:
        """Factors (departures, series)."""
        shift = self._covariance.between(departures, self._weeks) @ self._weights
        return np.maximum(1 + shift, _LEAST_FACTOR)


def fit_season(departures: Ints, observed: Floats, expected: Floats) -> Season | None:
    """The season in counts (departures, series), or None if they show only noise."""
    _, week = np.unique((departures.max() - departures) // 7, return_inverse=True)
    count = int(week.max()) + 1
    weeks = (np.bincount(week, departures) / np.bincount(week))[:_MOST_WEEKS]
    seen, due = (_sum_by(week, counts, count)[:_MOST_WEEKS] for counts in (observed, expected))
    if count < _FEWEST_WEEKS or not due.any():
        return None
    shift = _ratio(seen, due) - 1
    on_sale = due > 0
    busiest = np.argsort(-due.sum(axis=0), kind="stable")[:_MOST_SERIES]

    def condition(signal: Floats, dispersion: float, series: int) -> tuple[Floats, float]:
        """One series' weights, and its deviance: -2 log likelihood, but for a constant."""
        rows, weights = on_sale[:, series], np.zeros(len(weeks))
        matrix = signal[rows][:, rows] + np.diag(dispersion / due[rows, series])
        root = linalg.cholesky(matrix, lower=True, check_finite=False)
        weights[rows] = linalg.cho_solve((root, True), shift[rows, series], check_finite=False)
        return weights, shift[:, series] @ weights + 2 * np.log(np.diag(root)).sum()

    def deviance(covariance: _Covariance) -> float:
        signal = covariance.between(weeks, weeks)
        return sum(condition(signal, covariance.dispersion, series)[1] for series in busiest)

    best = optimize.minimize(
        lambda logs: deviance(_Covariance(*np.exp(logs))),
        np.log(_START),
        bounds=optimize.Bounds(np.log(_LOWEST), np.log(_HIGHEST)),
        options={"ftol": 1e-5},
    )
    dispersion = max(1.0, (due * shift**2)[:, busiest].sum() / on_sale[:, busiest].sum())
    noise_alone = _START._replace(drift=0, yearly=0, dispersion=dispersion)
    if deviance(noise_alone) - best.fun < special.chdtri(len(_START) - 1, SIGNIFICANCE):
        return None

    covariance = _Covariance(*np.exp(best.x))
    signal = covariance.between(weeks, weeks)
    weights = [condition(signal, covariance.dispersion, each)[0] for each in range(due.shape[1])]
    return Season(covariance, weeks, np.column_stack(weights))


@dataclass(frozen=True)
class Calendar:
    """The weekday and season of some series; either is None if the history does not show it."""

    series: int
    weekdays: Floats | None
    season: Season | None

    def at(self, departures: Ints) -> Floats:
        """Factors (departures, series)."""
        factors = np.ones((len(departures), self.series))
        if self.weekdays is not None:
            factors *= self.weekdays[weekday_of(departures)]
        if self.season is not None:
            factors *= self.season.at(departures)
        return factors


def fit_calendar(
    departures: Ints, observed: Floats, expected: Floats, *, by_weekday: bool, by_season: bool
) -> Calendar:
    weekdays = fit_weekdays(departures, observed, expected) if by_weekday else None
    if weekdays is not None:
        expected = expected * weekdays[weekday_of(departures)]
    # The matrices are small. On a busy machine, threads would mostly wait for each other.
    with _THREADS.limit(limits=1, user_api="blas"):
        season = fit_season(departures, observed, expected) if by_season else None
    return Calendar(observed.shape[1], weekdays, season)


def _sum_by(group: Ints, counts: Floats, groups: int) -> Floats:
    sums = np.zeros((groups, counts.shape[1]))
    np.add.at(sums, group, counts)
    return sums


def _ratio(observed: Floats, expected: Floats) -> Floats:
    """Observed over expected, and 1 where nothing was expected."""
    return np.divide(observed, expected, out=np.ones_like(observed), where=expected > 0)

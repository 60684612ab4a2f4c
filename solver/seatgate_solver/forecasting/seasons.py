"""Forecasts the seasonal factor of a count, by combining several simple forecasts.

The baseline is the level of the last 8 weeks. These candidate forecasts then adjust it in turn,
each with the weight that `validation` gives it:

- the trend since the 8 weeks before, extrapolated;
- the last 2 weeks;
- the past year's interquartile mean;
- the same 6 weeks of earlier years;
- the last 8 weeks, scaled by the change between the same dates in earlier years;
- the ratio of the same week to those 6 in earlier years, which captures a fixed holiday.

Each adjustment is clipped to the range seen in its validation. Across earlier years the median is
used, so that a one-off shock is not forecast to recur.

A history of one year cannot validate its own season. The user may choose to trust it, and the
forecast is then the level of the same weeks a year earlier.

Multiple series are shares of a total, such as the mix of classes. They never revert to an
earlier level: their counts are small, so any long average does well in a steady year, and would
then hold the forecast back when habits change.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from seatgate_solver.forecasting.smoothing import SIGNIFICANCE
from seatgate_solver.forecasting.validation import (
    LEADS,
    CumulativeCounts,
    lead_shares,
    validated_weight,
    validation_rows,
)
from seatgate_solver.model.curves import Floats, Ints

YEAR_DAYS = 365.25
BASELINE_DAYS = 56
_LATEST_DAYS = 14
_MONTH_DAYS = 28
_SEASON_DAYS = 21  # to either side of a date
_WEEK_DAYS = 3  # likewise
_MOST_YEARS = 5
_LEEWAY = 1.25  # times what two years agree on

_Candidate = Callable[[Floats], Floats]
"""Maps the forecast so far to a candidate forecast, which is NaN where it has no data."""


class _Adjustment(NamedTuple):
    """The validated weight of one candidate forecast, and the limit on its factor."""

    weight: float
    reach: Floats  # (series,) the largest factor, up or down, that was tried

    def applied(self, forecast: Floats, factor: Floats) -> Floats:
        return forecast * np.clip(factor, 1 / self.reach, self.reach) ** self.weight


@dataclass(frozen=True)
class Season:
    """A fitted seasonal model, which gives the factor of any departure date."""

    _totals: CumulativeCounts
    _adjustments: dict[int, list[_Adjustment]]  # by lead, one for each candidate
    trust_last_year: bool = False

    def at(self, departures: Ints) -> Floats:
        """Factors (departures, series): forecast for future days, and observed for past ones."""
        last = self._totals.departures[-1]
        known = np.full(len(departures), last)
        forecasts = np.array([self._forecast(departures, known, lead) for lead in LEADS])
        forecast = (lead_shares(departures - last) * forecasts).sum(axis=0)
        if self.trust_last_year:
            last_year = self.last_year(departures)
            forecast = np.where(np.isnan(last_year), forecast, last_year)
        past = self._totals.ratio(departures - _LATEST_DAYS, departures + _LATEST_DAYS)
        return np.where((departures > last)[:, None], forecast, past)

    def last_year(self, departures: Ints) -> Floats:
        """The factors of the same weeks in the latest year that has them, or NaN if none does."""
        years = np.ceil((departures - self._totals.departures[-1]) / YEAR_DAYS).clip(1)
        then = departures - np.round(years * YEAR_DAYS).astype(np.int64)
        weeks = then - _LATEST_DAYS, then + _LATEST_DAYS
        return np.where(self._totals.covers(*weeks)[:, None], self._totals.ratio(*weeks), np.nan)

    def hindcast(self, departures: Ints, lead: int) -> Floats:
        """The factors of past departures, as they would have been forecast `lead` days earlier."""
        return self._forecast(departures, _last_known(self._totals, departures - lead), lead)

    def _forecast(self, departures: Ints, known: Ints, lead: int) -> Floats:
        forecast = _baseline(self._totals, known)
        candidates = _candidates(self._totals, departures, known)
        for adjustment, candidate in zip(self._adjustments[lead], candidates, strict=True):
            if adjustment.weight:
                forecast = adjustment.applied(forecast, _factor(candidate, forecast))
        return forecast


def fit_season(departures: Ints, seen: Floats, expected: Floats) -> Season | None:
    """The season in counts (departures, series), or None if they show only noise."""
    age = departures[-1] - departures
    if not any(
        _groups_differ(group, seen, expected)
        for group in (age // _MONTH_DAYS, age >= BASELINE_DAYS)
    ):
        return None
    totals = CumulativeCounts(departures, seen, expected)
    adjustments: dict[int, list[_Adjustment]] = {}
    for lead in LEADS:
        rows = validation_rows(departures, lead)
        days, known = departures[rows], _last_known(totals, departures[rows] - lead)
        forecast, adjustments[lead] = _baseline(totals, known), []
        for candidate in _candidates(totals, days, known):
            factor = _factor(candidate, forecast)
            adjustment = _Adjustment(
                validated_weight(days, seen[rows], expected[rows] * forecast, factor - 1),
                np.maximum(factor, 1 / factor).max(axis=0, initial=1),
            )
            adjustments[lead].append(adjustment)
            forecast = adjustment.applied(forecast, factor)
    return Season(totals, adjustments)


def _baseline(totals: CumulativeCounts, known: Ints) -> Floats:
    return totals.ratio(known - BASELINE_DAYS + 1, known)


def _interquartile_mean(totals: CumulativeCounts, known: Ints) -> Floats:
    """The interquartile mean of the past year's monthly levels, which is robust to a shock."""
    months = [(end - _MONTH_DAYS + 1, end) for end in known - _MONTH_DAYS * np.arange(13)[:, None]]
    levels = [np.where(totals.covers(*m)[:, None], totals.ratio(*m), np.nan) for m in months]
    ordered, rank = np.sort(levels, axis=0), np.arange(len(months))[:, None, None]
    count = np.isfinite(ordered).sum(axis=0)
    usual: Floats = ordered.mean(axis=0, where=(count // 4 <= rank) & (rank < count - count // 4))
    return usual


def _candidates(totals: CumulativeCounts, days: Ints, known: Ints) -> Iterator[_Candidate]:
    """The candidate forecasts for each day, using departures up to its `known` day."""

    def around(back: int, reach: int) -> Floats:
        then = days - back
        ratio = totals.ratio(then - reach, np.minimum(then + reach, known))
        usable = totals.covers(then - _WEEK_DAYS, np.minimum(then + _WEEK_DAYS, known))
        return np.where(usable[:, None], ratio, np.nan)

    def baseline_then(back: int) -> Floats:
        # Half of the window at least, or a few departures would set the level of a year.
        usable = totals.covers(known - back - BASELINE_DAYS, known - back - BASELINE_DAYS // 2)
        return np.where(usable[:, None], _baseline(totals, known - back), np.nan)

    baseline = _baseline(totals, known)
    years = [round(YEAR_DAYS * year) for year in range(1, _MOST_YEARS + 1)]
    seasons = {back: around(back, _SEASON_DAYS) for back in years}
    yield lambda _: baseline * baseline / baseline_then(BASELINE_DAYS)
    yield lambda _: totals.ratio(known - _LATEST_DAYS + 1, known)
    if baseline.shape[1] == 1:
        yield lambda _: _interquartile_mean(totals, known)
        yield lambda so_far: so_far * _cautious_median([seasons[back] / so_far for back in years])
    yield (
        lambda _: (
            baseline * _cautious_median([seasons[back] / baseline_then(back) for back in years])
        )
    )
    yield (
        lambda so_far: (
            so_far * _cautious_median([around(b, _WEEK_DAYS) / seasons[b] for b in years])
        )
    )


def _factor(candidate: _Candidate, forecast: Floats) -> Floats:
    return np.nan_to_num(candidate(forecast) / forecast, nan=1.0)


def _cautious_median(factors: list[Floats]) -> Floats:
    """The median, ignoring NaN. Of two middle values, the one nearer to 1 limits their mean."""
    ordered = np.sort(factors, axis=0)
    count = np.isfinite(ordered).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, 0)[0] for at in ((count - 1) // 2, count // 2))
    agreed = _LEEWAY * np.abs(np.clip(1.0, low, high) - 1)
    middle: Floats = np.clip((low + high) / 2, 1 - agreed, 1 + agreed)
    return middle


def _last_known(totals: CumulativeCounts, days: Ints) -> Ints:
    return totals.departures[np.searchsorted(totals.departures, days, side="right") - 1]


def _groups_differ(group: Ints, seen: Floats, expected: Floats) -> bool:
    """An F-test of whether groups of departures differ more than the departures within them."""
    _, group = np.unique(group, return_inverse=True)
    seen_by, due_by = np.zeros((2, group.max() + 1, seen.shape[1]))
    np.add.at(seen_by, group, seen)
    np.add.at(due_by, group, expected)
    between = np.count_nonzero(due_by) - np.count_nonzero(due_by.sum(axis=0))
    within = np.count_nonzero(expected) - np.count_nonzero(due_by)
    if between < 1 or within < 1 or not seen.any():
        return False
    ratio = seen_by / np.maximum(due_by, 1e-9)
    overall = seen.sum(axis=0) / np.maximum(expected.sum(axis=0), 1e-9)
    spread = np.sum(due_by * (ratio - overall) ** 2) / between
    noise = np.sum((seen - expected * ratio[group]) ** 2 / np.maximum(expected, 1e-9)) / within
    # Several series are shares of a total, and of two shares only one is free.
    free = 1 if seen.shape[1] == 1 else 0.5
    chance = special.fdtrc(free * between, free * within, spread / max(noise, 1e-9))
    return bool(chance < SIGNIFICANCE / 2)

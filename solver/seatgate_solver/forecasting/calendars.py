"""Estimates the weekday and seasonal effects on a departure's counts.

Both are multiplicative factors on an expected count, fitted to several series at once (such as one
per fare class). A weekday's factor is its ratio of observed to expected counts over the past two
years, relative to all days, shrunk by the weight that `validation` gives it.

The seasonal baseline is the level of the last 8 weeks. These candidate forecasts adjust it in turn,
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
_BASELINE_DAYS = 56
_LATEST_DAYS = 14
_MONTH_DAYS = 28
_SEASON_DAYS = 21  # to either side of a date
_WEEK_DAYS = 3  # to either side of a date
_YEARS_BACK = np.round(YEAR_DAYS * np.arange(1, 6)).astype(np.int64)[:, None]  # in days
_MEDIAN_LIMIT = 1.25  # times the change that two years agree on

_Candidate = Callable[[Floats], Floats]
"""Maps the forecast so far to a candidate forecast, which is NaN where it has no data."""
_WEEKDAY_DAYS = 728


class _Adjustment(NamedTuple):
    """The validated weight of one candidate forecast, and the limit on its factor."""

    weight: float
    limit: Floats  # (series,) the largest factor, up or down, that was validated

    def applied(self, forecast: Floats, factor: Floats) -> Floats:
        return forecast * np.clip(factor, 1 / self.limit, self.limit) ** self.weight


@dataclass(frozen=True)
class Season:
    """A fitted seasonal model, which gives the factor of any departure date."""

    _totals: CumulativeCounts
    _adjustments: dict[int, list[_Adjustment]]  # by lead, one for each candidate
    trust_last_year: bool = False

    def at(self, departures: Ints) -> Floats:
        """Return factors (departures, series), forecast for future days and observed for past."""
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
        """Return the factors of the same weeks in the latest year that has them, or else NaN."""
        years = np.ceil((departures - self._totals.departures[-1]) / YEAR_DAYS).clip(1)
        then = departures - np.round(years * YEAR_DAYS).astype(np.int64)
        weeks = then - _LATEST_DAYS, then + _LATEST_DAYS
        return self._totals.ratio(*weeks) * self._totals.nan_if_empty(*weeks)

    def hindcast(self, departures: Ints, lead: int) -> Floats:
        """Return the factors of past departures, as forecast `lead` days before each."""
        return self._forecast(departures, _last_known(self._totals, departures - lead), lead)

    def _forecast(self, departures: Ints, known: Ints, lead: int) -> Floats:
        forecast = _baseline(self._totals, known)
        candidates = _candidates(self._totals, departures, known)
        for adjustment, candidate in zip(self._adjustments[lead], candidates, strict=True):
            if adjustment.weight:
                forecast = adjustment.applied(forecast, _factor(candidate, forecast))
        return forecast


def _fit_season(departures: Ints, seen: Floats, expected: Floats) -> Season | None:
    """Fit the season to counts (departures, series), or return None if they show only noise."""
    age = departures[-1] - departures
    groupings = age // _MONTH_DAYS, age >= _BASELINE_DAYS
    if not any(_groups_differ(group, seen, expected) for group in groupings):
        return None
    totals = CumulativeCounts(departures, seen, expected)
    adjustments: dict[int, list[_Adjustment]] = {}
    for lead in LEADS:
        rows = validation_rows(departures, lead)
        days, known = departures[rows], _last_known(totals, departures[rows] - lead)
        forecast, adjustments[lead] = _baseline(totals, known), []
        for candidate in _candidates(totals, days, known):
            factor = _factor(candidate, forecast)
            weight = validated_weight(days, seen[rows], expected[rows] * forecast, factor - 1)
            adjustment = _Adjustment(weight, np.maximum(factor, 1 / factor).max(axis=0, initial=1))
            adjustments[lead].append(adjustment)
            forecast = adjustment.applied(forecast, factor)
    return Season(totals, adjustments)


def _baseline(totals: CumulativeCounts, known: Ints) -> Floats:
    return totals.ratio(known - _BASELINE_DAYS + 1, known)


def _interquartile_mean(totals: CumulativeCounts, known: Ints) -> Floats:
    """Return the interquartile mean of the past year's monthly levels, which resists a shock."""
    ends = known - _MONTH_DAYS * np.arange(13)[:, None]
    months = ends - _MONTH_DAYS + 1, ends
    ordered = np.sort(totals.ratio(*months) * totals.nan_if_empty(*months), axis=0)
    count, rank = np.isfinite(ordered).sum(axis=0), np.arange(len(ends))[:, None, None]
    is_middle = (count // 4 <= rank) & (rank < count - count // 4)
    return np.asarray(ordered.mean(axis=0, where=is_middle))


def _candidates(totals: CumulativeCounts, days: Ints, known: Ints) -> Iterator[_Candidate]:
    """Yield the candidate forecasts for each day, using departures up to its `known` day."""

    def earlier_years(radius: int) -> Floats:
        then = days - _YEARS_BACK
        ratios = totals.ratio(then - radius, np.minimum(then + radius, known))
        return ratios * totals.nan_if_empty(then - _WEEK_DAYS, np.minimum(then + _WEEK_DAYS, known))

    def baseline_on(then: Ints) -> Floats:
        # Half of the window must be covered, or a few departures would set the level of a year.
        first_half = then - _BASELINE_DAYS, then - _BASELINE_DAYS // 2
        return _baseline(totals, then) * totals.nan_if_empty(*first_half)

    baseline, seasons = _baseline(totals, known), earlier_years(_SEASON_DAYS)
    yield lambda _: baseline * baseline / baseline_on(known - _BASELINE_DAYS)
    yield lambda _: totals.ratio(known - _LATEST_DAYS + 1, known)
    if baseline.shape[1] == 1:
        yield lambda _: _interquartile_mean(totals, known)
        yield lambda so_far: so_far * _limited_median(seasons / so_far)
    yield lambda _: baseline * _limited_median(seasons / baseline_on(known - _YEARS_BACK))
    yield lambda so_far: so_far * _limited_median(earlier_years(_WEEK_DAYS) / seasons)


def _factor(candidate: _Candidate, forecast: Floats) -> Floats:
    return np.nan_to_num(candidate(forecast) / forecast, nan=1.0)


def _limited_median(factors: Floats) -> Floats:
    """Return the median, ignoring NaN. Of two middle values, the one nearer 1 limits the mean."""
    ordered = np.sort(factors, axis=0)
    count = np.isfinite(ordered).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, 0)[0] for at in ((count - 1) // 2, count // 2))
    agreed = _MEDIAN_LIMIT * np.abs(np.clip(1.0, low, high) - 1)
    return np.asarray(np.clip((low + high) / 2, 1 - agreed, 1 + agreed))


def _last_known(totals: CumulativeCounts, days: Ints) -> Ints:
    return totals.departures[np.searchsorted(totals.departures, days, side="right") - 1]


def _groups_differ(group: Ints, seen: Floats, expected: Floats) -> bool:
    """Test, by an F-test, whether groups of departures differ more than those within a group."""
    _, group = np.unique(group, return_inverse=True)
    seen_by, expected_by = np.zeros((2, group.max() + 1, seen.shape[1]))
    np.add.at(seen_by, group, seen)
    np.add.at(expected_by, group, expected)
    between = np.count_nonzero(expected_by) - np.count_nonzero(expected_by.sum(axis=0))
    within = np.count_nonzero(expected) - np.count_nonzero(expected_by)
    if between < 1 or within < 1 or not seen.any():
        return False
    ratio = seen_by / np.maximum(expected_by, 1e-9)
    overall = seen.sum(axis=0) / np.maximum(expected.sum(axis=0), 1e-9)
    spread = np.sum(expected_by * (ratio - overall) ** 2) / between
    noise = np.sum((seen - expected * ratio[group]) ** 2 / np.maximum(expected, 1e-9)) / within
    # Several series are shares of a total, and of two shares only one is free.
    free = 1 if seen.shape[1] == 1 else 0.5
    p_value = special.fdtrc(free * between, free * within, spread / max(noise, 1e-9))
    return bool(p_value < SIGNIFICANCE / 2)


@dataclass(frozen=True)
class Calendar:
    """The weekday and seasonal factors of some series. Either is None if it is not significant."""

    series: int
    weekdays: Floats | None  # (7, series)
    season: Season | None

    def at(self, departures: Ints, lead: int | None = None) -> Floats:
        """Return factors (departures, series). With a `lead`, forecast that many days before."""
        factors = np.ones((len(departures), self.series))
        if self.weekdays is not None:
            factors *= self.weekdays[weekday_of(departures)]
        if (season := self.season) is not None:
            factors *= season.at(departures) if lead is None else season.hindcast(departures, lead)
        return factors


def weekday_of(days: Ints) -> Ints:
    """Return each day's weekday, where Monday is 0. Day 0 was a Thursday."""
    return (days + 3) % 7


def fit_calendar(
    departures: Ints, seen: Floats, expected: Floats, *, by_weekday: bool, by_season: bool
) -> Calendar:
    """Fit the factors to counts of shape (departures, series), with departures in date order."""
    weekdays = _fit_weekdays(departures, seen, expected) if by_weekday else None
    if weekdays is not None:
        expected = expected * weekdays[weekday_of(departures)]
    season = _fit_season(departures, seen, expected) if by_season else None
    return Calendar(seen.shape[1], weekdays, season)


def _fit_weekdays(departures: Ints, seen: Floats, expected: Floats) -> Floats | None:
    # Each departure is measured against the weeks around it, or growth would favour late weekdays.
    totals = CumulativeCounts(departures, seen, expected)
    expected = expected * totals.ratio(departures - 10, departures + 10)
    weekday = weekday_of(departures)
    earlier, now = np.ones_like(seen), np.ones((7, seen.shape[1]))
    for day in np.unique(weekday):
        rows = weekday == day
        alike = CumulativeCounts(departures[rows], seen[rows], expected[rows])
        # Two weeks back, so that no departure is measured against the one that it forecasts.
        known = np.append(departures[rows] - 14, departures[-1])
        ratios = alike.ratio(known - _WEEKDAY_DAYS + 1, known)
        earlier[rows], now[day] = ratios[:-1], ratios[-1]
    rows = validation_rows(departures, 14)
    validation = departures[rows], seen[rows], expected[rows], earlier[rows] - 1
    weight = validated_weight(*validation, block_days=7, significance=SIGNIFICANCE)
    return 1 + weight * (now - 1) if weight else None

"""Estimates the weekday and seasonal effects on a departure's counts.

Both are multiplicative factors on an expected count, fitted to several series at once (such as one
per fare class). A weekday's factor is its ratio of observed to expected counts over the past two
years, relative to all days, shrunk by the weight that `validation` gives it.
"""

from dataclasses import dataclass

import numpy as np

from seatgate_solver.forecasting.seasons import Season, fit_season
from seatgate_solver.forecasting.smoothing import SIGNIFICANCE
from seatgate_solver.forecasting.validation import (
    CumulativeCounts,
    validated_weight,
    validation_rows,
)
from seatgate_solver.model.curves import Floats, Ints

_WEEKDAY_DAYS = 728


@dataclass(frozen=True)
class Calendar:
    """The weekday and seasonal factors of some series. Either is None if it is not significant."""

    series: int
    weekdays: Floats | None  # (7, series)
    season: Season | None

    def at(self, departures: Ints, lead: int | None = None) -> Floats:
        """Factors (departures, series). With a `lead`, as forecast that many days before."""
        factors = np.ones((len(departures), self.series))
        if self.weekdays is not None:
            factors *= self.weekdays[weekday_of(departures)]
        if self.season is not None:
            season = self.season
            factors *= season.at(departures) if lead is None else season.hindcast(departures, lead)
        return factors


def weekday_of(days: Ints) -> Ints:
    """Monday is 0; day 0 was a Thursday."""
    return (days + 3) % 7


def fit_calendar(
    departures: Ints, seen: Floats, expected: Floats, *, by_weekday: bool, by_season: bool
) -> Calendar:
    """Fit the factors to counts of shape (departures, series), with departures in date order."""
    weekdays = _fit_weekdays(departures, seen, expected) if by_weekday else None
    if weekdays is not None:
        expected = expected * weekdays[weekday_of(departures)]
    season = fit_season(departures, seen, expected) if by_season else None
    return Calendar(seen.shape[1], weekdays, season)


def _fit_weekdays(departures: Ints, seen: Floats, expected: Floats) -> Floats | None:
    # Each departure is measured against the weeks around it, or growth would favour late weekdays.
    expected = expected * CumulativeCounts(departures, seen, expected).ratio(
        departures - 10, departures + 10
    )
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

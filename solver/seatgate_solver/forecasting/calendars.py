"""How far a departure's weekday and season move a count from its average.

Both are factors on an expected count, fitted to several series at once (one per fare class, say).
A weekday's is its ratio of seen to expected over the past two years, against all days, by the
weight that this has earned (see `trials`).
"""

from dataclasses import dataclass

import numpy as np

from seatgate_solver.forecasting.records import Floats, Ints
from seatgate_solver.forecasting.seasons import Season, fit_season
from seatgate_solver.forecasting.smoothing import SIGNIFICANCE
from seatgate_solver.forecasting.trials import Totals, earned_weight, on_trial

_WEEKDAY_DAYS = 728


@dataclass(frozen=True)
class Calendar:
    """The weekday and season of some series; either is None if the history does not show it."""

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
            factors *= season.at(departures) if lead is None else season.foreseen(departures, lead)
        return factors


def weekday_of(days: Ints) -> Ints:
    """Monday is 0; day 0 was a Thursday."""
    return (days + 3) % 7


def fit_calendar(
    departures: Ints, seen: Floats, expected: Floats, *, by_weekday: bool, by_season: bool
) -> Calendar:
    """From counts (departures, series), the departures being in order."""
    weekdays = _fit_weekdays(departures, seen, expected) if by_weekday else None
    if weekdays is not None:
        expected = expected * weekdays[weekday_of(departures)]
    season = fit_season(departures, seen, expected) if by_season else None
    return Calendar(seen.shape[1], weekdays, season)


def _fit_weekdays(departures: Ints, seen: Floats, expected: Floats) -> Floats | None:
    # Each departure is measured against the weeks around it, or growth would favour late weekdays.
    expected = expected * Totals(departures, seen, expected).ratio(departures - 10, departures + 10)
    weekday = weekday_of(departures)
    earlier, now = np.ones_like(seen), np.ones((7, seen.shape[1]))
    for day in np.unique(weekday):
        rows = weekday == day
        alike = Totals(departures[rows], seen[rows], expected[rows])
        # Two weeks back, so that no departure is measured against the one that it forecasts.
        known = np.append(departures[rows] - 14, departures[-1])
        ratios = alike.ratio(known - _WEEKDAY_DAYS + 1, known)
        earlier[rows], now[day] = ratios[:-1], ratios[-1]
    rows = on_trial(departures, 14)
    trial = departures[rows], seen[rows], expected[rows], earlier[rows] - 1
    weight = earned_weight(*trial, run_days=7, doubt=SIGNIFICANCE)
    return 1 + weight * (now - 1) if weight else None

"""How far the time of year moves a count from its average.

The forecast starts as the plain one: the level of the last 8 weeks. Others then pull it their way
in turn, each by the weight that it has earned (see `trials`):

- the change since the 8 weeks before, carried on;
- the last 2 weeks;
- the past year's usual level;
- the same 6 weeks of earlier years;
- the last 8 weeks, changed as they changed from there to here in earlier years;
- how the very week stood out from those 6 in earlier years, as a fixed holiday does.

None pulls further than it ever did in its trial, which could not vouch for that. Of several earlier
years the middle one counts, so that a shock is not expected back.

Several series are shares of a total, such as the mix of classes. They are never pulled back to an
earlier level: their counts are small, so any long average does well in a steady year, and would
then hold the forecast back when habits change.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from seatgate_solver.forecasting.records import Floats, Ints
from seatgate_solver.forecasting.smoothing import SIGNIFICANCE
from seatgate_solver.forecasting.trials import LEADS, Totals, earned_weight, lead_shares, on_trial

YEAR_DAYS = 365.25
PLAIN_DAYS = 56
_LATEST_DAYS = 14
_MONTH_DAYS = 28
_SEASON_DAYS = 21  # to either side of a date
_WEEK_DAYS = 3  # likewise
_MOST_YEARS = 5
_LEEWAY = 1.25  # times what two years agree on

_Proposal = Callable[[Floats], Floats]
"""From the forecast so far to another; NaN where it has nothing to say."""


class _Pull(NamedTuple):
    weight: float
    reach: Floats  # (series,) the largest factor, up or down, that was tried

    def applied(self, forecast: Floats, factor: Floats) -> Floats:
        return forecast * np.clip(factor, 1 / self.reach, self.reach) ** self.weight


@dataclass(frozen=True)
class Season:
    _totals: Totals
    _pulls: dict[int, list[_Pull]]  # by lead, one for each proposal

    def at(self, departures: Ints) -> Floats:
        """Factors (departures, series): forecast for days to come, and as they were for others."""
        last = self._totals.departures[-1]
        known = np.full(len(departures), last)
        forecasts = np.array([self._forecast(departures, known, lead) for lead in LEADS])
        forecast = (lead_shares(departures - last) * forecasts).sum(axis=0)
        past = self._totals.ratio(departures - _LATEST_DAYS, departures + _LATEST_DAYS)
        return np.where((departures > last)[:, None], forecast, past)

    def foreseen(self, departures: Ints, lead: int) -> Floats:
        """The factors of past departures, as forecast one of `LEADS` before."""
        return self._forecast(departures, _last_known(self._totals, departures - lead), lead)

    def _forecast(self, departures: Ints, known: Ints, lead: int) -> Floats:
        forecast = _plain(self._totals, known)
        proposals = _proposals(self._totals, departures, known)
        for pull, proposal in zip(self._pulls[lead], proposals, strict=True):
            if pull.weight:
                forecast = pull.applied(forecast, _factor(proposal, forecast))
        return forecast


def fit_season(departures: Ints, seen: Floats, expected: Floats) -> Season | None:
    """The season in counts (departures, series), or None if they show only noise."""
    age = departures[-1] - departures
    if not any(_differ(group, seen, expected) for group in (age // _MONTH_DAYS, age >= PLAIN_DAYS)):
        return None
    totals = Totals(departures, seen, expected)
    pulls: dict[int, list[_Pull]] = {}
    for lead in LEADS:
        rows = on_trial(departures, lead)
        days, known = departures[rows], _last_known(totals, departures[rows] - lead)
        forecast, pulls[lead] = _plain(totals, known), []
        for proposal in _proposals(totals, days, known):
            factor = _factor(proposal, forecast)
            pull = _Pull(
                earned_weight(days, seen[rows], expected[rows] * forecast, factor - 1),
                np.maximum(factor, 1 / factor).max(axis=0, initial=1),
            )
            pulls[lead].append(pull)
            forecast = pull.applied(forecast, factor)
    return Season(totals, pulls)


def _plain(totals: Totals, known: Ints) -> Floats:
    return totals.ratio(known - PLAIN_DAYS + 1, known)


def _usual(totals: Totals, known: Ints) -> Floats:
    """The mean of the middle half of the past year's months, which a shock hardly moves."""
    months = [(end - _MONTH_DAYS + 1, end) for end in known - _MONTH_DAYS * np.arange(13)[:, None]]
    levels = [np.where(totals.covers(*m)[:, None], totals.ratio(*m), np.nan) for m in months]
    ordered, rank = np.sort(levels, axis=0), np.arange(len(months))[:, None, None]
    count = np.isfinite(ordered).sum(axis=0)
    usual: Floats = ordered.mean(axis=0, where=(count // 4 <= rank) & (rank < count - count // 4))
    return usual


def _proposals(totals: Totals, days: Ints, known: Ints) -> Iterator[_Proposal]:
    """Forecasts of each day from the departures up to the one `known` for it."""

    def around(back: int, reach: int) -> Floats:
        then = days - back
        ratio = totals.ratio(then - reach, np.minimum(then + reach, known))
        usable = totals.covers(then - _WEEK_DAYS, np.minimum(then + _WEEK_DAYS, known))
        return np.where(usable[:, None], ratio, np.nan)

    def plain_then(back: int) -> Floats:
        # Half of the window at least, or a few departures would set the level of a year.
        usable = totals.covers(known - back - PLAIN_DAYS, known - back - PLAIN_DAYS // 2)
        return np.where(usable[:, None], _plain(totals, known - back), np.nan)

    plain = _plain(totals, known)
    years = [round(YEAR_DAYS * year) for year in range(1, _MOST_YEARS + 1)]
    seasons = {back: around(back, _SEASON_DAYS) for back in years}
    yield lambda _: plain * plain / plain_then(PLAIN_DAYS)
    yield lambda _: totals.ratio(known - _LATEST_DAYS + 1, known)
    if plain.shape[1] == 1:
        yield lambda _: _usual(totals, known)
        yield lambda so_far: so_far * _middle([seasons[back] / so_far for back in years])
    yield lambda _: plain * _middle([seasons[back] / plain_then(back) for back in years])
    yield lambda so_far: so_far * _middle([around(b, _WEEK_DAYS) / seasons[b] for b in years])


def _factor(proposal: _Proposal, forecast: Floats) -> Floats:
    return np.nan_to_num(proposal(forecast) / forecast, nan=1.0)


def _middle(factors: list[Floats]) -> Floats:
    """The median, NaN aside. Of two in the middle, the one nearer to 1 holds the other back."""
    ordered = np.sort(factors, axis=0)
    count = np.isfinite(ordered).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, 0)[0] for at in ((count - 1) // 2, count // 2))
    agreed = _LEEWAY * np.abs(np.clip(1.0, low, high) - 1)
    middle: Floats = np.clip((low + high) / 2, 1 - agreed, 1 + agreed)
    return middle


def _last_known(totals: Totals, days: Ints) -> Ints:
    return totals.departures[np.searchsorted(totals.departures, days, side="right") - 1]


def _differ(group: Ints, seen: Floats, expected: Floats) -> bool:
    """Whether groups of departures differ by more than the departures within them explain."""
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

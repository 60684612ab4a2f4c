"""Forecasts requests per day by class and step, for the average departure or a given one.

A class's curve is shrunk toward the shape of all classes together, so that a rare class borrows
strength from the others. Weekday and season then act on three nested quantities: the level of
demand, its mix of classes, and how early each class books.

Departures still on sale inform only the mix, and only as far as early requests have predicted the
mix of later ones in the past. Many early requests may mean more demand or just earlier demand, and
a departure without any requests yet is not in the history at all.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from seatgate_solver.forecasting.calendars import Calendar, Season
from seatgate_solver.forecasting.exposure import ExposureCounts
from seatgate_solver.forecasting.smoothing import SIGNIFICANCE, smooth_rates
from seatgate_solver.forecasting.validation import (
    LEADS,
    CumulativeCounts,
    lead_shares,
    validated_weight,
    validation_rows,
)
from seatgate_solver.model.curves import Floats, Ints
from seatgate_solver.model.fields import MAX_DEMAND_CV

_STAGES = 8  # from early bookers to late ones, each about as many of a class's requests
_NEIGHBOUR_DAYS = 7  # departures this near share their advance bookings
_EARLY_SHARES = (0.25, 0.5, 0.75)  # `demand_cv` is measured once these shares have arrived


@dataclass(frozen=True)
class _Advance:
    """An adjustment to the class mix, from the advance bookings of departures still on sale."""

    totals: CumulativeCounts
    weights: Floats  # (LEADS,)
    last_departed: int

    def at(self, departures: Ints) -> Floats:
        """Return the factors on demand, as (departures, classes)."""
        leads = departures - self.last_departed
        weight = np.tensordot(self.weights, lead_shares(leads), 1) * (leads > 0)[:, None]
        return np.asarray(1 + weight * (_among_neighbours(self.totals, departures) - 1))


@dataclass(frozen=True)
class Demand:
    """Fitted arrival rates, with their calendar effects and advance-booking adjustment."""

    rates: Floats  # (classes, steps), on the average departure
    effects: tuple[tuple[Calendar, Ints], ...]  # with the series of each (class, step)
    advance: _Advance | None = None

    @property
    def season(self) -> Season | None:
        """The season of the level of demand, if it has one."""
        return self.effects[0][0].season

    def trusting_last_year(self) -> "Demand":
        """Return a forecast whose level repeats last year's season, without validation."""
        if self.season is None:
            return self
        (calendar, series), *others = self.effects
        calendar = replace(calendar, season=replace(self.season, trust_last_year=True))
        return replace(self, effects=((calendar, series), *others))

    def rates_for(self, departures: Ints, lead: int | None = None) -> Floats:
        """Return (departures, classes, steps). With a `lead`, forecast that many days before."""
        rates = np.tile(self.rates, (len(departures), 1, 1))
        for calendar, series in self.effects:
            rates *= calendar.at(departures, lead)[:, series]
        if self.advance is not None:
            rates *= self.advance.at(departures)[..., None]
        return rates


def fit_demand(
    past: ExposureCounts,
    upcoming: ExposureCounts | None,
    calendar: Callable[[Ints, Floats, Floats], Calendar],
) -> Demand:
    """Fit arrival rates. `calendar` fits factors to departures' observed and expected counts."""
    rates = _average_rates(past)
    fare_class = np.indices(rates.shape)[0]
    stage = fare_class * _STAGES + _stages(rates * np.diff(past.edges))
    expected, effects = past.open_days * rates, []
    for series in (np.zeros_like(stage), fare_class, stage):
        member = np.equal.outer(series, np.arange(series.max() + 1)).astype(np.float64)
        observed, fitted = np.tensordot(past.requests, member), np.tensordot(expected, member)
        effects.append((calendar(past.departures, observed, fitted), series))
        expected = expected * (observed / np.maximum(fitted, 1e-9))[:, series]
    demand = Demand(rates, tuple(effects))
    return demand if upcoming is None else replace(demand, advance=_advance(demand, past, upcoming))


def _advance(demand: Demand, past: ExposureCounts, upcoming: ExposureCounts) -> _Advance | None:
    weights = []
    for lead in LEADS:
        rows, early = validation_rows(past.departures, lead), past.edges[:-1] >= lead
        days, seen = past.departures[rows], past.requests[rows]
        expected = past.open_days[rows] * demand.rates_for(days, lead)
        so_far = CumulativeCounts(days, *_mix(seen[..., early], expected[..., early]))
        to_come = _mix(seen[..., ~early], expected[..., ~early])
        weights.append(validated_weight(days, *to_come, _among_neighbours(so_far, days) - 1))
    if not any(weights):
        return None
    expected = upcoming.open_days * demand.rates_for(upcoming.departures)
    totals = CumulativeCounts(upcoming.departures, *_mix(upcoming.requests, expected))
    return _Advance(totals, np.array(weights), int(past.departures[-1]))


def _mix(requests: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Return the requests by (departure, class), and the same totals in the expected shares."""
    observed, expected = requests.sum(axis=2), expected.sum(axis=2)
    shares = expected / np.maximum(expected.sum(axis=1, keepdims=True), 1e-9)
    return observed, shares * observed.sum(axis=1, keepdims=True)


def _among_neighbours(totals: CumulativeCounts, departures: Ints) -> Floats:
    return totals.ratio(departures - _NEIGHBOUR_DAYS, departures + _NEIGHBOUR_DAYS)


def _average_rates(counts: ExposureCounts) -> Floats:
    requests, open_days = counts.requests.sum(axis=0), counts.open_days.sum(axis=0)
    level = requests.sum(axis=1) / np.maximum(open_days.sum(axis=1), 1e-9)
    shape = smooth_rates(requests.sum(axis=0), level @ open_days)
    own = [smooth_rates(seen, days * shape) for seen, days in zip(requests, open_days, strict=True)]
    return shape * np.array(own)


def _stages(requests: Floats) -> Ints:
    """Return the stage of each (class, step), from the requests expected in it."""
    before = np.cumsum(requests, axis=1) - requests / 2
    middle = before / np.maximum(requests.sum(axis=1, keepdims=True), 1e-9)
    return np.asarray(np.minimum(middle * _STAGES, _STAGES - 1), dtype=np.int64)


def fit_demand_cv(demand: Demand, counts: ExposureCounts) -> float:
    """Estimate `demand_cv` from how well a departure's early requests predicted its later ones.

    If all of a departure's demand is its forecast times a level, then the ratios of observed to
    forecast requests before and after any day have the covariance cv². Noise that predicts nothing
    adds to the total variance, but not to this covariance. It is validated at several points of the
    sales period and the least is taken, so busy departures that sell less toward the end give 0.
    """
    rows = validation_rows(counts.departures, LEADS[0])
    days, seen = counts.departures[rows], counts.requests[rows].sum(axis=1)
    expected = (counts.open_days[rows] * demand.rates_for(days, LEADS[0])).sum(axis=1)
    if expected.shape[1] < 2 or not expected.any():
        return 0.0
    to_come = np.cumsum(expected.sum(axis=0))[:-1] / expected.sum()
    covariances = []
    for share in _EARLY_SHARES:
        split = 1 + int(np.abs(1 - to_come - share).argmin())
        late, early = (part.sum(axis=1, keepdims=True) for part in np.hsplit(seen, [split]))
        late_fit, early_fit = (it.sum(axis=1, keepdims=True) for it in np.hsplit(expected, [split]))
        if not (exposure := float((early_fit * late_fit).sum())):
            return 0.0
        change = (early - early_fit) / early_fit.mean()
        weight = validated_weight(
            days, late, late_fit, change, block_days=7, significance=SIGNIFICANCE
        )
        covariances.append(weight * (change**2 * late_fit).sum() * early_fit.mean() / exposure)
    return round(min(float(np.sqrt(min(covariances))), MAX_DEMAND_CV), 2)

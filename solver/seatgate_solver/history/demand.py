"""Requests per day, by class and step: on the average departure, and on any one.

A class's curve is smoothed toward the shape of all classes together, so that a rare class borrows
from the others. Weekday and season then act on three things in turn, each on what the one before
leaves unexplained: the level of demand, how early it books, and its mix of classes.

Departures still on sale inform only the mix. Many early requests may mean more demand or just
earlier demand, and a departure without any yet is not in the history at all.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from seatgate_solver.history.records import Floats, Ints
from seatgate_solver.history.seasons import Calendar
from seatgate_solver.history.smoothing import smooth_rates
from seatgate_solver.history.tally import Tally

_STAGES = 3  # early, middle and late bookers, each about a third of the requests


@dataclass(frozen=True)
class Demand:
    rates: Floats  # (classes, steps), on the average departure
    effects: tuple[tuple[Calendar, Ints], ...] = ()  # with the series of each (class, step)

    def rates_for(self, departures: Ints) -> Floats:
        """(departures, classes, steps)"""
        rates = np.tile(self.rates, (len(departures), 1, 1))
        for calendar, series in self.effects:
            rates *= calendar.at(departures)[:, series]
        return rates

    def with_effect(self, calendar: Calendar, series: Ints) -> "Demand":
        return replace(self, effects=(*self.effects, (calendar, series)))

    def compare(self, counts: Tally, series: Ints) -> tuple[Floats, Floats]:
        """Requests seen and expected, each (departures, series)."""
        member = np.equal.outer(series, np.arange(series.max() + 1)).astype(np.float64)
        expected = counts.open_days * self.rates_for(counts.departures)
        return np.tensordot(counts.requests, member), np.tensordot(expected, member)


def fit_demand(
    past: Tally, advance: Tally | None, calendar: Callable[[Ints, Floats, Floats], Calendar]
) -> Demand:
    """`calendar` fits factors to departures, and the counts seen and expected on them."""
    demand = Demand(_average_rates(past))
    grid: list[Ints] = list(np.indices(demand.rates.shape))
    fare_class, step = grid
    for series in (np.zeros_like(step), _stages(demand.rates * np.diff(past.edges))[step]):
        effect = calendar(past.departures, *demand.compare(past, series))
        demand = demand.with_effect(effect, series)

    tallies = [past] if advance is None else [past, advance]
    departures = np.concatenate([counts.departures for counts in tallies])
    seen, due = np.concatenate([demand.compare(counts, fare_class) for counts in tallies], axis=1)
    shares = due / np.maximum(due.sum(axis=1, keepdims=True), 1e-9)
    mix = calendar(departures, seen, shares * seen.sum(axis=1, keepdims=True))
    return demand.with_effect(mix, fare_class)


def _average_rates(counts: Tally) -> Floats:
    requests, open_days = counts.requests.sum(axis=0), counts.open_days.sum(axis=0)
    level = requests.sum(axis=1) / np.maximum(open_days.sum(axis=1), 1e-9)
    shape = smooth_rates(requests.sum(axis=0), level @ open_days)
    own = [smooth_rates(seen, days * shape) for seen, days in zip(requests, open_days, strict=True)]
    return shape * np.array(own)


def _stages(requests: Floats) -> Ints:
    """The stage of each step, from the requests expected by (class, step)."""
    by_step = requests.sum(axis=0)
    middle = (np.cumsum(by_step) - by_step / 2) / max(by_step.sum(), 1e-9)
    stages: Ints = np.minimum(middle * _STAGES, _STAGES - 1).astype(np.int64)
    return stages

"""How a flight's customers behave, in the fields of a flight document.

A forecast holds nothing that is the carrier's to choose: no seats, fares or refunds, nothing of
what is on sale, and no `demand_factor`. So it can be laid over a flight that exists.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from seatgate_solver.forecasting.calendars import Calendar
from seatgate_solver.forecasting.demand import Demand
from seatgate_solver.forecasting.families import Shoppers
from seatgate_solver.forecasting.records import Floats, Ints
from seatgate_solver.forecasting.terms import Terms
from seatgate_solver.model.curves import Piecewise, Shape

Fields = dict[str, Any]


@dataclass(frozen=True)
class Forecast:
    edges: Ints  # (steps + 1,) days to departure
    band_floors: Floats | None  # if the classes are fare bands
    terms: tuple[Terms, ...]
    families: tuple[Shoppers, ...]
    show_probability: float
    demand: Demand  # a row for each class of the history, then one for each family
    cancellation_rates: Floats  # (steps,)
    cancellation_effect: Calendar

    @property
    def family_rows(self) -> range:
        return range(len(self.demand.rates) - len(self.families), len(self.demand.rates))

    def fields(self, departure: int | None = None) -> Fields:
        """For one departure, or for the average one."""
        if departure is None:
            return self._fields(self.demand.rates, self.cancellation_rates, any_horizon=False)
        return next(self.each(np.array([departure]), any_horizon=False))

    def each(self, departures: Ints, *, any_horizon: bool) -> Iterator[Fields]:
        """With `any_horizon` the curves say that nobody comes earlier than in the history."""
        cancellations = self.cancellation_rates * self.cancellation_effect.at(departures)
        for rates in zip(self.demand.rates_for(departures), cancellations, strict=True):
            yield self._fields(*rates, any_horizon=any_horizon)

    def _fields(self, arrivals: Floats, cancellations: Floats, *, any_horizon: bool) -> Fields:
        days, demands = self.edges[1:].tolist(), arrivals @ np.diff(self.edges)
        if any_horizon:
            arrivals = np.pad(arrivals, [(0, 0), (0, 1)])

        def requests(row: int, party_sizes: dict[str, float]) -> Fields:
            curve = _curve([*days, days[-1] + 1], arrivals[row]) if demands[row] else 1.0
            return {"demand": _rounded(demands[row]), "party_sizes": party_sizes, "arrivals": curve}

        fields: Fields = {
            "show_probability": _rounded(self.show_probability),
            "cancellation_rate_per_day": _curve(days, cancellations),
            "fare_classes": [
                {"name": each.name} | requests(each.index, each.party_sizes) for each in self.terms
            ],
        }
        for row, shoppers in zip(self.family_rows, self.families, strict=True):
            given = shoppers.given_frat5
            frat5 = given.model_dump(mode="json") if isinstance(given, Shape) else given
            fields.setdefault("families", []).append(
                {"name": shoppers.family.name, "classes": list(shoppers.family.classes)}
                | requests(row, shoppers.party_sizes)
                | {"frat5": frat5 or _curve(days, shoppers.frat5)}
            )
        return fields


def from_lower_fare(family: Fields, share: float, horizon_days: float) -> Fields:
    """The same shoppers, counted from a lowest fare that is this share of the one fitted."""
    arrivals, frat5 = (
        Piecewise.of(Shape(**curve) if isinstance(curve, dict) else curve, horizon_days)
        for curve in (family["arrivals"], family["frat5"])
    )
    edges = np.union1d(arrivals.edges, frat5.edges)
    before, halving = arrivals(edges[1:]), np.diff(frat5.integral(edges)) / np.diff(edges) - 1
    rates, days = before * 0.5 ** ((share - 1) / halving), edges[1:].tolist()
    return family | {
        "demand": _rounded(family["demand"] * rates @ np.diff(edges) / (arrivals.area or 1)),
        "arrivals": _curve(days, rates),
        "frat5": _curve(days, 1 + halving / share),
    }


def _curve(days: list[float], values: Floats) -> float | dict[str, list[list[float]]]:
    """Each value holds from its day toward departure, so one like the step before is left out."""
    steps: list[list[float]] = []
    for day, value in reversed(list(zip(days, map(_rounded, values.tolist()), strict=False))):
        if not steps or value != steps[-1][1]:
            steps.append([day, value])
    return {"steps": steps} if len(steps) > 1 else steps[0][1]


def _rounded(value: float) -> float:
    """Four significant digits: more than a history can tell, and easy to read."""
    return float(f"{value:.4g}")

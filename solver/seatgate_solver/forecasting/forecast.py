"""A fitted forecast, and its conversion to the fields of a flight document.

A forecast describes only customers' behaviour. Its fields omit all that the carrier chooses (seats,
fares, refunds, sales periods and demand adjustments), so it can be applied to an existing flight.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from seatgate_solver.forecasting.calendars import Calendar
from seatgate_solver.forecasting.demand import Demand
from seatgate_solver.forecasting.families import Shoppers
from seatgate_solver.forecasting.records import BookingHistory, BookingStatus
from seatgate_solver.model.curves import Floats, Ints, Piecewise, Shape

Fields = dict[str, Any]


@dataclass(frozen=True)
class ClassTerms:
    """The mean fare, refunds and party sizes of one class. Refunds are shares of the fare."""

    name: str
    index: int  # in the history's classes
    fare: float
    refund_share: float
    no_show_refund_share: float
    party_sizes: dict[str, float]


def class_terms(history: BookingHistory) -> tuple[ClassTerms, ...]:
    """The terms of each class that had requests, highest fare first."""
    refund_shares = _refund_shares(history, BookingStatus.CANCELLED)
    no_show_refund_shares = _refund_shares(history, BookingStatus.NO_SHOW)
    terms = []
    for index in np.unique(history.fare_class):
        rows = history.fare_class == index
        terms.append(
            ClassTerms(
                name=history.class_names[index],
                index=int(index),
                fare=history.mean_fare(rows),
                refund_share=float(refund_shares[index]),
                no_show_refund_share=float(no_show_refund_shares[index]),
                party_sizes=history.party_sizes(rows),
            )
        )
    return tuple(sorted(terms, key=lambda each: (-each.fare, each.name)))


def _refund_shares(history: BookingHistory, outcome: BookingStatus) -> Floats:
    """The share of fares paid back, by class; for a class with no such case, that of all."""
    seats = history.seats * history.ended(outcome)
    back, paid = (
        np.bincount(history.fare_class, seats * money, len(history.class_names))
        for money in (history.refund, history.fare)
    )
    overall = back.sum() / paid.sum() if paid.any() else 0.0
    shares: Floats = np.divide(back, paid, out=np.full(len(paid), overall), where=paid > 0)
    return np.minimum(shares, 1.0)


@dataclass(frozen=True)
class Forecast:
    """The demand, cancellations and no-shows fitted to one booking history."""

    edges: Ints  # (steps + 1,) days to departure
    band_floors: Floats | None  # if the classes are fare bands
    terms: tuple[ClassTerms, ...]
    families: tuple[Shoppers, ...]
    show_probability: float
    demand: Demand  # a row for each class of the history, then one for each family
    cancellation_rates: Floats  # (steps,)
    cancellation_effect: Calendar

    @property
    def family_rows(self) -> range:
        return range(len(self.demand.rates) - len(self.families), len(self.demand.rates))

    def fields(self, departure: int | None = None) -> Fields:
        """The document fields for one departure, or for the average one."""
        if departure is None:
            return self._fields(self.demand.rates, self.cancellation_rates, any_horizon=False)
        return next(self.each(np.array([departure]), any_horizon=False))

    def each(self, departures: Ints, *, any_horizon: bool) -> Iterator[Fields]:
        """The fields for each departure. `any_horizon` sets arrivals before the horizon to zero."""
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
    """Restate a family's demand for a lowest fare that is `share` times the fitted one."""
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
    """A step curve in document form, with equal adjacent steps merged."""
    steps: list[list[float]] = []
    for day, value in reversed(list(zip(days, map(_rounded, values.tolist()), strict=False))):
        if not steps or value != steps[-1][1]:
            steps.append([day, value])
    return {"steps": steps} if len(steps) > 1 else steps[0][1]


def _rounded(value: float) -> float:
    """Round to four significant digits, which is more than a history can determine."""
    return float(f"{value:.4g}")

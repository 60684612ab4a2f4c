"""A fitted forecast, and its conversion to the fields of a flight document.

A forecast describes only customers' behaviour. Its fields omit all that the carrier chooses (seats,
fares, refunds, sales periods and demand adjustments), so it can be applied to an existing flight.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from seatgate_solver.forecasting.calendars import Calendar
from seatgate_solver.forecasting.cancellations import Cancellations
from seatgate_solver.forecasting.demand import Demand
from seatgate_solver.forecasting.families import Shoppers
from seatgate_solver.forecasting.records import (
    BookingHistory,
    BookingStatus,
    ClosedPeriods,
    days_left,
)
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
    """Return the terms of each class that had requests, highest fare first."""
    terms = []
    for index in np.unique(history.fare_class).tolist():
        own = history.of_class(index)
        refunds = _refund_share(own, history, BookingStatus.CANCELLED)
        no_show_refunds = _refund_share(own, history, BookingStatus.NO_SHOW)
        name, fare = history.class_names[index], own.mean_fare()
        terms.append(ClassTerms(name, index, fare, refunds, no_show_refunds, own.party_sizes()))
    return tuple(sorted(terms, key=lambda each: (-each.fare, each.name)))


def _refund_share(own: BookingHistory, everyone: BookingHistory, outcome: BookingStatus) -> float:
    """Return the share of fares refunded in one class or, if it has no such case, in all."""
    for history in (own, everyone):
        seats = history.seats * history.ended(outcome)
        if paid := seats @ history.fare:
            return min(float(seats @ history.refund / paid), 1.0)
    return 0.0


@dataclass(frozen=True)
class Forecast:
    """The demand, cancellations and no-shows fitted to one booking history."""

    edges: Ints  # (steps + 1,) days before the end of the departure's day
    departure_time: float  # as a share of its day
    band_floors: Floats | None  # if the classes are fare bands
    sold_out: ClosedPeriods | None  # if these periods were inferred
    terms: tuple[ClassTerms, ...]
    families: tuple[Shoppers, ...]
    demand: Demand  # a row for each class of the history, then one for each family
    demand_cv: float
    cancellations: Cancellations
    cancellation_effect: Calendar

    @property
    def family_rows(self) -> dict[int, Shoppers]:
        """The families, by their row in the demand."""
        return dict(enumerate(self.families, len(self.demand.rates) - len(self.families)))

    @cached_property
    def net_demand_shares(self) -> Floats:
        """The factors (rows, steps) that take short-lived bookings out of the demand."""
        shares = self.cancellations.net_demand_shares
        of_families = [
            np.average(shares[each.classes], axis=0, weights=each.sales.sum(axis=0) + 1e-9)
            for each in self.families
        ]
        return np.vstack([shares, *of_families])

    def scaled(self, factor: float) -> Self:
        """Return this forecast with all of its demand multiplied by a factor."""
        return replace(self, demand=replace(self.demand, rates=factor * self.demand.rates))

    def fields(self, departure: int | None = None) -> Fields:
        """Return the document fields for one departure, or for the average one."""
        if departure is None:
            return self._fields(self.demand.rates, 1.0, any_horizon=False)
        return next(self.each(np.array([departure]), any_horizon=False))

    def each(self, departures: Ints, *, any_horizon: bool) -> Iterator[Fields]:
        """Yield each departure's fields. `any_horizon` sets arrivals before the horizon to zero."""
        factors = self.cancellation_effect.at(departures)[:, 0]
        for rates, factor in zip(self.demand.rates_for(departures), factors, strict=True):
            yield self._fields(rates, factor, any_horizon=any_horizon)

    def _fields(self, arrivals: Floats, cancellation_factor: float, *, any_horizon: bool) -> Fields:
        days = self.edges[1:].tolist()
        if self.departure_time < 1:
            days[:-1] = days_left(self.edges[1:-1], self.departure_time).round(3).tolist()
        # A step keeps its expected events when the departure's time of day shortens it.
        compression = np.diff(self.edges) / np.diff([0, *days])
        arrivals = arrivals * self.net_demand_shares
        demands, arrivals = arrivals @ np.diff(self.edges), arrivals * compression
        if any_horizon:
            arrivals = np.pad(arrivals, [(0, 0), (0, 1)])

        def requests(row: int, party_sizes: dict[str, float]) -> Fields:
            curve = _curve([*days, days[-1] + 1], arrivals[row]) if demands[row] else 1.0
            return {"demand": _rounded(demands[row]), "party_sizes": party_sizes, "arrivals": curve}

        def outcomes(show_probability: float | None, rates: Floats | None) -> Fields:
            found: Fields = {}
            if show_probability is not None:
                found["show_probability"] = _rounded(show_probability)
            if rates is not None:
                rates = rates * cancellation_factor * compression
                found["cancellation_rate_per_day"] = _curve(days, rates)
            return found

        fitted = self.cancellations
        fields = outcomes(fitted.show_probability, fitted.rates)
        fields["demand_cv"] = self.demand_cv
        fields["fare_classes"] = [
            {"name": each.name}
            | requests(each.index, each.party_sizes)
            | outcomes(
                fitted.class_show_probabilities.get(each.index), fitted.class_rates.get(each.index)
            )
            for each in self.terms
        ]
        for row, shoppers in self.family_rows.items():
            given = shoppers.given_frat5
            frat5 = given.model_dump(mode="json") if isinstance(given, Shape) else given
            fields.setdefault("families", []).append(
                {"name": shoppers.family.name, "classes": list(shoppers.family.classes)}
                | requests(row, shoppers.party_sizes)
                | {"frat5": frat5 or _curve(days, shoppers.frat5)}
                | {"reference_fare": shoppers.reference_fare}
            )
        return fields


def from_lower_fare(family: Fields, fare: float, horizon_days: float) -> Fields:
    """Restate a family's demand for a reference fare below the fitted one."""
    share = fare / family["reference_fare"]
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
        "reference_fare": fare,
    }


def _curve(days: list[float], values: Floats) -> float | dict[str, list[list[float]]]:
    """Return a step curve in document form, with equal adjacent steps merged."""
    steps: list[list[float]] = []
    for day, value in reversed(list(zip(days, map(_rounded, values.tolist()), strict=False))):
        if not steps or value != steps[-1][1]:
            steps.append([day, value])
    return {"steps": steps} if len(steps) > 1 else steps[0][1]


def _rounded(value: float) -> float:
    """Round to four significant digits, which is more than a history can determine."""
    return float(f"{value:.4g}")

"""The demand of a simulated flight, computed from its document without using adjusted fares.

The sales period is divided into cells so short that every rate is nearly constant in each. A
class's own customer buys only that class. A family's shopper has a maximum willingness to pay, and
buys the cheapest open class within it.
"""

from collections import defaultdict
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.model.curves import Floats, Ints, Piecewise, Shape, middles
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.inputs import Family, FareClass, periods_of
from seatgate_solver.model.rates import (
    arrival_rate,
    choice_set,
    demand_of,
    rates_of,
    sell_up_share,
    sources_of,
)
from seatgate_solver.simulation.sampling_kernel import NONE, DemandModel

_LEAST_CELLS = 512
_MOST_HALVINGS = 12
_REQUESTS_TOLERANCE = 1e-3
_HAZARD_TOLERANCE = 1e-5
Buyers = list[tuple[FareClass | Family, Floats]]
"""Where a class's requests come from, and how many each source sends in each cell."""

_STEPS = 128
"""The number of even steps in the arrival curves that `as_independent` builds."""
_Rates = tuple[float | Shape, float]


def timeline(flight: Flight) -> Floats:
    """The cells' edges, in days from departure up to the horizon.

    Every breakpoint of a curve is an edge. A cell is halved until linear interpolation of each
    rate's integral is accurate at its midpoint.
    """
    rates = [(arrival_rate(flight, c), _REQUESTS_TOLERANCE) for c in sources_of(flight)]
    for curve, _ in set(rates_of(flight)):
        rates.append((Piecewise.of(curve, flight.horizon_days), _HAZARD_TOLERANCE))
    days = _breakpoints(flight, _LEAST_CELLS)
    for _ in range(_MOST_HALVINGS):
        halfway, inexact = middles(days), np.zeros(len(days) - 1, dtype=bool)
        for rate, tolerance in rates:
            inexact |= np.abs(rate.integral(halfway) - middles(rate.integral(days))) > tolerance
        if not inexact.any():
            break
        days = np.union1d(days, halfway[inexact])
    return days


def _breakpoints(flight: Flight, cells: int) -> Floats:
    """The edges of `cells` equal cells, plus every breakpoint of a curve or a sales period."""
    horizon = flight.horizon_days
    curves = [curve for curve, _ in rates_of(flight)]
    curves += [source.arrivals for source in sources_of(flight)]
    for family in flight.families:
        curves += [family.frat5 or 0.0, *(family.sell_up or {}).values()]
    periods = [period for c in flight.fare_classes for period in periods_of(c.on_sale, horizon)]
    edges = [Piecewise.of(curve, horizon).edges for curve in curves]
    return np.unique(np.concatenate([np.linspace(0, horizon, cells + 1), *edges, *periods]))


def _on_sale_in(flight: Flight, timeline: Floats) -> NDArray[np.bool_]:
    """(cells, classes): whether each class is on sale."""
    days = middles(timeline)
    on_sale = np.zeros((len(days), len(flight.fare_classes)), np.bool_)
    for place, fare_class in enumerate(flight.fare_classes):
        for start, end in periods_of(fare_class.on_sale, flight.horizon_days):
            on_sale[:, place] |= (end <= days) & (days <= start)
    return on_sale


def _willing_in(flight: Flight, timeline: Floats) -> Floats:
    """(cells, classes): the share of its family's shoppers who would pay each class's fare."""
    days = middles(timeline)
    willing = np.zeros((len(days), len(flight.fare_classes)))
    for family in flight.families:
        for place in choice_set(flight, family):
            willing[:, place] = sell_up_share(flight, family, flight.fare_classes[place], days)
    return willing


def buyers_by_class(flight: Flight, timeline: Floats) -> list[Buyers]:
    """Each class's requests if every shopper asked for the highest fare that they would pay.

    This is also the demand that a class adds when it opens after those with higher fares.
    """
    on_sale, willing = _on_sale_in(flight, timeline), _willing_in(flight, timeline)
    buyers: list[Buyers] = [
        [(fare_class, requests_in(flight, fare_class, timeline) * on_sale[:, place])]
        for place, fare_class in enumerate(flight.fare_classes)
    ]
    for family in flight.families:
        shoppers = requests_in(flight, family, timeline)
        taken = np.zeros(len(shoppers))
        for place in sorted(choice_set(flight, family), key=lambda p: -flight.fare_classes[p].fare):
            share = np.maximum(willing[:, place] - taken, 0.0) * on_sale[:, place]
            buyers[place].append((family, shoppers * share))
            taken += share
    return buyers


def requests_in(flight: Flight, source: FareClass | Family, timeline: Floats) -> Floats:
    """(cells,) the requests expected of a class's own customers, or of a family's shoppers."""
    return np.maximum(np.diff(arrival_rate(flight, source).integral(timeline)), 0.0)


def as_independent(flight: Flight, timeline: Floats) -> Flight:
    """The flight as an independent-demand model sees it, with no families or sales periods.

    Each shopper counts as a customer of the highest class on sale that they would pay for. The
    forecast therefore knows their willingness to pay, and its only error is to ignore buy-down.
    """
    members = {name for family in flight.families for name in family.classes}
    members |= {c.name for c in flight.fare_classes if c.on_sale is not True}
    if not members:
        return flight
    steps = _breakpoints(flight, _STEPS)
    classes = [
        _with_buyers(c, buyers, timeline, steps)
        if c.name in members
        else c.model_copy(update={"demand": demand_of(flight, c), "demand_factor": 1.0})
        for c, buyers in zip(flight.fare_classes, buyers_by_class(flight, timeline), strict=True)
    ]
    return flight.model_copy(
        update={"fare_classes": tuple(classes), "families": (), "demand_factor": 1.0}
    )


def _with_buyers(
    fare_class: FareClass, buyers: Buyers, timeline: Floats, steps: Floats
) -> FareClass:
    to_come = np.append(0.0, np.cumsum(np.sum([requests for _, requests in buyers], axis=0)))
    demand = float(to_come[-1])
    if demand < 1e-12:
        return fare_class.model_copy(update={"demand": 0.0})
    shares = np.maximum(np.diff(np.interp(steps, timeline, to_come)), 0.0) / demand
    points = zip(steps[1:].tolist(), (shares / np.diff(steps)).tolist(), strict=True)
    parties = defaultdict[int, float](float)
    for source, requests in buyers:
        for size, share in source.party_sizes.items():
            parties[size] += share * float(requests.sum()) / demand
    return fare_class.model_copy(
        update={
            "demand": demand,
            "demand_factor": 1.0,
            "arrivals": Shape.model_construct(steps=tuple(points)),  # It may pass a user's limit.
            "party_sizes": dict(parties),
        }
    )


def demand_model_of(
    flight: Flight,
    timeline: Floats,
    start: float,
    reservations: int,
    held_shares: Floats | None = None,
) -> DemandModel:
    """The demand for runs that begin `start` days before departure with some seats held.

    `held_shares` are the classes' shares of those seats, which matter only with rates by class.
    """
    groups, rate_groups = rate_groups_of(rates_of(flight)[:-1])
    timeline = np.append(timeline[timeline < start], start)
    days, sources = timeline[::-1].copy(), sources_of(flight)
    requests = np.column_stack([requests_in(flight, source, timeline)[::-1] for source in sources])
    parties = np.zeros((len(sources), max(max(source.party_sizes) for source in sources)))
    for row, source in enumerate(sources):
        for size, share in source.party_sizes.items():
            parties[row, size - 1] = share
    choice_sets = [choice_set(flight, source) for source in sources]
    return DemandModel(
        days=days,
        hazard=np.array([Piecewise.of(mu, flight.horizon_days).integral(days) for mu, _ in groups]),
        requests=np.concatenate([[0.0], np.cumsum(requests.sum(axis=1))]),
        source_cdf=_cumulative_shares(requests),
        party_cdf=_cumulative_shares(parties),
        choice_sets=np.array(list(zip_longest(*choice_sets, fillvalue=NONE))).T.copy(),
        willing=_willing_in(flight, days),
        on_sale=_on_sale_in(flight, days),
        show_probability=np.array([p for _, p in groups], np.float64),
        rate_groups=rate_groups,
        held_at_start=reservations,
        held_cdf=_cumulative_shares(np.bincount(rate_groups, held_shares)[None].astype(float)),
    )


def rate_groups_of(rates: list[_Rates]) -> tuple[list[_Rates], Ints]:
    """The distinct pairs of cancellation rate and show probability, and the index of each pair."""
    groups = list(dict.fromkeys(rates))
    return groups, np.array([groups.index(each) for each in rates], np.int64)


def _cumulative_shares(weights: Floats) -> Floats:
    running = np.cumsum(weights, axis=1)
    return np.divide(running, running[:, -1:], out=np.ones_like(running), where=running[:, -1:] > 0)

"""Customer choice in the simulator, computed from the flight without using adjusted fares.

A class's own customer buys only that class. A family's shopper has a maximum willingness to pay,
and buys the cheapest open class within it.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.model.curves import Floats, Shape, middles
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.inputs import Family, FareClass
from seatgate_solver.model.periods import periods_of
from seatgate_solver.model.rates import arrival_rate, demand_of, sell_up_share
from seatgate_solver.simulation.timeline import corners

_STEPS = 128
"""The number of even steps in the arrival curves that `as_independent` builds."""


def places_of(flight: Flight, family: Family) -> list[int]:
    """The numbers of a family's classes, as it lists them."""
    names = [fare_class.name for fare_class in flight.fare_classes]
    return [names.index(name) for name in family.classes]


def on_sale_in(flight: Flight, timeline: Floats) -> NDArray[np.bool_]:
    """(cells, classes): whether each class is on sale."""
    days = middles(timeline)
    on_sale = np.zeros((len(days), len(flight.fare_classes)), np.bool_)
    for place, fare_class in enumerate(flight.fare_classes):
        for start, end in periods_of(fare_class.on_sale, flight.horizon_days):
            on_sale[:, place] |= (end <= days) & (days <= start)
    return on_sale


def willing_in(flight: Flight, timeline: Floats) -> Floats:
    """(cells, classes): the share of its family's shoppers who would pay each class's fare."""
    days = middles(timeline)
    willing = np.zeros((len(days), len(flight.fare_classes)))
    for family in flight.families:
        for place in places_of(flight, family):
            willing[:, place] = sell_up_share(flight, family, flight.fare_classes[place], days)
    return willing


Buyers = list[tuple[FareClass | Family, Floats]]
"""Where a class's requests come from, and how many each source sends in each cell."""


def buyers_by_class(flight: Flight, timeline: Floats) -> list[Buyers]:
    """Each class's requests, were every shopper to ask for the dearest on sale within their means.

    That is also whom a class adds when it opens after the dearer ones.
    """
    on_sale, willing = on_sale_in(flight, timeline), willing_in(flight, timeline)
    buyers: list[Buyers] = [
        [(fare_class, requests_in(flight, fare_class, timeline) * on_sale[:, place])]
        for place, fare_class in enumerate(flight.fare_classes)
    ]
    for family in flight.families:
        shoppers = requests_in(flight, family, timeline)
        taken = np.zeros(len(shoppers))
        for place in sorted(places_of(flight, family), key=lambda p: -flight.fare_classes[p].fare):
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
    steps = corners(flight, _STEPS)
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

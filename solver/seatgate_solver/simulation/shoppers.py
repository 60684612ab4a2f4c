"""Who would buy what, read straight from the flight: no adjusted fare enters here.

A class's own customer wants that class alone. A family's shopper will pay up to some fare, and
takes the cheapest class that is open within it.
"""

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.model.curves import Floats, Piecewise
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.inputs import Family, FareClass
from seatgate_solver.model.periods import periods_of
from seatgate_solver.model.rates import arrival_rate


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
    days, horizon = middles(timeline), flight.horizon_days
    willing = np.zeros((len(days), len(flight.fare_classes)))
    for family in flight.families:
        members = {place: flight.fare_classes[place] for place in places_of(flight, family)}
        lowest = min(fare_class.fare for fare_class in members.values())
        for place, fare_class in members.items():
            if family.frat5 is None:
                share = (family.sell_up or {}).get(fare_class.name, 1.0)
                willing[:, place] = Piecewise.of(share, horizon)(days)
            else:
                frat5 = Piecewise.of(family.frat5, horizon)(days)
                willing[:, place] = 0.5 ** ((fare_class.fare / lowest - 1) / (frat5 - 1))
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


def middles(timeline: Floats) -> Floats:
    """(cells,) the days to departure halfway through each cell."""
    return (timeline[:-1] + timeline[1:]) / 2

"""Chooses the error tolerances that give a flight's table the documented accuracy.

Errors come where a bid price crosses a fare: the equation has a kink there, and a table that is a
little off decides wrongly. The fewer sales make a full load, the more each crossing counts, so
the tolerances follow that number, up to a ceiling. Small flights are cheap, however fine.

The constants are set by measurement (benchmarks/accuracy.py), not by proof.
"""

import math
from statistics import median_low
from typing import NamedTuple

from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import Streams, demand_of, sources_of

_LARGEST_ERROR = 3e-3


class Tolerances(NamedTuple):
    """The limits on an integration step and on the distance between two rows of the table."""

    price_scale: float
    """The price against which errors in smaller bid prices are measured."""
    far_price: float
    """A price well above every fare. Higher prices decide nothing, so they need less accuracy."""
    far_leeway: float
    """The factor by which the tolerances are relaxed above `far_price`."""
    max_error: float
    """How far, as a share of their size, bid prices may deviate from the line between two rows."""
    max_bend: float
    """The same limit, for the interpolation error within one step."""
    max_events: float
    """The expected requests and cancellations in a step. Runge-Kutta 4 is stable up to 1.39."""


def tolerances_for(flight: Flight, streams: Streams | None = None) -> Tolerances:
    """The tolerances for a flight."""
    requests = seats = squares = revenue = 0.0
    fares = [fare_class.fare for fare_class in flight.fare_classes]
    top_fare = max(fares)
    for family in flight.families:
        fares.append(median_low(c.fare for c in flight.fare_classes if c.name in family.classes))
    for source, fare in zip(sources_of(flight), fares, strict=True):
        demand = demand_of(flight, source)
        requests += demand
        for size, share in source.party_sizes.items():
            asked = demand * share * size
            seats, squares = seats + asked, squares + asked * size
            revenue += asked * fare
    if streams:
        by_cell = streams.requests
        connecting = by_cell.sum(axis=1)
        requests += float(connecting.sum())
        seats += float(connecting @ streams.sizes)
        squares += float(connecting @ streams.sizes**2)
        revenue += float((by_cell * streams.net_fares).sum(axis=1) @ streams.sizes)
        top_fare = float(streams.net_fares.max(where=by_cell > 0, initial=top_fare))
    mean_fare = revenue / seats if revenue else top_fare
    party_of_a_seat = squares / seats if seats else 1.0

    # A rare, very high fare must not coarsen the choice between the fares that most people pay.
    price_scale = max(min(top_fare, 2 * mean_fare), 1e-3 * top_fare, 1e-9) if top_fare else 1.0
    full_load = min(flight.capacity, flight.max_reservations or flight.capacity)
    sales = max(full_load * (mean_fare / price_scale if top_fare else 1.0) / party_of_a_seat, 1.0)
    # Heavy demand pins the count to the limit, so that errors at crossings no longer average out.
    overload = min(max(requests / (2 * full_load), 1.0), 5.0)
    max_error = min(4e-5 * sales, _LARGEST_ERROR / math.sqrt(party_of_a_seat)) / math.sqrt(overload)
    return Tolerances(
        price_scale=price_scale,
        far_price=2 * max(top_fare, price_scale),
        far_leeway=_LARGEST_ERROR / max_error,
        max_error=max_error,
        max_bend=min(1.4e-7 * sales**1.5, 2e-4) / overload,
        max_events=min(max(math.sqrt(sales) / 6, 0.4), 1.3),
    )

"""An estimate of the computation that a flight needs, made from its document alone.

    work = (counts + 100) × (events + counts) × (offers + 4)

A solve takes about one step for each event, and each step visits every count once for every
offer (a class and a party size). The limit is part of the contract: neither it nor the formula
may change so as to refuse a flight that an earlier release accepted.
"""

import math

from seatgate_solver.model.curves import Piecewise
from seatgate_solver.model.inputs import FlightInputs
from seatgate_solver.model.rates import (
    cancellation_rate,
    demand_of,
    mean_party,
    sources_of,
    top_fares,
    total_demand,
)

MAX_WORK = 3e11


def least_automatic_cap(flight: FlightInputs) -> float:
    """The automatic cap is never lower than this."""
    return 1.25 * flight.capacity / flight.show_probability


def work_estimate(flight: FlightInputs) -> tuple[float, str]:
    """The estimate, and the field that does most to make it large."""
    cancellation = cancellation_rate(flight)
    counts = _counts(flight, survival=math.exp(-cancellation.area))
    curves = [source.arrivals for source in sources_of(flight)]
    for family in flight.families:
        curves += [family.frat5] if family.frat5 else (family.sell_up or {}).values()
    corners = len(cancellation.coefficients)
    corners += sum(len(Piecewise.of(curve, flight.horizon_days).coefficients) for curve in curves)
    corners += sum(2 * len(c.on_sale) for c in flight.fare_classes if isinstance(c.on_sale, tuple))
    shoppers = sum(demand_of(flight, family) for family in flight.families)
    requests = total_demand(flight)
    terms = {
        "families" if shoppers > requests / 2 else "fare_classes": requests + corners,
        "cancellation_rate_per_day": counts * cancellation.area if cancellation.area else 0.0,
        "max_reservations" if flight.max_reservations else "show_probability": counts,
    }
    offers = sum(len(c.party_sizes) for c in flight.fare_classes)
    offers += sum(len(family.classes) * len(family.party_sizes) for family in flight.families)
    cause = max(terms, key=terms.__getitem__)
    if cause == "show_probability" and counts > 2 * least_automatic_cap(flight):
        cause = "fare_classes"
    return (counts + 100) * sum(terms.values()) * (offers + 4), cause


def _counts(flight: FlightInputs, survival: float) -> float:
    """Roughly how many counts of seats held the solve must cover."""
    if flight.max_reservations:
        return float(min(flight.max_reservations, 10**100))
    base = least_automatic_cap(flight)
    # A class that pays more than an extra passenger can cost may never close.
    dearest_seat = flight.denied_boarding_tariff[-1] * flight.show_probability * survival
    requested = unlimited = 0.0
    for source, fare in zip(sources_of(flight), top_fares(flight), strict=True):
        seats = demand_of(flight, source) * mean_party(source)
        requested += seats
        unlimited += seats if fare >= dearest_seat else 0.0
    return base + min(requested, base / max(survival, 1e-300) + unlimited)

"""An estimate of the computation that a flight needs, made from its document alone.

    work = (counts + 100) × (events + counts) × (offers + 4)

A solve takes about one step for each event, and each step visits every count once for every
offer (a class and a party size). The limit is part of the contract: neither it nor the formula
may change so as to refuse a flight that an earlier release accepted.
"""

import math

from seatgate_solver.model import rates
from seatgate_solver.model.curves import Piecewise
from seatgate_solver.model.fields import MAX_PARTY_SIZE
from seatgate_solver.model.inputs import FlightInputs

MAX_WORK = 3e11
_SMALL_CAP = 1_000
"""A table of this many counts is too small to be worth shortening or warning about."""


def least_automatic_cap(flight: FlightInputs) -> float:
    """The automatic cap is never lower than this."""
    return 1.25 * flight.capacity / _least_show_probability(flight)


def sufficient_cap(flight: FlightInputs) -> int | None:
    """A cap far below the flight's own that changes no class's booking limit, if there is one.

    With so many seats held that the cabin is certain to overflow, one more seat of class j costs
    at least γ q_j. If that is above every class's net fare at all times, no class sells there or
    at any higher count. Both are linear in the survival S, so its two extremes are enough to test.
    """
    cap, tariff = flight.max_reservations or 0, flight.denied_boarding_tariff
    if cap <= 2 * _SMALL_CAP:
        return None
    least_flying = 1.0
    for fare_class, (curve, show) in zip(flight.fare_classes, rates.rates_of(flight), strict=False):
        refund = flight.refund_of(fare_class)
        for survival in (1.0, math.exp(-Piecewise.of(curve, flight.horizon_days).area)):
            refunds = refund * (1 - survival) + fare_class.no_show_refund * survival * (1 - show)
            if 0.99 * tariff[-1] * show * survival <= fare_class.fare - refunds:
                return None
            least_flying = min(least_flying, show * survival)
    # With this many expected, fewer than capacity + len(tariff) show up with probability < e^-50.
    shows = 2 * (flight.capacity + len(tariff)) + 100
    sufficient = max(shows / least_flying + MAX_PARTY_SIZE, _SMALL_CAP)
    return math.ceil(sufficient) if cap > 2 * sufficient else None


def has_excessive_cap(flight: FlightInputs) -> bool:
    """Whether `max_reservations` is far above the counts that an automatic cap would cover."""
    if (cap := flight.max_reservations or 0) <= 2 * _SMALL_CAP:
        return False
    uncapped = flight.model_copy(update={"max_reservations": None})
    return cap > 4 * _counts(uncapped, math.exp(-rates.fastest_cancellation_rate(flight).area))


def _least_show_probability(flight: FlightInputs) -> float:
    return min([show_probability for _, show_probability in rates.rates_of(flight)])


def work_estimate(flight: FlightInputs) -> tuple[float, str]:
    """The estimate, and the field that does most to make it large."""
    cancellation = rates.fastest_cancellation_rate(flight)
    counts = _counts(flight, survival=math.exp(-cancellation.area))
    curves = [source.arrivals for source in rates.sources_of(flight)]
    curves += filter(None, (c.cancellation_rate_per_day for c in flight.fare_classes))
    for family in flight.families:
        curves += [family.frat5] if family.frat5 else (family.sell_up or {}).values()
    breakpoints = len(cancellation.coefficients)
    breakpoints += sum(len(Piecewise.of(each, flight.horizon_days).coefficients) for each in curves)
    periods = [c.on_sale for c in flight.fare_classes if isinstance(c.on_sale, tuple)]
    breakpoints += 2 * sum(map(len, periods))
    shoppers = sum(rates.demand_of(flight, family) for family in flight.families)
    requests = rates.total_demand(flight)
    terms = {
        "families" if shoppers > requests / 2 else "fare_classes": requests + breakpoints,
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
    highest_cost = flight.denied_boarding_tariff[-1] * _least_show_probability(flight) * survival
    requested = unlimited = 0.0
    for source, fare in zip(rates.sources_of(flight), rates.top_fares(flight), strict=True):
        seats = rates.demand_of(flight, source) * rates.mean_party(source)
        requested += seats
        unlimited += seats if fare >= highest_cost else 0.0
    return base + min(requested, base / max(survival, 1e-300) + unlimited)

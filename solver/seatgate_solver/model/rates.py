"""A flight's rates, as functions of days to departure."""

import numpy as np

from seatgate_solver.model.curves import Floats, Piecewise
from seatgate_solver.model.inputs import Family, FareClass, FlightInputs


def sources_of(flight: FlightInputs) -> tuple[FareClass | Family, ...]:
    """All that brings requests: each class's own customers, then each family's shoppers."""
    return flight.fare_classes + flight.families


def top_fares(flight: FlightInputs) -> list[float]:
    """For each source, the most that it can pay for a seat."""
    fares = {fare_class.name: fare_class.fare for fare_class in flight.fare_classes}
    return [*fares.values(), *(max(fares[name] for name in f.classes) for f in flight.families)]


def demand_of(flight: FlightInputs, source: FareClass | Family) -> float:
    """The requests expected over the whole horizon, with the analyst's factors applied."""
    return source.demand * source.demand_factor * flight.demand_factor


def total_demand(flight: FlightInputs) -> float:
    """The requests expected in all classes and families."""
    return sum([demand_of(flight, source) for source in sources_of(flight)])


def mean_party(source: FareClass | Family) -> float:
    """The seats that one request asks for, on average."""
    return sum([size * share for size, share in source.party_sizes.items()])


def arrival_rate(flight: FlightInputs, source: FareClass | Family) -> Piecewise:
    """λ_j(t) or Λ(t): the requests per day for one class, or the shoppers of one family."""
    shape, demand = Piecewise.of(source.arrivals, flight.horizon_days), demand_of(flight, source)
    return shape.scaled(demand / shape.area if demand else 0.0)


def cancellation_rate(flight: FlightInputs) -> Piecewise:
    """μ(t): the daily rate at which a held seat cancels."""
    return Piecewise.of(flight.cancellation_rate_per_day, flight.horizon_days)


def requests_to_come(flight: FlightInputs, days: Floats) -> Floats:
    """The requests expected in all classes and families, from each of `days` until departure."""
    by_source = [arrival_rate(flight, source).integral(days) for source in sources_of(flight)]
    return np.asarray(np.sum(by_source, axis=0))


def cancelling_share(flight: FlightInputs) -> float:
    """The share of requests that would cancel, were all accepted."""
    demand = total_demand(flight)
    if not demand:
        return 0.0
    cancellation = cancellation_rate(flight)
    # Survival can drop fast just before departure, so the cells shrink toward it.
    days = np.union1d(flight.horizon_days * np.linspace(0, 1, 2001) ** 2, cancellation.edges)
    cancels = -np.expm1(-cancellation.integral((days[1:] + days[:-1]) / 2))
    return float(np.diff(requests_to_come(flight, days)) @ cancels) / demand

"""A flight's rates, as functions of days to departure."""

import numpy as np

from seatgate_solver.model.curves import Floats, Piecewise
from seatgate_solver.model.inputs import FareClass, FlightInputs


def arrival_rate(flight: FlightInputs, fare_class: FareClass) -> Piecewise:
    """λ_j(t): the requests per day for one class."""
    shape = Piecewise.of(fare_class.arrivals, flight.horizon_days)
    return shape.scaled(fare_class.demand / shape.area if fare_class.demand else 0.0)


def cancellation_rate(flight: FlightInputs) -> Piecewise:
    """μ(t): the daily rate at which a held seat cancels."""
    return Piecewise.of(flight.cancellation_rate_per_day, flight.horizon_days)


def requests_to_come(flight: FlightInputs, days: Floats) -> Floats:
    """The requests expected in all classes, from each of `days` until departure."""
    by_class = [arrival_rate(flight, c).integral(days) for c in flight.fare_classes]
    return np.asarray(np.sum(by_class, axis=0))


def cancelling_share(flight: FlightInputs) -> float:
    """The share of requests that would cancel, were all accepted."""
    demand = sum(fare_class.demand for fare_class in flight.fare_classes)
    if not demand:
        return 0.0
    cancellation = cancellation_rate(flight)
    # Survival can drop fast just before departure, so the cells shrink toward it.
    days = np.union1d(flight.horizon_days * np.linspace(0, 1, 2001) ** 2, cancellation.edges)
    cancels = -np.expm1(-cancellation.integral((days[1:] + days[:-1]) / 2))
    return float(np.diff(requests_to_come(flight, days)) @ cancels) / demand

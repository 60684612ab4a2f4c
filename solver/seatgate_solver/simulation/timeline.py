"""The sales period, cut into cells so short that every rate is as good as level within each."""

import numpy as np

from seatgate_solver.model.curves import Floats
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import arrival_rate, cancellation_rate

_LEAST_CELLS = 512
_MOST_HALVINGS = 12
_REQUESTS_TOLERANCE = 1e-3
_HAZARD_TOLERANCE = 1e-5


def timeline(flight: Flight) -> Floats:
    """The cells' edges, in days from departure up to the horizon.

    Every corner of a curve is an edge, and a cell is halved for as long as a straight line
    across it misses the integral of some rate at its middle.
    """
    rates = [(arrival_rate(flight, c), _REQUESTS_TOLERANCE) for c in flight.fare_classes]
    rates.append((cancellation_rate(flight), _HAZARD_TOLERANCE))
    even = np.linspace(0, flight.horizon_days, _LEAST_CELLS + 1)
    days = np.unique(np.concatenate([even, *(rate.edges for rate, _ in rates)]))
    for _ in range(_MOST_HALVINGS):
        middles = (days[:-1] + days[1:]) / 2
        bent = np.zeros(len(middles), dtype=bool)
        for rate, tolerance in rates:
            integral = rate.integral(days)
            straight = (integral[:-1] + integral[1:]) / 2
            bent |= np.abs(rate.integral(middles) - straight) > tolerance
        if not bent.any():
            break
        days = np.union1d(days, middles[bent])
    return days

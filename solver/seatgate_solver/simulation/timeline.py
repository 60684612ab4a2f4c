"""Divides the sales period into cells so short that every rate is nearly constant in each."""

import numpy as np

from seatgate_solver.model.curves import Floats, Piecewise
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.periods import periods_of
from seatgate_solver.model.rates import arrival_rate, rates_of, sources_of

_LEAST_CELLS = 512
_MOST_HALVINGS = 12
_REQUESTS_TOLERANCE = 1e-3
_HAZARD_TOLERANCE = 1e-5


def timeline(flight: Flight) -> Floats:
    """The cells' edges, in days from departure up to the horizon.

    Every corner of a curve is an edge, and a cell is halved for as long as a straight line
    across it misses the integral of some rate at its middle.
    """
    rates = [(arrival_rate(flight, c), _REQUESTS_TOLERANCE) for c in sources_of(flight)]
    rates += [
        (Piecewise.of(curve, flight.horizon_days), _HAZARD_TOLERANCE)
        for curve, _ in set(rates_of(flight))
    ]
    days = corners(flight, _LEAST_CELLS)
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


def corners(flight: Flight, cells: int) -> Floats:
    """The edges of `cells` equal cells, plus every breakpoint of a curve or a sales period."""
    horizon = flight.horizon_days
    curves = [curve for curve, _ in rates_of(flight)] + [
        each.arrivals for each in sources_of(flight)
    ]
    for family in flight.families:
        curves += [family.frat5 or 0.0, *(family.sell_up or {}).values()]
    periods = [period for c in flight.fare_classes for period in periods_of(c.on_sale, horizon)]
    edges = [Piecewise.of(curve, horizon).edges for curve in curves]
    return np.unique(np.concatenate([np.linspace(0, horizon, cells + 1), *edges, *periods]))

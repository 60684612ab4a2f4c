"""A flight as the kernels read it: a few plain arrays."""

import math
from itertools import pairwise

import numpy as np

from seatgate_solver.equation import cap_kernel, problem_kernel
from seatgate_solver.equation.problem_kernel import COEFFICIENTS, GROUP, Problem
from seatgate_solver.errors import SolveError
from seatgate_solver.model.curves import Piecewise
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import cancellation_rate
from seatgate_solver.model.work import least_automatic_cap


def problem_of(flight: Flight) -> Problem:
    """Lay a flight out for the kernels, and settle its cap."""
    if (
        flight.families
        or flight.demand_factor != 1
        or any(c.on_sale is not True or c.demand_factor != 1 for c in flight.fare_classes)
    ):
        raise SolveError("families, on_sale and demand_factor cannot be solved yet")
    selling = [fare_class for fare_class in flight.fare_classes if fare_class.demand]
    curves = [cancellation_rate(flight)]
    curves += [Piecewise.of(fare_class.arrivals, flight.horizon_days) for fare_class in selling]
    degrees = max([len(curve.coefficients[0]) for curve in curves])
    cells: list[float] = []
    for curve in curves:
        padding = (0.0,) * (degrees - len(curve.coefficients[0]))
        for span, coefficients in zip(pairwise(curve.edges), curve.coefficients, strict=True):
            cells += (*span, 0.0, *coefficients, *padding)
    pieces = np.array(cells).reshape(-1, COEFFICIENTS + degrees)
    first_piece = problem_kernel.normalise(pieces, np.array([c.demand for c in selling]))

    offers = _offers(flight)
    costs = np.array(flight.denied_boarding_tariff)
    p = flight.show_probability
    if flight.max_reservations:
        cap = counts = flight.max_reservations
    else:
        least = math.ceil(least_automatic_cap(flight))
        cap, counts = cap_kernel.automatic_cap(
            pieces, first_piece, offers, costs, flight.capacity, p, least
        )
    return Problem(pieces, first_piece, offers, costs, flight.capacity, p, cap, counts)


def _offers(flight: Flight) -> problem_kernel.Floats:
    """One row for each class and party size, in full groups of one size, single seats first."""
    by_size: dict[int, list[tuple[float, ...]]] = {1: []}
    curve = 0
    for fare_class in flight.fare_classes:
        if fare_class.demand:
            curve += 1
            terms = fare_class.fare, flight.refund_of(fare_class), fare_class.no_show_refund
            for size, share in fare_class.party_sizes.items():
                if share:
                    by_size.setdefault(size, []).append((curve, size, share, *terms))
    rows = []
    for size, offers in sorted(by_size.items()):
        missing = -len(offers) % GROUP if offers else GROUP
        rows += offers + [(0, size, 0.0, 0.0, 0.0, 0.0)] * missing
    return np.array(rows, dtype=np.float64)

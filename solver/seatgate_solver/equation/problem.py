"""A flight as the kernels read it: a few plain arrays."""

import math

import numpy as np

from seatgate_solver.equation import cap_kernel
from seatgate_solver.equation.layout import Layout
from seatgate_solver.equation.problem_kernel import Problem
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.work import least_automatic_cap


def problem_of(flight: Flight, layout: Layout, cap: int | None = None) -> Problem:
    """The problem of a flight, with the given cap, its own, or else the automatic one."""
    pieces, first_piece = layout.pieces()
    offers = layout.offers()
    costs = np.array(flight.denied_boarding_tariff)
    p = flight.show_probability
    cap = counts = cap or flight.max_reservations or 0
    if not cap:
        least = math.ceil(least_automatic_cap(flight))
        cap, counts = cap_kernel.automatic_cap(
            pieces, first_piece, offers, costs, flight.capacity, p, least
        )
    return Problem(pieces, first_piece, offers, costs, flight.capacity, p, cap, counts)

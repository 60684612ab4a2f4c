"""One Runge-Kutta stage of the Hamilton-Jacobi-Bellman equation: the solver's inner loops.

A vector of values holds W(s) at index s + 1. It has one spare cell below, and room above for the
largest party, so that the inner loops have no branches and compile to vector instructions.
"""

import numpy as np

from seatgate_solver.equation.arrays_kernel import GROUP, SIZE
from seatgate_solver.equation.hull_kernel import GAIN, RATE
from seatgate_solver.jit import inner_kernel, kernel
from seatgate_solver.model.curves import Floats

_FREE = 1e-10
"""Seats that cost less than this share of the price scale are free."""
_LINE = 8
"""The values in a cache line."""


@kernel
def aligned_vectors(count: int, width: int) -> Floats:
    """Vectors in which W(0) starts a 64-byte cache line, so that no store straddles two."""
    stride = (width + 7) // 8 * 8
    block = np.zeros(count * stride + 8)
    start = (7 - np.int64(block.ctypes.data) // 8) % 8
    return block[start : start + count * stride].reshape(count, stride)


@inner_kernel
def extend(values: Floats, counts: int, largest_party: int, seat_cost: float) -> None:
    """Continue W level below the counts, and above them with each seat costing `seat_cost`."""
    values[0] = values[1]
    for above in range(1, largest_party + 1):
        values[counts + 1 + above] = values[counts + 1] - above * seat_cost


@inner_kernel
def first_priced(values: Floats, cap: int, price_scale: float) -> int:
    """The first count of the first cache line in which a seat has a cost."""
    first = 0
    while first + _LINE < cap and values[1] - values[first + _LINE + 1] <= _FREE * price_scale:
        first += _LINE
    return first


@inner_kernel
def widen(values: Floats, first: int, cap: int, reach: int, price_scale: float) -> int:
    """Lower the first count solved for, until seats are free as far as a step can reach."""
    while first and (
        first + reach >= cap or values[first + 1] - values[first + reach + 2] > _FREE * price_scale
    ):
        first -= _LINE
        for s in range(first + 1, first + _LINE + 1):
            values[s] = values[first + _LINE + 1]
    return first


@inner_kernel
def stage(
    out: Floats,
    base: Floats,
    values: Floats,
    h: float,
    mu: float,
    terms: Floats,
    offers: Floats,
    held: Floats,
) -> None:
    """out = base + h ∂W/∂t at `values`, using max(g - d, 0) = g - min(g, d)."""
    rates, gains = terms[RATE], terms[GAIN]
    for o in range(0, len(rates), GROUP):
        r0, r1, r2, r3 = h * rates[o], h * rates[o + 1], h * rates[o + 2], h * rates[o + 3]
        # No seat costs less than nothing, so an offer that loses is as one that gains nothing.
        g0, g1 = max(gains[o], 0.0), max(gains[o + 1], 0.0)
        g2, g3 = max(gains[o + 2], 0.0), max(gains[o + 3], 0.0)
        offered = r0 * g0 + r1 * g1 + r2 * g2 + r3 * g3
        cancel = h * mu
        if o == 0 and r2 * g2 + r3 * g3 == 0:  # A flight of two classes, mostly.
            for s in range(len(held)):
                here = values[s + 1]
                d = here - values[s + 2]
                lost = r0 * min(g0, d) + r1 * min(g1, d)
                out[s + 1] = base[s + 1] + (offered - lost + cancel * held[s] * (values[s] - here))
        elif o == 0:
            for s in range(len(held)):
                here = values[s + 1]
                d = here - values[s + 2]
                lost = r0 * min(g0, d) + r1 * min(g1, d) + r2 * min(g2, d) + r3 * min(g3, d)
                out[s + 1] = base[s + 1] + (offered - lost + cancel * held[s] * (values[s] - here))
        elif offered != 0:
            # An unsigned index spares the test for a negative one, which would stop vectorising.
            past_party = np.uint64(offers[o, SIZE] + 1)
            for s in range(len(held)):
                d = values[s + 1] - values[np.uint64(s) + past_party]
                lost = r0 * min(g0, d) + r1 * min(g1, d) + r2 * min(g2, d) + r3 * min(g3, d)
                out[s + 1] += offered - lost

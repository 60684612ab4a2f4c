"""Tabulates the adjusted fares at knots between which linear interpolation is accurate enough.

The knots include the table's rows, and S(t) is read from those. A class with no buy-down cost
then has exactly the net fare that the table charges it, so its ties stay ties.
"""

import numpy as np

from seatgate_solver.equation.arrays_kernel import FlightArrays, longest_step, move_to, offers_at
from seatgate_solver.equation.hull_kernel import CLOSED, GAIN, TERMS
from seatgate_solver.equation.tolerances import Tolerances
from seatgate_solver.jit import inner_kernel, kernel
from seatgate_solver.model.curves import Floats, Ints, Singles
from seatgate_solver.table.prices import NEVER, OFF_SALE, TIE

_INSIDE = 1e-9
"""Curves are evaluated this share of a piece inside its ends, to avoid 0/0 where rates vanish."""


@kernel
def tabulate(
    arrays: FlightArrays,
    days: Floats,
    survival: Floats,
    top_fare: float,
    tolerances: Tolerances,
    knots: Floats,
    fares: Singles,
) -> int:
    """Fill `knots` and `fares`, a column for each offer. Returns their number, or 0 if too many."""
    width, never = len(arrays.offers), NEVER * (top_fare or 1.0)
    terms, samples = np.empty((TERMS, width)), np.empty((3, width))
    start, middle, end = samples[0], samples[1], samples[2]
    current = arrays.first_piece.copy()
    _sample(start, arrays, current, 0.0, 1.0, never, terms)
    used = _put(knots, fares, _put(knots, fares, 0, -1.0, start), 0.0, start)

    longest = wanted = longest_step(arrays.pieces)
    t = corner = earliest = latest = 0.0
    row = 0
    while t < days[-1]:
        if used + 2 > len(knots):
            return 0
        while days[row + 1] <= t:
            row += 1
        slope = (survival[row + 1] - survival[row]) / (days[row + 1] - days[row])
        surviving = survival[row] + slope * (t - days[row])
        if t >= corner:
            corner = move_to(arrays.pieces, current, t)
            earliest, latest = t + _INSIDE * (corner - t), corner - _INSIDE * (corner - t)
            _sample(end, arrays, current, earliest, surviving, never, terms)
            if _exceeds_tolerance(end, start, start, TIE / 10, 0.0):
                used = _put(knots, fares, used, t, end)
                start, end = end, start
        stop = min(corner, days[row + 1])
        goal = stop if t + 1.2 * wanted >= stop else t + wanted
        h = goal - t
        _sample(middle, arrays, current, t + h / 2, surviving + slope * h / 2, never, terms)
        _sample(end, arrays, current, min(goal, latest), surviving + slope * h, never, terms)
        error, scale = tolerances.max_error / 4, tolerances.price_scale
        if h > _INSIDE * days[-1] and _exceeds_tolerance(middle, start, end, error, scale):
            wanted = h / 2
            continue
        used = _put(knots, fares, used, goal, end)
        t, start, end, wanted = goal, end, start, min(max(wanted, 1.5 * h), longest)
    return used


@kernel(_nrt=False)
def _sample(
    out: Floats,
    arrays: FlightArrays,
    current: Ints,
    t: float,
    survival: float,
    never: float,
    terms: Floats,
) -> None:
    offers_at(arrays, current, t, survival, terms)
    for o in range(len(out)):
        out[o] = OFF_SALE if terms[GAIN, o] == CLOSED else max(terms[GAIN, o], never)


@inner_kernel
def _exceeds_tolerance(
    middle: Floats, start: Floats, end: Floats, error: float, scale: float
) -> bool:
    """Whether `middle` differs from the mean of the ends by more than the relative `error`."""
    strays = False
    for o in range(len(middle)):
        size = max(scale, -middle[o]) if scale else abs(middle[o])
        strays |= abs(middle[o] - (start[o] + end[o]) / 2) > error * size
    return strays


@inner_kernel
def _put(knots: Floats, fares: Singles, used: int, t: float, sample: Floats) -> int:
    knots[used] = t
    for o in range(len(sample)):
        fares[used, o] = sample[o]
    return used + 1

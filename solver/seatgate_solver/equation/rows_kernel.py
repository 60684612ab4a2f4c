"""Chooses the table's rows as the equation is integrated, and the knots of its adjusted fares.

The table is read by linear interpolation. Steps are kept short enough for that to be accurate
within each, and swinging-door compression then drops the steps that it can.

From the last row kept, each count has a range of slopes whose straight line passes within tolerance
of every sample since. When the line to the newest sample falls outside some count's range, the
sample before it becomes a row.

A sample is the cost of each seat, followed by -S(t), so that survival is interpolated as well.
"""

import math

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.equation.arrays_kernel import FlightArrays, longest_step, move_to, offers_at
from seatgate_solver.equation.hull_kernel import CLOSED, GAIN, RATE, TERMS
from seatgate_solver.equation.table_kernel import refund_charge, tie_ceiling
from seatgate_solver.equation.tolerances import Tolerances
from seatgate_solver.jit import inner_kernel, kernel
from seatgate_solver.model.curves import Floats, Ints, Singles
from seatgate_solver.table.prices import NEVER, OFF_SALE, TIE

ANCHOR, LOW, HIGH, FLOOR = range(4)
"""The rows of a door, which is the state of the swinging-door compression."""
TINY_STEP = 1e-12
"""A step that a breakpoint cuts below this share of t does not set the next step's size."""
_WIDE_OPEN = np.float32(3e38)
_INSIDE = 1e-9
"""Curves are evaluated this share of a piece inside its ends, to avoid 0/0 where rates vanish."""


@inner_kernel
def _size(cost: np.float32, tolerances: Tolerances) -> np.float32:
    """The magnitude against which the error in a large seat cost is measured."""
    beyond = np.float32(tolerances.far_leeway) * (cost - np.float32(tolerances.far_price))
    return max(cost, beyond)


@inner_kernel
def sample_and_bend(
    sample: Singles, before: Floats, halfway: Floats, after: Floats, tolerances: Tolerances
) -> float:
    """Sample the seat costs after a step, and measure how far they bend within it.

    `halfway` is Euler's guess for the middle of the step. It misses the chord by twice as much as
    the solution does. The bend is the latter distance, as a share of the cost's size.
    """
    bits = np.int32(0)
    scale = np.float32(tolerances.price_scale)
    for s in range(len(sample) - 1):
        cost = after[s] - after[s + 1]
        chord = 0.5 * (cost + (before[s] - before[s + 1]))
        miss = np.float32(halfway[s] - halfway[s + 1] - chord)
        sample[s] = cost
        bend = np.float32(abs(miss) / max(scale, _size(np.float32(cost), tolerances)))
        # Floats that are not negative order as their bits do, and an integer maximum vectorises.
        bits = max(bits, bend.view(np.int32))
    return 0.5 * float(np.int32(bits).view(np.float32))


@inner_kernel
def next_step(h: float, bend: float, max_bend: float) -> float:
    """The step size whose interpolation error, which grows as h², is just within the limit."""
    return h * max(0.9 * math.sqrt(max_bend / max(bend, 1e-6 * max_bend)), 0.1)


@inner_kernel
def hides_kink(
    start: Floats, end: Floats, t: float, h: float, revenue: float, tolerances: Tolerances
) -> bool:
    """Whether an adjusted fare passes 0 within a step that is too long for it.

    That opens a class at once at every count whose seat is free, which bends no seat's cost.
    Runge-Kutta 4 then errs by up to h × rate × (the change in gain) / 24.
    """
    error = 0.0
    for o in range(start.shape[1]):
        before, after = start[GAIN, o], end[GAIN, o]
        if (before > 0) != (after > 0):
            error += h * abs(end[RATE, o] * after - start[RATE, o] * before) / 24
    return h > TINY_STEP * t and error > 3e-8 * max(revenue, tolerances.price_scale)


@kernel
def new_door(sample: Singles, tolerances: Tolerances) -> Singles:
    """The state (4, cap + 1) of the compression, anchored on the first sample."""
    door = np.empty((4, len(sample)), np.float32)
    for s in range(len(sample)):
        door[ANCHOR, s] = sample[s]
        door[LOW, s], door[HIGH, s] = -_WIDE_OPEN, _WIDE_OPEN
        door[FLOOR, s] = tolerances.max_error * tolerances.price_scale
    door[FLOOR, -1] = tolerances.max_error / 10
    return door


@inner_kernel
def fits(door: Singles, sample: Singles, days_since_anchor: float, tolerances: Tolerances) -> bool:
    """Whether one line from the anchor can reach this sample. Narrows the door by it."""
    per_day = np.float32(min(1.0 / days_since_anchor, 1e20))
    outside = np.int32(0)
    for s in range(len(sample)):
        slope = (sample[s] - door[ANCHOR, s]) * per_day
        slack = (
            max(door[FLOOR, s], np.float32(tolerances.max_error) * _size(sample[s], tolerances))
            * per_day
        )
        low, high = door[LOW, s], door[HIGH, s]
        outside = np.int32(outside | (slope < low) | (slope > high))
        # Without the outer bounds these compile to masked stores, which take three times as long.
        door[LOW, s] = max(max(slope - slack, low), -_WIDE_OPEN)
        door[HIGH, s] = min(min(slope + slack, high), _WIDE_OPEN)
    return bool(outside == 0)


@inner_kernel
def reanchor(
    door: Singles, previous: Singles, sample: Singles, days_between: float, tolerances: Tolerances
) -> None:
    """Anchor the door on the previous sample, which has just become a row."""
    for s in range(len(sample)):
        door[ANCHOR, s] = previous[s]
        door[LOW, s], door[HIGH, s] = -_WIDE_OPEN, _WIDE_OPEN
    fits(door, sample, days_between, tolerances)


@inner_kernel
def put_row(days: Floats, rows: Singles, row: int, t: float, sample: Singles | Floats) -> int:
    """Keep a sample as a row, and return the number of the next row."""
    days[row] = t
    for s in range(len(sample)):
        rows[row, s] = sample[s]
    return row + 1


@kernel(fastmath=True)
def finish(
    rows: Singles,
    price_scale: float,
    concave: bool,
    terms: Floats,
    show_probability: float,
    adjusted_fares: Singles,
    columns: Ints,
) -> tuple[Floats, Singles, NDArray[np.int32]]:
    """Split rows into survival and seat costs, and find the limits for each row of `terms`.

    `adjusted_fares` is (rows, columns), and `columns` has each class's for one seat, or -1.

    Rounding noise is removed where a cost is zero or constant, so that a fare of 0 is sold while
    seats are free, and decisions can use bisection.
    """
    count, cap = rows.shape[0], rows.shape[1] - 1
    survival = np.empty(count)
    costs = np.empty((count, cap), np.float32)
    limits = np.empty((len(terms), count), np.int32)
    noise = np.float32(1e-9 * price_scale)
    for row in range(count):
        survival[row] = -rows[row, cap]
        highest, rising, found = np.float32(0), True, costs[row]
        for s in range(cap):
            cost = rows[row, s]
            found[s] = cost if cost > noise else np.float32(0)
        first_dip = np.int32(cap)
        for s in range(cap - 1):
            first_dip = min(first_dip, np.int32(s if found[s + 1] < found[s] else cap))
        for s in range(first_dip, cap):
            cost = found[s]
            highest = max(highest, cost)
            if concave or highest - cost <= 1e-6 * max(price_scale, highest):
                found[s] = highest
            else:
                rising = False
        for j in range(len(terms)):
            charge = refund_charge(survival[row], show_probability, terms[j, 1], terms[j, 2])
            most = tie_ceiling(terms[j, 0]) - charge
            if columns[j] >= 0:
                most = tie_ceiling(terms[j, 0]) - terms[j, 0] + adjusted_fares[row, columns[j]]
            limit = np.searchsorted(found, most, side="right")
            limits[j, row] = limit if rising else -1
    return survival, costs, limits


@kernel
def tabulate_adjusted_fares(
    arrays: FlightArrays,
    days: Floats,
    survival: Floats,
    top_fare: float,
    tolerances: Tolerances,
    knots: Floats,
    fares: Singles,
) -> int:
    """Fill `knots` and `fares`, a column for each offer. Returns their number, or 0 if too many.

    The knots include the table's rows, and S(t) is read from those. A class with no buy-down cost
    then has exactly the net fare that the table charges it, so its ties stay ties.
    """
    width, never = len(arrays.offers), NEVER * (top_fare or 1.0)
    terms, samples = np.empty((TERMS, width)), np.empty((3, width))
    start, middle, end = samples[0], samples[1], samples[2]
    current = arrays.first_piece.copy()
    _sample_fares(start, arrays, current, 0.0, 1.0, never, terms)
    used = put_row(knots, fares, put_row(knots, fares, 0, -1.0, start), 0.0, start)

    longest = wanted = longest_step(arrays.pieces)
    t = piece_end = earliest = latest = 0.0
    row = 0
    while t < days[-1]:
        if used + 2 > len(knots):
            return 0
        while days[row + 1] <= t:
            row += 1
        slope = (survival[row + 1] - survival[row]) / (days[row + 1] - days[row])
        surviving = survival[row] + slope * (t - days[row])
        if t >= piece_end:
            piece_end = move_to(arrays.pieces, current, t)
            earliest, latest = t + _INSIDE * (piece_end - t), piece_end - _INSIDE * (piece_end - t)
            _sample_fares(end, arrays, current, earliest, surviving, never, terms)
            if _exceeds_tolerance(end, start, start, TIE / 10, 0.0):
                used = put_row(knots, fares, used, t, end)
                start, end = end, start
        stop = min(piece_end, days[row + 1])
        goal = stop if t + 1.2 * wanted >= stop else t + wanted
        h = goal - t
        _sample_fares(middle, arrays, current, t + h / 2, surviving + slope * h / 2, never, terms)
        _sample_fares(end, arrays, current, min(goal, latest), surviving + slope * h, never, terms)
        error, scale = tolerances.max_error / 4, tolerances.price_scale
        if h > _INSIDE * days[-1] and _exceeds_tolerance(middle, start, end, error, scale):
            wanted = h / 2
            continue
        used = put_row(knots, fares, used, goal, end)
        t, start, end, wanted = goal, end, start, min(max(wanted, 1.5 * h), longest)
    return used


@kernel(_nrt=False)
def _sample_fares(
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
    exceeds = False
    for o in range(len(middle)):
        size = max(scale, -middle[o]) if scale else abs(middle[o])
        exceeds |= abs(middle[o] - (start[o] + end[o]) / 2) > error * size
    return exceeds

"""The ingredients of the equations: rates and gains at a time, and the value at departure.

Curve 0 is the cancellation rate μ(t). Curves 1, 2, ... are the arrival rates of the classes that
have demand. An offer is a class with a party size k: it arrives at the rate λ_j(t) q_jk, and
selling it gains k (r_j - ρ_j(t)).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.equation.table_kernel import refund_charge
from seatgate_solver.jit import inner_kernel, kernel

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

START, END, AREA_BEFORE, COEFFICIENTS = range(4)
"""The columns of `Problem.pieces`."""
CURVE, SIZE, SHARE, FARE, REFUND, NO_SHOW_REFUND = range(6)
"""The columns of `Problem.offers`."""
GROUP = 4
"""Offers of one size come in groups of this many, filled up with offers that have no share."""

STAGE_TIMES = (0.0, 0.5, 0.5, 1.0)
STAGE_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
"""The classical Runge-Kutta method of order 4."""

_STEPS_OVER_A_POLYNOMIAL = 256


class Problem(NamedTuple):
    """A flight, ready to solve."""

    pieces: Floats
    """(pieces, 3 + degrees): every curve's polynomial pieces, one curve after another."""
    first_piece: Indices
    """(curves,): the row at which each curve starts."""
    offers: Floats
    """(offers, 6), by size."""
    denied_boarding_tariff: Floats
    capacity: int
    show_probability: float
    cap: int
    """The `max_reservations` of the table."""
    counts: int
    """The highest count solved for: the cap, plus a hidden margin if the cap is automatic."""


@inner_kernel
def value_in(pieces: Floats, piece: int, t: float) -> float:
    """A curve's value at a time within one of its pieces."""
    offset, value = t - pieces[piece, START], 0.0
    for column in range(pieces.shape[1] - 1, COEFFICIENTS - 1, -1):
        value = value * offset + pieces[piece, column]
    return max(value, 0.0)


@inner_kernel
def integral_in(pieces: Floats, piece: int, t: float) -> float:
    """A curve's integral from departure to a time within one of its pieces."""
    offset, value = t - pieces[piece, START], 0.0
    for column in range(pieces.shape[1] - 1, COEFFICIENTS - 1, -1):
        value = value * offset + pieces[piece, column] / (column - COEFFICIENTS + 1)
    return float(pieces[piece, AREA_BEFORE] + value * offset)


@kernel
def normalise(pieces: Floats, demands: Floats) -> Indices:
    """Scale each arrival curve to its demand, fill in the areas, and find where curves start."""
    first_piece = np.zeros(len(demands) + 1, np.int64)
    horizon = pieces[-1, END]
    curve, area = 0, 0.0
    for piece in range(len(pieces)):
        pieces[piece, AREA_BEFORE] = area
        area = integral_in(pieces, piece, pieces[piece, END])
        if pieces[piece, END] == horizon:
            if curve:
                for row in range(first_piece[curve], piece + 1):
                    for column in range(AREA_BEFORE, pieces.shape[1]):
                        pieces[row, column] *= demands[curve - 1] / area
            curve, area = curve + 1, 0.0
            if curve < len(first_piece):
                first_piece[curve] = piece + 1
    return first_piece


@inner_kernel
def move_to(pieces: Floats, current: Indices, t: float) -> float:
    """Point `current` at each curve's piece just beyond `t`, and give the next corner's time."""
    corner = horizon = float(pieces[-1, END])
    for curve in range(len(current)):
        while pieces[current[curve], END] <= t and pieces[current[curve], END] < horizon:
            current[curve] += 1
        while pieces[current[curve], START] > t:
            current[curve] -= 1
        corner = min(corner, pieces[current[curve], END])
    return corner


@inner_kernel
def terms_at(
    pieces: Floats,
    current: Indices,
    offers: Floats,
    show_probability: float,
    t: float,
    rates: Floats,
    gains: Floats,
) -> tuple[float, float, float]:
    """Fill in each offer's rate and gain. Returns μ(t), S(t) and the sum of the rates."""
    survival = math.exp(-integral_in(pieces, current[0], t))
    total = 0.0
    for offer in range(len(offers)):
        rate = offers[offer, SHARE] * value_in(pieces, current[int(offers[offer, CURVE])], t)
        charge = refund_charge(
            survival, show_probability, offers[offer, REFUND], offers[offer, NO_SHOW_REFUND]
        )
        rates[offer] = rate
        gains[offer] = offers[offer, SIZE] * (offers[offer, FARE] - charge)
        total += rate
    return value_in(pieces, current[0], t), survival, total


@inner_kernel
def longest_step(pieces: Floats) -> float:
    """A step that follows every curve's shape, however few requests there are."""
    curved = pieces.shape[1] > COEFFICIENTS + 2
    return float(pieces[-1, END]) / (_STEPS_OVER_A_POLYNOMIAL if curved else 32)


@kernel(fastmath=True)
def values_at_departure(problem: Problem) -> Floats:
    """W(0, s) = -E[cost of (Binomial(s, p) - P)⁺ denied boardings], for s from 0 to `counts`.

    With g_s(n) the expected cost of one more show-up when n are there and s more seats are held,
    g_{s+1}(n) = p g_s(n + 1) + (1 - p) g_s(n), and seat s + 1 costs p g_s(0). All terms are
    positive, so even the far tail keeps its relative accuracy.
    """
    _, _, _, costs, capacity, p, _, counts = problem
    further = np.zeros(counts + 1)
    for shown in range(capacity, counts + 1):
        further[shown] = costs[min(shown - capacity, len(costs) - 1)]
    values = np.zeros(counts + 1)
    for held in range(counts):
        values[held + 1] = values[held] - p * further[0]
        # Below this band g is still 0; above it, constant or no longer needed.
        band = further[max(capacity - held - 1, 0) : min(counts - held, capacity + len(costs))]
        for n in range(len(band) - 1):
            band[n] = p * band[n + 1] + (1 - p) * band[n]
    return values

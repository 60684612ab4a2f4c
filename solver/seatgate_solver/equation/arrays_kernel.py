"""A flight as arrays, and the kernels that evaluate its rates, gains and terminal values.

Curve 0 is the cancellation rate μ(t), and offers name the others by number. An offer is a class
with a party size k: it arrives at the rate λ_j(t) q_jk, and selling it gains k (r_j - ρ_j(t)).

A fare ladder is one family's offers for one party size, highest fare first, and `hull_kernel`
adjusts their rates and gains. A class with sales periods but no family is a ladder by itself.

With rates by class, an offer's rate is multiplied and its gain divided by its weight w_j: its
probability of flying, over that of a seat with the rates of curve 0 and `show_probability`.
"""

import math
from typing import NamedTuple

import numpy as np

from seatgate_solver.equation.hull_kernel import CLOSED, GAIN, OWN, RATE, WILLING, transform
from seatgate_solver.equation.table_kernel import refund_charge, seat_weight
from seatgate_solver.jit import inner_kernel, kernel
from seatgate_solver.model.curves import Floats, Ints

Totals = tuple[float, float, float]
"""μ(t), S(t), and the sum of the offers' rates."""

START, END, AREA_BEFORE, COEFFICIENTS = range(4)
"""The columns of `FlightArrays.pieces`."""
CURVE, SIZE, SHARE, FARE, REFUND, NO_SHOW_REFUND, CLASS = range(7)
"""The columns of `FlightArrays.offers`. `CLASS` is a place in the flight, or -1 for a stream."""
FARE_CURVE, LADDER_SIZE, ON_SALE, SHOPPERS, SHOPPER_SHARE, SELL_UP, MARK_UP = range(7, 14)
"""Further columns, present only with ladders or streams, and 0 where they do not apply.

A stream's net fare is its `FARE_CURVE`, and its `FARE` is that curve's maximum. A ladder's first
offer holds the `LADDER_SIZE`. `ON_SALE` is a curve of 0 and 1. `SHOPPERS` and `SHOPPER_SHARE` are a
family's `CURVE` and `SHARE`. `SELL_UP` is the curve u_j(t), or FRAT5 where there is a `MARK_UP`,
which is r_j / r_0 - 1.
"""
CANCELLATION, SHOW = range(14, 16)
"""Two more, present only with rates by class: the curve μ_j(t), and the show probability p_j."""
GROUP = 4
"""Offers of one size come in groups of this many, filled up with offers that have no share."""

STAGE_TIMES = (0.0, 0.5, 0.5, 1.0)
STAGE_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
"""The classical Runge-Kutta method of order 4."""

_STEPS_OVER_A_POLYNOMIAL = 256
_MIN_SHOPPER_RATE = 1e-30
"""A floor on the shoppers' rate, so that adjusted fares are defined where demand is zero."""


class FlightArrays(NamedTuple):
    """A flight in the form that the compiled kernels read."""

    pieces: Floats
    """(pieces, 3 + degrees): every curve's polynomial pieces, one curve after another."""
    first_piece: Ints
    """(curves,): the row at which each curve starts."""
    offers: Floats
    """(offers, 7, 14 or 16), by size."""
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
def normalise(pieces: Floats, demands: Floats) -> Ints:
    """Scale each curve that has a demand to it, fill in the areas, and find where curves start."""
    first_piece = np.zeros(len(demands), np.int64)
    horizon = pieces[-1, END]
    curve, area = 0, 0.0
    for piece in range(len(pieces)):
        pieces[piece, AREA_BEFORE] = area
        area = integral_in(pieces, piece, pieces[piece, END])
        if pieces[piece, END] == horizon:
            if demands[curve]:
                for row in range(first_piece[curve], piece + 1):
                    for column in range(AREA_BEFORE, pieces.shape[1]):
                        pieces[row, column] *= demands[curve] / area
            curve, area = curve + 1, 0.0
            if curve < len(first_piece):
                first_piece[curve] = piece + 1
    return first_piece


@inner_kernel
def move_to(pieces: Floats, current: Ints, t: float) -> float:
    """Point `current` at each curve's piece just beyond `t`, and return the next breakpoint."""
    corner = horizon = float(pieces[-1, END])
    for curve in range(len(current)):
        while pieces[current[curve], END] <= t and pieces[current[curve], END] < horizon:
            current[curve] += 1
        while pieces[current[curve], START] > t:
            current[curve] -= 1
        corner = min(corner, pieces[current[curve], END])
    return corner


@inner_kernel
def terms_at(arrays: FlightArrays, current: Ints, t: float, terms: Floats) -> Totals:
    """Fill in each offer's terms at a time."""
    survival = math.exp(-integral_in(arrays.pieces, current[0], t))
    total = offers_at(arrays, current, t, survival, terms)
    return value_in(arrays.pieces, current[0], t), survival, total


@inner_kernel
def offers_at(
    arrays: FlightArrays, current: Ints, t: float, survival: float, terms: Floats
) -> float:
    """Fill in each offer's terms for a given S(t), and return the sum of the rates."""
    pieces, offers, p = arrays.pieces, arrays.offers, arrays.show_probability
    total = 0.0
    for o in range(len(offers)):
        rate = offers[o, SHARE] * value_in(pieces, current[int(offers[o, CURVE])], t)
        charge = refund_charge(survival, p, offers[o, REFUND], offers[o, NO_SHOW_REFUND])
        terms[RATE, o] = terms[OWN, o] = rate
        terms[GAIN, o] = offers[o, SIZE] * (offers[o, FARE] - charge)
        total += rate
    if offers.shape[1] > FARE_CURVE:
        if offers.shape[1] > CANCELLATION:
            return _weigh_offers(pieces, current, offers, t, survival * p, terms)
        return _adjust_offers(pieces, current, offers, t, terms)
    return total


@kernel(_nrt=False)
def _adjust_offers(pieces: Floats, current: Ints, offers: Floats, t: float, terms: Floats) -> float:
    """Apply time-varying net fares, sales periods and the marginal revenue transformation."""
    total = 0.0
    for first in range(len(offers)):
        fare_curve, rungs = int(offers[first, FARE_CURVE]), int(offers[first, LADDER_SIZE])
        if fare_curve:
            terms[GAIN, first] = offers[first, SIZE] * value_in(pieces, current[fare_curve], t)
        if rungs:
            _apply_sell_up(pieces, current, offers, t, terms, first, first + rungs)
            transform(terms, offers[:, FARE], first, first + rungs, False)
        total += terms[RATE, first]
    return total


@kernel(_nrt=False)
def _weigh_offers(
    pieces: Floats, current: Ints, offers: Floats, t: float, flying: float, terms: Floats
) -> float:
    """As `_adjust_offers`, with each offer weighted against a seat that has the chance `flying`."""
    for o in range(len(offers)):
        fare_curve, rungs = int(offers[o, FARE_CURVE]), int(offers[o, LADDER_SIZE])
        if rungs:
            _apply_sell_up(pieces, current, offers, t, terms, o, o + rungs)
        if terms[GAIN, o] != CLOSED:
            net_fare, weight = net_fare_and_weight(pieces, current, offers, o, t, flying)
            if fare_curve:
                net_fare = value_in(pieces, current[fare_curve], t)
            terms[GAIN, o] = offers[o, SIZE] * net_fare / weight
            for row in (RATE, OWN, WILLING):
                terms[row, o] *= weight
    total = 0.0
    for first in range(len(offers)):
        rungs = int(offers[first, LADDER_SIZE])
        if rungs:
            transform(terms, offers[:, FARE], first, first + rungs, True)
        total += max(terms[RATE, first], 0.0)
    return total


@inner_kernel
def net_fare_and_weight(
    pieces: Floats, current: Ints, offers: Floats, o: int, t: float, flying: float
) -> tuple[float, float]:
    """An offer's net fare and weight, at its class's own cancellation and show rates."""
    survival = math.exp(-integral_in(pieces, current[int(offers[o, CANCELLATION])], t))
    charge = refund_charge(survival, offers[o, SHOW], offers[o, REFUND], offers[o, NO_SHOW_REFUND])
    return offers[o, FARE] - charge, seat_weight(survival * offers[o, SHOW], flying)


@inner_kernel
def _apply_sell_up(
    pieces: Floats, current: Ints, offers: Floats, t: float, terms: Floats, first: int, end: int
) -> None:
    """Close the offers of one ladder that are off sale, and count those willing to pay the rest."""
    arriving = value_in(pieces, current[int(offers[first, SHOPPERS])], t)
    shoppers = offers[first, SHOPPER_SHARE] * max(arriving, _MIN_SHOPPER_RATE)
    for o in range(first, end):
        share, sell_up, on_sale = 1.0, int(offers[o, SELL_UP]), int(offers[o, ON_SALE])
        if sell_up:
            share = value_in(pieces, current[sell_up], t)
            if offers[o, MARK_UP]:
                halvings = offers[o, MARK_UP] / max(share - 1, 1e-16)
                share = math.exp(-math.log(2.0) * halvings) if halvings < 600 else 0.0
        terms[WILLING, o] = shoppers * share
        if on_sale and not pieces[current[on_sale], COEFFICIENTS]:
            terms[RATE, o] = terms[OWN, o] = terms[WILLING, o] = 0.0
            terms[GAIN, o] = CLOSED


@inner_kernel
def longest_step(pieces: Floats) -> float:
    """A step that follows every curve's shape, however few requests there are."""
    curved = pieces.shape[1] > COEFFICIENTS + 2
    return float(pieces[-1, END]) / (_STEPS_OVER_A_POLYNOMIAL if curved else 32)


@kernel(fastmath=True)
def values_at_departure(arrays: FlightArrays) -> Floats:
    """W(0, s) = -E[cost of (Binomial(s, p) - P)⁺ denied boardings], for s from 0 to `counts`.

    With g_s(n) the expected cost of one more show-up when n are there and s more seats are held,
    g_{s+1}(n) = p g_s(n + 1) + (1 - p) g_s(n), and seat s + 1 costs p g_s(0). All terms are
    positive, so even the far tail keeps its relative accuracy.
    """
    _, _, _, costs, capacity, p, _, counts = arrays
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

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
from seatgate_solver.model.curves import Floats, Ints, Records

Totals = tuple[float, float, float]
"""μ(t), S(t), and the sum of the offers' rates."""

START, END, AREA_BEFORE, COEFFICIENTS = range(4)
"""The columns of `FlightArrays.pieces`."""
GROUP = 4
"""Offers of one size come in groups of this many, padded with offers that have no share."""

STAGE_TIMES = (0.0, 0.5, 0.5, 1.0)
STAGE_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
"""The classical Runge-Kutta method of order 4."""

_STEPS_OVER_A_POLYNOMIAL = 256
_MIN_SHOPPER_RATE = 1e-30
"""A floor on the shoppers' rate, so that adjusted fares are defined where demand is zero."""


class Offer(NamedTuple):
    """A class or a connecting stream, with one party size. A curve that does not apply is 0."""

    curve: int
    seats: int
    share: float
    """The share of the arrival `curve` that asks for this many seats."""
    fare: float = 0.0
    refund: float = 0.0
    no_show_refund: float = 0.0
    fare_class: int = -1
    """The index of the class in the flight, or -1 for a stream."""
    fare_curve: int = 0
    """The net fare of a stream, whose `fare` is the maximum of this curve."""
    ladder_size: int = 0
    """The number of offers in the ladder that begins with this one."""
    on_sale: int = 0
    """A curve that is 1 while the class is on sale, and otherwise 0."""
    shoppers: int = 0
    """The family's arrival curve, of which `shopper_share` asks for this many seats."""
    shopper_share: float = 0.0
    sell_up: int = 0
    """The curve u_j(t), or FRAT5 if there is a `mark_up`, which is r_j / r_0 - 1."""
    mark_up: float = 0.0
    cancellation: int = 0
    """The curve μ_j(t). It and `show_probability` are set only with rates by class."""
    show_probability: float = 0.0


# As `np.record`, its fields are attributes in uncompiled kernels too.
OFFER_RECORD = np.dtype((np.record, np.dtype(list(Offer.__annotations__.items()), align=True)))


class FlightArrays(NamedTuple):
    """A flight in the form that the compiled kernels read."""

    pieces: Floats
    """(pieces, 3 + degrees): every curve's polynomial pieces, one curve after another."""
    first_piece: Ints
    """(curves,): the row at which each curve starts."""
    offers: Records
    """The `Offer` records, in order of party size."""
    has_ladders_or_streams: bool
    has_class_rates: bool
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
    piece_end = horizon = float(pieces[-1, END])
    for curve in range(len(current)):
        while pieces[current[curve], END] <= t and pieces[current[curve], END] < horizon:
            current[curve] += 1
        while pieces[current[curve], START] > t:
            current[curve] -= 1
        piece_end = min(piece_end, pieces[current[curve], END])
    return piece_end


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
    for o, offer in enumerate(offers):
        rate = offer.share * value_in(pieces, current[offer.curve], t)
        charge = refund_charge(survival, p, offer.refund, offer.no_show_refund)
        terms[RATE, o] = terms[OWN, o] = rate
        terms[GAIN, o] = offer.seats * (offer.fare - charge)
        total += rate
    if arrays.has_ladders_or_streams:
        weighted = arrays.has_class_rates
        return _adjust_offers(pieces, current, offers, t, weighted, survival * p, terms)
    return total


@kernel(_nrt=False)
def _adjust_offers(
    pieces: Floats,
    current: Ints,
    offers: Records,
    t: float,
    weighted: bool,
    flying: float,
    terms: Floats,
) -> float:
    """Apply time-varying net fares, sales periods and the marginal revenue transformation.

    If `weighted`, each offer is weighted against a seat that flies with the probability `flying`.
    """
    for o, offer in enumerate(offers):
        if offer.ladder_size:
            _apply_sell_up(pieces, current, offers, t, terms, o, o + offer.ladder_size)
        weight = 1.0
        if weighted and terms[GAIN, o] != CLOSED:
            net_fare, weight = net_fare_and_weight(pieces, current, offer, t, flying)
            terms[GAIN, o] = offer.seats * net_fare / weight
            for row in (RATE, OWN, WILLING):
                terms[row, o] *= weight
        if offer.fare_curve:
            terms[GAIN, o] = offer.seats * value_in(pieces, current[offer.fare_curve], t) / weight
    total = 0.0
    for o, offer in enumerate(offers):
        if offer.ladder_size:
            transform(terms, offers, o, o + offer.ladder_size, weighted)
        total += max(terms[RATE, o], 0.0)
    return total


@inner_kernel
def net_fare_and_weight(
    pieces: Floats, current: Ints, offer: Offer, t: float, flying: float
) -> tuple[float, float]:
    """An offer's net fare and weight, at its class's own cancellation and show rates."""
    survival = math.exp(-integral_in(pieces, current[offer.cancellation], t))
    charge = refund_charge(survival, offer.show_probability, offer.refund, offer.no_show_refund)
    return offer.fare - charge, seat_weight(survival * offer.show_probability, flying)


@inner_kernel
def _apply_sell_up(
    pieces: Floats, current: Ints, offers: Records, t: float, terms: Floats, first: int, end: int
) -> None:
    """Close the offers of one ladder that are off sale, and count those willing to pay the rest."""
    arriving = value_in(pieces, current[offers[first].shoppers], t)
    shoppers = offers[first].shopper_share * max(arriving, _MIN_SHOPPER_RATE)
    for o in range(first, end):
        share, sell_up, on_sale = 1.0, offers[o].sell_up, offers[o].on_sale
        if sell_up:
            share = value_in(pieces, current[sell_up], t)
            if offers[o].mark_up:
                halvings = offers[o].mark_up / max(share - 1, 1e-16)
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
    costs, capacity = arrays.denied_boarding_tariff, arrays.capacity
    p, counts = arrays.show_probability, arrays.counts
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

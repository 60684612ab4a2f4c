"""Accumulates the expected sales, fares and refunds in each step of the forward equation."""

import numpy as np

from seatgate_solver.equation.arrays_kernel import (
    CLASS,
    FARE,
    LADDER_SIZE,
    NO_SHOW_REFUND,
    REFUND,
    SIZE,
    FlightArrays,
    integral_in,
    move_to,
    terms_at,
)
from seatgate_solver.equation.hull_kernel import GAIN, OWN, RATE, WILLING
from seatgate_solver.equation.table_kernel import refund_charge
from seatgate_solver.jit import inner_kernel, kernel
from seatgate_solver.model.curves import Floats, Ints, Singles

OWN_SEATS, SHOPPER_SEATS, FARES, REFUNDS, BOUGHT_DOWN = range(5)
"""The rows of the sales totals. There is a column for each class, then one for all streams."""
PRICE, CHARGE = 4, 5
"""Rows of a step's mean terms, after those of the terms at a time: a seat's fare and its ρ."""


@kernel
def requests_to_come(arrays: FlightArrays, days: float) -> Floats:
    """Each curve's integral, from `days` to departure."""
    current = arrays.first_piece.copy()
    move_to(arrays.pieces, current, days)
    areas = np.empty(len(current))
    for curve in range(len(current)):
        areas[curve] = integral_in(arrays.pieces, current[curve], days)
    return areas


@inner_kernel
def mean_terms(
    arrays: FlightArrays, current: Ints, start: float, end: float, terms: Floats, means: Floats
) -> tuple[float, float]:
    """Each offer's mean terms, by Simpson's rule. Returns the mean μ and total rate."""
    offers, p = arrays.offers, arrays.show_probability
    mean_mu = requests = 0.0
    for o in range(len(offers)):
        means[RATE, o] = means[OWN, o] = means[WILLING, o] = means[CHARGE, o] = 0.0
    for point in range(3):
        t, weight = start + (end - start) * point / 2, (4 if point == 1 else 1) / 6
        mu, survival, total = terms_at(arrays, current, t, terms)
        mean_mu, requests = mean_mu + weight * mu, requests + weight * total
        for o in range(len(offers)):
            own, willing = weight * terms[OWN, o], weight * terms[WILLING, o]
            charge = refund_charge(survival, p, offers[o, REFUND], offers[o, NO_SHOW_REFUND])
            means[RATE, o] += weight * terms[RATE, o]
            means[OWN, o] += own
            means[WILLING, o] += willing
            means[CHARGE, o] += (own + willing) * charge
    for o in range(len(offers)):
        buyers, is_stream = means[OWN, o] + means[WILLING, o], offers[o, CLASS] < 0
        means[CHARGE, o] = means[CHARGE, o] / buyers if buyers else 0.0
        means[PRICE, o] = terms[GAIN, o] / offers[o, SIZE] if is_stream else offers[o, FARE]
    return mean_mu, requests


@inner_kernel
def record_sales(
    sales: Floats, offers: Floats, means: Floats, selling: Singles, held: Floats, h: float
) -> None:
    """Record a step's sales at real fares. Shoppers buy down to the cheapest open class."""
    above = -1
    for o in range(len(offers)):
        if offers.shape[1] > LADDER_SIZE and offers[o, LADDER_SIZE]:
            above = -1
        if means[OWN, o] + means[WILLING, o] == 0:
            continue
        seat_days = h * offers[o, SIZE] * _dot(selling[o], held)
        _record(sales, offers, means, o, OWN_SEATS, seat_days * means[OWN, o])
        if means[WILLING, o]:
            _record(sales, offers, means, o, SHOPPER_SEATS, seat_days * means[WILLING, o])
            if above >= 0:
                drawn = seat_days * means[WILLING, above]
                _record(sales, offers, means, above, SHOPPER_SEATS, -drawn)
                cheaper_by = offers[above, FARE] - offers[o, FARE]
                sales[BOUGHT_DOWN, int(offers[o, CLASS])] += drawn * cheaper_by
            above = o


@inner_kernel
def _record(sales: Floats, offers: Floats, means: Floats, o: int, row: int, seats: float) -> None:
    column = int(offers[o, CLASS])
    sales[row, column] += seats
    sales[FARES, column] += seats * means[PRICE, o]
    sales[REFUNDS, column] += seats * means[CHARGE, o]


@inner_kernel
def _dot(shares: Singles, held: Floats) -> float:
    total = 0.0
    for s in range(len(held)):
        total += shares[s] * held[s]
    return total

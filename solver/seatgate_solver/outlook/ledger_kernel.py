"""The accounts of the forward equation: who asks within a step, and what they really pay."""

import numpy as np

from seatgate_solver.equation.hull_kernel import GAIN, OWN, RATE, WILLING
from seatgate_solver.equation.problem_kernel import (
    CLASS,
    FARE,
    NO_SHOW_REFUND,
    REFUND,
    RUNGS,
    SIZE,
    Floats,
    Indices,
    Problem,
    integral_in,
    move_to,
    terms_at,
)
from seatgate_solver.equation.rows_kernel import Singles
from seatgate_solver.equation.table_kernel import (
    refund_charge,
)
from seatgate_solver.jit import inner_kernel, kernel

OWN_SEATS, SHOPPER_SEATS, FARES, REFUNDS, BOUGHT_DOWN = range(5)
"""The rows of a ledger, which has a column for each class and a last one for the streams."""
PRICE, CHARGE = 4, 5
"""Rows of a step's mean terms, after those of the terms at a time: a seat's fare and its ρ."""


@kernel
def requests_to_come(problem: Problem, days: float) -> Floats:
    """Each curve's integral, from `days` to departure."""
    current = problem.first_piece.copy()
    move_to(problem.pieces, current, days)
    areas = np.empty(len(current))
    for curve in range(len(current)):
        areas[curve] = integral_in(problem.pieces, current[curve], days)
    return areas


@inner_kernel
def mean_terms(
    problem: Problem, current: Indices, start: float, end: float, terms: Floats, means: Floats
) -> tuple[float, float]:
    """Each offer's mean terms, by Simpson's rule. Returns the mean μ and total rate."""
    offers, p = problem.offers, problem.show_probability
    mean_mu = requests = 0.0
    for o in range(len(offers)):
        means[RATE, o] = means[OWN, o] = means[WILLING, o] = means[CHARGE, o] = 0.0
    for point in range(3):
        t, weight = start + (end - start) * point / 2, (4 if point == 1 else 1) / 6
        mu, survival, total = terms_at(problem, current, t, terms)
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
def book(
    ledger: Floats, offers: Floats, means: Floats, selling: Singles, held: Floats, h: float
) -> None:
    """Enter a step's sales at real fares. An open class takes the shoppers of the one above it."""
    above = -1
    for o in range(len(offers)):
        if offers.shape[1] > RUNGS and offers[o, RUNGS]:
            above = -1
        if means[OWN, o] + means[WILLING, o] == 0:
            continue
        seat_days = h * offers[o, SIZE] * _dot(selling[o], held)
        _enter(ledger, offers, means, o, OWN_SEATS, seat_days * means[OWN, o])
        if means[WILLING, o]:
            _enter(ledger, offers, means, o, SHOPPER_SEATS, seat_days * means[WILLING, o])
            if above >= 0:
                drawn = seat_days * means[WILLING, above]
                _enter(ledger, offers, means, above, SHOPPER_SEATS, -drawn)
                cheaper_by = offers[above, FARE] - offers[o, FARE]
                ledger[BOUGHT_DOWN, int(offers[o, CLASS])] += drawn * cheaper_by
            above = o


@inner_kernel
def _enter(ledger: Floats, offers: Floats, means: Floats, o: int, row: int, seats: float) -> None:
    column = int(offers[o, CLASS])
    ledger[row, column] += seats
    ledger[FARES, column] += seats * means[PRICE, o]
    ledger[REFUNDS, column] += seats * means[CHARGE, o]


@inner_kernel
def _dot(shares: Singles, held: Floats) -> float:
    total = 0.0
    for s in range(len(held)):
        total += shares[s] * held[s]
    return total

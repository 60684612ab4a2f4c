"""The forward equation: the distribution π of seats held, from the opening of sales to departure.

    dπ(s)/dτ = μ [(s + 1) π(s + 1) - s π(s)] + Σ_k [a_k(s - k) π(s - k) - a_k(s) π(s)]

Here τ runs toward departure, and a_k(s) is the rate at which the table sells parties of k with s
held. Within a step each rate is held at its mean, and an offer that opens or closes counts for the
share of the step that it is open. Only a window of counts is visited: those that π can be at.
"""

import numpy as np

from seatgate_solver.equation.problem_kernel import (
    FARE,
    NO_SHOW_REFUND,
    REFUND,
    SIZE,
    STAGE_TIMES,
    STAGE_WEIGHTS,
    Floats,
    Indices,
    Problem,
    move_to,
    terms_at,
)
from seatgate_solver.equation.rows_kernel import Singles
from seatgate_solver.equation.table_kernel import locate, refund_charge
from seatgate_solver.jit import inner_kernel, kernel

_NEGLIGIBLE = 1e-18
"""A probability that no cost within the limits can make matter."""
_LEAST_STEPS = 200


@kernel(fastmath=True)
def follow(
    problem: Problem,
    days: Floats,
    survival: Floats,
    seat_costs: Singles,
    stops: Floats,
    max_requests: float,
    max_events: float,
) -> tuple[Floats, Floats, Floats, float]:
    """Follow a table through `stops`, which fall to 0 and include every row and corner.

    Returns π at departure; the mean, 5th and 95th percentile at each stop (3, stops); the seats
    sold of each offer; and the refunds expected on those seats.
    """
    offers, cap = problem.offers, problem.cap
    count, party = len(offers), int(offers[-1, SIZE])
    held, vectors = np.zeros(cap + 1), np.empty((4, cap + 1))
    held[0] = 1.0
    selling, by_size = np.empty((count, cap + 1), np.float32), np.empty((party, cap + 1))
    terms, sold = np.empty((4, count)), np.zeros(count)
    rates, gains = terms[0], terms[1]
    curve, refunds = np.zeros((3, len(stops))), 0.0
    current = problem.first_piece.copy()
    low = high = 0

    for stop in range(1, len(stops)):
        t, goal = stops[stop - 1], stops[stop]
        move_to(problem.pieces, current, goal)
        h = t - goal
        while t > goal:
            # In a step's four stages, probability moves four cancellations or parties at most.
            low, high = max(low - 4, 0), min(high + 4 * party, cap)
            h = min(2 * h, t - goal, days[-1] / _LEAST_STEPS)
            while True:
                end = goal if t - 1.01 * h <= goal else min(t - h, np.nextafter(t, 0.0))
                mu, requests = _mean_terms(problem, current, t, end, terms)
                excess = h * max(requests / max_requests, (requests + mu * high) / max_events)
                if excess <= 1:
                    break
                h *= 0.95 / excess
            _find_open(selling, problem, days, survival, seat_costs, t, end, low, high, vectors)
            _step(held[low : high + 1], low, t - end, mu, rates, offers, selling, by_size, vectors)
            for o in range(count):
                taken = (t - end) * rates[o] * _dot(selling[o], vectors[0, : high - low + 1])
                sold[o] += taken * offers[o, SIZE]
                refunds += taken * (offers[o, SIZE] * offers[o, FARE] - gains[o])
            while abs(held[low]) < _NEGLIGIBLE:
                held[low], low = 0.0, low + 1
            while abs(held[high]) < _NEGLIGIBLE:
                held[high], high = 0.0, high - 1
            t = end
        _summarise(curve, stop, held[: high + 1])
    return held, curve, sold, refunds


@inner_kernel
def _mean_terms(
    problem: Problem, current: Indices, start: float, end: float, terms: Floats
) -> tuple[float, float]:
    """Each offer's mean rate and gain, by Simpson's rule. Returns the mean μ and total rate."""
    pieces, _, offers, _, _, p, _, _ = problem
    rates, gains, rates_now, gains_now = terms[0], terms[1], terms[2], terms[3]
    mean_mu = requests = 0.0
    for o in range(len(offers)):
        rates[o] = gains[o] = 0.0
    for point in range(3):
        t, weight = start + (end - start) * point / 2, (4 if point == 1 else 1) / 6
        mu, _, total = terms_at(pieces, current, offers, p, t, rates_now, gains_now)
        mean_mu, requests = mean_mu + weight * mu, requests + weight * total
        for o in range(len(offers)):
            rates[o] += weight * rates_now[o]
            gains[o] += weight * rates_now[o] * gains_now[o]
    for o in range(len(offers)):
        gains[o] = gains[o] / rates[o] if rates[o] else 0.0
    return mean_mu, requests


@inner_kernel
def _find_open(
    selling: Singles,
    problem: Problem,
    days: Floats,
    survival: Floats,
    seat_costs: Singles,
    start: float,
    end: float,
    low: int,
    high: int,
    scratch: Floats,
) -> None:
    """For each offer, and each count from `low`, the share of a step in which the table says yes.

    A step lies between two rows, where bid prices are straight lines, so the share is exact.
    """
    offers, p = problem.offers, problem.show_probability
    row, far0 = locate(days, start)
    far1 = (end - days[row]) / (days[row + 1] - days[row])
    survival0 = (1 - far0) * survival[row] + far0 * survival[row + 1]
    survival1 = (1 - far1) * survival[row] + far1 * survival[row + 1]
    costs0, costs1, width = scratch[0], scratch[1], high - low + 1
    for s in range(width):
        costs0[s] = costs1[s] = 0.0
    summed = 0
    for o in range(len(offers)):
        size = int(offers[o, SIZE])
        fitting = max(width - size, 0)
        while summed < size:
            near, far = seat_costs[row, low + summed :], seat_costs[row + 1, low + summed :]
            for s in range(fitting):
                costs0[s] += (1 - far0) * near[s] + far0 * far[s]
                costs1[s] += (1 - far1) * near[s] + far1 * far[s]
            summed += 1
        fare, refund, no_show_refund = offers[o, FARE], offers[o, REFUND], offers[o, NO_SHOW_REFUND]
        gain0 = size * (fare - refund_charge(survival0, p, refund, no_show_refund))
        gain1 = size * (fare - refund_charge(survival1, p, refund, no_show_refund))
        shares, too_full = selling[o], selling[o, fitting:width]
        for s in range(fitting):
            spare0, spare1 = np.float32(gain0 - costs0[s]), np.float32(gain1 - costs1[s])
            best, worst = max(spare0, spare1), min(spare0, spare1)
            partly = max(best, np.float32(0)) / max(best - worst, np.float32(1e-30))
            shares[s] = np.float32(1) if worst >= 0 else partly
        for s in range(len(too_full)):
            too_full[s] = 0


@inner_kernel
def _step(
    held: Floats,
    low: int,
    h: float,
    mu: float,
    rates: Floats,
    offers: Floats,
    selling: Singles,
    by_size: Floats,
    vectors: Floats,
) -> None:
    """Advance the window `held`, and leave its mean over the step in `vectors[0]`."""
    width = len(held)
    mean, trial, slope, start = vectors[0], vectors[1], vectors[2], vectors[3]
    for o in range(len(offers)):
        total, shares, rate = by_size[int(offers[o, SIZE]) - 1], selling[o], rates[o]
        if o == 0 or offers[o - 1, SIZE] != offers[o, SIZE]:
            for s in range(width):
                total[s] = 0.0
        for s in range(width if rate else 0):
            total[s] += rate * shares[s]
    for s in range(width):
        start[s] = trial[s] = held[s]
        mean[s] = 0.0
    for stage in range(4):
        for s in range(width - 1):
            slope[s] = mu * ((low + s + 1.0) * trial[s + 1] - (low + s) * trial[s])
        slope[width - 1] = -mu * (low + width - 1) * trial[width - 1]
        for o in range(len(offers)):
            size = int(offers[o, SIZE])
            if o == 0 or offers[o - 1, SIZE] != size:
                total, reached = by_size[size - 1], slope[size:]
                for s in range(width - size):
                    slope[s] -= total[s] * trial[s]
                for s in range(width - size):
                    reached[s] += total[s] * trial[s]
        weight, reach = STAGE_WEIGHTS[stage], h * STAGE_TIMES[min(stage + 1, 3)]
        for s in range(width):
            mean[s] += weight * trial[s]
            held[s] += h * weight * slope[s]
            trial[s] = start[s] + reach * slope[s]


@inner_kernel
def _dot(shares: Singles, held: Floats) -> float:
    total = 0.0
    for s in range(len(held)):
        total += shares[s] * held[s]
    return total


@inner_kernel
def _summarise(curve: Floats, stop: int, held: Floats) -> None:
    below = mean = 0.0
    low = high = 0
    for s in range(len(held)):
        below += held[s]
        mean += s * held[s]
        low += int(below < 0.05)
        high += int(below < 0.95)
    curve[0, stop], curve[1, stop], curve[2, stop] = mean, low, high

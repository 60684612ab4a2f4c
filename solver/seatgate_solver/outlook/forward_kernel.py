"""The forward equation: the distribution π of seats held, from the opening of sales to departure.

    dπ(s)/dτ = μ [(s + 1) π(s + 1) - s π(s)] + Σ_k [a_k(s - k) π(s - k) - a_k(s) π(s)]

Here τ runs toward departure, and a_k(s) is the rate at which the table sells parties of k with s
held. Within a step each rate is held at its mean, and an offer that opens or closes counts for the
share of the step that it is open. Only the counts at which π is not negligible are visited.
"""

from typing import NamedTuple

import numpy as np

from seatgate_solver.equation import arrays_kernel, table_kernel
from seatgate_solver.equation.arrays_kernel import STAGE_TIMES, STAGE_WEIGHTS, FlightArrays
from seatgate_solver.equation.hull_kernel import GAIN, OWN, RATE, TERMS, WILLING
from seatgate_solver.equation.table_kernel import TableArrays
from seatgate_solver.jit import inner_kernel, kernel
from seatgate_solver.model.curves import Floats, Ints, Records, Singles

_NEGLIGIBLE = 1e-18
"""Probabilities below this are dropped, since no permitted cost could make them matter."""
OWN_SEATS, SHOPPER_SEATS, FARES, REFUNDS, BOUGHT_DOWN = range(5)
"""The rows of the sales totals. There is a column for each class, then one for all streams."""
PRICE, CHARGE = 4, 5
"""Rows of a step's mean terms, after those of the terms at a time: a seat's fare and its ρ."""


class StepLimits(NamedTuple):
    """Upper limits on the days, expected requests and expected events in one integration step."""

    days: float
    requests: float
    events: float


@kernel(fastmath=True)
def integrate(
    arrays: FlightArrays,
    table: TableArrays,
    reservations: int,
    stops: Floats,
    most: StepLimits,
    keep_at: Ints,
) -> tuple[Floats, Floats, Floats]:
    """Integrate from a count through `stops`, which fall and include every row and breakpoint.

    Returns π at the stops `keep_at`, which rise; for each stop, the mean, 5th and 95th percentile
    and the seats sold so far in each class and to streams (4 + classes, stops); and the totals.
    """
    offers, top = arrays.offers, arrays.counts
    count, party = len(offers), offers[-1].seats
    held, vectors = np.zeros(top + 1), np.empty((4, top + 1))
    selling, by_size = np.empty((count, top + 1), np.float32), np.empty((party, top + 1))
    terms, means = np.zeros((TERMS, count)), np.zeros((CHARGE + 1, count))
    sales = np.zeros((BOUGHT_DOWN + 1, len(table.terms) + 1))
    kept, curve = np.zeros((len(keep_at), top + 1)), np.zeros((3 + sales.shape[1], len(stops)))
    current = arrays.first_piece.copy()
    held[reservations] = 1.0
    low = high = reservations
    keeping = 0

    for stop in range(len(stops)):
        t, goal = stops[max(stop - 1, 0)], stops[stop]
        arrays_kernel.move_to(arrays.pieces, current, goal)
        h = t - goal
        while t > goal:
            # In a step's four stages, probability moves four cancellations or parties at most.
            low, high = max(low - 4, 0), min(high + 4 * party, top)
            h = min(2 * h, t - goal, most.days)
            while True:
                end = goal if t - 1.01 * h <= goal else min(t - h, np.nextafter(t, 0.0))
                mu, requests = _mean_terms(arrays, current, t, end, terms, means)
                excess = h * max(requests / most.requests, (requests + mu * high) / most.events)
                if excess <= 1:
                    break
                h *= 0.95 / excess
            _find_open(selling, offers, table, means, t, end, low, high, vectors)
            window = held[low : high + 1]
            _step(window, low, t - end, mu, means[RATE], offers, selling, by_size, vectors)
            _record_sales(sales, offers, means, selling, vectors[0, : len(window)], t - end)
            while abs(held[low]) < _NEGLIGIBLE:
                held[low], low = 0.0, low + 1
            while abs(held[high]) < _NEGLIGIBLE:
                held[high], high = 0.0, high - 1
            t = end
        _summarise(curve, stop, held[low : high + 1], low)
        for column in range(sales.shape[1]):
            curve[3 + column, stop] = sales[OWN_SEATS, column] + sales[SHOPPER_SEATS, column]
        while keeping < len(keep_at) and keep_at[keeping] == stop:
            for s in range(low, high + 1):
                kept[keeping, s] = max(held[s], 0.0)
            keeping += 1
    return kept, curve, sales


@inner_kernel
def _find_open(
    selling: Singles,
    offers: Records,
    table: TableArrays,
    means: Floats,
    start: float,
    end: float,
    low: int,
    high: int,
    scratch: Floats,
) -> None:
    """For each offer, and each count from `low`, the share of a step in which the table accepts.

    A step lies between two rows and two knots, where bid prices are linear, so this is exact.
    """
    days, survival, seat_costs, knots = table.days, table.survival, table.seat_costs, table.knots
    knot, past0, past1 = 0, 0.0, 0.0
    if len(knots):
        knot, past0 = table_kernel.locate(knots, start)
        past1 = (end - knots[knot]) / (knots[knot + 1] - knots[knot])
    row, far0 = table_kernel.locate(days, start)
    far1 = (end - days[row]) / (days[row + 1] - days[row])
    survival0 = (1 - far0) * survival[row] + far0 * survival[row + 1]
    survival1 = (1 - far1) * survival[row] + far1 * survival[row + 1]
    costs0, costs1, width = scratch[0], scratch[1], high - low + 1
    for s in range(width):
        costs0[s] = costs1[s] = 0.0
    summed = 0
    for o in range(len(offers)):
        size = offers[o].seats
        fitting = max(min(width, seat_costs.shape[1] + 1 - low) - size, 0)
        while summed < size:
            near, far = seat_costs[row, low + summed :], seat_costs[row + 1, low + summed :]
            for s in range(fitting):
                costs0[s] += (1 - far0) * near[s] + far0 * far[s]
                costs1[s] += (1 - far1) * near[s] + far1 * far[s]
            summed += 1
        if means[OWN, o] + means[WILLING, o] == 0:
            continue
        gain0 = gain1 = size * table_kernel.tie_ceiling(means[PRICE, o])
        fare_class = offers[o].fare_class
        if fare_class >= 0:
            gain0 -= size * table_kernel.charge_of(table, fare_class, size, survival0, knot, past0)
            gain1 -= size * table_kernel.charge_of(table, fare_class, size, survival1, knot, past1)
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
    offers: Records,
    selling: Singles,
    by_size: Floats,
    vectors: Floats,
) -> None:
    """Advance the window `held`, and leave its mean over the step in `vectors[0]`."""
    width = len(held)
    mean, trial, slope, start = vectors[0], vectors[1], vectors[2], vectors[3]
    for o in range(len(offers)):
        total, shares, rate = by_size[offers[o].seats - 1], selling[o], rates[o]
        if o == 0 or offers[o - 1].seats != offers[o].seats:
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
            size = offers[o].seats
            if o == 0 or offers[o - 1].seats != size:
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
def _summarise(curve: Floats, stop: int, held: Floats, first: int) -> None:
    below = mean = 0.0
    low = high = first
    for s in range(len(held)):
        below += held[s]
        mean += (first + s) * held[s]
        low += int(below < 0.05)
        high += int(below < 0.95)
    curve[0, stop], curve[1, stop], curve[2, stop] = mean, low, high


@kernel
def requests_to_come(arrays: FlightArrays, days: float) -> Floats:
    """Each curve's integral, from `days` to departure."""
    current = arrays.first_piece.copy()
    arrays_kernel.move_to(arrays.pieces, current, days)
    areas = np.empty(len(current))
    for curve in range(len(current)):
        areas[curve] = arrays_kernel.integral_in(arrays.pieces, current[curve], days)
    return areas


@inner_kernel
def _mean_terms(
    arrays: FlightArrays, current: Ints, start: float, end: float, terms: Floats, means: Floats
) -> tuple[float, float]:
    """Each offer's mean terms, by Simpson's rule. Returns the mean μ and total rate."""
    offers, p = arrays.offers, arrays.show_probability
    mean_mu = requests = 0.0
    for o in range(len(offers)):
        means[RATE, o] = means[OWN, o] = means[WILLING, o] = means[CHARGE, o] = 0.0
    for point in range(3):
        t, weight = start + (end - start) * point / 2, (4 if point == 1 else 1) / 6
        mu, survival, total = arrays_kernel.terms_at(arrays, current, t, terms)
        mean_mu, requests = mean_mu + weight * mu, requests + weight * total
        for o in range(len(offers)):
            own, willing = weight * terms[OWN, o], weight * terms[WILLING, o]
            charge = table_kernel.refund_charge(
                survival, p, offers[o].refund, offers[o].no_show_refund
            )
            means[RATE, o] += weight * terms[RATE, o]
            means[OWN, o] += own
            means[WILLING, o] += willing
            means[CHARGE, o] += (own + willing) * charge
    for o in range(len(offers)):
        buyers, is_stream = means[OWN, o] + means[WILLING, o], offers[o].fare_class < 0
        means[CHARGE, o] = means[CHARGE, o] / buyers if buyers else 0.0
        means[PRICE, o] = terms[GAIN, o] / offers[o].seats if is_stream else offers[o].fare
    return mean_mu, requests


@inner_kernel
def _record_sales(
    sales: Floats, offers: Records, means: Floats, selling: Singles, held: Floats, h: float
) -> None:
    """Record a step's sales at real fares. Shoppers buy down to the cheapest open class."""
    above = -1
    for o in range(len(offers)):
        if offers[o].ladder_size:
            above = -1
        if means[OWN, o] + means[WILLING, o] == 0:
            continue
        seat_days = h * offers[o].seats * _dot(selling[o], held)
        _record(sales, offers, means, o, OWN_SEATS, seat_days * means[OWN, o])
        if means[WILLING, o]:
            _record(sales, offers, means, o, SHOPPER_SEATS, seat_days * means[WILLING, o])
            if above >= 0:
                drawn = seat_days * means[WILLING, above]
                _record(sales, offers, means, above, SHOPPER_SEATS, -drawn)
                cheaper_by = offers[above].fare - offers[o].fare
                sales[BOUGHT_DOWN, offers[o].fare_class] += drawn * cheaper_by
            above = o


@inner_kernel
def _record(sales: Floats, offers: Records, means: Floats, o: int, row: int, seats: float) -> None:
    column = offers[o].fare_class
    sales[row, column] += seats
    sales[FARES, column] += seats * means[PRICE, o]
    sales[REFUNDS, column] += seats * means[CHARGE, o]


@inner_kernel
def _dot(shares: Singles, held: Floats) -> float:
    total = 0.0
    for s in range(len(held)):
        total += shares[s] * held[s]
    return total

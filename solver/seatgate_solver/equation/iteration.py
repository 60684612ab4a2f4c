"""The successive approximation V_0, V_1, ..., stopped by its error bound.

V_n rises to V and falls short of it by at most r E[(N - n)⁺], where N is the Poisson number of
requests and r the most that one can pay. This is the cross-check of the one-pass method. The two
share the flight's arrays, the rule for a step's size and the choice of rows, but not the equation.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from seatgate_solver.equation import arrays_kernel, iteration_kernel, rows_kernel
from seatgate_solver.equation.arrays import ArrayBuilder
from seatgate_solver.equation.arrays_kernel import FlightArrays
from seatgate_solver.equation.hull_kernel import TERMS
from seatgate_solver.equation.rows import Solution, integration_error, most_rows, table_from
from seatgate_solver.equation.tolerances import Tolerances, tolerances_for
from seatgate_solver.errors import InputError
from seatgate_solver.model.class_rates import hazards, show_probabilities, simplified
from seatgate_solver.model.curves import Floats, Singles
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import (
    cancellation_rate,
    has_class_rates,
    requests_to_come,
    sources_of,
    top_fares,
    total_demand,
)
from seatgate_solver.model.work import MAX_WORK, work_estimate
from seatgate_solver.table.prices import seat_weight
from seatgate_solver.table.table import Table

_SHORTFALL = 1e-7
"""The iteration stops once its bound is this share of the top fare."""


class Approximation(NamedTuple):
    """One of the successive approximations to a flight's expected revenue."""

    expected_revenue: float
    """V_n(T, 0): the best that can be earned by accepting only among the first n requests."""
    error_bound: float
    """The most by which that can fall short of the optimum."""


def successive_approximations(flight: Flight) -> list[Approximation]:
    """V_0, V_1, ... for the empty flight, until the error bound is negligible."""
    if has_class_rates(flight := simplified(flight)):
        raise InputError("The error bounds hold only if all classes cancel and show up alike")
    _, revenues = _iterate(flight, flight.horizon_days)
    bounds = _error_bounds(flight, total_demand(flight))
    return list(map(Approximation, revenues.tolist(), bounds.tolist()))


def cap_loss_bound(flight: Flight, *, max_reservations: int) -> float:
    """The thesis's bound on the revenue lost to a cap (Lemma 13): r Λ^(cap + 1) / (cap - 1)!.

    It holds for single seats, and is very loose: it says little until the cap nears e Λ.
    """
    if max_reservations < 1:
        raise InputError(f"max_reservations must be 1 or more, not {max_reservations}")
    if _largest_request(flight)[0] > 1:
        raise InputError("The bound holds only for flights without party_sizes above 1")
    demand = total_demand(flight)
    if not (demand and flight.top_fare):
        return 0.0
    power = (max_reservations + 1) * math.log(demand) - math.lgamma(max_reservations)
    exponent = math.log(flight.top_fare) + power
    return math.exp(exponent) if exponent < 709 else math.inf


def solve_table(flight: Flight, pooled: Flight | None = None) -> Table:
    """Solve a flight by successive approximation. `pooled` is as for `hjb.solve_table`."""
    solution, _ = _iterate(flight, flight.horizon_days, pooled)
    return table_from(flight, ArrayBuilder(flight, None, pooled), solution)


def values_at(flight: Flight, days: float) -> Floats:
    """W(days, s) for each count."""
    return _iterate(flight, days)[0].values


def _largest_request(flight: Flight) -> tuple[int, float]:
    """The most seats that one request can ask for, and the most that one can pay."""
    requests = [
        (size, size * fare)
        for source, fare in zip(sources_of(flight), top_fares(flight), strict=True)
        for size, share in source.party_sizes.items()
        if share
    ]
    return max(size for size, _ in requests), max(price for _, price in requests)


def _weighted_demand(flight: Flight, pooled: Flight) -> float:
    """An upper bound on the requests expected, with each counted at its weight."""
    days = np.linspace(0, flight.horizon_days, 257)
    flying = show_probabilities(flight)[:, None] * np.exp(-hazards(flight, days))
    average = pooled.show_probability * np.exp(-cancellation_rate(pooled).integral(days))
    weights = np.array(list(map(seat_weight, flying[:-1].max(axis=0), average)))
    return float(np.diff(requests_to_come(flight, days)) @ np.maximum(weights[:-1], weights[1:]))


def _error_bounds(flight: Flight, demand: float) -> Floats:
    """The bound for V_0, V_1, ..., up to the first that is small enough."""
    more_than = pdtrc(np.arange(int(demand + 12 * math.sqrt(demand)) + 30), demand)
    bounds: Floats = _largest_request(flight)[1] * np.cumsum(more_than[::-1])[::-1]
    return bounds[: np.argmax(bounds <= _SHORTFALL * flight.top_fare) + 1]


def _iterate(flight: Flight, until: float, pooled: Flight | None = None) -> tuple[Solution, Floats]:
    """The last iterate, and every iterate's value for the empty flight."""
    demand = _weighted_demand(flight, pooled) if pooled else total_demand(flight)
    sweeps = 1 + demand
    if (work := work_estimate(flight)[0] * sweeps) > MAX_WORK:
        raise InputError(
            f"This flight is too large for the iteration: its {sweeps:.0f} sweeps have a work"
            f" estimate of {work:.2g}, and the limit is {MAX_WORK:.0e}. Use the method 'hjb'."
        )
    arrays, tolerances = ArrayBuilder(flight, None, pooled).arrays(), tolerances_for(flight)
    return _integrate_steps(arrays, len(_error_bounds(flight, demand)), until, tolerances)


def _integrate_steps(
    arrays: FlightArrays, iterates: int, until: float, tolerances: Tolerances
) -> tuple[Solution, Floats]:
    pieces, cap = arrays.pieces, arrays.cap
    current = arrays.first_piece.copy()
    terms = np.empty((3, TERMS, len(arrays.offers)))

    def events_and_survival(t: float, its_terms: Floats) -> tuple[float, float]:
        mu, survival, requests = arrays_kernel.terms_at(arrays, current, t, its_terms)
        return requests + mu * arrays.counts, survival

    def sample_of(before: Floats, halfway: Floats, after: Floats) -> tuple[Singles, float]:
        sample = np.full(cap + 1, -1.0, np.float32)
        return sample, rows_kernel.sample_and_bend(sample, before, halfway, after, tolerances)

    values = np.tile(arrays_kernel.values_at_departure(arrays), (iterates, 1))
    after = np.empty_like(values)
    previous, _ = sample_of(values[0], values[0], values[0])
    door, days, rows = rows_kernel.new_door(previous, tolerances), [0.0], [previous]
    t = 0.0
    longest = wanted = arrays_kernel.longest_step(pieces)
    while t < until:
        if wanted < 1e-14 * t or len(rows) >= most_rows(arrays):
            raise integration_error(t, out_of_rows=len(rows) >= most_rows(arrays))
        end = min(t + wanted, t + longest, arrays_kernel.move_to(pieces, current, t), until)
        h = end - t
        rates, survival = zip(*map(events_and_survival, (t, t + h / 2, end), terms), strict=True)
        if h * max(rates) > tolerances.max_events:
            wanted = max(0.95 * tolerances.max_events / max(rates), h / 10)
            continue
        if rows_kernel.hides_kink(terms[0], terms[2], t, h, values[-1, 0], tolerances):
            wanted = h / 2
            continue
        halfway = iteration_kernel.advance(arrays, current, t, h, values, after)
        sample, bend = sample_of(values[-1], halfway, after[-1])
        bend = max(bend, abs(survival[1] - (survival[0] + survival[2]) / 2))
        if h > rows_kernel.TINY_STEP * t or bend > tolerances.max_bend or end == t + wanted:
            wanted = rows_kernel.next_step(h, bend, tolerances.max_bend)
        if bend > tolerances.max_bend:
            continue
        sample[cap] = -survival[2]
        if not rows_kernel.fits(door, sample, end - days[-1], tolerances):
            days.append(t)
            rows.append(previous)
            rows_kernel.reanchor(door, previous, sample, h, tolerances)
        t, previous, values, after = end, sample, after, values
    kept = np.array([*days, t]), np.array([*rows, previous])
    return Solution(arrays, tolerances, values[-1], *kept), values[:, 0]

"""One pass over the Hamilton-Jacobi-Bellman equation, from departure back to the opening of sales.

    ∂W/∂t = μ(t) s [W(s - 1) - W(s)] + Σ_offers rate(t) max(gain(t) + W(s + k) - W(s), 0)

The method is the classical Runge-Kutta 4. A step ends at every corner of a curve, stays within the
stability limit set by the local rates, and shrinks wherever the bid prices bend.
Near departure most seats are free, and W is level there, so those counts are left out.
"""

import numpy as np

from seatgate_solver.equation.arrays_kernel import (
    FARE_CURVE,
    SIZE,
    FlightArrays,
    longest_step,
    move_to,
    terms_at,
    values_at_departure,
)
from seatgate_solver.equation.hull_kernel import TERMS
from seatgate_solver.equation.rows_kernel import (
    TINY_STEP,
    fits,
    hides_kink,
    new_door,
    next_step,
    put_row,
    rehinge,
    sample_and_bend,
)
from seatgate_solver.equation.stage_kernel import (
    aligned_vectors,
    extend,
    first_priced,
    stage,
    widen,
)
from seatgate_solver.equation.tolerances import Tolerances
from seatgate_solver.jit import inner_kernel, kernel
from seatgate_solver.model.curves import Floats, Ints, Singles

FORBIDDEN = -1e200
"""The value of a count above a hard cap. It is so negative that no sale can reach it."""


@kernel
def integrate(
    arrays: FlightArrays, until: float, tolerances: Tolerances, days: Floats, rows: Singles
) -> tuple[Floats, int]:
    """Fill `days` and `rows`. Returns W(until, s) for each count, and the number of rows filled.

    The last day falls short of `until` if the rows ran out, or if the steps shrank to nothing.
    """
    counts = arrays.counts
    vectors = aligned_vectors(7, counts + 2 + int(arrays.offers[-1, SIZE]))
    at_departure = values_at_departure(arrays)
    for s in range(counts + 1):
        vectors[0, s + 1], vectors[6, s + 1] = at_departure[s], s
    samples = np.zeros((2, arrays.cap + 1), np.float32)
    sample_and_bend(samples[0], at_departure, at_departure, at_departure, tolerances)
    samples[0, -1] = -1.0
    put_row(days, rows, 0, 0.0, samples[0])
    door = new_door(samples[0], tolerances)
    terms = np.empty((3, TERMS, len(arrays.offers)))
    current = arrays.first_piece.copy()
    used = _integrate_steps(
        arrays, until, tolerances, days, rows, vectors, samples, door, terms, current
    )
    return vectors[0, 1 : counts + 2], used


@inner_kernel
def _integrate_steps(
    arrays: FlightArrays,
    until: float,
    tolerances: Tolerances,
    days: Floats,
    rows: Singles,
    vectors: Floats,
    samples: Singles,
    door: Singles,
    terms: Floats,
    current: Ints,
) -> int:
    """Step from 0 to `until`. For the terms, 0, 1 and 2 are a step's start, middle and end."""
    pieces, _, offers, costs, _, p, cap, counts = arrays
    max_bend, max_events = tolerances.max_bend, tolerances.max_events
    w, w1, w2, w3, base = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    after, held = vectors[5], vectors[6, 1 : counts + 2]
    terms0, terms1, terms2 = terms[0], terms[1], terms[2]
    previous, sample = samples[0], samples[1]
    party = int(offers[-1, SIZE])
    # Above a hidden margin a seat costs its upper bound, γ p S(t); above a hard cap, too much.
    beyond, hard = costs[-1] * p, (-FORBIDDEN if cap == counts else 0.0)

    longest = wanted = longest_step(pieces)
    t = corner = mu0 = survival0 = total0 = 0.0
    used, first = 1, first_priced(w, cap, tolerances.price_scale)
    while t < until and used < len(days) - 1:
        if t >= corner:
            corner = min(move_to(pieces, current, t), until)
            mu0, survival0, total0 = terms_at(arrays, current, t, terms0)
        h = min(wanted, longest, max_events / max(total0 + mu0 * counts, 1e-200))
        if h < 1e-14 * t:
            break
        end = corner if t + 1.01 * h >= corner else t + h
        h = end - t
        mu1, survival1, total1 = terms_at(arrays, current, t + h / 2, terms1)
        mu2, survival2, total2 = terms_at(arrays, current, end, terms2)
        events = h * max(total1 + mu1 * counts, total2 + mu2 * counts)
        if events > 1.06 * max_events:
            wanted = h * max(max_events / events, 0.1)
            continue
        if offers.shape[1] > FARE_CURVE and hides_kink(
            terms0, terms2, t, h, w[first + 1], tolerances
        ):
            wanted = h / 2
            continue

        first = widen(w, first, cap, 4 * party, tolerances.price_scale)
        v0, v1, v2, v3, v4 = w[first:], w1[first:], w2[first:], w3[first:], after[first:]
        priced, top = held[first:], counts - first
        extend(v0, top, party, hard + beyond * survival0)
        stage(v1, v0, v0, h / 2, mu0, terms0, offers, priced)
        extend(v1, top, party, hard + beyond * survival1)
        stage(v2, v0, v1, h / 2, mu1, terms1, offers, priced)
        extend(v2, top, party, hard + beyond * survival1)
        stage(v3, v0, v2, h, mu1, terms1, offers, priced)
        extend(v3, top, party, hard + beyond * survival2)
        for s in range(len(priced)):
            base[s + 1] = (v1[s + 1] + 2 * v2[s + 1] + v3[s + 1] - v0[s + 1]) * (1 / 3)
        stage(v4, base, v3, h / 6, mu2, terms2, offers, priced)

        bend = sample_and_bend(sample[first:], v0[1:], v1[1:], v4[1:], tolerances)
        bend = max(bend, abs(survival1 - (survival0 + survival2) / 2))
        if h > TINY_STEP * t or bend > max_bend or end < corner:
            wanted = next_step(h, bend, max_bend)
        if bend > 1.3 * max_bend:
            continue

        sample[cap] = -survival2
        if not fits(door, sample, end - days[used - 1], tolerances):
            put_row(days, rows, used, t, previous)
            used += 1
            rehinge(door, previous, sample, h, tolerances)
        t, mu0, survival0, total0 = end, mu2, survival2, total2
        w, after, previous, sample = after, w, sample, previous
        terms0, terms2 = terms2, terms0

    put_row(days, rows, used, t, previous)
    for s in range(len(w)):
        vectors[0, s] = w[max(s, first + 1)]
    return used + 1

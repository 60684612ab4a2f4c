"""One pass over the Hamilton-Jacobi-Bellman equation, from departure back to the opening of sales.

    ∂W/∂t = μ(t) s [W(s - 1) - W(s)] + Σ_offers rate(t) max(gain(t) + W(s + k) - W(s), 0)

The method is the classical Runge-Kutta 4. A step ends at every breakpoint of a curve, stays within
the stability limit set by the local rates, and shrinks where the bid prices have high curvature.
Near departure most seats are free, and W is constant there, so those counts are left out.

A vector of values holds W(s) at index s + 1. It has one spare cell below, and room above for the
largest party, so that the inner loops have no branches and compile to vector instructions.
"""

import numpy as np

from seatgate_solver.equation import arrays_kernel, rows_kernel
from seatgate_solver.equation.arrays_kernel import GROUP, FlightArrays
from seatgate_solver.equation.hull_kernel import GAIN, RATE, TERMS
from seatgate_solver.equation.tolerances import Tolerances
from seatgate_solver.jit import inner_kernel, kernel
from seatgate_solver.model.curves import Floats, Ints, Records, Singles

FORBIDDEN = -1e200
"""The value of a count above a hard cap. It is so negative that no sale can reach it."""
_FREE = 1e-10
"""Seats that cost less than this share of the price scale are free."""
_LINE = 8
"""The values in a cache line."""


@kernel
def integrate(
    arrays: FlightArrays, until: float, tolerances: Tolerances, days: Floats, rows: Singles
) -> tuple[Floats, int]:
    """Fill `days` and `rows`. Returns W(until, s) for each count, and the number of rows filled.

    The last day falls short of `until` if the rows ran out, or if the steps shrank to nothing.
    """
    counts = arrays.counts
    vectors = _aligned_vectors(7, counts + 2 + arrays.offers[-1].seats)
    at_departure = arrays_kernel.values_at_departure(arrays)
    for s in range(counts + 1):
        vectors[0, s + 1], vectors[6, s + 1] = at_departure[s], s
    samples = np.zeros((2, arrays.cap + 1), np.float32)
    rows_kernel.sample_and_bend(samples[0], at_departure, at_departure, at_departure, tolerances)
    samples[0, -1] = -1.0
    rows_kernel.put_row(days, rows, 0, 0.0, samples[0])
    door = rows_kernel.new_door(samples[0], tolerances)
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
    pieces, offers, cap, counts = arrays.pieces, arrays.offers, arrays.cap, arrays.counts
    max_bend, max_events = tolerances.max_bend, tolerances.max_events
    w, w1, w2, w3, base = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    after, held = vectors[5], vectors[6, 1 : counts + 2]
    terms0, terms1, terms2 = terms[0], terms[1], terms[2]
    previous, sample = samples[0], samples[1]
    party = offers[-1].seats
    # Above a hidden margin, a seat costs its upper bound γ p S(t). Above a hard cap, none sells.
    beyond = arrays.denied_boarding_tariff[-1] * arrays.show_probability
    hard = -FORBIDDEN if cap == counts else 0.0

    longest = wanted = arrays_kernel.longest_step(pieces)
    t = piece_end = mu0 = survival0 = total0 = 0.0
    used, first = 1, _first_priced(w, cap, tolerances.price_scale)
    while t < until and used < len(days) - 1:
        if t >= piece_end:
            piece_end = min(arrays_kernel.move_to(pieces, current, t), until)
            mu0, survival0, total0 = arrays_kernel.terms_at(arrays, current, t, terms0)
        h = min(wanted, longest, max_events / max(total0 + mu0 * counts, 1e-200))
        if h < 1e-14 * t:
            break
        end = piece_end if t + 1.01 * h >= piece_end else t + h
        h = end - t
        mu1, survival1, total1 = arrays_kernel.terms_at(arrays, current, t + h / 2, terms1)
        mu2, survival2, total2 = arrays_kernel.terms_at(arrays, current, end, terms2)
        events = h * max(total1 + mu1 * counts, total2 + mu2 * counts)
        if events > 1.06 * max_events:
            wanted = h * max(max_events / events, 0.1)
            continue
        if arrays.has_ladders_or_streams and rows_kernel.hides_kink(
            terms0, terms2, t, h, w[first + 1], tolerances
        ):
            wanted = h / 2
            continue

        first = _widen(w, first, cap, 4 * party, tolerances.price_scale)
        v0, v1, v2, v3, v4 = w[first:], w1[first:], w2[first:], w3[first:], after[first:]
        priced, top = held[first:], counts - first
        _extend(v0, top, party, hard + beyond * survival0)
        _stage(v1, v0, v0, h / 2, mu0, terms0, offers, priced)
        _extend(v1, top, party, hard + beyond * survival1)
        _stage(v2, v0, v1, h / 2, mu1, terms1, offers, priced)
        _extend(v2, top, party, hard + beyond * survival1)
        _stage(v3, v0, v2, h, mu1, terms1, offers, priced)
        _extend(v3, top, party, hard + beyond * survival2)
        for s in range(len(priced)):
            base[s + 1] = (v1[s + 1] + 2 * v2[s + 1] + v3[s + 1] - v0[s + 1]) * (1 / 3)
        _stage(v4, base, v3, h / 6, mu2, terms2, offers, priced)

        bend = rows_kernel.sample_and_bend(sample[first:], v0[1:], v1[1:], v4[1:], tolerances)
        bend = max(bend, abs(survival1 - (survival0 + survival2) / 2))
        if h > rows_kernel.TINY_STEP * t or bend > max_bend or end < piece_end:
            wanted = rows_kernel.next_step(h, bend, max_bend)
        if bend > 1.3 * max_bend:
            continue

        sample[cap] = -survival2
        if not rows_kernel.fits(door, sample, end - days[used - 1], tolerances):
            used = rows_kernel.put_row(days, rows, used, t, previous)
            rows_kernel.reanchor(door, previous, sample, h, tolerances)
        t, mu0, survival0, total0 = end, mu2, survival2, total2
        w, after, previous, sample = after, w, sample, previous
        terms0, terms2 = terms2, terms0

    for s in range(len(w)):
        vectors[0, s] = w[max(s, first + 1)]
    return rows_kernel.put_row(days, rows, used, t, previous)


@kernel
def _aligned_vectors(count: int, width: int) -> Floats:
    """Vectors in which W(0) starts a 64-byte cache line, so that no store straddles two."""
    stride = (width + 7) // 8 * 8
    block = np.zeros(count * stride + 8)
    start = (7 - np.int64(block.ctypes.data) // 8) % 8
    return block[start : start + count * stride].reshape(count, stride)


@inner_kernel
def _extend(values: Floats, counts: int, largest_party: int, seat_cost: float) -> None:
    """Extrapolate W as a constant below the counts, and at `seat_cost` for each seat above them."""
    values[0] = values[1]
    for above in range(1, largest_party + 1):
        values[counts + 1 + above] = values[counts + 1] - above * seat_cost


@inner_kernel
def _first_priced(values: Floats, cap: int, price_scale: float) -> int:
    """The first count of the first cache line in which a seat has a cost."""
    first = 0
    while first + _LINE < cap and values[1] - values[first + _LINE + 1] <= _FREE * price_scale:
        first += _LINE
    return first


@inner_kernel
def _widen(values: Floats, first: int, cap: int, reach: int, price_scale: float) -> int:
    """Lower the first count solved for, until seats are free as far as a step can reach."""
    while first and (
        first + reach >= cap or values[first + 1] - values[first + reach + 2] > _FREE * price_scale
    ):
        first -= _LINE
        for s in range(first + 1, first + _LINE + 1):
            values[s] = values[first + _LINE + 1]
    return first


@inner_kernel
def _stage(
    out: Floats,
    base: Floats,
    values: Floats,
    h: float,
    mu: float,
    terms: Floats,
    offers: Records,
    held: Floats,
) -> None:
    """out = base + h ∂W/∂t at `values`, using max(g - d, 0) = g - min(g, d)."""
    rates, gains = terms[RATE], terms[GAIN]
    for o in range(0, len(rates), GROUP):
        r0, r1, r2, r3 = h * rates[o], h * rates[o + 1], h * rates[o + 2], h * rates[o + 3]
        # Seat costs are never negative, so a negative gain has the same effect as a gain of 0.
        g0, g1 = max(gains[o], 0.0), max(gains[o + 1], 0.0)
        g2, g3 = max(gains[o + 2], 0.0), max(gains[o + 3], 0.0)
        offered = r0 * g0 + r1 * g1 + r2 * g2 + r3 * g3
        cancel = h * mu
        if o == 0 and r2 * g2 + r3 * g3 == 0:  # This is the fast path for two classes.
            for s in range(len(held)):
                here = values[s + 1]
                d = here - values[s + 2]
                lost = r0 * min(g0, d) + r1 * min(g1, d)
                out[s + 1] = base[s + 1] + (offered - lost + cancel * held[s] * (values[s] - here))
        elif o == 0:
            for s in range(len(held)):
                here = values[s + 1]
                d = here - values[s + 2]
                lost = r0 * min(g0, d) + r1 * min(g1, d) + r2 * min(g2, d) + r3 * min(g3, d)
                out[s + 1] = base[s + 1] + (offered - lost + cancel * held[s] * (values[s] - here))
        elif offered != 0:
            # An unsigned index spares the test for a negative one, which would stop vectorising.
            past_party = np.uint64(offers[o].seats + 1)
            for s in range(len(held)):
                d = values[s + 1] - values[np.uint64(s) + past_party]
                lost = r0 * min(g0, d) + r1 * min(g1, d) + r2 * min(g2, d) + r3 * min(g3, d)
                out[s + 1] += offered - lost

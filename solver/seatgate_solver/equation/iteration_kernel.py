"""One step of the successive approximations W_0, W_1, ..., W_n, all together.

    ∂W_n/∂t = μ s [W_n(s - 1) - W_n(s)]
              + Σ_offers rate [max(gain + W_{n-1}(s + k), W_{n-1}(s)) - W_n(s)]

W_n may accept only among the next n requests; W_0 accepts none. Given W_{n-1} the equation is
linear. A Runge-Kutta stage of W_n needs the same stage of W_{n-1} and nothing else, so one step of
each in turn gives what n whole sweeps would, without storing any sweep.
"""

import numpy as np

from seatgate_solver.equation import arrays_kernel
from seatgate_solver.equation.arrays_kernel import STAGE_TIMES, STAGE_WEIGHTS, FlightArrays
from seatgate_solver.equation.hull_kernel import GAIN, RATE, TERMS
from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats, Ints


@kernel(fastmath=True)
def advance(
    arrays: FlightArrays, current: Ints, t: float, h: float, before: Floats, after: Floats
) -> Floats:
    """Take all iterates (n + 1, counts + 1) to t + h. Returns the last one's second stage."""
    offers, cap, counts = arrays.offers, arrays.cap, arrays.counts
    highest_cost = arrays.denied_boarding_tariff[-1] * arrays.show_probability
    terms = np.empty((4, TERMS, len(offers)))
    mu, survival = np.empty(4), np.empty(4)
    for stage in range(4):
        at = t + STAGE_TIMES[stage] * h
        mu[stage], survival[stage], _ = arrays_kernel.terms_at(arrays, current, at, terms[stage])
    party = offers[-1].seats
    stages, earlier = np.zeros((4, counts + 1 + party)), np.zeros((4, counts + 1 + party))
    slope = np.zeros(counts + 1)

    for n in range(len(before)):
        start, end = before[n], after[n]
        for s in range(counts + 1):
            stages[0, s] = end[s] = start[s]
        for stage in range(4):
            w, fewer, cancelling = stages[stage], earlier[stage], mu[stage]
            # Above a hidden margin, a seat costs its upper bound. Above a hard cap, none sells.
            seat_cost = 1e200 if cap == counts else highest_cost * survival[stage]
            for above in range(1, party + 1):
                w[counts + above] = w[counts] - above * seat_cost
            slope[0] = 0.0
            for s in range(counts):
                slope[s + 1] = cancelling * (s + 1) * (w[s] - w[s + 1])
            for o in range(len(offers) if n else 0):
                rate, gain = terms[stage, RATE, o], terms[stage, GAIN, o]
                size = np.uint64(offers[o].seats)
                for s in range(counts + 1 if rate else 0):
                    slope[s] += rate * (max(gain + fewer[np.uint64(s) + size], fewer[s]) - w[s])
            weight = STAGE_WEIGHTS[stage] * h
            for s in range(counts + 1):
                end[s] += weight * slope[s]
            if stage < 3:
                following, reach = stages[stage + 1], STAGE_TIMES[stage + 1] * h
                for s in range(counts + 1):
                    following[s] = start[s] + reach * slope[s]
        stages, earlier = earlier, stages
    return earlier[1, : counts + 1]

"""The network optimiser's inner loops. `Connections` describes their arrays."""

import numpy as np

from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats, Ints, Singles

CASES = 16
"""A seat cost's distribution is kept as this many quantiles."""
_STRIDES, _OFFSETS = [1, 7, 11, 3, 5, 7, 3, 1, 5, 1, 3], [0, 3, 6, 11, 6, 6, 7, 5, 4, 2, 1]
_SHUFFLES = (np.outer(_STRIDES, np.arange(CASES)) + np.array(_OFFSETS)[:, None]) % CASES
"""Pairs the cases of an itinerary's other legs as if they were independent. Each has a row."""
_BY_OWN_COST = 0.4
"""The share of bands that are placed where the leg's own seat cost is likely to lie."""


@kernel(fastmath=True)
def less_displacement(
    net_fares: Floats,
    paths: Ints,
    other_legs: Ints,
    other_periods: Floats,
    size_places: Ints,
    costs: Singles,
) -> tuple[Singles, Floats]:
    """Each net fare less the other legs' `costs`, which are (legs, sizes, periods, cases).

    Returns that by case, and its mean where it pays, counting 0 where it does not.
    """
    offers, periods = net_fares.shape
    left, means = np.empty((offers, periods, CASES), np.float32), np.zeros((offers, periods))
    for offer, path in enumerate(paths):
        for period in range(periods):
            for case in range(CASES):
                left[offer, period, case] = net_fares[offer, period]
        for slot, leg in enumerate(other_legs[path]):
            theirs = costs[leg, size_places[path]]
            for period in range(periods if leg >= 0 else 0):
                near = min(int(other_periods[path, slot, period]), periods - 2)
                far = other_periods[path, slot, period] - near
                for case in range(CASES):
                    low = theirs[near, _SHUFFLES[slot, case]]
                    high = theirs[near + 1, _SHUFFLES[slot, case]]
                    left[offer, period, case] -= low + far * (high - low)
        for period in range(periods):
            for case in range(CASES):
                means[offer, period] += max(left[offer, period, case], 0.0) / CASES
    return left, means


@kernel(fastmath=True)
def into_bands(
    fares: Singles,
    spreads: Floats,
    requests: Floats,
    size_of: Ints,
    bands: Ints,
    own_costs: Singles,
    scale: float,
) -> Floats:
    """(2, bands, periods): the requests in each band, and the sum of their fares.

    Each party size has its number of `bands`, and its `own_costs` by period and case. An offer's
    cases are drawn toward their mean until they have the share `spreads` of their distance from it.
    """
    _, periods, cases = fares.shape
    firsts = np.cumsum(bands) - bands
    totals = np.zeros((2, bands.sum(), periods))
    for offer, size in enumerate(size_of):
        for period in range(periods):
            mean, weight = 0.0, requests[offer, period] / cases
            for case in range(cases):
                mean += max(fares[offer, period, case], 0.0) / cases
            for case in range(cases if weight else 0):
                fare = mean + spreads[offer] * (max(fares[offer, period, case], 0.0) - mean)
                if fare > 1e-9 * scale:
                    place = _BY_OWN_COST * _share_below(own_costs[size, period], fare)
                    place += (1 - _BY_OWN_COST) * fare / (fare + scale)
                    band = firsts[size] + min(int(bands[size] * place), bands[size] - 1)
                    totals[0, band, period] += weight
                    totals[1, band, period] += weight * fare
    return totals


@kernel(fastmath=True)
def _share_below(costs: Singles, fare: float) -> float:
    """Where a fare lies among rising costs: 0 up to the first, and 1 past the last."""
    above = 0
    for cost in costs:
        above += cost < fare
    if above in (0, len(costs)):
        return above / len(costs)
    within = (fare - costs[above - 1]) / (costs[above] - costs[above - 1])
    return float(above - 1 + within) / (len(costs) - 1)

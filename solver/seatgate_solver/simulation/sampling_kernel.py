"""Draws one sample path: every request of a run, what it would buy, and each seat's outcome.

Nothing here depends on a policy, so all policies face the same path (common random numbers). The
sources of demand are each class's own customers, numbered as the classes are, and then each
family's shoppers.

Classes with the same cancellation and show rates form a rate group. Which class a shopper buys
depends on the policy, so the same random numbers give each seat an outcome for every group.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats, Ints

NONE = -1
"""No class, or no request."""
CANCELLED, NO_SHOW, SHOWED = range(3)
"""The possible outcomes of a seat sold."""


class DemandModel(NamedTuple):
    """The distributions that sample paths are drawn from, by time cell from start to departure."""

    days: Floats
    """(cells + 1,) the days to departure at each edge."""
    hazard: Floats
    """(rate groups, cells + 1) the integral of the cancellation rate from an edge to departure."""
    requests: Floats
    """(cells + 1,) the requests expected from the start to each edge."""
    source_cdf: Floats
    """(cells, sources) the cumulative shares of a cell's requests."""
    party_cdf: Floats
    """(sources, largest party) the cumulative shares of parties of 1, 2, ..."""
    choice_sets: Ints
    """(sources, largest family) the classes that each looks at, cheapest first, then `NONE`."""
    willing: Floats
    """(cells, classes) the share of its family's shoppers who would pay a class's fare."""
    on_sale: NDArray[np.bool_]
    """(cells, classes)."""
    show_probability: Floats
    """(rate groups,)."""
    rate_groups: Ints
    """(classes,)."""
    held_at_start: int
    held_cdf: Floats
    """(1, rate groups) the cumulative shares of the seats held at the start."""


class SamplePath(NamedTuple):
    """The requests of one run in order of arrival, each with its outcome if it is accepted."""

    days: Floats
    source: Ints
    seats: Ints
    choices: Ints
    """(requests, largest family) the classes on sale that it would pay for, cheapest first."""
    choice_counts: Ints
    rate_groups: Ints
    """(classes,)."""
    first_seat: Ints
    """(requests + 1,) the row of `outcomes` at which each request's seats start."""
    outcomes: Ints
    """(seats, rate groups)."""
    freed_at: Floats
    """For each seat that cancels, in the order in which they do: the days to departure then."""
    freed_by: Ints
    """For each of those seats: its request, or `NONE` if it was held from the start."""
    freed_in: Ints
    """For each of those seats: the rate group in which it must be sold to cancel then."""
    held_at_start: int
    outcomes_of_held: Ints


@kernel
def draw_path(demand: DemandModel, level: float, rng: np.random.Generator) -> SamplePath:
    """Draw arrivals as a Poisson process of rate `level`, with time in forecast requests."""
    expected = level * demand.requests[-1]
    clock = np.empty(int(expected + 12 * np.sqrt(expected)) + 40)  # P(overflow) < 1e-30.
    count, now = 0, _exponential(rng) / level
    while now < demand.requests[-1] and count < len(clock):
        clock[count] = now
        count += 1
        now += _exponential(rng) / level

    # The seats held from the start are a last entry, so `NONE` is its index.
    groups = len(demand.show_probability)
    days, hazard = np.empty(count), np.empty((count + 1, groups))
    source, seats = np.empty(count, np.int64), np.empty(count + 1, np.int64)
    first_seat = np.zeros(count + 1, np.int64)
    choices = np.empty((count, demand.choice_sets.shape[1]), np.int64)
    choice_counts = np.zeros(count, np.int64)
    cell, seats[NONE] = 0, demand.held_at_start
    for group in range(groups):
        hazard[NONE, group] = demand.hazard[group, 0]
    for request in range(count):
        while demand.requests[cell + 1] <= clock[request]:
            cell += 1
        start, end = demand.requests[cell], demand.requests[cell + 1]
        along = (clock[request] - start) / (end - start)
        days[request] = (1 - along) * demand.days[cell] + along * demand.days[cell + 1]
        for group in range(groups):
            at_start, at_end = demand.hazard[group, cell], demand.hazard[group, cell + 1]
            hazard[request, group] = (1 - along) * at_start + along * at_end
        source[request] = _pick(demand.source_cdf, cell, rng.random())
        seats[request] = 1 + _pick(demand.party_cdf, source[request], rng.random())
        first_seat[request + 1] = first_seat[request] + seats[request]

        # A shopper's willingness to pay is drawn as the share of shoppers who would pay more.
        price_rank = rng.random() if source[request] >= demand.willing.shape[1] else -1.0
        for place in range(demand.choice_sets.shape[1]):
            fare_class = demand.choice_sets[source[request], place]
            if fare_class == NONE or demand.willing[cell, fare_class] <= price_rank:
                break
            if demand.on_sale[cell, fare_class]:
                choices[request, choice_counts[request]] = fare_class
                choice_counts[request] += 1

    # A seat cancels once it has lived through an exponential amount of hazard.
    outcomes = np.empty((first_seat[count], groups), np.int64)
    outcomes_of_held = np.zeros(3, np.int64)
    most = first_seat[count] * groups + demand.held_at_start
    freed_at = np.empty(most)
    freed_by, freed_in = np.empty(most, np.int64), np.empty(most, np.int64)
    freed = 0
    for request in range(NONE, count):
        for seat in range(seats[request]):
            first, last = 0, groups - 1
            if request == NONE and groups > 1:
                first = last = _pick(demand.held_cdf, 0, rng.random())
            lifetime, show_rank = _exponential(rng), -1.0
            for group in range(first, last + 1):
                outcome, hazard_left = CANCELLED, hazard[request, group] - lifetime
                if hazard_left > 0:
                    freed_at[freed] = _day_of(demand.days, demand.hazard, group, hazard_left)
                    freed_by[freed], freed_in[freed] = request, group
                    freed += 1
                else:
                    show_rank = rng.random() if show_rank < 0 else show_rank
                    outcome = SHOWED if show_rank < demand.show_probability[group] else NO_SHOW
                if request == NONE:
                    outcomes_of_held[outcome] += 1
                else:
                    outcomes[first_seat[request] + seat, group] = outcome

    in_order = np.argsort(-freed_at[:freed])
    return SamplePath(
        days,
        source,
        seats[:count],
        choices,
        choice_counts,
        demand.rate_groups,
        first_seat,
        outcomes,
        freed_at[in_order],
        freed_by[in_order],
        freed_in[in_order],
        demand.held_at_start,
        outcomes_of_held,
    )


@kernel(_nrt=False)
def _day_of(days: Floats, hazard: Floats, group: int, left: float) -> float:
    """The day on which a rate group has this much hazard left, found by bisection."""
    before, after = 0, len(days) - 1
    while after - before > 1:
        middle = (before + after) // 2
        before, after = (middle, after) if hazard[group, middle] >= left else (before, middle)
    along = (hazard[group, before] - left) / (hazard[group, before] - hazard[group, after])
    return float((1 - along) * days[before] + along * days[after])


@kernel
def _exponential(rng: np.random.Generator) -> float:
    return float(-np.log(1.0 - rng.random()))


@kernel
def _pick(cdf: Floats, row: int, uniform: float) -> int:
    """The first column whose cumulative share is above `uniform`."""
    column = 0
    for other in range(cdf.shape[1] - 1):
        column += cdf[row, other] <= uniform
    return column

"""Draws one sample path: every request of a run, what it would buy, and each seat's outcome.

Nothing here depends on a policy, so all policies face the same path (common random numbers). The
sources of demand are each class's own customers, numbered as the classes are, and then each
family's shoppers.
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
    """(cells + 1,) the integral of the cancellation rate from each edge to departure."""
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
    show_probability: float
    held_at_start: int


class SamplePath(NamedTuple):
    """The requests of one run in order of arrival, each with its outcome if it is accepted."""

    days: Floats
    hazard: Floats
    source: Ints
    seats: Ints
    choices: Ints
    """(requests, largest family) the classes on sale that it would pay for, cheapest first."""
    choice_counts: Ints
    outcomes: Ints
    """(requests, outcomes) seats."""
    freed_at: Floats
    """For each seat that cancels, in the order in which they do: the hazard that is then left."""
    freed_by: Ints
    """For each of those seats: its request, or `NONE` if it was held from the start."""
    held_at_start: int
    outcomes_of_held: Ints


@kernel
def draw_path(demand: DemandModel, rng: np.random.Generator) -> SamplePath:
    """Draw arrivals as a unit-rate Poisson process, with time measured in expected requests."""
    expected = demand.requests[-1]
    clock = np.empty(int(expected + 12 * np.sqrt(expected)) + 40)  # Overrun by under 1e-30.
    count, now = 0, _exponential(rng)
    while now < expected and count < len(clock):
        clock[count] = now
        count += 1
        now += _exponential(rng)

    # The seats held from the start are a last entry, so `NONE` is its index.
    days, hazard = np.empty(count), np.empty(count + 1)
    source, seats = np.empty(count, np.int64), np.empty(count + 1, np.int64)
    choices = np.empty((count, demand.choice_sets.shape[1]), np.int64)
    choice_counts = np.zeros(count, np.int64)
    hazard[NONE], seats[NONE] = demand.hazard[0], demand.held_at_start
    cell, all_seats = 0, demand.held_at_start
    for request in range(count):
        while demand.requests[cell + 1] <= clock[request]:
            cell += 1
        start, end = demand.requests[cell], demand.requests[cell + 1]
        along = (clock[request] - start) / (end - start)
        days[request] = (1 - along) * demand.days[cell] + along * demand.days[cell + 1]
        hazard[request] = (1 - along) * demand.hazard[cell] + along * demand.hazard[cell + 1]
        source[request] = _pick(demand.source_cdf, cell, rng.random())
        seats[request] = 1 + _pick(demand.party_cdf, source[request], rng.random())
        all_seats += seats[request]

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
    outcomes = np.zeros((count + 1, 3), np.int64)
    freed_at, freed_by = np.empty(all_seats), np.empty(all_seats, np.int64)
    freed = 0
    for request in range(NONE, count):
        for _ in range(seats[request]):
            hazard_left = hazard[request] - _exponential(rng)
            if hazard_left > 0:
                outcomes[request, CANCELLED] += 1
                freed_at[freed], freed_by[freed] = hazard_left, request
                freed += 1
            else:
                outcomes[
                    request, SHOWED if rng.random() < demand.show_probability else NO_SHOW
                ] += 1

    in_order = np.argsort(-freed_at[:freed])
    return SamplePath(
        days,
        hazard[:count],
        source,
        seats[:count],
        choices,
        choice_counts,
        outcomes[:count],
        freed_at[in_order],
        freed_by[in_order],
        demand.held_at_start,
        outcomes[NONE],
    )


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

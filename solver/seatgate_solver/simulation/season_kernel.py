"""Draw one sales season: every request, what it would buy, and what would become of its seats.

Nothing here depends on a policy, so that all policies can face the same season. Requests come from
sources: each class's own customers, numbered as the classes are, and then each family's shoppers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats

Ints = NDArray[np.int64]

NONE = -1
"""No class, or no request."""
# What becomes of a seat sold.
CANCELLED, NO_SHOW, SHOWED = range(3)


class Demand(NamedTuple):
    """The chances that seasons are drawn from, over cells that run from the start to departure."""

    days: Floats
    """(cells + 1,) the days to departure at each edge."""
    hazard: Floats
    """(cells + 1,) the integral of the cancellation rate from each edge to departure."""
    requests: Floats
    """(cells + 1,) the requests expected from the start to each edge."""
    source_odds: Floats
    """(cells, sources) the cumulative shares of a cell's requests."""
    party_odds: Floats
    """(sources, largest party) the cumulative shares of parties of 1, 2, ..."""
    menus: Ints
    """(sources, largest family) the classes that each looks at, cheapest first, then `NONE`."""
    willing: Floats
    """(cells, classes) the share of its family's shoppers who would pay a class's fare."""
    on_sale: NDArray[np.bool_]
    """(cells, classes)."""
    show_probability: float
    held_at_start: int


class Season(NamedTuple):
    """Requests in the order of their arrival, each with the fate that it meets if accepted."""

    days: Floats
    hazard: Floats
    source: Ints
    seats: Ints
    choices: Ints
    """(requests, largest family) the classes on sale that it would pay for, cheapest first."""
    choice_counts: Ints
    fates: Ints
    """(requests, fates) seats."""
    freed_at: Floats
    """For each seat that cancels, in the order in which they do: the hazard that is then left."""
    freed_by: Ints
    """For each of those seats: its request, or `NONE` if it was held from the start."""
    held_at_start: int
    fates_of_held: Ints


@kernel
def draw_season(demand: Demand, rng: np.random.Generator) -> Season:
    """Arrivals are a Poisson process of rate 1, on a clock that counts expected requests."""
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
    choices = np.empty((count, demand.menus.shape[1]), np.int64)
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
        source[request] = _pick(demand.source_odds, cell, rng.random())
        seats[request] = 1 + _pick(demand.party_odds, source[request], rng.random())
        all_seats += seats[request]

        # A shopper's willingness to pay is drawn as the share of shoppers who would pay more.
        keener = rng.random() if source[request] >= demand.willing.shape[1] else -1.0
        for place in range(demand.menus.shape[1]):
            fare_class = demand.menus[source[request], place]
            if fare_class == NONE or demand.willing[cell, fare_class] <= keener:
                break
            if demand.on_sale[cell, fare_class]:
                choices[request, choice_counts[request]] = fare_class
                choice_counts[request] += 1

    # A seat cancels once it has lived through an exponential amount of hazard.
    fates = np.zeros((count + 1, 3), np.int64)
    freed_at, freed_by = np.empty(all_seats), np.empty(all_seats, np.int64)
    freed = 0
    for request in range(NONE, count):
        for _ in range(seats[request]):
            hazard_left = hazard[request] - _exponential(rng)
            if hazard_left > 0:
                fates[request, CANCELLED] += 1
                freed_at[freed], freed_by[freed] = hazard_left, request
                freed += 1
            else:
                fates[request, SHOWED if rng.random() < demand.show_probability else NO_SHOW] += 1

    in_order = np.argsort(-freed_at[:freed])
    return Season(
        days,
        hazard[:count],
        source,
        seats[:count],
        choices,
        choice_counts,
        fates[:count],
        freed_at[in_order],
        freed_by[in_order],
        demand.held_at_start,
        fates[NONE],
    )


@kernel
def _exponential(rng: np.random.Generator) -> float:
    return float(-np.log(1.0 - rng.random()))


@kernel
def _pick(odds: Floats, row: int, uniform: float) -> int:
    """The first column whose cumulative share is above `uniform`."""
    column = 0
    for other in range(odds.shape[1] - 1):
        column += odds[row, other] <= uniform
    return column

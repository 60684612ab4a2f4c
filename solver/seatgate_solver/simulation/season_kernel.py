"""Draw one sales season: every request, and what would become of each of its seats.

Nothing here depends on a policy, so that all policies can face the same season.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats

Ints = NDArray[np.int64]


class Demand(NamedTuple):
    """The chances that seasons are drawn from, over cells that run from opening to departure."""

    days: Floats
    """(cells + 1,) the days to departure at each edge."""
    hazard: Floats
    """(cells + 1,) the integral of the cancellation rate from each edge to departure."""
    requests: Floats
    """(cells + 1,) the requests expected from the opening to each edge."""
    class_odds: Floats
    """(cells, classes) the cumulative shares of a cell's requests."""
    party_odds: Floats
    """(classes, largest party) the cumulative shares of parties of 1, 2, ..."""
    show_probability: float


class Season(NamedTuple):
    """Requests in the order of their arrival, each with the fate that it meets if accepted."""

    days: Floats
    fare_class: Ints
    seats: Ints
    cancellations: Ints
    show_ups: Ints
    freed_by: Ints
    """For each seat that cancels, in the order in which they do: its request."""
    freed_before: Ints
    """For each request, how many of those cancellations come before it."""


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

    days, hazard = np.empty(count), np.empty(count)
    fare_class, seats = np.empty(count, np.int64), np.empty(count, np.int64)
    cell = all_seats = 0
    for request in range(count):
        while demand.requests[cell + 1] <= clock[request]:
            cell += 1
        start, end = demand.requests[cell], demand.requests[cell + 1]
        along = (clock[request] - start) / (end - start)
        days[request] = (1 - along) * demand.days[cell] + along * demand.days[cell + 1]
        hazard[request] = (1 - along) * demand.hazard[cell] + along * demand.hazard[cell + 1]
        fare_class[request] = _pick(demand.class_odds, cell, rng.random())
        seats[request] = 1 + _pick(demand.party_odds, fare_class[request], rng.random())
        all_seats += seats[request]

    # A seat cancels once it has lived through an exponential amount of hazard.
    cancellations, show_ups = np.zeros(count, np.int64), np.zeros(count, np.int64)
    owners, next_requests = np.empty(all_seats, np.int64), np.empty(all_seats, np.int64)
    freed = 0
    for request in range(count):
        for _ in range(seats[request]):
            hazard_left = hazard[request] - _exponential(rng)
            if hazard_left > 0:
                cancellations[request] += 1
                owners[freed] = request
                next_requests[freed] = _first_below(hazard, hazard_left, request + 1)
                freed += 1
            elif rng.random() < demand.show_probability:
                show_ups[request] += 1

    freed_by, freed_before = _in_order(owners[:freed], next_requests[:freed], count)
    return Season(days, fare_class, seats, cancellations, show_ups, freed_by, freed_before)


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


@kernel
def _first_below(falling: Floats, value: float, start: int) -> int:
    low, high = start, len(falling)
    while low < high:
        middle = (low + high) // 2
        if falling[middle] < value:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def _in_order(owners: Ints, next_requests: Ints, count: int) -> tuple[Ints, Ints]:
    """Sort cancellations by the request that follows each, which is all that a policy can see."""
    ends = np.zeros(count + 2, np.int64)
    for following in next_requests:
        ends[following + 1] += 1
    for request in range(count + 1):
        ends[request + 1] += ends[request]
    ordered = np.empty(len(owners), np.int64)
    for seat in range(len(owners)):
        ordered[ends[next_requests[seat]]] = owners[seat]
        ends[next_requests[seat]] += 1
    return ordered, ends[:count]

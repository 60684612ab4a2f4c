"""Simulates runs under every policy, and totals their revenue, sales and denied boardings."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats, Ints
from seatgate_solver.simulation import sales_kernel as sales
from seatgate_solver.simulation.sales_kernel import LevelTables, Rules, SalesTerms
from seatgate_solver.simulation.sampling_kernel import (
    CANCELLED,
    NO_SHOW,
    NONE,
    SHOWED,
    DemandModel,
    SamplePath,
    draw_path,
)

# A buyer is either one of the class's own customers or one of its family's shoppers.
OWN, SHOPPER = range(2)


class RunTotals(NamedTuple):
    """The results of some runs. The first two fields are per run, and the others are sums."""

    revenue: Floats
    """(policies, runs), net."""
    denied_boardings: NDArray[np.int32]
    """(policies, runs)."""
    sold: Ints
    """(policies, buyers, classes, outcomes) seats."""
    bought_down: Floats
    """(policies, classes) what the buyers of each class would have paid beyond its fare."""
    requested: Ints
    """(sources,) seats."""
    held_at_start: Ints
    """(outcomes,) seats."""


@kernel
def simulate_runs(
    demand: DemandModel,
    terms: SalesTerms,
    rules: Rules,
    grid: LevelTables,
    policies: Ints,
    levels: Floats,
    rng: np.random.Generator,
    totals: RunTotals,
) -> None:
    """Simulate one run at each of the true demand `levels`. `totals` must start at zero."""
    for run, level in enumerate(levels):
        path = draw_path(demand, level, rng)
        for request in range(len(path.seats)):
            totals.requested[path.source[request]] += path.seats[request]
        for outcome in range(3):
            totals.held_at_start[outcome] += path.outcomes_of_held[outcome]
        for row, policy in enumerate(policies):
            if policy == sales.HINDSIGHT:
                sold = sell_with_hindsight(path, terms)
            else:
                if policy < sales.HINDSIGHT:
                    learns = policy == sales.LEARNING
                    bought = sales.sell_by_level(
                        path, terms, grid, 1.0 if learns else level, learns
                    )
                else:
                    bought = sales.sell(path, terms, rules, policy)
                sold = count_sales(path, terms, bought, totals.bought_down[row])
            totals.revenue[row, run], totals.denied_boardings[row, run] = settle(path, terms, sold)
            for index in np.ndindex(sold.shape):
                totals.sold[row, *index] += sold[index]


@kernel
def count_sales(path: SamplePath, terms: SalesTerms, bought: Ints, bought_down: Floats) -> Ints:
    """(buyers, classes, outcomes): the seats sold. Adds to `bought_down`."""
    sold = np.zeros((2, len(terms.fares), 3), np.int64)
    for request in range(len(bought)):
        fare_class = bought[request]
        if fare_class == NONE:
            continue
        buyer = OWN if path.source[request] == fare_class else SHOPPER
        for seat in range(path.first_seat[request], path.first_seat[request + 1]):
            sold[buyer, fare_class, path.outcomes[seat, path.rate_groups[fare_class]]] += 1
        if buyer == SHOPPER:
            highest = path.choices[request, path.choice_counts[request] - 1]
            saved = terms.fares[highest] - terms.fares[fare_class]
            bought_down[fare_class] += path.seats[request] * saved
    return sold


@kernel
def sell_with_hindsight(path: SamplePath, terms: SalesTerms) -> Ints:
    """(buyers, classes, outcomes): the best sales with perfect information.

    The seller accepts every seat that will not fly, since no refund exceeds its fare, and the
    highest fares among those that will, each in the class that pays most. It may split a party, and
    applies the cap only to those who fly, so this is an upper bound and not a feasible policy.
    With rates by class, a shopper may fly in one class and not in another. Flying then gains only
    the difference between the two.
    """
    sold = np.zeros((2, len(terms.fares), 3), np.int64)
    # Seats that fly in whichever class they are sold are counted in one row for each class and
    # buyer, so that there is little to sort. Each other seat has a row of its own.
    count = 2 * len(terms.fares)
    gains = np.empty(count + len(path.outcomes))
    flying = np.empty((len(gains), 5), np.int64)
    for row in range(count):
        gains[row] = terms.fares[row // 2]
        flying[row] = row % 2, row // 2, NONE, CANCELLED, 0
    for request in range(len(path.seats)):
        buyer = OWN if path.source[request] < len(terms.fares) else SHOPPER
        for seat in range(path.first_seat[request], path.first_seat[request + 1]):
            flies_in, absent_in, absence, kept = NONE, NONE, CANCELLED, 0.0
            for choice in range(path.choice_counts[request]):
                fare_class = path.choices[request, choice]
                outcome = path.outcomes[seat, path.rate_groups[fare_class]]
                net_fare = _net_fare(terms, fare_class, outcome)
                if outcome != SHOWED and (absent_in == NONE or net_fare > kept):
                    absent_in, absence, kept = fare_class, outcome, net_fare
                elif outcome == SHOWED and (flies_in == NONE or net_fare > terms.fares[flies_in]):
                    flies_in = fare_class
            if absent_in != NONE:
                sold[buyer, absent_in, absence] += 1
            if flies_in != NONE and absent_in == NONE:
                flying[2 * flies_in + buyer, -1] += 1
            elif flies_in != NONE and terms.fares[flies_in] >= kept:
                gains[count] = terms.fares[flies_in] - kept
                flying[count] = buyer, flies_in, absent_in, absence, 1
                count += 1

    aboard = path.outcomes_of_held[SHOWED]
    for row in np.argsort(-gains[:count], kind="mergesort"):
        buyer, flies_in, absent_in, absence, seats = flying[row]
        for _ in range(seats):
            denied = aboard - terms.capacity
            if aboard >= terms.cap or (denied >= 0 and gains[row] <= _denial_cost(terms, denied)):
                break
            sold[buyer, flies_in, SHOWED] += 1
            if absent_in != NONE:
                sold[buyer, absent_in, absence] -= 1
            aboard += 1
    return sold


@kernel
def settle(path: SamplePath, terms: SalesTerms, sold: Ints) -> tuple[float, int]:
    """The net revenue and the number of denied boardings of one run."""
    revenue, show_ups = 0.0, path.outcomes_of_held[SHOWED]
    for fare_class in range(len(terms.fares)):
        for outcome in range(3):
            seats = sold[OWN, fare_class, outcome] + sold[SHOPPER, fare_class, outcome]
            revenue += seats * _net_fare(terms, fare_class, outcome)
        show_ups += sold[OWN, fare_class, SHOWED] + sold[SHOPPER, fare_class, SHOWED]
    denied = max(show_ups - terms.capacity, 0)
    for earlier in range(denied):
        revenue -= _denial_cost(terms, earlier)
    return revenue, denied


@kernel(forceinline=True, _nrt=False)
def _net_fare(terms: SalesTerms, fare_class: int, outcome: int) -> float:
    """What is left of a seat's fare after any refund."""
    if outcome == CANCELLED:
        return float(terms.fares[fare_class] - terms.refunds[fare_class])
    if outcome == NO_SHOW:
        return float(terms.fares[fare_class] - terms.no_show_refunds[fare_class])
    return float(terms.fares[fare_class])


@kernel
def _denial_cost(terms: SalesTerms, earlier: int) -> float:
    costs = terms.denied_boarding_tariff
    return float(costs[min(earlier, len(costs) - 1)])

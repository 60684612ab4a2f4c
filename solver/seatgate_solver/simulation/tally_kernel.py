"""Sell seasons under every policy, paying the refunds and denied boardings that really occur."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats
from seatgate_solver.simulation.sales_kernel import HINDSIGHT, Rules, Terms, sell
from seatgate_solver.simulation.season_kernel import (
    CANCELLED,
    NO_SHOW,
    NONE,
    SHOWED,
    Demand,
    Ints,
    Season,
    draw_season,
)

# Who buys a seat: one of the class's own customers, or one of its family's shoppers.
OWN, SHOPPER = range(2)


class Tally(NamedTuple):
    """The outcome of some runs. All but the first two are summed over them."""

    revenue: Floats
    """(policies, runs), net."""
    denied_boardings: NDArray[np.int32]
    """(policies, runs)."""
    sold: Ints
    """(policies, buyers, classes, fates) seats."""
    bought_down: Floats
    """(policies, classes) what the buyers of each class would have paid beyond its fare."""
    requested: Ints
    """(sources,) seats."""
    held_at_start: Ints
    """(fates,) seats."""


@kernel
def sell_seasons(
    demand: Demand,
    terms: Terms,
    rules: Rules,
    policies: Ints,
    rng: np.random.Generator,
    tally: Tally,
) -> None:
    """Fill a tally of zeros."""
    for run in range(tally.revenue.shape[1]):
        season = draw_season(demand, rng)
        for request in range(len(season.seats)):
            tally.requested[season.source[request]] += season.seats[request]
        for fate in range(3):
            tally.held_at_start[fate] += season.fates_of_held[fate]
        for row in range(len(policies)):
            if policies[row] == HINDSIGHT:
                sold = sell_with_hindsight(season, terms)
            else:
                bought = sell(season, terms, rules, policies[row])
                sold = count_sales(season, terms, bought, tally.bought_down[row])
            tally.revenue[row, run], tally.denied_boardings[row, run] = settle(season, terms, sold)
            for buyer in range(2):
                for fare_class in range(len(terms.fares)):
                    for fate in range(3):
                        tally.sold[row, buyer, fare_class, fate] += sold[buyer, fare_class, fate]


@kernel
def count_sales(season: Season, terms: Terms, bought: Ints, bought_down: Floats) -> Ints:
    """(buyers, classes, fates): the seats sold. Adds to `bought_down`."""
    sold = np.zeros((2, len(terms.fares), 3), np.int64)
    for request in range(len(bought)):
        fare_class = bought[request]
        if fare_class == NONE:
            continue
        buyer = OWN if season.source[request] == fare_class else SHOPPER
        for fate in range(3):
            sold[buyer, fare_class, fate] += season.fates[request, fate]
        if buyer == SHOPPER:
            dearest = season.choices[request, season.choice_counts[request] - 1]
            saved = terms.fares[dearest] - terms.fares[fare_class]
            bought_down[fare_class] += season.seats[request] * saved
    return sold


@kernel
def sell_with_hindsight(season: Season, terms: Terms) -> Ints:
    """(buyers, classes, fates): the best sales for a seller who knew every fate and every purse.

    That is all seats that will not fly, as no refund is above its fare, and the dearest that will,
    each in the class that pays most. It may split a party, and keeps only those who fly within the
    cap: a bound, not a policy.
    """
    sold = np.zeros((2, len(terms.fares), 3), np.int64)
    for request in range(len(season.seats)):
        for fate in range(3 if season.choice_counts[request] else 0):
            best = season.choices[request, 0]
            for choice in range(1, season.choice_counts[request]):
                other = season.choices[request, choice]
                if _kept(terms, other, fate) > _kept(terms, best, fate):
                    best = other
            buyer = OWN if season.source[request] == best else SHOPPER
            sold[buyer, best, fate] += season.fates[request, fate]

    aboard = season.fates_of_held[SHOWED]
    for fare_class in terms.dearest_first:
        for buyer in range(2):
            taken = 0
            while taken < sold[buyer, fare_class, SHOWED] and aboard < terms.cap:
                denied = aboard - terms.capacity
                if denied >= 0 and terms.fares[fare_class] <= _denial_cost(terms, denied):
                    break
                taken += 1
                aboard += 1
            sold[buyer, fare_class, SHOWED] = taken
    return sold


@kernel
def settle(season: Season, terms: Terms, sold: Ints) -> tuple[float, int]:
    """The net revenue of a season's sales, and the departure's denied boardings."""
    revenue, show_ups = 0.0, season.fates_of_held[SHOWED]
    for fare_class in range(len(terms.fares)):
        for fate in range(3):
            seats = sold[OWN, fare_class, fate] + sold[SHOPPER, fare_class, fate]
            revenue += seats * _kept(terms, fare_class, fate)
        show_ups += sold[OWN, fare_class, SHOWED] + sold[SHOPPER, fare_class, SHOWED]
    denied = max(show_ups - terms.capacity, 0)
    for earlier in range(denied):
        revenue -= _denial_cost(terms, earlier)
    return revenue, denied


@kernel(forceinline=True, _nrt=False)
def _kept(terms: Terms, fare_class: int, fate: int) -> float:
    """What is left of a seat's fare after any refund."""
    if fate == CANCELLED:
        return float(terms.fares[fare_class] - terms.refunds[fare_class])
    if fate == NO_SHOW:
        return float(terms.fares[fare_class] - terms.no_show_refunds[fare_class])
    return float(terms.fares[fare_class])


@kernel
def _denial_cost(terms: Terms, earlier: int) -> float:
    costs = terms.denied_boarding_tariff
    return float(costs[min(earlier, len(costs) - 1)])

"""Sell seasons under every policy, paying the refunds and denied boardings that really occur."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.equation.table_kernel import Served, bid_price
from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats
from seatgate_solver.simulation.rival_kernel import Forecast, rival_accepts
from seatgate_solver.simulation.season_kernel import Demand, Ints, Season, draw_season

# Policies are numbered: these three, then the static ones, and last the hindsight bound.
OPTIMAL, REOPTIMISED, ROLLING, FIRST_STATIC = range(4)
# What becomes of a seat sold.
CANCELLED, NO_SHOW, SHOWED = range(3)


class Terms(NamedTuple):
    """What is paid and refunded, by class, and the room that there is."""

    fares: Floats
    refunds: Floats
    no_show_refunds: Floats
    denied_boarding_tariff: Floats
    capacity: int
    cap: int
    dearest_first: Ints
    """The classes, in order of fare."""


class Rules(NamedTuple):
    """What the policies decide by."""

    table: Served
    forecast: Forecast
    nested_limits: Ints
    """(static policies, classes), dearest class first."""


class Tally(NamedTuple):
    """The outcome of some runs."""

    revenue: Floats
    """(policies, runs), net."""
    denied_boardings: NDArray[np.int32]
    """(policies, runs)."""
    sold: Ints
    """(policies, classes, fates) seats, summed over the runs."""
    requested: Ints
    """(classes,) seats, summed over the runs."""


@kernel
def sell_seasons(
    demand: Demand, terms: Terms, rules: Rules, rng: np.random.Generator, tally: Tally
) -> None:
    """Fill a tally of zeros."""
    policies, runs = tally.revenue.shape
    classes = len(terms.fares)
    for run in range(runs):
        season = draw_season(demand, rng)
        for request in range(len(season.seats)):
            tally.requested[season.fare_class[request]] += season.seats[request]
        for policy in range(policies):
            if policy == policies - 1:
                sold = sell_with_hindsight(season, terms)
            else:
                sold = count_fates(season, sell(season, terms, rules, policy), classes)
            tally.revenue[policy, run], tally.denied_boardings[policy, run] = settle(sold, terms)
            for fare_class in range(classes):
                for fate in range(3):
                    tally.sold[policy, fare_class, fate] += sold[fare_class, fate]


@kernel
def sell(season: Season, terms: Terms, rules: Rules, policy: int) -> Ints:
    """1 for each request that a policy accepts. It sees only the request and the seats held."""
    accepted = np.zeros(len(season.seats), np.int64)
    held_by_class = np.zeros(len(terms.fares), np.int64)
    held = freed = 0
    for request in range(len(accepted)):
        while freed < season.freed_before[request]:
            owner = season.freed_by[freed]
            held -= accepted[owner]
            held_by_class[season.fare_class[owner]] -= accepted[owner]
            freed += 1

        days, seats = season.days[request], season.seats[request]
        fare_class = season.fare_class[request]
        fare = terms.fares[fare_class]
        refund, no_show_refund = terms.refunds[fare_class], terms.no_show_refunds[fare_class]
        if policy == OPTIMAL:
            accept = fare >= bid_price(rules.table, fare_class, days, held, seats)
        elif policy < FIRST_STATIC:
            accept = rival_accepts(
                rules.forecast, policy == ROLLING, days, held, seats, fare, refund, no_show_refund
            )
        else:
            # Standard nesting: the party must fit its own class's limit and each dearer one's.
            accept, nested = True, held
            for rank, dearer in enumerate(terms.dearest_first):
                accept &= nested + seats <= rules.nested_limits[policy - FIRST_STATIC, rank]
                if dearer == fare_class:
                    break
                nested -= held_by_class[dearer]

        if accept:
            accepted[request] = 1
            held += seats
            held_by_class[fare_class] += seats
    return accepted


@kernel
def count_fates(season: Season, accepted: Ints, classes: int) -> Ints:
    """(classes, fates): the seats of the accepted requests."""
    sold = np.zeros((classes, 3), np.int64)
    for request in range(len(accepted)):
        cancelled, showed = season.cancellations[request], season.show_ups[request]
        fare_class, taken = season.fare_class[request], accepted[request]
        sold[fare_class, CANCELLED] += taken * cancelled
        sold[fare_class, NO_SHOW] += taken * (season.seats[request] - cancelled - showed)
        sold[fare_class, SHOWED] += taken * showed
    return sold


@kernel
def sell_with_hindsight(season: Season, terms: Terms) -> Ints:
    """(classes, fates): the best choice of seats for a seller who knew every fate.

    That is all seats that will not fly, as no refund is above its fare, and the dearest that
    will. It may split a party, and keeps only those who fly within the cap: a bound, not a policy.
    """
    sold = count_fates(season, np.ones(len(season.seats), np.int64), len(terms.fares))
    aboard = 0
    for fare_class in terms.dearest_first:
        taken = 0
        while taken < sold[fare_class, SHOWED] and aboard < terms.cap:
            denied = aboard - terms.capacity
            if denied >= 0 and terms.fares[fare_class] <= _denial_cost(terms, denied):
                break
            taken += 1
            aboard += 1
        sold[fare_class, SHOWED] = taken
    return sold


@kernel
def settle(sold: Ints, terms: Terms) -> tuple[float, int]:
    """The net revenue of a departure, and its denied boardings."""
    revenue, show_ups = 0.0, 0
    for fare_class, fare in enumerate(terms.fares):
        revenue += sold[fare_class, CANCELLED] * (fare - terms.refunds[fare_class])
        revenue += sold[fare_class, NO_SHOW] * (fare - terms.no_show_refunds[fare_class])
        revenue += sold[fare_class, SHOWED] * fare
        show_ups += sold[fare_class, SHOWED]
    denied = max(show_ups - terms.capacity, 0)
    for earlier in range(denied):
        revenue -= _denial_cost(terms, earlier)
    return revenue, denied


@kernel
def _denial_cost(terms: Terms, earlier: int) -> float:
    costs = terms.denied_boarding_tariff
    return float(costs[min(earlier, len(costs) - 1)])

"""Applies one policy to a sample path. The policy sees only each request and the seats held."""

from typing import NamedTuple

import numpy as np
from numba.typed import List
from numpy.typing import NDArray

from seatgate_solver.equation.table_kernel import (
    TableArrays,
    bid_price,
    charge_of,
    locate,
    tie_ceiling,
)
from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats, Ints
from seatgate_solver.simulation.dynamic_emsr_kernel import RemainingDemand, emsr_accepts
from seatgate_solver.simulation.sampling_kernel import NONE, SamplePath

# Policies are numbered, those of a kind together. The static ones run on from the last number.
LEARNING, KNOWN_LEVEL, HINDSIGHT = range(-3, 0)
OPTIMAL, NO_BUY_DOWN = range(2)
REOPTIMISED, ROLLING, MR_REOPTIMISED, MR_ROLLING = range(2, 6)
DAILY_BID_PRICES, DAILY_THRESHOLD, DAILY_NET, FIRST_STATIC = range(6, 10)

_exact_and_inlined = kernel(forceinline=True, _nrt=False)


class SalesTerms(NamedTuple):
    """A flight's fares and refunds by class, its denied boarding costs, and its capacity."""

    fares: Floats
    refunds: Floats
    no_show_refunds: Floats
    denied_boarding_tariff: Floats
    capacity: int
    cap: int
    dearest_first: Ints
    """The classes, in order of fare."""


class Host(NamedTuple):
    """The controls that a host reservation system loads each day.

    Its booking limits are those of `table.controls`, computed from the day's bid-price vector.
    """

    days: Floats
    """(loads,) the days to departure."""
    seat_costs: Floats
    """(loads, cap)."""
    thresholds: Floats
    """(loads, classes), and minus infinity for a class that is closed."""
    first_refusals: Ints
    """(loads, classes) the least count at which one seat is refused."""


class LevelTables(NamedTuple):
    """The tables of a grid of demand levels, and the forecast between nightly reports."""

    boundaries: Floats
    """(levels - 1,) the level from which each next table is used."""
    tables: list[TableArrays]
    """A Numba typed list, with the table of each level."""
    days: Floats
    """(reports + 1,) the days to departure of each report, and then 0."""
    survival: Floats
    """(reports,) the probability that a seat is not cancelled before the next report."""
    offers: Ints
    """(offers, 2) a source of demand and a class that it buys, in order of source."""
    seats: Floats
    """(reports, offers) the net seats expected before the next report, if only it is open."""
    weight: float
    """cv² / φ."""


class Rules(NamedTuple):
    """The tables, forecasts and limits that the policies use to decide."""

    table: TableArrays
    independent_table: TableArrays
    """The optimal table under the assumption that demand is independent between classes."""
    pooled_table: TableArrays
    """The optimal table if all classes had the same cancellation and show rates."""
    forecast: RemainingDemand
    adjusted_forecast: RemainingDemand
    nested_limits: Ints
    """(static policies, classes), in descending order of fare."""
    host: Host


@kernel
def sell(path: SamplePath, terms: SalesTerms, rules: Rules, policy: int) -> Ints:
    """The class that each request buys, or `NONE`: the first of its choices that is open."""
    classes, host = len(terms.fares), rules.host
    is_adjusted = MR_REOPTIMISED <= policy <= MR_ROLLING
    is_rolling = policy in (ROLLING, MR_ROLLING)
    is_daily = DAILY_BID_PRICES <= policy <= DAILY_NET
    table = rules.independent_table if policy == NO_BUY_DOWN else rules.table
    forecast = rules.adjusted_forecast if is_adjusted else rules.forecast
    nested_limits = rules.nested_limits[max(policy - FIRST_STATIC, 0)].copy()
    booking_limits = np.zeros(classes, np.int64)

    bought = np.full(len(path.seats), NONE, np.int64)
    held_by_class = np.zeros(classes, np.int64)
    held, freed, load = path.held_at_start, 0, -1
    for request in range(len(bought)):
        days, seats = path.days[request], path.seats[request]
        loaded = load
        while is_daily and load + 1 < len(host.days) and host.days[load + 1] >= days:
            load += 1
        if load > loaded:
            held, freed = _cancel(path, host.days[load], bought, held_by_class, held, freed)
            load_levels(
                host, load, held, held_by_class, terms.dearest_first, booking_limits, nested_limits
            )
        held, freed = _cancel(path, days, bought, held_by_class, held, freed)

        for choice in range(path.choice_counts[request]):
            fare_class = path.choices[request, choice]
            if policy <= NO_BUY_DOWN:
                is_open = terms.fares[fare_class] >= bid_price(table, fare_class, days, held, seats)
            elif policy <= MR_ROLLING:
                fare, refund = terms.fares[fare_class], terms.refunds[fare_class]
                no_show_refund = terms.no_show_refunds[fare_class]
                if is_adjusted:
                    fare = adjusted_fare(rules.pooled_table, fare_class, days, seats)
                    refund = no_show_refund = 0.0
                is_open = emsr_accepts(
                    forecast, is_rolling, days, held, seats, fare, refund, no_show_refund
                )
            elif policy == DAILY_BID_PRICES:
                is_open = _vector_accepts(host, load, fare_class, held, seats)
            elif policy == DAILY_THRESHOLD:
                is_open = held + seats <= booking_limits[fare_class]
            else:
                is_open = _fits_nests(
                    nested_limits, terms.dearest_first, held_by_class, fare_class, held + seats
                )
            if is_open:
                bought[request] = fare_class
                held += seats
                held_by_class[fare_class] += seats
                break
    return bought


@_exact_and_inlined
def _cancel(
    path: SamplePath, days: float, bought: Ints, held_by_class: Ints, held: int, freed: int
) -> tuple[int, int]:
    """Free the seats that cancel more than `days` before departure. Updates the two counts."""
    while freed < len(path.freed_at) and path.freed_at[freed] > days:
        owner = path.freed_by[freed]
        if owner == NONE:
            held -= 1
        elif bought[owner] != NONE and path.rate_groups[bought[owner]] == path.freed_in[freed]:
            held -= 1
            held_by_class[bought[owner]] -= 1
        freed += 1
    return held, freed


@_exact_and_inlined
def _fits_nests(
    limits: Ints, dearest_first: Ints, held_by_class: Ints, fare_class: int, nested: int
) -> bool:
    """Net nesting: the party must fit its own class's limit and each higher one's.

    Seats held from the start are in no class, and so count in every nest, as the cheapest do.
    """
    for rank in range(len(limits)):
        if nested > limits[rank]:
            return False
        if dearest_first[rank] == fare_class:
            break
        nested -= held_by_class[dearest_first[rank]]
    return True


@_exact_and_inlined
def adjusted_fare(table: TableArrays, fare_class: int, days: float, seats: int) -> float:
    """The fare less its expected refunds and its buy-down cost. No seat cost is read."""
    row, far = locate(table.days, days)
    survival = (1.0 - far) * table.survival[row] + far * table.survival[row + 1]
    knot, past_knot = locate(table.knots, days) if len(table.knots) else (0, 0.0)
    charge = charge_of(table, fare_class, seats, survival, knot, past_knot)
    return tie_ceiling(table.terms[fare_class, 0]) - charge


@_exact_and_inlined
def _booking_limit(host: Host, load: int, fare_class: int, held: int) -> int:
    """The end of the range of accepted counts that contains `held`, or of the last one below it."""
    costs, threshold = host.seat_costs, host.thresholds[load, fare_class]
    first, cap = int(host.first_refusals[load, fare_class]), costs.shape[1]
    if held < first:
        return first
    limit = min(held, cap)
    while limit < cap and costs[load, limit] <= threshold:
        limit += 1
    while limit > first and costs[load, limit - 1] > threshold:
        limit -= 1
    return limit


@kernel(_nrt=False)
def load_levels(
    host: Host,
    load: int,
    held: int,
    held_by_class: Ints,
    dearest_first: Ints,
    booking_limits: Ints,
    authorizations: Ints,
) -> None:
    """Fill in `booking_limits` by class, and `authorizations` in descending order of fare."""
    nested = held
    for rank in range(len(dearest_first)):
        fare_class = dearest_first[rank]
        booking_limits[fare_class] = _booking_limit(host, load, fare_class, held)
        authorizations[rank] = max(booking_limits[fare_class] - held, 0) + nested
        nested -= held_by_class[fare_class]


@_exact_and_inlined
def _vector_accepts(host: Host, load: int, fare_class: int, held: int, seats: int) -> bool:
    """Whether the mean cost of a party's seats is within the class's threshold."""
    if held + seats > host.seat_costs.shape[1]:
        return False
    total = 0.0
    for seat in range(held, held + seats):
        total += host.seat_costs[load, seat]
    return bool(total / seats <= host.thresholds[load, fare_class])


@kernel
def sell_by_level(
    path: SamplePath, terms: SalesTerms, grid: LevelTables, level: float, learns: bool
) -> Ints:
    """Like `sell`, by the table of the level on a grid that is nearest to `level`.

    If the policy `learns`, it estimates the level each night as `learning.level` does. The estimate
    is not winsorised, since a sample path has no mistyped reports or unforecast groups.
    """
    classes = len(terms.fares)
    bought = np.full(len(path.seats), NONE, np.int64)
    held_by_class, is_open = np.zeros(classes, np.int64), np.zeros(classes, np.bool_)
    held, freed, request, sold, expected = path.held_at_start, 0, 0, 0.0, 0.0
    table = grid.tables[np.searchsorted(grid.boundaries, level)]
    for report in range(len(grid.survival)):
        if learns:
            days = grid.days[report]
            held, freed = _cancel(path, days, bought, held_by_class, held, freed)
            for each in range(classes):
                is_open[each] = terms.fares[each] >= bid_price(table, each, days, held, 1)
            if report:
                sold += held
                expected += _expected_seats(grid.offers, grid.seats, report - 1, is_open) / 2
                level = (1 + grid.weight * sold) / (1 + grid.weight * expected)
                table = grid.tables[np.searchsorted(grid.boundaries, level)]
            sold -= held * grid.survival[report]
            expected += _expected_seats(grid.offers, grid.seats, report, is_open) / 2

        while request < len(bought) and path.days[request] >= grid.days[report + 1]:
            days, seats = path.days[request], path.seats[request]
            held, freed = _cancel(path, days, bought, held_by_class, held, freed)
            for choice in range(path.choice_counts[request]):
                fare_class = path.choices[request, choice]
                if terms.fares[fare_class] >= bid_price(table, fare_class, days, held, seats):
                    bought[request] = fare_class
                    held += seats
                    break
            request += 1
    return bought


@kernel
def new_table_list(first: TableArrays) -> list[TableArrays]:
    """Start a typed list. Numba's own methods would be compiled again in every process."""
    tables: list[TableArrays] = List()
    tables.append(first)
    return tables


@kernel
def append_table(tables: list[TableArrays], table: TableArrays) -> None:
    tables.append(table)


@_exact_and_inlined
def _expected_seats(offers: Ints, seats: Floats, report: int, is_open: NDArray[np.bool_]) -> float:
    """Each source of demand buys the most that it would of any one open class."""
    total = most = 0.0
    for offer in range(len(offers)):
        if offer and offers[offer, 0] != offers[offer - 1, 0]:
            total, most = total + most, 0.0
        if is_open[offers[offer, 1]]:
            most = max(most, seats[report, offer])
    return total + most

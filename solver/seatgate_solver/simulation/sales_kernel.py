"""Applies one policy to a sample path. The policy sees only each request and the seats held."""

from typing import NamedTuple

import numpy as np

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
from seatgate_solver.simulation.host_kernel import Host, load_levels, vector_accepts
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
    """(static policies, classes), dearest class first."""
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
            held, freed = cancel(path, host.days[load], bought, held_by_class, held, freed)
            load_levels(
                host, load, held, held_by_class, terms.dearest_first, booking_limits, nested_limits
            )
        held, freed = cancel(path, days, bought, held_by_class, held, freed)

        for choice in range(path.choice_counts[request]):
            fare_class = path.choices[request, choice]
            if policy <= NO_BUY_DOWN:
                is_open = terms.fares[fare_class] >= bid_price(table, fare_class, days, held, seats)
            elif policy <= MR_ROLLING:
                fare, refund = terms.fares[fare_class], terms.refunds[fare_class]
                no_show_refund = terms.no_show_refunds[fare_class]
                if is_adjusted:
                    fare = _adjusted_fare(rules.pooled_table, fare_class, days, seats)
                    refund = no_show_refund = 0.0
                is_open = emsr_accepts(
                    forecast, is_rolling, days, held, seats, fare, refund, no_show_refund
                )
            elif policy == DAILY_BID_PRICES:
                is_open = vector_accepts(host, load, fare_class, held, seats)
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
def cancel(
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
    """Net nesting: the party must fit its own class's limit and each dearer one's.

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
def _adjusted_fare(table: TableArrays, fare_class: int, days: float, seats: int) -> float:
    """The fare less its expected refunds and its buy-down cost. No seat cost is read."""
    row, far = locate(table.days, days)
    survival = (1.0 - far) * table.survival[row] + far * table.survival[row + 1]
    knot, past_knot = locate(table.knots, days) if len(table.knots) else (0, 0.0)
    charge = charge_of(table, fare_class, seats, survival, knot, past_knot)
    return tie_ceiling(table.terms[fare_class, 0]) - charge

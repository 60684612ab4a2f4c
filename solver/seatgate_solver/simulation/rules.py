"""Selects the policies to simulate for a flight, and prepares the data that each one uses."""

import math

import numpy as np

from seatgate_solver.equation.table_kernel import table_arrays
from seatgate_solver.learning.level import (
    at_level,
    dispersion_of,
    potential_sales,
    survival_between,
)
from seatgate_solver.learning.pace import level_quantiles
from seatgate_solver.model.curves import Floats
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import has_class_rates, terms_by_class
from seatgate_solver.outlook.forward import pooled_flight
from seatgate_solver.policy import solve, solve_table, table_of
from seatgate_solver.simulation import sales_kernel as sales
from seatgate_solver.simulation.demand import as_independent
from seatgate_solver.simulation.dynamic_emsr import adjusted_forecast, cap_of, forecast_of
from seatgate_solver.simulation.emsr import static_limits
from seatgate_solver.table.table import Table

_DAILY = {
    "daily_bid_prices": sales.DAILY_BID_PRICES,
    "daily_threshold": sales.DAILY_THRESHOLD,
    "daily_net": sales.DAILY_NET,
}
_FOR_LEARNING = {
    "optimal": sales.LEARNING,
    "no_learning": sales.OPTIMAL,
    "known_level": sales.KNOWN_LEVEL,
}
_FOR_FAMILIES = {
    "emsr_mr": sales.MR_REOPTIMISED,
    "emsr_mr_rolling": sales.MR_ROLLING,
    "no_buy_down": sales.NO_BUY_DOWN,
}
_LEAST_STEP = 0.06
"""The least step in the logarithm of the level. The service solves again after half of it."""
_MOST_STEPS = 24


def rules_of(
    flight: Flight, table: Table, timeline: Floats, start: float, *, daily_controls: bool
) -> tuple[dict[str, int], sales.Rules]:
    """The kernel's number for each policy, by name, and the rules for sales from `start` on.

    The EMSR policies know one cancellation rate and show probability, so they get the pooled ones.
    """
    pooled = pooled_flight(flight, table)
    pooled_table = table_of(solve(pooled)) if has_class_rates(flight) and flight.families else table
    independent = as_independent(pooled, timeline)
    forecast = forecast_of(independent, timeline)
    limits = static_limits(independent, flight.max_reservations or table.max_reservations, start)
    policies = {
        **(_FOR_LEARNING if flight.demand_cv else {"optimal": sales.OPTIMAL}),
        **(_DAILY if daily_controls else {}),
        **(_FOR_FAMILIES if flight.families else {}),
        "emsr_reoptimised": sales.REOPTIMISED,
        "emsr_rolling": sales.ROLLING,
        **{name: number for number, name in enumerate(limits, sales.FIRST_STATIC)},
        "hindsight": sales.HINDSIGHT,
    }
    loads = [start, *range(math.ceil(start) - 1, 0, -1)] if daily_controls else []
    independent_table, adjusted = table, forecast
    if flight.families:
        independent_table = table_of(solve(as_independent(flight, timeline)))
        adjusted = adjusted_forecast(pooled, pooled_table, timeline, forecast)
    return policies, sales.Rules(
        table=table_arrays(table),
        independent_table=table_arrays(independent_table),
        pooled_table=table_arrays(pooled_table),
        forecast=forecast,
        adjusted_forecast=adjusted,
        nested_limits=np.array(list(limits.values()), np.int64),
        host=host_of(flight, table, np.array(loads, np.float64)),
    )


def terms_of(flight: Flight) -> sales.SalesTerms:
    """The fares, refunds and costs by which the simulator prices a flight's sales."""
    fares, refunds, no_show_refunds = np.array(list(terms_by_class(flight).values())).T.copy()
    tariff, order = np.array(flight.denied_boarding_tariff), np.argsort(-fares, kind="stable")
    return sales.SalesTerms(
        fares, refunds, no_show_refunds, tariff, flight.capacity, cap_of(flight), order
    )


def host_of(flight: Flight, table: Table, days: Floats) -> sales.Host:
    """A host that loads the table's controls at each of `days`, which fall."""
    seat_costs = np.empty((len(days), table.max_reservations))
    thresholds = np.empty((len(days), len(flight.fare_classes)))
    first_refusals = np.empty(thresholds.shape, np.int64)
    for load, day in enumerate(days.tolist()):
        seat_costs[load], by_name = table.thresholds(day)
        thresholds[load] = [-math.inf if most is None else most for most in by_name.values()]
        dearest_yet = np.maximum.accumulate(seat_costs[load])
        first_refusals[load] = np.searchsorted(dearest_yet, thresholds[load], side="right")
    return sales.Host(days, seat_costs, thresholds, first_refusals)


def level_grid(demand_cv: float) -> Floats:
    """A geometric grid that includes 1, and covers all but the rarest levels."""
    if not demand_cv:
        return np.ones(1)
    low, high = np.log(level_quantiles(demand_cv, np.array([0.002, 0.998])))
    step = max((high - low) / _MOST_STEPS, _LEAST_STEP)
    return np.exp(step * np.arange(math.floor(low / step), math.ceil(high / step) + 1))


def level_tables_of(flight: Flight, table: Table, start: float) -> sales.LevelTables:
    """Solve each level of the grid in advance, so that simulated runs learn without solving.

    Sales begin at `start`, with a report of bookings then and at each whole day to departure.
    """
    levels = level_grid(flight.demand_cv)
    first, *others = (
        table_arrays(table if level == 1 else solve_table(at_level(flight, None, level)[0]))
        for level in levels.tolist()
    )
    tables = sales.new_table_list(first)
    for other in others:
        sales.append_table(tables, other)
    days = np.array([start, *range(math.ceil(start) - 1, 0, -1), 0], np.float64)
    survival, places = survival_between(flight, days), {n: at for at, n in enumerate(table.terms)}
    offers = {
        (source, places[name]): seats * np.sqrt(survival)
        for source, by_class in enumerate(potential_sales(flight, days))
        for name, seats in by_class.items()
    }
    return sales.LevelTables(
        boundaries=np.sqrt(levels[:-1] * levels[1:]),
        tables=tables,
        days=days,
        survival=survival,
        offers=np.array(list(offers), np.int64).reshape(-1, 2),
        seats=np.reshape(list(offers.values()), (-1, len(survival))).T.copy(),
        weight=flight.demand_cv**2 / dispersion_of(flight),
    )

"""Selects the policies to simulate for a flight, and prepares the data that each one uses."""

import math

import numpy as np

from seatgate_solver.equation.table_kernel import table_arrays
from seatgate_solver.model.curves import Floats
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import has_class_rates
from seatgate_solver.outlook.forward import pooled_flight
from seatgate_solver.policy import solve, table_of
from seatgate_solver.simulation import sales_kernel as sales
from seatgate_solver.simulation.dynamic_emsr import forecast_of
from seatgate_solver.simulation.host_kernel import Host
from seatgate_solver.simulation.marginal import adjusted_forecast
from seatgate_solver.simulation.shoppers import as_independent
from seatgate_solver.simulation.static import static_limits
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
    if flight.families and has_class_rates(flight):
        independent = as_independent(flight, timeline)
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
    return policies, sales.Rules(
        table=table_arrays(table),
        independent_table=table_arrays(table_of(solve(independent)) if flight.families else table),
        pooled_table=table_arrays(pooled_table),
        forecast=forecast,
        adjusted_forecast=(
            adjusted_forecast(pooled, pooled_table, timeline, forecast)
            if flight.families
            else forecast
        ),
        nested_limits=np.array(list(limits.values()), np.int64),
        host=host_of(flight, table, np.array(loads, np.float64)),
    )


def host_of(flight: Flight, table: Table, days: Floats) -> Host:
    """A host that loads the table's controls at each of `days`, which fall."""
    seat_costs = np.empty((len(days), table.max_reservations))
    thresholds = np.empty((len(days), len(flight.fare_classes)))
    first_refusals = np.empty(thresholds.shape, np.int64)
    for load, day in enumerate(days.tolist()):
        seat_costs[load], by_name = table.thresholds(day)
        thresholds[load] = [-math.inf if most is None else most for most in by_name.values()]
        dearest_yet = np.maximum.accumulate(seat_costs[load])
        first_refusals[load] = np.searchsorted(dearest_yet, thresholds[load], side="right")
    return Host(days, seat_costs, thresholds, first_refusals)

"""Compares the optimal policy with the other policies by Monte Carlo simulation of one flight."""

from collections.abc import Callable

import numpy as np

from seatgate_solver.model.class_rates import simplified
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import has_class_rates
from seatgate_solver.outlook.forward import mix_of
from seatgate_solver.policy import checked_amount, solve, table_of
from seatgate_solver.simulation.harness import check_options, checked_integer, run_in_blocks
from seatgate_solver.simulation.learning import level_tables_of
from seatgate_solver.simulation.results import Simulation
from seatgate_solver.simulation.rules import rules_of
from seatgate_solver.simulation.runs_kernel import RunTotals, simulate_runs
from seatgate_solver.simulation.sampling import demand_model_of, terms_of
from seatgate_solver.simulation.summary import revenue_bin_edges, summarise
from seatgate_solver.simulation.timeline import timeline

_REQUESTS_PER_BLOCK = 100_000
_MOST_RUNS_PER_BLOCK = 5_000


def simulate(
    flight: Flight,
    *,
    runs: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    on_progress: Callable[[int], object] | None = None,
    days_to_departure: float | None = None,
    reservations: int = 0,
    daily_controls: bool = False,
) -> Simulation:
    """Solve a flight, then compare its policy with the EMSR ones on `runs` simulated departures.

    The same `seed` gives the same result on any number of `threads` (by default, one for each
    core). `on_progress` is called from time to time with the number of runs done.

    Sales start with `reservations` seats held, at `days_to_departure` or else at their opening.
    `daily_controls` adds the policies of reservation systems that load controls once a day.

    If the flight has a `demand_cv`, each departure has a demand level of its own. The optimal
    policy then learns it from a report each night.
    """
    runs, seed, _ = options = check_options(runs, seed, threads)
    held = check_start(days_to_departure, reservations)
    policy = solve(flight)
    flight, table = simplified(flight), table_of(policy)
    start, expected_revenue = float(flight.horizon_days), policy.expected_revenue
    if days_to_departure is not None or held:
        outlook = policy.outlook(days_to_departure=days_to_departure, reservations=held)
        start = outlook.booking_curve.days_to_departure[-1]
        expected_revenue = outlook.expected_revenue

    days = timeline(flight)
    shares = mix_of(flight, table).shares_at(start)[:-1] if has_class_rates(flight) else None
    demand, terms = demand_model_of(flight, days, start, held, shares), terms_of(flight)
    policies, rules = rules_of(flight, table, days, start, daily_controls=daily_controls)
    tables, variance = level_tables_of(flight, table, start), flight.demand_cv**2
    numbers = np.array(list(policies.values()), np.int64)
    size = min(int(_REQUESTS_PER_BLOCK / (demand.requests[-1] + 1)) + 1, _MOST_RUNS_PER_BLOCK)
    total = _empty_totals(flight, len(policies), runs)

    def simulate_block(count: int, rng: np.random.Generator) -> RunTotals:
        block = _empty_totals(flight, len(policies), count)
        levels = rng.gamma(1 / variance, variance, count) if variance > 1e-12 else np.ones(count)
        simulate_runs(demand, terms, rules, tables, numbers, levels, rng, block)
        return block

    def collect(part: slice, block: RunTotals) -> None:
        total.revenue[:, part] = block.revenue
        total.denied_boardings[:, part] = block.denied_boardings
        total.sold[:] += block.sold
        total.bought_down[:] += block.bought_down
        total.requested[:] += block.requested
        total.held_at_start[:] += block.held_at_start

    run_in_blocks(simulate_block, collect, size, options, on_progress)
    edges = revenue_bin_edges(total.revenue)
    return Simulation(
        runs=runs,
        seed=seed,
        expected_revenue=expected_revenue,
        policies={
            name: summarise(flight, terms, total, row, edges) for row, name in enumerate(policies)
        },
        revenue_bin_edges=edges.tolist(),
        days_to_departure=None if days_to_departure is None else start,
        reservations=held,
    )


def check_start(days_to_departure: float | None, reservations: int) -> int:
    """Validate the starting state, and return the seats held as an `int`."""
    if days_to_departure is not None:
        checked_amount("days_to_departure", days_to_departure)
    return checked_integer("reservations", reservations, 0)


def _empty_totals(flight: Flight, policies: int, runs: int) -> RunTotals:
    classes = len(flight.fare_classes)
    return RunTotals(
        revenue=np.zeros((policies, runs)),
        denied_boardings=np.zeros((policies, runs), np.int32),
        sold=np.zeros((policies, 2, classes, 3), np.int64),
        bought_down=np.zeros((policies, classes)),
        requested=np.zeros(classes + len(flight.families), np.int64),
        held_at_start=np.zeros(3, np.int64),
    )

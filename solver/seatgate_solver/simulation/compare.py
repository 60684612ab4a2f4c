"""Compares the optimal policy with the other policies by Monte Carlo simulation of one flight."""

import math
from collections.abc import Callable

import numpy as np

from seatgate_solver.model.class_rates import simplified
from seatgate_solver.model.curves import Floats
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import choice_set, has_class_rates
from seatgate_solver.outlook.forward import mix_of
from seatgate_solver.policy import checked_amount, solve, table_of
from seatgate_solver.simulation import harness
from seatgate_solver.simulation.demand import demand_model_of, timeline
from seatgate_solver.simulation.results import (
    PolicyResult,
    SimulatedSales,
    SimulatedShoppers,
    Simulation,
)
from seatgate_solver.simulation.rules import level_tables_of, rules_of, terms_of
from seatgate_solver.simulation.runs_kernel import RunTotals, simulate_runs
from seatgate_solver.simulation.sales_kernel import SalesTerms
from seatgate_solver.simulation.sampling_kernel import CANCELLED, NO_SHOW

_REQUESTS_PER_BLOCK = 100_000
_MOST_RUNS_PER_BLOCK = 5_000
_REVENUE_BINS = 60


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
    runs, seed, _ = options = harness.check_options(runs, seed, threads)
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

    for part, block in harness.run_in_blocks(simulate_block, size, options, on_progress):
        total.revenue[:, part] = block.revenue
        total.denied_boardings[:, part] = block.denied_boardings
        for running_sum, addition in zip(total[2:], block[2:], strict=True):
            np.add(running_sum, addition, out=running_sum)
    edges = _revenue_bin_edges(total.revenue)
    return Simulation(
        runs=runs,
        seed=seed,
        expected_revenue=expected_revenue,
        policies={
            name: _summarise(flight, terms, total, row, edges) for row, name in enumerate(policies)
        },
        revenue_bin_edges=edges.tolist(),
        days_to_departure=None if days_to_departure is None else start,
        reservations=held,
    )


def check_start(days_to_departure: float | None, reservations: int) -> int:
    """Validate the starting state, and return the seats held as an `int`."""
    if days_to_departure is not None:
        checked_amount("days_to_departure", days_to_departure)
    return harness.checked_integer("reservations", reservations, 0)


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


def _summarise(
    flight: Flight, terms: SalesTerms, totals: RunTotals, policy: int, bin_edges: Floats
) -> PolicyResult:
    """The result of the policy in one row of `totals`. Row 0 is the optimal policy."""
    revenue, denied = totals.revenue[policy], totals.denied_boardings[policy]
    runs = len(revenue)

    by_outcome = totals.sold[policy].sum(axis=0) / runs
    cancellations, no_shows, show_ups = by_outcome.sum(axis=0) + totals.held_at_start / runs
    own, shopped = totals.sold[policy].sum(axis=2)
    sold = own + shopped
    families = {}
    for family, requested in zip(flight.families, totals.requested[len(sold) :], strict=True):
        places = choice_set(flight, family)
        families[family.name] = SimulatedShoppers(
            seats_sold=shopped[places].sum() / runs,
            seats_refused=(requested - shopped[places].sum()) / runs,
            lost_to_buy_down=totals.bought_down[policy, places].sum() / runs,
        )
    refunds = (
        by_outcome[:, CANCELLED] @ terms.refunds + by_outcome[:, NO_SHOW] @ terms.no_show_refunds
    )
    runs_by_denied = np.bincount(denied)
    runs_with_more = (runs - np.cumsum(runs_by_denied))[:-1]
    costs = terms.denied_boarding_tariff.take(np.arange(len(runs_with_more)), mode="clip")
    return PolicyResult(
        **harness.revenue_statistics(revenue, totals.revenue[0]),
        fares=sold @ terms.fares / runs,
        refunds=refunds,
        denied_boarding_costs=runs_with_more @ costs / runs,
        cancellations=cancellations,
        no_shows=no_shows,
        show_ups=show_ups,
        load_factor=(show_ups - denied.mean()) / flight.capacity,
        denied_boardings=denied.mean(),
        sd_denied_boardings=denied.std(ddof=1),
        denied_boarding_probability=(runs - runs_by_denied[0]) / runs,
        fare_classes={
            fare_class.name: SimulatedSales(
                seats_sold=sold[place] / runs,
                seats_refused=(totals.requested[place] - own[place]) / runs,
            )
            for place, fare_class in enumerate(flight.fare_classes)
        },
        revenue_histogram=np.histogram(revenue, bin_edges)[0].tolist(),
        denied_boardings_histogram=runs_by_denied.tolist(),
        families=families,
        lost_to_buy_down=totals.bought_down[policy].sum() / runs,
    )


def _revenue_bin_edges(revenue: Floats) -> Floats:
    """Histogram edges that cover every run. They are round, to avoid aliasing with round fares."""
    low, high = float(revenue.min()), float(revenue.max())
    least_width = max((high - low) / _REVENUE_BINS, abs(high) * 1e-9, 0.01)
    power = 10.0 ** math.floor(math.log10(least_width))
    width = next(step * power for step in (1, 2, 2.5, 5, 10) if step * power >= least_width)
    steps = np.arange(math.floor(low / width), math.floor(high / width) + 2)
    edges: Floats = width * steps.astype(np.float64)
    edges[0], edges[-1] = min(edges[0], low), max(edges[-1], high)
    return edges

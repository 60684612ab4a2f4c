"""The thesis's experiment: each of its 144 scenarios, simulated under every policy."""

from collections.abc import Callable
from typing import NamedTuple

from seatgate_solver.policy import solve, table_of
from seatgate_solver.simulation.compare import simulate
from seatgate_solver.simulation.harness import check_options, map_in_threads
from seatgate_solver.simulation.results import Simulation
from seatgate_solver.study.scenarios import SCENARIOS, Scenario
from seatgate_solver.table.table import Table


class Examples(NamedTuple):
    """The thesis's examples 17 and 18, in which a value and a limit fall and then rise."""

    days: list[float]
    values: list[float]
    """V(t, 150) at those days, on a flight of 150 seats with little demand."""
    table: Table
    """A flight on which the limit of the 150 fare is lowest in mid-horizon."""


def run_study(
    *,
    runs: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    on_progress: Callable[[int], object] | None = None,
) -> dict[Scenario, Simulation]:
    """Simulate every scenario. `on_progress` is called with the number that are done.

    Each scenario has a seed of its own, so that errors cancel in a mean over scenarios.
    """
    runs, seed, threads = check_options(runs, seed, threads)
    first_seed = seed * len(SCENARIOS)

    def run(index: int) -> Simulation:
        return simulate(SCENARIOS[index].flight(), runs=runs, seed=first_seed + index, threads=1)

    study = {}
    for index, result in enumerate(map_in_threads(run, len(SCENARIOS), threads)):
        study[SCENARIOS[index]] = result
        if on_progress:
            on_progress(len(study))
    return study


def solve_examples() -> Examples:
    """Solve the examples. The thesis omits some parameters, so these reproduce its description."""
    quiet = solve(Scenario(150, 0.6, 2, 0.019, 0.95, "E").flight())
    days = [float(day) for day in range(51)]
    values = [quiet.value(days_to_departure=day, reservations=150) for day in days]
    busy = solve(Scenario(150, 1.8, 4, 0.0015, 0.95, "E").flight())
    return Examples(days, values, table_of(busy))


def result_row(scenario: Scenario, simulation: Simulation) -> dict[str, object]:
    """A row of results.csv: first the thesis's columns, in which the optimal policy is `dp`."""
    means = {name: round(result.mean_revenue, 2) for name, result in simulation.policies.items()}
    added = "emsr_reoptimised", "emsr_rolling", "first_come", "hindsight"
    return {
        **scenario._asdict(),
        **{name: means[name] for name in ("emsr_no", "emsr_risk", "emsr_mp")},
        "dp": means["optimal"],
        "dp_sd": round(simulation.policies["optimal"].sd_revenue, 2),
        **{name: means[name] for name in added},
        "dp_exact": round(simulation.expected_revenue, 3),
    }

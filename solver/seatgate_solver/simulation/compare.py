"""Sell one flight many times under every policy.

Runs go in blocks, each with a random stream of its own that depends on the seed and on the block's
number alone. So it does not matter which thread takes a block, or how many threads there are.
"""

import os
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from numbers import Integral

import numpy as np

from seatgate_solver.errors import InputError
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import checked_amount, solve, table_of
from seatgate_solver.simulation.results import MAX_RUNS, Simulation
from seatgate_solver.simulation.rules import rules_of
from seatgate_solver.simulation.season import demand_of, terms_of
from seatgate_solver.simulation.summary import revenue_bin_edges, summarise
from seatgate_solver.simulation.tally_kernel import Tally, sell_seasons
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
    """Solve a flight, then compare its policy with the EMSR ones on `runs` random sales seasons.

    The same `seed` gives the same result on any number of `threads` (by default, one for each
    core). `on_progress` is called from time to time with the number of runs done.

    Sales start with `reservations` seats held, at `days_to_departure` or else at their opening.
    `daily_controls` adds the policies of reservation systems that load controls once a day.
    """
    runs, seed, threads = check_options(runs, seed, threads)
    held = check_start(days_to_departure, reservations)
    policy = solve(flight)
    start, expected_revenue = float(flight.horizon_days), policy.expected_revenue
    if days_to_departure is not None or held:
        outlook = policy.outlook(days_to_departure=days_to_departure, reservations=held)
        start = outlook.booking_curve.days_to_departure[-1]
        expected_revenue = outlook.expected_revenue

    days = timeline(flight)
    demand, terms = demand_of(flight, days, start, held), terms_of(flight)
    policies, rules = rules_of(flight, table_of(policy), days, start, daily_controls=daily_controls)
    numbers = np.array(list(policies.values()), np.int64)
    size = min(int(_REQUESTS_PER_BLOCK / (demand.requests[-1] + 1)) + 1, _MOST_RUNS_PER_BLOCK)
    firsts = range(0, runs, size)
    total = _empty_tally(flight, len(policies), runs)

    def sell_block(first: int) -> Tally:
        block = _empty_tally(flight, len(policies), min(size, runs - first))
        stream = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(first // size,)))
        sell_seasons(demand, terms, rules, numbers, np.random.Generator(stream), block)
        return block

    with thread_pool(threads) as pool:
        for first, block in zip(firsts, pool.map(sell_block, firsts), strict=True):
            total.revenue[:, first : first + size] = block.revenue
            total.denied_boardings[:, first : first + size] = block.denied_boardings
            total.sold[:] += block.sold
            total.bought_down[:] += block.bought_down
            total.requested[:] += block.requested
            total.held_at_start[:] += block.held_at_start
            if on_progress:
                on_progress(min(first + size, runs))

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


def check_options(runs: int, seed: int, threads: int | None) -> tuple[int, int, int]:
    """The options as plain numbers, with the default number of threads filled in."""
    return (
        _whole("runs", runs, 2, MAX_RUNS),
        _whole("seed", seed, 0),
        _cores() if threads is None else _whole("threads", threads, 1),
    )


def check_start(days_to_departure: float | None, reservations: int) -> int:
    """The seats held, as a plain number."""
    if days_to_departure is not None:
        checked_amount("days_to_departure", days_to_departure)
    return _whole("reservations", reservations, 0)


@contextmanager
def thread_pool(threads: int) -> Generator[ThreadPoolExecutor]:
    """A pool that drops the work not yet begun when Ctrl-C or an error ends the block."""
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _empty_tally(flight: Flight, policies: int, runs: int) -> Tally:
    classes = len(flight.fare_classes)
    return Tally(
        revenue=np.zeros((policies, runs)),
        denied_boardings=np.zeros((policies, runs), np.int32),
        sold=np.zeros((policies, 2, classes, 3), np.int64),
        bought_down=np.zeros((policies, classes)),
        requested=np.zeros(classes + len(flight.families), np.int64),
        held_at_start=np.zeros(3, np.int64),
    )


def _whole(name: str, value: object, least: int, most: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{name} must be a whole number {allowed}, not {value!r}")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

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

from seatgate_solver.equation.table_kernel import served
from seatgate_solver.errors import InputError
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import solve, table_of
from seatgate_solver.simulation.results import MAX_RUNS, Simulation
from seatgate_solver.simulation.rival import forecast_of
from seatgate_solver.simulation.sales_kernel import Rules, Tally, sell_seasons
from seatgate_solver.simulation.season import demand_of, terms_of
from seatgate_solver.simulation.season_kernel import Ints
from seatgate_solver.simulation.static import static_limits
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
) -> Simulation:
    """Solve a flight, then compare its policy with the EMSR ones on `runs` random sales seasons.

    The same `seed` gives the same result on any number of `threads` (by default, one for each
    core). `on_progress` is called from time to time with the number of runs done.
    """
    runs, seed, threads = check_options(runs, seed, threads)
    table = table_of(solve(flight))
    _check_simulated(flight)
    days = timeline(flight)
    demand, terms = demand_of(flight, days), terms_of(flight)
    limits = static_limits(flight, table.max_reservations)
    names = ["optimal", "emsr_reoptimised", "emsr_rolling", *limits, "hindsight"]
    rules = Rules(
        table=served(table),
        forecast=forecast_of(flight, days),
        nested_limits=np.array(list(limits.values()), dtype=np.int64),
    )
    size = min(int(_REQUESTS_PER_BLOCK / (demand.requests[-1] + 1)) + 1, _MOST_RUNS_PER_BLOCK)
    starts = range(0, runs, size)
    total = _empty_tally(len(names), len(terms.fares), runs)

    def sell_block(start: int) -> tuple[Ints, Ints]:
        block = _empty_tally(len(names), len(terms.fares), min(size, runs - start))
        stream = np.random.SeedSequence(seed, spawn_key=(start // size,))
        sell_seasons(demand, terms, rules, np.random.Generator(np.random.PCG64(stream)), block)
        total.revenue[:, start : start + size] = block.revenue
        total.denied_boardings[:, start : start + size] = block.denied_boardings
        return block.sold, block.requested

    with thread_pool(threads) as pool:
        for start, (sold, requested) in zip(starts, pool.map(sell_block, starts), strict=True):
            total.sold[:] += sold
            total.requested[:] += requested
            if on_progress:
                on_progress(min(start + size, runs))

    edges = revenue_bin_edges(total.revenue)
    return Simulation(
        runs=runs,
        seed=seed,
        expected_revenue=table.expected_revenue,
        policies={name: summarise(flight, terms, total, i, edges) for i, name in enumerate(names)},
        revenue_bin_edges=edges.tolist(),
    )


def check_options(runs: int, seed: int, threads: int | None) -> tuple[int, int, int]:
    """The options as plain numbers, with the default number of threads filled in."""
    return (
        _whole("runs", runs, 2, MAX_RUNS),
        _whole("seed", seed, 0),
        _cores() if threads is None else _whole("threads", threads, 1),
    )


@contextmanager
def thread_pool(threads: int) -> Generator[ThreadPoolExecutor]:
    """A pool that drops the work not yet begun when Ctrl-C or an error ends the block."""
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _check_simulated(flight: Flight) -> None:
    adjusted = any(c.on_sale is not True or c.demand_factor != 1 for c in flight.fare_classes)
    if adjusted or flight.families or flight.demand_factor != 1:
        raise InputError("A flight with families, on_sale or demand_factor cannot be simulated")


def _empty_tally(policies: int, classes: int, runs: int) -> Tally:
    return Tally(
        revenue=np.zeros((policies, runs)),
        denied_boardings=np.zeros((policies, runs), np.int32),
        sold=np.zeros((policies, classes, 3), np.int64),
        requested=np.zeros(classes, np.int64),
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

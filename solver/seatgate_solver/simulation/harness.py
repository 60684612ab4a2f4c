"""The Monte Carlo machinery that the flight and network simulators share.

Runs are simulated in blocks. Each block's random stream depends only on the seed and the block's
number, so the result does not depend on the number of threads.
"""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import stdtrit

from seatgate_solver.errors import InputError
from seatgate_solver.model.curves import Floats
from seatgate_solver.simulation.results import MAX_RUNS

_Result = TypeVar("_Result")


class RunOptions(NamedTuple):
    """The validated options of a simulation."""

    runs: int
    seed: int
    threads: int


def check_options(runs: int, seed: int, threads: int | None) -> RunOptions:
    """Validate the options, and fill in the default number of threads."""
    return RunOptions(
        checked_integer("runs", runs, 2, MAX_RUNS),
        checked_integer("seed", seed, 0),
        _cores() if threads is None else checked_integer("threads", threads, 1),
    )


def run_in_blocks(
    simulate: Callable[[int, np.random.Generator], _Result],
    block_size: int,
    options: RunOptions,
    on_progress: Callable[[int], object] | None,
) -> Iterator[tuple[slice, _Result]]:
    """Call `simulate` with each block's number of runs. Yield the runs and results in order."""
    runs, seed, threads = options
    blocks = [slice(first, min(first + block_size, runs)) for first in range(0, runs, block_size)]

    def run(number: int) -> tuple[slice, _Result]:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
        block = blocks[number]
        return block, simulate(block.stop - block.start, rng)

    for block, result in map_in_threads(run, len(blocks), threads):
        yield block, result
        if on_progress:
            on_progress(block.stop)


def map_in_threads(run: Callable[[int], _Result], count: int, threads: int) -> Iterator[_Result]:
    """Yield `run(0)`, `run(1)`, ... Ctrl-C or an error cancels the calls that have not begun."""
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(run, range(count))
    finally:
        pool.shutdown(cancel_futures=True)


def revenue_statistics(revenue: Floats, reference: Floats) -> dict[str, Any]:
    """Summarise revenue by run, with a paired 95% t interval for its gap to a reference policy."""
    gaps, reference_mean = reference - revenue, reference.mean()
    gap, runs = gaps.mean(), len(gaps)
    margin = stdtrit(runs - 1, 0.975) * gaps.std(ddof=1) / math.sqrt(runs)
    return {
        "mean_revenue": revenue.mean(),
        "sd_revenue": revenue.std(ddof=1),
        "gap": gap,
        "gap_low": gap - margin,
        "gap_high": gap + margin,
        "gap_share": gap / reference_mean if reference_mean > 0 else None,
    }


def checked_integer(name: str, value: object, least: int, most: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{name} must be a whole number {allowed}, not {value!r}")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

"""Loads a worker's kernels and, if they are not cached yet, serves small flights meanwhile.

Child processes compile the kernels into the cache. Until they finish, an interim solver runs the
kernels as plain Python, which is about a thousand times slower. It takes no job from the queues
and records no failure, so it can be killed at any moment: the worker later does every job.

The interim solver must configure Numba first, so this module imports the solver only in functions.
"""

import asyncio
import logging
import os
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from seatgate_service.runtime.settings import Settings
from seatgate_service.runtime.supervisor import Process

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_PROGRESS_SECONDS = 5.0
_MAX_INTERIM_WORK = 3e6
"""The work estimate of a flight that takes up to about ten seconds to solve in plain Python."""


def compile_kernels(settings: Settings) -> None:
    """Compile and load the worker's kernels. However this ends, it leaves no child running."""
    from seatgate_solver import precompile

    started = time.monotonic()
    log.info("Compiling the solver, which is done once. Small flights are solved meanwhile")
    with Process("interim", settings, _solve_uncompiled):
        for stage in precompile.WORKER_STAGES:
            _compile_in_parallel(settings, stage)
        precompile.load(precompile.WORKER_STAGES)  # This compiles whatever a child failed to.
    log.info("The solver is compiled", extra={"seconds": round(time.monotonic() - started)})


def _compile_in_parallel(settings: Settings, steps: Sequence[Callable[[], None]]) -> None:
    with ExitStack() as stack:
        running = {
            step.__name__: stack.enter_context(Process("compile", settings, _compile, step))
            for step in steps
        }
        report_at = time.monotonic()
        while running:
            if time.monotonic() >= report_at:
                log.info("Compiling", extra={"kernels": list(running)})
                report_at = time.monotonic() + _PROGRESS_SECONDS
            time.sleep(_POLL_SECONDS)
            for name in [name for name in running if running[name].exit_code() is not None]:
                if exit_code := running.pop(name).exit_code():
                    fields = {"kernels": name, "exit_code": exit_code}
                    log.warning("A compiler process failed; the worker will retry", extra=fields)
                else:
                    log.info("Compiled", extra={"kernels": name})


def _compile(_settings: Settings, step: Callable[[], None]) -> None:
    step()


def _solve_uncompiled(settings: Settings) -> None:
    os.environ["NUMBA_DISABLE_JIT"] = "1"
    warnings.simplefilter("ignore", RuntimeWarning)  # Compiled code is silent about overflow too.
    asyncio.run(_solve_small_flights(settings))


async def _solve_small_flights(settings: Settings) -> None:
    """Store a table for each small flight that lacks one, until the process is killed."""
    from seatgate_service.app.features import Store
    from seatgate_service.flights.job import solve_stored
    from seatgate_service.store.connection import StoreError
    from seatgate_solver.model.work import work_estimate
    from seatgate_solver.policy import table_of

    store = Store(settings)
    tried: dict[str, int] = defaultdict(int)

    async def solve(flight_id: str) -> None:
        inputs = (await store.flights.inputs([flight_id]))[flight_id]
        flight, connecting = inputs.parse()
        if not connecting and work_estimate(flight)[0] <= _MAX_INTERIM_WORK:
            policy, level = solve_stored(inputs)
            table = (flight_id, inputs.state.version, table_of(policy))
            await store.retry(lambda: store.flights.store_tables([table], {flight_id: level}))
            await store.retry(lambda: store.changes.announce([flight_id]))
            log.info("Solved a flight without compiled code", extra={"flight_id": flight_id})
            if hasattr(os, "nice"):
                os.nice(10)  # After the first flight, compiling is the better use of a core.

    while True:
        with suppress(StoreError):
            async for page in store.flights.scan_ids():
                for flight_id, state in (await store.flights.states(sorted(page))).items():
                    if state and state.status == "solving" and tried[flight_id] != state.version:
                        tried[flight_id] = state.version
                        try:
                            await solve(flight_id)
                        except Exception as error:
                            fields = {"flight_id": flight_id, "cause": repr(error)}
                            log.warning("A flight must wait for the compiled solver", extra=fields)
        await asyncio.sleep(_POLL_SECONDS)

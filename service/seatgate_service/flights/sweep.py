"""The periodic pass over all flights, which finishes what a crash or a failover left undone."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress

from seatgate_service.flights.state import FlightState
from seatgate_service.flights.store import FlightStore
from seatgate_service.runtime.settings import Settings
from seatgate_solver.model.fields import SECONDS_PER_DAY

log = logging.getLogger(__name__)

_MAX_CLOCK_SPEED = 10
"""Retirement follows a clock that may run at most this many times as fast as the sweeps."""
_CLOCK_LAG_WARNING_SECONDS = SECONDS_PER_DAY
_BUSY_BACKLOG = 1_000
"""Behind a queue this long, flights are late rather than lost, and would only be queued twice."""


class Sweeper:
    """Queues the jobs that are due, retires departed flights, and repairs the indexes."""

    def __init__(
        self,
        store: FlightStore,
        settings: Settings,
        passes: Mapping[str, Callable[[], Awaitable[int]]],
        before_retiring: Callable[[Mapping[str, FlightState]], Awaitable[set[str]]],
    ) -> None:
        """`passes` are the other features' sweeps. Each returns a count to log under its name.

        `before_retiring` is given the flights that are due, and returns those that must wait.
        """
        self.clock = time.time()
        """The time by which anything expires. A wall clock that jumps ahead barely moves it."""
        self._before_retiring = before_retiring
        self._store = store
        self._settings = settings
        self._passes = passes
        self._duration_seconds = 0.0
        self._hurried = asyncio.Event()

    def hurry(self) -> None:
        """Sweep now, even if another worker has just done so."""
        self._hurried.set()

    async def step(self) -> None:
        """Sweep, unless another worker has just done so, and then wait."""
        period, is_hurried = self._settings.sweep_seconds, self._hurried.is_set()
        self._hurried.clear()
        if await self._store.workers.take_sweep_lease(period, even_if_taken=is_hurried):
            await self.sweep()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._hurried.wait(), period / 4)

    async def sweep(self) -> None:
        """Make one pass."""
        store, counts, seen = self._store, Counter[str](), 0
        started, cutoff = time.monotonic(), await self._retirement_cutoff()
        backlog = await store.jobs.backlog()
        kinds = [k for k in store.job_kinds if sum(backlog[q] for q in k.queues) < _BUSY_BACKLOG]
        async for page in store.flights.scan_ids():
            await store.workers.take_sweep_lease(self._settings.sweep_seconds, even_if_taken=True)
            states = {i: state for i, state in (await store.flights.states(page)).items() if state}
            seen += len(states)
            await store.reindex(states)
            for callback in store.on_repair:
                await callback(states)
            queued = await store.queue_due(states, "bulk", kinds)
            await store.changes.announce(list(queued))
            counts["queued"] += len(queued)
            due = {i: state for i, state in states.items() if _is_due_to_retire(state, cutoff)}
            for flight_id in due.keys() - await self._before_retiring(due):
                version = due[flight_id].version
                if await store.remove(flight_id, [version]):  # One that was just edited stays.
                    log.info("Flight retired", extra={"flight_id": flight_id, "version": version})
                    counts["retired"] += 1
        if await store.flights.count() > seen - counts["retired"]:
            counts["unlisted"] = await self._drop_orphans()
        await store.departures.drop_orphans()
        for name, sweep_feature in self._passes.items():
            counts[name] = await sweep_feature()
        await store.jobs.forget_departed_workers()
        self._duration_seconds = time.monotonic() - started
        if counts := +counts:
            log.info("Swept", extra=counts)

    async def _retirement_cutoff(self) -> float:
        """Find the time before which flights retire. A clock that jumps ahead barely moves it."""
        now, period = time.time(), max(self._settings.sweep_seconds, self._duration_seconds)
        clock = await self._store.workers.advance_retirement_clock(now, _MAX_CLOCK_SPEED * period)
        if now - clock > _CLOCK_LAG_WARNING_SECONDS:
            log.warning(
                "The clock has jumped ahead, or no worker ran for a long time; retirement is held"
                " back and catches up slowly. Check this machine's clock",
                extra={"days_ahead": round((now - clock) / SECONDS_PER_DAY, 1)},
            )
        self.clock = clock
        return clock - self._settings.retire_after_days * SECONDS_PER_DAY

    async def _drop_orphans(self) -> int:
        """Finish the deletes that were interrupted, whose flights are still in the index."""
        flights, dropped = self._store.flights, 0
        async for page in flights.id_pages():
            gone = {i: state for i, state in (await flights.states(page)).items() if state is None}
            await self._store.propagate(gone)
            dropped += len(gone)
        return dropped


def _is_due_to_retire(state: FlightState, cutoff: float) -> bool:
    """The last write must be old too, so that a mistyped year loses nothing at once."""
    if state.written_at_ms / 1000 >= cutoff:
        return False
    departure = state.departure_timestamp
    return departure is not None and departure < cutoff

"""The periodic pass over all flights, which finishes what a crash or a failover left undone."""

import asyncio
import logging
import time
from collections import Counter
from contextlib import suppress

from seatgate_service.flights.state import FlightState
from seatgate_service.flights.store import Store
from seatgate_service.networks.sweep import sweep_networks
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.runtime.settings import Settings
from seatgate_service.store.connection import StoreError

log = logging.getLogger(__name__)

_SECONDS_PER_DAY = 86_400
_BUSY_BACKLOG = 1_000


class Sweeper:
    """Queues flights whose table is behind, retires departed ones, and repairs the index."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._settings = settings
        self._hurried = asyncio.Event()

    def hurry(self) -> None:
        """Sweep now, whoever's turn it is."""
        self._hurried.set()

    async def step(self) -> None:
        """Sweep, unless another worker has just done so, then rest."""
        period, is_hurried = self._settings.sweep_seconds, self._hurried.is_set()
        self._hurried.clear()
        if await self._store.workers.take_sweep_turn(period, even_if_taken=is_hurried):
            await self.sweep()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._hurried.wait(), period / 4)

    async def sweep(self) -> None:
        """One pass."""
        store, counts, seen = self._store, Counter[str](), 0
        # Behind a long queue, flights are late rather than lost, and would only be queued twice.
        backlog = await store.jobs.backlog()
        may_queue = backlog["urgent"] + backlog["bulk"] < _BUSY_BACKLOG
        async for page in store.flights.scan_ids():
            await store.workers.take_sweep_turn(self._settings.sweep_seconds, even_if_taken=True)
            heads = {i: h for i, h in zip(page, await store.flights.heads(page), strict=True) if h}
            if not heads:
                continue
            seen += len(heads)
            await store.departures.update(heads)
            await store.flights.index(list(heads))
            await store.release_strays(heads)
            behind = [i for i, head in heads.items() if head.needs_work and may_queue]
            if behind:
                await store.changes.announce(behind)
                await store.jobs.add(behind, "bulk")
                counts["queued"] += len(behind)
            if backlog["reports"] < _BUSY_BACKLOG:
                await store.jobs.add([i for i, h in heads.items() if h.needs_current], "reports")
            for flight_id, head in heads.items():
                if self._is_due_to_retire(head):
                    counts["retired"] += await self._retire(flight_id, head)
        if await store.flights.count() > seen - counts["retired"]:
            counts["unlisted"] = await self._drop_orphans()
        await store.departures.drop_orphans()
        counts["edits_dropped"] = await store.edits.tidy()
        await sweep_networks(store, self._settings.retire_after_days * _SECONDS_PER_DAY)
        await store.jobs.forget_departed_workers()
        if counts := +counts:
            log.info("Swept", extra=counts)

    def _is_due_to_retire(self, head: FlightState) -> bool:
        """Counted from the last write too, so that a mistyped year loses nothing at once."""
        cutoff = time.time() - self._settings.retire_after_days * _SECONDS_PER_DAY
        if head.written_at_ms / 1000 >= cutoff:
            return False
        departure = head.departure_timestamp
        return departure is not None and departure < cutoff

    async def _retire(self, flight_id: str, head: FlightState) -> bool:
        try:
            retired = await self._store.remove(flight_id, [head.version])
        except StoreError:
            raise
        except ProblemError:
            return False  # It has just been edited.
        log.info("Flight retired", extra={"flight_id": flight_id, "version": head.version})
        return retired

    async def _drop_orphans(self) -> int:
        """Finish the deletes that were cut short."""
        flights, dropped = self._store.flights, 0
        async for page in flights.id_pages():
            for flight_id, head in zip(page, await flights.heads(page), strict=True):
                if head is None:
                    await self._store.changes.announce([flight_id])
                    await flights.unindex(flight_id)
                    dropped += 1
        return dropped

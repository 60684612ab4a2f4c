"""Keeps the cache of tables in step with the store, and knows when it is not."""

import asyncio
import gc
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from seatgate_service.deciding.cache import FLIGHTS_PER_READ, TableCache
from seatgate_service.deciding.counters import Counters, Slot
from seatgate_service.flights.store import FlightStore
from seatgate_service.runtime.settings import Settings
from seatgate_service.store.changes import GapError
from seatgate_service.store.connection import StoreError

log = logging.getLogger(__name__)

Listener = Callable[[Sequence[str] | None], None]
"""A callback that is given the flights that have changed, or None if any may have."""

_AUDIT_PAUSE_SECONDS = 0.01


class ChangeFollower:
    """Reads the stream of changes. Its cursor moves only once a change is installed."""

    def __init__(
        self, store: FlightStore, cache: TableCache, settings: Settings, counters: Counters
    ) -> None:
        self.is_ready = False
        """Whether the first load is done. It stays so through any later outage."""
        self.listeners: set[Listener] = set()
        self._store = store
        self._cache = cache
        self._settings = settings
        self._row = counters.row
        self._row[Slot.HEARD_AT] = time.time()

    async def follow(self) -> None:
        """Run until cancelled."""
        cache = self._cache
        while True:
            try:
                await self._read_changes(await self._catch_up())
            except GapError:
                cache.fresh_until = 0.0
                self._row[Slot.GAPS] += 1
                log.warning("Changes were missed; checking every table against the store")
            except StoreError as error:
                await cache.outage.log_and_back_off(error)
            except Exception:
                log.exception("Following the store failed; starting again")
                await asyncio.sleep(1)

    async def audit(self) -> None:
        """Slowly check every table, for ever.

        The stream cannot tell of a write whose process died before announcing it, nor of one that
        was lost by another node of a cluster.
        """
        while True:
            await asyncio.sleep(self._settings.sweep_seconds)
            flight_ids = self._cache.known_ids()
            with suppress(StoreError):  # `follow` reports it, and checks everything afterwards.
                for start in range(0, len(flight_ids), FLIGHTS_PER_READ):
                    await self._cache.refresh(flight_ids[start : start + FLIGHTS_PER_READ])
                    await asyncio.sleep(_AUDIT_PAUSE_SECONDS)
            self._notify(None)

    async def apply(self, flight_ids: Sequence[str]) -> None:
        """Take in changes. A write calls this too, so that its own process never lags it."""
        await self._cache.refresh(flight_ids)
        self._notify(flight_ids)

    async def _catch_up(self) -> bytes:
        """Compare everything with the store, and return the cursor from before that began."""
        cache = self._cache
        cursor = await self._store.changes.end()
        cache.outage.end()
        await cache.refresh(cache.known_ids())
        async for page in self._store.flights.id_pages():
            if not cache.has_room:
                break
            await cache.refresh([i for i in page if i not in cache.held])
        self._notify(None)
        return cursor

    async def _read_changes(self, cursor: bytes) -> None:
        settings = self._settings
        patience = min(settings.stale_after_seconds / 5, settings.store_timeout_seconds / 2)
        wait_seconds = 0.0
        while True:
            asked = time.perf_counter()  # A reply may be as old as its question.
            batch = await self._store.changes.read(cursor, wait_seconds)
            if batch.flight_ids:
                await self.apply(batch.flight_ids)
            cursor, wait_seconds = batch.cursor, patience
            if batch.is_at_end:
                self._cache.fresh_until = asked + settings.stale_after_seconds
                self._row[Slot.HEARD_AT] = time.time()
                if not self.is_ready:
                    self._become_ready()

    def _become_ready(self) -> None:
        gc.freeze()  # Or each full collection would pause decisions to walk every table and module.
        self.is_ready = True
        log.info(
            "Ready with the tables solved so far", extra={"tables": int(self._row[Slot.TABLES])}
        )

    def _notify(self, flight_ids: Sequence[str] | None) -> None:
        for listener in self.listeners:
            listener(flight_ids)

"""Builds the long-lived objects of an API process, and runs its background loops."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from seatgate_service.app.features import Store
from seatgate_service.bookings.reporter import Reporter
from seatgate_service.deciding.cache import TableCache
from seatgate_service.deciding.counters import Counters
from seatgate_service.deciding.decider import (
    AvailabilityHandler,
    DecisionHandler,
    compile_in_background,
)
from seatgate_service.deciding.decision_log import DecisionLog
from seatgate_service.deciding.follower import ChangeFollower
from seatgate_service.deciding.itineraries import ItineraryHandler
from seatgate_service.edits.bulk import BulkEditor
from seatgate_service.edits.editor import Editor
from seatgate_service.flights.catalog import Catalog
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.access import Access
from seatgate_service.networks.editor import NetworkEditor
from seatgate_service.runtime.settings import Settings


class Services:
    """The objects of one API process. None touches the store until `running` is entered."""

    def __init__(self, settings: Settings, counters: Counters) -> None:
        self.settings = settings
        self.access = Access(settings)
        self.store = store = Store(settings)
        cache = TableCache(store, settings.memory_budget, counters)
        self.follower = follower = ChangeFollower(store, cache, settings, counters)
        catalog = Catalog(store)
        follower.listeners.add(catalog.invalidate)
        editor = Editor(store, store.edits, cache, follower, settings.wait_seconds)
        self._log = DecisionLog(settings.decision_log, counters) if settings.decision_log else None
        self.decider = DecisionHandler(cache, counters, self._log)
        self.availability = AvailabilityHandler(cache, counters, self._log)
        self.itineraries = ItineraryHandler(cache, counters, self._log)
        provided = (
            *(settings, counters, self.access, store.tasks, store.edits, store.archive),
            *(cache, follower, self.decider, catalog, editor),
            BulkEditor(store, store.edits, catalog, editor),
            Reporter(store, follower, settings.wait_seconds),
            NetworkEditor(store, store.networks, store.legs, follower, settings.wait_seconds),
        )
        self.by_class = {type(each): each for each in provided} | {FlightStore: store}
        """What a route can ask for with `http.parameters.service`."""

    @asynccontextmanager
    async def running(self, _app: object) -> AsyncIterator[None]:
        """The app's lifespan. It does not wait for the store, which may be away."""
        duties = (self.follower.follow, self.follower.audit, self.store.connection.follow_primary)
        tasks = [asyncio.create_task(duty()) for duty in duties]
        tasks.append(asyncio.create_task(self.store.intents.finish_abandoned()))
        tasks.append(asyncio.create_task(compile_in_background()))
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=self.settings.store_timeout_seconds)
            await self.store.connection.close()
            if self._log:
                self._log.close()

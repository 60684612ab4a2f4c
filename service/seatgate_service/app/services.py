"""The parts of an API process, built once and handed to every route."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated

from fastapi import Depends, Request

from seatgate_service.bookings.reporter import Reporter
from seatgate_service.deciding.availability import AvailabilityHandler
from seatgate_service.deciding.cache import TableCache
from seatgate_service.deciding.counters import Counters
from seatgate_service.deciding.decider import DecisionHandler
from seatgate_service.deciding.decision_log import DecisionLog
from seatgate_service.deciding.follower import ChangeFollower
from seatgate_service.deciding.itineraries import ItineraryHandler
from seatgate_service.edits.bulk import BulkEditor
from seatgate_service.edits.editor import Editor
from seatgate_service.flights.catalog import Catalog
from seatgate_service.flights.store import Store
from seatgate_service.http.access import Access
from seatgate_service.networks.editor import NetworkEditor
from seatgate_service.runtime.settings import Settings


class Services:
    """Nothing here touches the store until `running` is entered."""

    def __init__(self, settings: Settings, counters: Counters) -> None:
        self.settings = settings
        self.counters = counters
        self.access = Access(settings)
        self.store = Store(settings)
        self.replica = TableCache(self.store, settings.memory_budget, counters)
        self.follower = ChangeFollower(self.store, self.replica, settings, counters)
        self.catalog = Catalog(self.store, self.follower)
        self.editor = Editor(self.store, self.replica, self.follower, settings.wait_seconds)
        self.networks = NetworkEditor(self.store, self.follower, settings.wait_seconds)
        self.reporter = Reporter(self.store, settings.wait_seconds)
        self.bulk = BulkEditor(self.store, self.catalog, self.editor)
        self._log = DecisionLog(settings.decision_log, counters) if settings.decision_log else None
        self.decider = DecisionHandler(self.replica, counters, self._log)
        self.availability = AvailabilityHandler(self.replica, counters, self._log)
        self.itineraries = ItineraryHandler(self.replica, counters, self._log)

    @asynccontextmanager
    async def running(self, _app: object) -> AsyncIterator[None]:
        """The app's lifespan. It does not wait for the store, which may be away."""
        duties = (self.follower.follow, self.follower.audit, self.store.connection.follow_primary)
        tasks = [asyncio.create_task(duty()) for duty in duties]
        tasks.append(asyncio.create_task(self.store.underway.finish_abandoned()))
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=self.settings.store_timeout_seconds)
            await self.store.connection.close()
            if self._log:
                self._log.close()


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


ServicesDep = Annotated[Services, Depends(_services)]

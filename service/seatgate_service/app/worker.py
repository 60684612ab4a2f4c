"""Runs a worker until it is told to stop."""

import asyncio
import gc
import logging
import os
import signal
import socket
import sys
import uuid
from collections.abc import Awaitable, Callable
from contextlib import suppress

from seatgate_service.flights.solving import warm_up
from seatgate_service.flights.store import Store
from seatgate_service.flights.sweep import Sweeper
from seatgate_service.jobs.consumer import Consumer
from seatgate_service.jobs.task_runner import TaskRunner
from seatgate_service.networks.job import NetworkConsumer
from seatgate_service.runtime.settings import Settings
from seatgate_service.store import keys
from seatgate_service.store.connection import Outage, StoreError

log = logging.getLogger(__name__)

_GRACE_SECONDS = 5.0
"""How long work in hand may take after SIGTERM. Any that is left falls to another worker."""


def run_worker(settings: Settings) -> None:
    """Work until SIGTERM or Ctrl-C."""
    log.info("Loading the solver; the first time, this compiles it")
    warm_up()
    gc.freeze()
    sys.setswitchinterval(0.0005)  # Or a bulk solve's thread would hold up an urgent one's steps.
    asyncio.run(Worker(settings).run())


class Worker:
    """Two lanes of solves, so that one is always free for urgent jobs, and the chores."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._name = f"{socket.gethostname()}-{os.getpid()}-{uuid.uuid4().hex[:6]}"
        self._store = store = Store(settings)
        self._outage = Outage(store.connection.address)
        self._lanes = [
            Consumer(store, settings, self._name, queues)
            for queues in ([keys.URGENT_JOBS], store.jobs.QUEUES)
        ]
        self._networks = NetworkConsumer(store, settings)
        self._sweeper = Sweeper(store, settings)
        self._task_runner = TaskRunner(store.tasks, settings)
        self._stopping = asyncio.Event()
        self._has_greeted = False
        self._failovers = 0

    async def run(self) -> None:
        """Run every duty, each by itself, through any outage of the store."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(self._stopping.set))
        steps = [*(lane.step for lane in self._lanes), self._networks.step, self._task_runner.step]
        work = [asyncio.create_task(self._repeat(step)) for step in steps]
        chores = [
            asyncio.create_task(self._repeat(self._beat)),
            asyncio.create_task(self._repeat(self._sweeper.step)),
            asyncio.create_task(self._store.connection.follow_primary()),
        ]
        await self._stopping.wait()
        await asyncio.wait(work, timeout=_GRACE_SECONDS)
        for task in (*work, *chores):
            task.cancel()
        await asyncio.wait([*work, *chores], timeout=_GRACE_SECONDS)
        self._task_runner.close()
        with suppress(StoreError):
            await self._store.workers.beat(self._name, lasts_seconds=0)
        await self._store.connection.close()
        log.info("Stopped")

    async def _repeat(self, step: Callable[[], Awaitable[None]]) -> None:
        while not self._stopping.is_set():
            try:
                await step()
            except StoreError as error:
                await self._outage.log_and_back_off(error)
            except Exception:
                log.exception("A duty failed; starting it again")
                await asyncio.sleep(1)

    async def _beat(self) -> None:
        """Stay counted as alive, and keep the jobs in hand, however long their solves take."""
        await self._store.workers.beat(self._name, self._settings.claim_seconds)
        for lane in self._lanes:
            await self._store.jobs.renew(self._name, lane.in_hand)
        failovers, self._failovers = self._failovers, self._store.connection.failovers
        if self._outage.cause or failovers != self._failovers:
            self._sweeper.hurry()  # A table or a job may have been lost.
        self._outage.end()
        if not self._has_greeted:
            self._has_greeted = True
            log.info("Ready", extra={"worker": self._name})
            with suppress(StoreError):  # A managed store may forbid INFO.
                for warning in await self._store.workers.store_warnings():
                    log.warning(warning)
        await asyncio.sleep(self._settings.claim_seconds / 5)

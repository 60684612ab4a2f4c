"""Runs a worker until it is told to stop."""

import asyncio
import logging
import os
import signal
import socket
import sys
import uuid
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from seatgate_service.app.features import Store
from seatgate_service.jobs.queues import Consumer
from seatgate_service.jobs.task_runner import TaskRunner
from seatgate_service.jobs.tasks import TaskKind
from seatgate_service.networks.job import NetworkConsumer
from seatgate_service.runtime.settings import Settings
from seatgate_service.store.connection import Outage, StoreError
from seatgate_service.store.durability import durability_warnings

log = logging.getLogger(__name__)

_GRACE_SECONDS = 5.0
"""How long work in progress may take after SIGTERM. Any that is left falls to another worker."""


def run_worker(settings: Settings) -> None:
    """Work until SIGTERM or Ctrl-C."""
    sys.setswitchinterval(0.0005)  # Or a bulk solve's thread would hold up an urgent one's steps.
    asyncio.run(Worker(settings).run())


class Worker:
    """Consumes the three kinds of queue, and sweeps. One consumer is kept free for urgent jobs."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._name = f"{socket.gethostname()}-{os.getpid()}-{uuid.uuid4().hex[:6]}"
        self._store = store = Store(settings)
        self._outage = Outage(store.connection.address)
        urgent, slow, levels = {}, {}, []
        for kind in store.job_kinds:
            handler = partial(store.run_jobs, kind)
            if kind.is_slow:
                slow[kind.queue] = handler
            else:
                levels.append(dict.fromkeys(kind.queues, handler))
            if kind.urgent_queue:
                urgent[kind.urgent_queue] = handler
        consumer = partial(Consumer, store.jobs, settings, self._name)
        self._consumers = [consumer([urgent], 1), consumer([slow], 1), consumer(levels)]
        self._networks = NetworkConsumer(store, store.networks, store.legs, settings)
        self._task_runner = TaskRunner(store.tasks, settings, _task_kinds)
        self._stopping = asyncio.Event()
        self._is_ready = False
        self._failovers = 0

    async def run(self) -> None:
        """Run every duty, each by itself, through any outage of the store."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(self._stopping.set))
        steps = [
            *(each.step for each in self._consumers),
            *[self._networks.step] * 2,
            self._task_runner.step,
        ]
        work = [asyncio.create_task(self._repeat(step)) for step in steps]
        upkeep = [
            asyncio.create_task(self._repeat(self._heartbeat)),
            asyncio.create_task(self._repeat(self._store.sweeper.step)),
            asyncio.create_task(self._store.connection.follow_primary()),
        ]
        await self._stopping.wait()
        await asyncio.wait(work, timeout=_GRACE_SECONDS)
        for task in (*work, *upkeep):
            task.cancel()
        await asyncio.wait([*work, *upkeep], timeout=_GRACE_SECONDS)
        self._task_runner.close()
        with suppress(StoreError):
            await self._store.workers.heartbeat(self._name, lasts_seconds=0)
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

    async def _heartbeat(self) -> None:
        """Stay counted as alive, and keep the claims on jobs, however long their solves take."""
        await self._store.workers.heartbeat(self._name, self._settings.claim_seconds)
        for consumer in self._consumers:
            await self._store.jobs.renew(self._name, consumer.in_progress)
        failovers, self._failovers = self._failovers, self._store.connection.failovers
        if self._outage.cause or failovers != self._failovers:
            self._store.sweeper.hurry()  # A table or a job may have been lost.
        self._outage.end()
        if not self._is_ready:
            for warning in await durability_warnings(self._store.connection):
                log.warning(warning)
            self._is_ready = True
            log.info("Ready", extra={"worker": self._name})
        await asyncio.sleep(self._settings.claim_seconds / 5)


def _task_kinds() -> Iterable[TaskKind[Any]]:
    from seatgate_service.app import tasks

    return tasks.TASK_KINDS

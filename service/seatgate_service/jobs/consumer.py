"""Takes jobs, solves their flights, and stores the tables and then the outlooks.

Reports of bookings are worked out only while no solve waits.
"""

import logging
import time
from collections.abc import Sequence

from seatgate_service.bookings.job import work_out_reports
from seatgate_service.flights.solving import SolveInputs, run_batch, solve_document
from seatgate_service.flights.store import Store
from seatgate_service.jobs.queues import Job
from seatgate_service.runtime.settings import Settings
from seatgate_service.store import keys
from seatgate_service.store.connection import Outage
from seatgate_solver.policy import Policy, table_of

log = logging.getLogger(__name__)

_MAX_DELIVERIES = 4
_CRASH_REASON = "Its worker died each time that it tried. It may need more memory"
_BATCH_SECONDS = 0.1
_MAX_BATCH = 25


class Consumer:
    """One solve at a time, from `queues` in order of priority."""

    def __init__(
        self, store: Store, settings: Settings, worker: str, queues: Sequence[str]
    ) -> None:
        self.in_hand: list[Job] = []
        self._store = store
        self._settings = settings
        self._worker = worker
        self._queues = queues
        self._retry = Outage(store.connection.address).retry_until_available
        """Holds on to the work through an outage. Giving it up would count as a crash."""
        self._batch_size = 1
        self._reclaim_at = 0.0

    async def step(self) -> None:
        """Do one batch of jobs, if any comes soon. They are acknowledged last."""
        self.in_hand = await self._take()
        try:
            started = time.process_time()  # The slower the store, the more a batch saves.
            solved = 0
            for queue in self._queues:
                if jobs := [job for job in self.in_hand if job.queue == queue]:
                    work = self._report if queue == keys.REPORT_JOBS else self._work
                    solved += await work(jobs)
            if solved and len(self._queues) > 1:
                # Quick solves share their round trips. Slow ones are left for other workers.
                fitting = int(_BATCH_SECONDS * solved / (time.process_time() - started + 1e-6))
                self._batch_size = max(1, min(fitting, 2 * self._batch_size, _MAX_BATCH))
        finally:
            self.in_hand = []

    async def _take(self) -> list[Job]:
        jobs, settings = self._store.jobs, self._settings
        if time.monotonic() >= self._reclaim_at:
            # One at a time, so that a flight that kills its worker takes no other down with it.
            for queue in self._queues:
                if job := await jobs.reclaim(self._worker, queue, settings.claim_seconds):
                    log.warning("Taking over an abandoned job", extra={"flight_id": job.flight_id})
                    return [job]
            self._reclaim_at = time.monotonic() + settings.claim_seconds / 5
        wait_seconds = min(0.25, settings.store_timeout_seconds / 2)
        if keys.REPORT_JOBS in self._queues:
            solves = [queue for queue in self._queues if queue != keys.REPORT_JOBS]
            if waiting := await jobs.take(self._worker, solves, self._batch_size, 0):
                return waiting
        return await jobs.take(self._worker, self._queues, self._batch_size, wait_seconds)

    async def _report(self, jobs: Sequence[Job]) -> int:
        ids = list({job.flight_id: None for job in jobs if job.deliveries <= _MAX_DELIVERIES})
        count = await self._retry(lambda: work_out_reports(self._store, ids))
        await self._retry(lambda: self._store.changes.announce(ids))
        await self._retry(lambda: self._store.jobs.finish(jobs))
        return count

    async def _work(self, jobs: Sequence[Job]) -> int:
        flights, announce = self._store.flights, self._store.changes.announce
        deliveries = {job.flight_id: job.deliveries for job in jobs}
        ids = list(deliveries)
        documents, failures = [], []
        for flight_id, found in zip(ids, await self._read(ids), strict=True):
            if found and deliveries[flight_id] > _MAX_DELIVERIES:
                log.error("A flight keeps killing its worker", extra={"flight_id": flight_id})
                failures.append((flight_id, found[0], _CRASH_REASON))
            elif found:
                documents.append((flight_id, *found))

        if documents or failures:
            policies = await run_batch(solve_document, documents)
            tables = [(i, version, table_of(policy)) for i, version, policy in policies.done]
            failures += policies.failed
            await self._retry(lambda: flights.store_tables(tables))
            await self._retry(lambda: flights.store_failures(failures))
            await self._retry(lambda: announce(ids))
            outlooks = await run_batch(Policy.outlook, policies.done)
            await self._retry(lambda: flights.store_outlooks(outlooks.done))
            await self._retry(lambda: flights.store_failures(outlooks.failed))
            await self._retry(
                lambda: self._store.workers.count_solves(policies.durations, len(failures))
            )
            for flight_id, version, _ in tables:
                log.debug("Flight solved", extra={"flight_id": flight_id, "version": version})
        # Even with nothing to solve: the worker before may have died just short of this.
        await self._retry(lambda: announce(ids))
        await self._retry(lambda: self._queue_reports(ids))
        await self._retry(lambda: self._store.jobs.finish(jobs))
        return len(documents)

    async def _queue_reports(self, ids: list[str]) -> None:
        heads = zip(ids, await self._store.flights.heads(ids), strict=True)
        await self._store.jobs.add(
            [i for i, head in heads if head and head.needs_current], "reports"
        )

    async def _read(self, ids: list[str]) -> list[tuple[int, SolveInputs] | None]:
        """The newest version and document of each flight that needs work."""
        flights = await self._retry(lambda: self._store.flights.read(ids, "document"))
        due = {i: f for i, f in zip(ids, flights, strict=True) if f and f[0].needs_work}
        legs = [i for i, (head, _) in due.items() if head.network]
        found = await self._retry(lambda: self._store.flights.read(legs, "connecting"))
        demand = {i: f[1] for i, f in zip(legs, found, strict=True) if f}
        return [
            (due[i][0].version, SolveInputs(due[i][1], demand.get(i))) if i in due else None
            for i in ids
        ]

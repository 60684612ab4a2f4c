"""The loop in which a worker takes durable jobs from their queues, in batches."""

import logging
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence

from seatgate_service.jobs.queues import Job, JobQueues
from seatgate_service.runtime.settings import Settings

log = logging.getLogger(__name__)

JobHandler = Callable[[Sequence[Job]], Awaitable[int]]
"""Does jobs of one queue, acknowledges them, and returns how many of them needed any work."""

_BATCH_SECONDS = 0.1


class Consumer:
    """Does one batch of jobs at a time."""

    def __init__(
        self,
        queues: JobQueues,
        settings: Settings,
        worker: str,
        levels: Sequence[Mapping[str, JobHandler]],
        max_batch: int = 25,
    ) -> None:
        """Each level has some queues' handlers, and is served only while those before are empty."""
        self.in_progress: list[Job] = []
        self._queues = queues
        self._settings = settings
        self._worker = worker
        self._levels = levels
        self._handlers = {queue: handler for level in levels for queue, handler in level.items()}
        self._max_batch = max_batch
        self._batch_size = 1
        self._reclaim_at = 0.0

    async def step(self) -> None:
        """Do one batch of jobs, if any comes soon."""
        self.in_progress = await self._reclaim() or await self._take()
        try:
            started = time.process_time()  # The slower the store is, the more a batch saves.
            done = 0
            for queue, handler in self._handlers.items():
                if jobs := [job for job in self.in_progress if job.queue == queue]:
                    done += await handler(jobs)
            if done:
                # Quick jobs share their round trips. Slow ones are left for other workers.
                fitting = int(_BATCH_SECONDS * done / (time.process_time() - started + 1e-6))
                self._batch_size = max(1, min(fitting, 2 * self._batch_size, self._max_batch))
        finally:
            self.in_progress = []

    async def _reclaim(self) -> list[Job]:
        """Take an abandoned job by itself, so that one that kills its worker harms no other."""
        claim_seconds = self._settings.claim_seconds
        if time.monotonic() >= self._reclaim_at:
            for queue in self._handlers:
                if job := await self._queues.reclaim(self._worker, queue, claim_seconds):
                    log.warning("Taking over an abandoned job", extra={"flight_id": job.flight_id})
                    return [job]
            self._reclaim_at = time.monotonic() + claim_seconds / 5
        return []

    async def _take(self) -> list[Job]:
        for level in self._levels[:-1]:
            if waiting := await self._queues.take(self._worker, list(level), self._batch_size, 0):
                return waiting
        wait_seconds = min(0.25, self._settings.store_timeout_seconds / 2)
        return await self._queues.take(
            self._worker, list(self._handlers), self._batch_size, wait_seconds
        )

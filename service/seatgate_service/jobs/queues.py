"""The queues of durable jobs, which are Redis streams, and the loop that consumes them.

A job is delivered at least once. It names a flight and no version, so the worker takes whatever
is newest, and the jobs of ten quick edits find nothing left to do after the first or second.
"""

import logging
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any, NamedTuple

from seatgate_service.runtime.settings import Settings
from seatgate_service.store.connection import (
    PREFIX,
    Argument,
    Command,
    Connection,
    StoreError,
    script,
)

log = logging.getLogger(__name__)

MAX_DELIVERIES = 4
CRASH_REASON = "Its worker died each time that it tried. It may need more memory"

_KEY_PREFIX = f"{PREFIX}{{jobs}}:"
_GROUP = "workers"
_QUIET_LENGTH = 8
_BATCH_SECONDS = 0.1

_QUEUE = """#!lua flags=allow-oom
local queue = KEYS[1]
if KEYS[2] and redis.call('XLEN', queue) >= tonumber(ARGV[1]) then queue = KEYS[2] end
for i = 2, #ARGV do redis.call('XADD', queue, '*', 'flight', ARGV[i]) end
"""

# JUSTID restarts the clock without counting a delivery.
_RENEW = """#!lua flags=allow-oom
for i = 3, #ARGV do redis.call('XCLAIM', KEYS[1], ARGV[1], ARGV[2], 0, ARGV[i], 'JUSTID') end
"""

_COUNT = """#!lua flags=allow-oom
redis.call('XCLAIM', KEYS[1], ARGV[1], ARGV[2], 0, ARGV[3], 'RETRYCOUNT', ARGV[4], 'JUSTID')
"""

_FINISH = """#!lua flags=allow-oom
redis.call('XDEL', KEYS[1], unpack(ARGV, 2))
redis.call('XACK', KEYS[1], unpack(ARGV))
"""

_FORGET_DEPARTED_WORKERS = """#!lua flags=allow-oom
for _, consumer in ipairs(redis.call('XINFO', 'CONSUMERS', KEYS[1], ARGV[1])) do
  local name, pending, idle_ms = consumer[2], consumer[4], consumer[6]
  if pending == 0 and idle_ms > 3600000 then
    redis.call('XGROUP', 'DELCONSUMER', KEYS[1], ARGV[1], name)
  end
end
"""

# XPENDING's filter looks through the whole list, where XAUTOCLAIM would have to be paged.
_RECLAIM = """#!lua flags=allow-oom
local group, consumer, idle_ms = unpack(ARGV)
for _, late in ipairs(redis.call('XPENDING', KEYS[1], group, 'IDLE', idle_ms, '-', '+', 100)) do
  local entry = redis.call('XCLAIM', KEYS[1], group, consumer, idle_ms, late[1],
    'RETRYCOUNT', late[4])[1]
  if entry then return {entry[1], entry[2][2], late[4] + 1} end
end
"""


class Job(NamedTuple):
    """One delivery of a job: the flight to work on, and the stream's entry to acknowledge."""

    queue: str
    entry_id: bytes
    flight_id: str
    deliveries: int = 1

    @property
    def is_poisoned(self) -> bool:
        """Whether so many workers have died on this job that it must not be tried again."""
        return self.deliveries > MAX_DELIVERIES


JobHandler = Callable[[Sequence[Job]], Awaitable[int]]
"""Does jobs of one queue, acknowledges them, and returns how many of them needed any work."""


class JobQueues:
    """Adds, takes and acknowledges jobs."""

    def __init__(self, connection: Connection, names: Sequence[str]) -> None:
        self._connection = connection
        self._names = names

    async def add(self, flight_ids: Sequence[str], queue: str, overflow: str | None = None) -> None:
        """Queue flights. They go to `overflow`, if there is one, unless `queue` is short."""
        if flight_ids:
            own_keys = [_queue_key(name) for name in (queue, overflow) if name]
            await self._connection.run(*script(_QUEUE, own_keys, _QUIET_LENGTH, *flight_ids))

    async def take(
        self, consumer: str, queues: Sequence[str], count: int, wait_seconds: float
    ) -> list[Job]:
        """Wait for new jobs: up to `count` from each queue, in the order of the queues."""
        block = ("BLOCK", round(1000 * wait_seconds)) if wait_seconds else ()
        options = ("GROUP", _GROUP, consumer, "COUNT", count, *block)
        streams = (*map(_queue_key, queues), *[">"] * len(queues))
        command = ("XREADGROUP", *options, "STREAMS", *streams)
        return [
            Job(queue.decode().removeprefix(_KEY_PREFIX), entry_id, fields[b"flight"].decode())
            for queue, entries in await self._run_in_group(command, wait_seconds) or ()
            for entry_id, fields in entries
        ]

    async def reclaim(self, consumer: str, queue: str, idle_seconds: float) -> Job | None:
        """Take over one job whose worker has stopped renewing its claim."""
        command = _call(_RECLAIM, queue, consumer, round(1000 * idle_seconds))
        if not (found := await self._run_in_group(command)):
            return None
        entry_id, flight_id, deliveries = found
        # It counts as delivered only now, or each lost reply would pass for a worker's death.
        await self._run_in_group(_call(_COUNT, queue, consumer, entry_id, deliveries))
        return Job(queue, entry_id, flight_id.decode(), deliveries)

    async def renew(self, consumer: str, jobs: Sequence[Job]) -> None:
        """Show that these jobs are still being worked on."""
        for queue, entry_ids in _by_queue(jobs).items():
            await self._run_in_group(_call(_RENEW, queue, consumer, *entry_ids))

    async def finish(self, jobs: Sequence[Job]) -> None:
        """Acknowledge jobs and remove them, so that a stream's length is its backlog."""
        for queue, entry_ids in _by_queue(jobs).items():
            await self._connection.run(*_call(_FINISH, queue, *entry_ids))

    async def backlog(self) -> dict[str, int]:
        """Count the jobs of each queue that wait or are being worked on."""
        commands = [("XLEN", _queue_key(queue)) for queue in self._names]
        return dict(zip(self._names, await self._connection.run_all(commands), strict=True))

    async def forget_departed_workers(self) -> None:
        """Keep the group from growing by a name at every restart."""
        for queue in self._names:
            await self._run_in_group(_call(_FORGET_DEPARTED_WORKERS, queue))

    async def _run_in_group(self, command: Sequence[Any], blocks_seconds: float = 0.0) -> Any:
        """Run a command, or make the group if this is a new, flushed or failed-over store."""
        try:
            return await self._connection.run(*command, blocks_seconds=blocks_seconds)
        except StoreError as error:
            if not any(sign in error.cause for sign in ("NOGROUP", "no such key", "UNBLOCKED")):
                raise
        for key in map(_queue_key, self._names):
            try:
                await self._connection.run("XGROUP CREATE", key, _GROUP, 0, "MKSTREAM")
            except StoreError as error:
                if "BUSYGROUP" not in error.cause:
                    raise
        return None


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


def _call(source: str, queue: str, *arguments: Argument) -> Command:
    """Make the command for a script that takes a queue and the consumer group."""
    return script(source, [_queue_key(queue)], _GROUP, *arguments)


def _queue_key(name: str) -> str:
    """Name the stream of a queue."""
    return _KEY_PREFIX + name


def _by_queue(jobs: Sequence[Job]) -> dict[str, list[bytes]]:
    entry_ids: dict[str, list[bytes]] = {}
    for job in jobs:
        entry_ids.setdefault(job.queue, []).append(job.entry_id)
    return entry_ids

"""The queues of durable jobs, which are Redis streams with one consumer group.

A job is delivered at least once. It names a flight and no version, so the worker takes whatever
is newest, and the jobs of ten quick edits find nothing left to do after the first or second.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from seatgate_service.store.connection import PREFIX, Connection, StoreError, script

MAX_DELIVERIES = 4
CRASH_REASON = "Its worker died each time that it tried. It may need more memory"

_KEY_PREFIX = f"{PREFIX}{{jobs}}:"
_GROUP = "workers"
_QUIET_LENGTH = 8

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
        command = (
            "XREADGROUP",
            *options,
            "STREAMS",
            *map(_queue_key, queues),
            *[">"] * len(queues),
        )
        return [
            Job(queue.decode().removeprefix(_KEY_PREFIX), entry_id, fields[b"flight"].decode())
            for queue, entries in await self._run_in_group(command, wait_seconds) or ()
            for entry_id, fields in entries
        ]

    async def reclaim(self, consumer: str, queue: str, idle_seconds: float) -> Job | None:
        """Take over one job whose worker has stopped renewing its claim."""
        command = script(
            _RECLAIM, [_queue_key(queue)], _GROUP, consumer, round(1000 * idle_seconds)
        )
        found = await self._run_in_group(command)
        if not found:
            return None
        # It counts as delivered only now, or each lost reply would pass for a worker's death.
        await self._run_in_group(
            script(_COUNT, [_queue_key(queue)], _GROUP, consumer, found[0], found[2])
        )
        return Job(queue, found[0], found[1].decode(), found[2])

    async def renew(self, consumer: str, jobs: Sequence[Job]) -> None:
        """Show that these jobs are still being worked on."""
        for queue, entry_ids in _by_queue(jobs).items():
            await self._run_in_group(
                script(_RENEW, [_queue_key(queue)], _GROUP, consumer, *entry_ids)
            )

    async def finish(self, jobs: Sequence[Job]) -> None:
        """Acknowledge jobs and remove them, so that a stream's length is its backlog."""
        for queue, entry_ids in _by_queue(jobs).items():
            await self._connection.run(*script(_FINISH, [_queue_key(queue)], _GROUP, *entry_ids))

    async def backlog(self) -> dict[str, int]:
        """How many jobs wait or are being worked on."""
        lengths = await self._connection.run_all(
            [("XLEN", _queue_key(queue)) for queue in self._names]
        )
        return dict(zip(self._names, lengths, strict=True))

    async def forget_departed_workers(self) -> None:
        """Keep the group from growing by a name at every restart."""
        for queue in self._names:
            await self._run_in_group(script(_FORGET_DEPARTED_WORKERS, [_queue_key(queue)], _GROUP))

    async def _run_in_group(self, command: Sequence[Any], blocks_seconds: float = 0.0) -> Any:
        """Run a command, or make the group if this is a new, flushed or failed-over store."""
        try:
            return await self._connection.run(*command, blocks_seconds=blocks_seconds)
        except StoreError as error:
            if not any(sign in error.cause for sign in ("NOGROUP", "no such key", "UNBLOCKED")):
                raise
        for queue in self._names:
            try:
                await self._connection.run(
                    "XGROUP CREATE", _queue_key(queue), _GROUP, 0, "MKSTREAM"
                )
            except StoreError as error:
                if "BUSYGROUP" not in error.cause:
                    raise
        return None


def _queue_key(name: str) -> str:
    """Name the stream of a queue."""
    return _KEY_PREFIX + name


def _by_queue(jobs: Sequence[Job]) -> dict[str, list[bytes]]:
    entry_ids: dict[str, list[bytes]] = {}
    for job in jobs:
        entry_ids.setdefault(job.queue, []).append(job.entry_id)
    return entry_ids

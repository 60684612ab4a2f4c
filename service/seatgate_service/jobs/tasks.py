"""The queue of tasks: one-off work, such as a preview, that a worker does for a caller who waits.

A task runs at most once, and leaves nothing behind. Its key lasts only while its caller keeps
polling it, so one whose caller has gone expires by itself.
"""

import asyncio
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Generic, NamedTuple, TypeVar, get_type_hints

import orjson
from pydantic import TypeAdapter

from seatgate_service.runtime.encoding import to_json
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.runtime.settings import Settings
from seatgate_service.store.connection import NOW_MS, PREFIX, Connection, script

A = TypeVar("A")

_QUEUE = f"{PREFIX}{{tasks}}:queue"
"""A sorted set of the tasks that wait for a worker, by the time at which they came."""
_LEASE_MS = 15_000

_PIECE_BYTES = 2**20
"""A larger attachment is sent in pieces, since packing one long command would stall decisions."""

_APPEND = """#!lua
redis.call('SETRANGE', KEYS[1], ARGV[1], ARGV[2])
return redis.call('PEXPIRE', KEYS[1], ARGV[3])
"""

_SUBMIT = f"""#!lua
local task_id, kind, arguments, attachment, lease_ms, limit, patience_ms = unpack(ARGV)
attachment = redis.call('GETDEL', KEYS[3]) or attachment
{NOW_MS}
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now - patience_ms)
if redis.call('ZCARD', KEYS[1]) >= tonumber(limit) then return 0 end
redis.call('HSET', KEYS[2], 'kind', kind, 'arguments', arguments, 'attachment', attachment)
redis.call('PEXPIRE', KEYS[2], lease_ms)
return redis.call('ZADD', KEYS[1], now, task_id)
"""

_POLL = """#!lua flags=allow-oom
redis.call('PEXPIRE', KEYS[1], ARGV[1])
return redis.call('HMGET', KEYS[1], 'kind', 'beat', 'result', 'problem')
"""

_SET_IF_WANTED = """#!lua
if redis.call('EXISTS', KEYS[1]) == 0 then return 0 end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
return 1
"""


@dataclass(frozen=True)
class TaskKind(Generic[A]):
    """A function that workers run for the API. `app/tasks.py` lists the kinds.

    It takes `arguments`, which are validated by their annotation, and an attachment of any bytes.
    It returns a model or plain data. A `ProblemError` reaches the caller as it is, and a
    `SeatgateError` or a `ValidationError` as a 422. Processes of two releases may share the queue,
    so a kind's name and the JSON of its arguments must stay compatible.
    """

    name: str
    function: Callable[[A, bytes], object]

    def perform(self, arguments: bytes, attachment: bytes) -> object:
        """Run the function on arguments that came as JSON."""
        return self.function(self._adapter.validate_json(arguments), attachment)

    @cached_property
    def _adapter(self) -> TypeAdapter[A]:
        return TypeAdapter(get_type_hints(self.function).get("arguments", Any))


def task(name: str) -> Callable[[Callable[[A, bytes], object]], TaskKind[A]]:
    """Turn a function into a kind of task."""
    return partial(TaskKind, name)


def _task_key(task_id: str) -> str:
    """Name the hash that holds a task, and later its result."""
    return f"{PREFIX}{{tasks}}:task:{task_id}"


class Task(NamedTuple):
    """One task, as a worker takes it from the queue."""

    task_id: str
    kind: str
    arguments: bytes
    attachment: bytes


class TaskQueue:
    """Submits tasks for the API processes, and hands them to workers."""

    def __init__(self, connection: Connection, settings: Settings) -> None:
        self._connection = connection
        self._settings = settings

    async def run(self, kind: TaskKind[A], arguments: A, attachment: bytes = b"") -> bytes:
        """Have a worker run a task, and return its JSON. Raises the task's `ProblemError`."""
        settings, task_id = self._settings, uuid.uuid4().hex
        own_keys = (_QUEUE, _task_key(task_id), f"{_task_key(task_id)}:attachment")
        if len(attachment) > _PIECE_BYTES:
            for at in range(0, len(attachment), _PIECE_BYTES):
                piece = attachment[at : at + _PIECE_BYTES]
                await self._connection.run(*script(_APPEND, own_keys[2:], at, piece, _LEASE_MS))
            attachment = b""
        payload = (task_id, kind.name, to_json(arguments), attachment)
        bounds = (_LEASE_MS, settings.task_queue_length, 1000 * settings.task_timeout_seconds)
        if not await self._connection.run(*script(_SUBMIT, own_keys, *payload, *bounds)):
            waiting = settings.task_queue_length
            raise ProblemError("busy", f"{waiting} tasks already wait for a worker. Try again soon")
        try:
            return await self._outcome(task_id)
        finally:
            cleanup = [("ZREM", _QUEUE, task_id), ("DEL", _task_key(task_id))]
            await self._connection.run_all(cleanup)

    async def take(self, wait_seconds: float) -> Task | None:
        """Wait for the oldest task whose caller is still there."""
        pop = ("BZPOPMIN", _QUEUE, wait_seconds)
        if not (popped := await self._connection.run(*pop, blocks_seconds=wait_seconds)):
            return None
        task_id = popped[1].decode()
        fields = ("kind", "arguments", "attachment")
        kind, *payload = await self._connection.run("HMGET", _task_key(task_id), *fields)
        return Task(task_id, kind.decode(), *payload) if kind else None

    async def heartbeat(self, task: Task) -> bool:
        """Show that a task is running, and learn whether its caller still wants it."""
        return await self._set(task, "beat", uuid.uuid4().bytes)

    async def finish(self, task: Task, outcome: bytes | ProblemError) -> None:
        """Hand the caller its result or its problem."""
        if isinstance(outcome, ProblemError):
            await self._set(task, "problem", orjson.dumps(outcome.body()))
        else:
            await self._set(task, "result", outcome)

    async def backlog(self) -> int:
        """Count the tasks that wait."""
        return int(await self._connection.run("ZCARD", _QUEUE))

    async def _set(self, task: Task, field: str, value: bytes) -> bool:
        command = script(_SET_IF_WANTED, [_task_key(task.task_id)], field, value)
        return bool(await self._connection.run(*command))

    async def _outcome(self, task_id: str) -> bytes:
        poll = script(_POLL, [_task_key(task_id)], _LEASE_MS)
        deadline = time.monotonic() + self._settings.task_timeout_seconds
        last_beat, pause = None, 0.005
        while True:
            await asyncio.sleep(pause := min(1.3 * pause, 0.1))
            kind, beat, result, problem = await self._connection.run(*poll)
            if result is not None:
                return bytes(result)
            if problem is not None:
                raise ProblemError.from_body(orjson.loads(problem))
            if beat != last_beat:
                last_beat, deadline = beat, time.monotonic() + self._settings.claim_seconds
            if kind is None or time.monotonic() > deadline:
                cause = "Its worker stopped" if last_beat else "No worker was free"
                raise ProblemError("busy", f"The task was not done. {cause}. Try again soon")

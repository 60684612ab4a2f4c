"""Write intents: records of the writes in progress, by which an interrupted one is soon finished.

Until a stored write is announced, API processes decide by the table before it and do not call that
stale. The sweep would find such a write too, but it has every flight to look through.
"""

import asyncio
import logging
import uuid
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress

from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.connection import NOW_MS, PREFIX, Connection, StoreError, script

log = logging.getLogger(__name__)

_INTENTS = f"{PREFIX}underway"
"""A sorted set of the intents, by the time at which each counts as abandoned."""
_INTENTS_PER_READ = 20

# A delete must work when the store is full.
_RECORD = f"""#!lua flags=allow-oom
{NOW_MS}
redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
"""

# Whoever takes an intent postpones its deadline, so that the other processes leave it alone.
_TAKE_OVERDUE = f"""#!lua flags=allow-oom
{NOW_MS}
local intents = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', now, 'LIMIT', 0, ARGV[2])
for _, intent in ipairs(intents) do redis.call('ZADD', KEYS[1], now + ARGV[1], intent) end
return intents
"""


class WriteIntents:
    """Records this process's intents, and finishes those that other processes have abandoned."""

    def __init__(
        self,
        connection: Connection,
        timeout_seconds: float,
        finish: Callable[[list[str]], Awaitable[None]],
    ) -> None:
        """`finish` takes the steps that follow a write or a delete of these flights."""
        self._connection = connection
        self._timeout_seconds = timeout_seconds
        self._due_ms = round(2_000 * timeout_seconds)
        """It allows for two round trips. An intent taken before its write lands would be wasted."""
        self._finish = finish

    @asynccontextmanager
    async def writing(self, flight_ids: Sequence[str]) -> AsyncIterator[None]:
        """Keep an intent for as long as the block lasts, and after it if the store failed it."""
        if not flight_ids:
            yield
            return
        intent = " ".join((uuid.uuid4().hex, *flight_ids))
        await self._connection.run(*script(_RECORD, [_INTENTS], intent, self._due_ms))
        try:
            yield
        except ProblemError as refusal:
            if len(flight_ids) == 1 and not isinstance(refusal, StoreError):
                await self._drop(intent)
            raise
        await self._drop(intent)

    async def finish_abandoned(self) -> None:
        """Run until cancelled."""
        take = script(_TAKE_OVERDUE, [_INTENTS], self._due_ms, _INTENTS_PER_READ)
        while True:
            intents = []
            try:
                for intent in (intents := await self._connection.run(*take)):
                    flight_ids = intent.decode().split()[1:]
                    await self._finish(flight_ids)
                    await self._drop(intent)
                    log.info("Finished a write that was cut short", extra={"flights": flight_ids})
            except StoreError:
                intents = []  # The follower reports an outage.
            except Exception:
                log.exception("A write that was cut short could not be finished")
            if len(intents) < _INTENTS_PER_READ:
                await asyncio.sleep(self._timeout_seconds / 4)

    async def _drop(self, intent: str | bytes) -> None:
        with suppress(StoreError):  # One that stays costs only a repeat of the steps.
            await self._connection.run("ZREM", _INTENTS, intent)

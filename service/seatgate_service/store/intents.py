"""Notes of the writes that are under way, so that one that is cut short is finished in seconds.

Until a stored write is announced, API processes decide by the table before it and do not call that
stale. The sweep would find it too, but has every flight to look through.
"""

import asyncio
import logging
import uuid
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress

from seatgate_service.flights.scripts import NOW_MS
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store import keys
from seatgate_service.store.connection import Connection, StoreError, script

log = logging.getLogger(__name__)

_NOTES_PER_READ = 20

# A delete must work when the store is full.
_NOTE = f"""#!lua flags=allow-oom
{NOW_MS}
redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
"""

# Whoever takes a note puts off its time, so that the other processes leave it alone.
_TAKE_OVERDUE = f"""#!lua flags=allow-oom
{NOW_MS}
local notes = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', now, 'LIMIT', 0, ARGV[2])
for _, note in ipairs(notes) do redis.call('ZADD', KEYS[1], now + ARGV[1], note) end
return notes
"""


class WriteIntents:
    """Leaves notes, and acts on those that others have left behind."""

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
        """Time for the note's reply and the write's. Acting on a note too soon would waste it."""
        self._finish = finish

    @asynccontextmanager
    async def writing(self, flight_ids: Sequence[str]) -> AsyncIterator[None]:
        """Keep a note for as long as the block lasts, and after it if the store failed it."""
        if not flight_ids:
            yield
            return
        note = " ".join((uuid.uuid4().hex, *flight_ids))
        await self._connection.run(*script(_NOTE, [keys.UNDERWAY], note, self._due_ms))
        try:
            yield
        except ProblemError as refusal:
            if len(flight_ids) == 1 and not isinstance(refusal, StoreError):
                await self._drop(note)
            raise
        await self._drop(note)

    async def finish_abandoned(self) -> None:
        """Run until cancelled."""
        take = script(_TAKE_OVERDUE, [keys.UNDERWAY], self._due_ms, _NOTES_PER_READ)
        while True:
            notes = []
            try:
                for note in (notes := await self._connection.run(*take)):
                    flight_ids = note.decode().split()[1:]
                    await self._finish(flight_ids)
                    await self._drop(note)
                    log.info("Finished a write that was cut short", extra={"flights": flight_ids})
            except StoreError:
                notes = []  # The follower reports an outage.
            except Exception:
                log.exception("A write that was cut short could not be finished")
            if len(notes) < _NOTES_PER_READ:
                await asyncio.sleep(self._timeout_seconds / 4)

    async def _drop(self, note: str | bytes) -> None:
        with suppress(StoreError):  # One that stays costs only a repeat of the steps.
            await self._connection.run("ZREM", keys.UNDERWAY, note)

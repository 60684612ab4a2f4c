"""The stream that tells API processes which flights to read again.

An entry names flights and nothing more, so reading one twice or late does no harm. Missing one
would, so each entry also names the one before it. A reader whose cursor is not that one has met a
gap: the stream was trimmed, flushed, or rewound by a failover. Any failover counts as a gap, since
in a cluster it may rewind flights and leave the stream whole.
"""

from collections.abc import Sequence
from typing import NamedTuple

from seatgate_service.store.connection import PREFIX, Connection, StoreError, script

_STREAM = f"{PREFIX}changes"

_START = b"0-0"
_ENTRIES_KEPT = 10_000
_ENTRIES_PER_READ = 200

# Its length is bounded, and a delete must be heard even when the store is full.
_ANNOUNCE = """#!lua flags=allow-oom
local last = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
return redis.call('XADD', KEYS[1], 'MAXLEN', '~', ARGV[2], '*',
  'after', last and last[1] or '0-0', 'flights', ARGV[1])
"""


class GapError(Exception):
    """Changes may have been missed."""


class ChangeBatch(NamedTuple):
    """The changes that one read of the stream returned."""

    flight_ids: list[str]
    cursor: bytes
    """Where to read on, once these flights are up to date."""
    is_at_end: bool
    """Whether the read reached the end of the stream."""


class ChangeStream:
    """Writes and reads the stream of changes."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._failovers = 0

    async def announce(self, flight_ids: Sequence[str]) -> None:
        """Say that these flights have changed."""
        if flight_ids:
            command = script(_ANNOUNCE, [_STREAM], " ".join(flight_ids), _ENTRIES_KEPT)
            await self._connection.run(*command)

    async def end(self) -> bytes:
        """The cursor from which only later changes are read."""
        if self._connection.is_cut_off:
            raise StoreError("it is a replica that has lost its primary")
        last = await self._connection.run("XREVRANGE", _STREAM, "+", "-", "COUNT", 1)
        return bytes(last[0][0]) if last else _START

    async def read(self, cursor: bytes, wait_seconds: float) -> ChangeBatch:
        """Wait for the changes after `cursor`, or raise `GapError`."""
        if self._failovers != self._connection.failovers or self._connection.is_cut_off:
            self._failovers = self._connection.failovers
            raise GapError
        options = ("COUNT", _ENTRIES_PER_READ, "BLOCK", max(1, round(1000 * wait_seconds)))
        streams = await self._connection.run(
            "XREAD", *options, "STREAMS", _STREAM, cursor, blocks_seconds=wait_seconds
        )
        if not streams:
            # A read also returns nothing if the stream was rewound to before the cursor.
            if _position(await self.end()) < _position(cursor):
                raise GapError
            return ChangeBatch([], cursor, True)
        entries = streams[0][1]
        flight_ids: dict[str, None] = {}
        for entry_id, fields in entries:
            if fields[b"after"] != cursor:
                raise GapError
            cursor = entry_id
            flight_ids |= dict.fromkeys(fields[b"flights"].decode().split())
        return ChangeBatch(list(flight_ids), cursor, len(entries) < _ENTRIES_PER_READ)


def _position(entry_id: bytes) -> tuple[int, ...]:
    return tuple(map(int, entry_id.split(b"-")))

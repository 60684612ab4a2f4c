"""Stores the records of departures, which outlive their flights.

A flight's id has one hash of records, under the flight's hash tag. An id may be used again, so each
departure's fields start with its local date:

    DATE:record    what a worker derived from the flight and its reports, as JSON
    DATE:closures  its closed periods, as compressed JSON
    DATE:result    what the carrier reported, as JSON

The index lists `DATE:id`. An entry is written before its fields and removed after them, so a crash
can leave only an entry without a record, which readers skip.
"""

import zlib
from collections.abc import AsyncIterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Any, Literal

import orjson

from seatgate._selection import Filters
from seatgate_service.flights import keys, scripts
from seatgate_service.flights.departure_index import entry_filter
from seatgate_service.store.connection import PREFIX, Connection, script

Json = dict[str, Any]
Part = Literal["record", "closures", "result"]

_INDEX = f"{PREFIX}{{records}}:by-date"
_PARTS: tuple[Part, ...] = ("record", "closures", "result")
_ENTRIES_PER_READ = 200

# The flight's field `recorded` is a digest of what its record was made from.
_BASIS = """
local its = redis.call('HMGET', KEYS[1], 'observations', 'recorded')
local basis = redis.sha1hex(ARGV[1] .. (its[1] or ''))
"""
_IS_RECORDED = f"#!lua flags=no-writes{_BASIS}return basis == its[2]"

# A flight that is imported again after its retirement has no reports, and must not erase a record.
# A full store must take a record, or its flight could not retire and free far more memory.
_STORE_RECORD = f"""#!lua flags=allow-oom{_BASIS}
local departure, observations, record, closures = unpack(ARGV)
if (its[1] or '') ~= observations then return end
local day = departure:sub(1, 10)
if closures ~= '' or redis.call('HEXISTS', KEYS[2], day .. ':closures') == 0 then
  redis.call('HSET', KEYS[2], day .. ':record', record)
end
if closures ~= '' then redis.call('HSET', KEYS[2], day .. ':closures', closures) end
if redis.call('EXISTS', KEYS[1]) == 1 then redis.call('HSET', KEYS[1], 'recorded', basis) end
"""


class RecordRepository:
    """Reads and writes records. Departures are in ISO 8601, and every write is idempotent."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def unrecorded(self, departures: Mapping[str, str]) -> list[str]:
        """List the flights whose records lack their departure or their newest reports."""
        commands = [script(_IS_RECORDED, [keys.flight(i)], at) for i, at in departures.items()]
        replies = await self._connection.run_all(commands)
        return [i for i, is_recorded in zip(departures, replies, strict=True) if not is_recorded]

    async def index(self, departures: Mapping[str, str]) -> None:
        """Add departures to the index."""
        if entries := [f"{at[:10]}:{flight_id}" for flight_id, at in departures.items()]:
            await self._connection.run(*script(scripts.INDEX, [_INDEX], *entries))

    async def store_records(self, records: Sequence[tuple[str, bytes, Json]]) -> None:
        """Store each record, unless the observations that it was made from have changed."""
        commands = []
        for flight_id, observations, record in records:
            fields = dict(record)
            periods = fields.pop("closures", None)
            closures = b"" if periods is None else zlib.compress(orjson.dumps(periods))
            values = (record["departure"], observations, orjson.dumps(fields), closures)
            own_keys = [keys.flight(flight_id), _key(flight_id)]
            commands.append(script(_STORE_RECORD, own_keys, *values))
        await self.index({flight_id: record["departure"] for flight_id, _, record in records})
        await self._connection.run_all(commands)

    async def store_results(self, results: Sequence[tuple[str, Json]]) -> None:
        """Store each result, in place of any earlier one for its departure."""
        await self.index({flight_id: result["departure"] for flight_id, result in results})
        await self._connection.run_all(
            [
                ("HSET", _key(i), f"{it['departure'][:10]}:result", orjson.dumps(it))
                for i, it in results
            ]
        )

    async def last_entries(self, flight_ids: Sequence[str]) -> list[str]:
        """Return the entry of the last departure of each id that has any on record."""
        replies = await self._connection.run_all([("HKEYS", _key(i)) for i in flight_ids])
        found = zip(flight_ids, replies, strict=True)
        return [f"{max(fields)[:10].decode()}:{i}" for i, fields in found if fields]

    async def read(self, entries: Sequence[str], *parts: Part) -> list[list[Any]]:
        """Read these parts of each entry's departure. A part that is absent is None."""
        replies = await self._connection.run_all([("HMGET", *_fields(e, parts)) for e in entries])
        return [list(map(_decode, parts, reply)) for reply in replies]

    async def entries(self, filters: Filters, after: str = "") -> AsyncIterator[list[str]]:
        """Yield the entries that pass the filters and follow `after`, a page at a time."""
        start = f"({max(after, str(filters.departs_from or date.min))}"
        end, passes = f"({filters.departs_until or date.max};", entry_filter(filters)
        while page := await self._connection.run(
            "ZRANGEBYLEX", _INDEX, start, end, "LIMIT", 0, _ENTRIES_PER_READ
        ):
            # The filter expects a time in front. Every flight on record counts as departed.
            yield [entry for entry in map(bytes.decode, page) if passes(f"0:{entry}")]
            start = f"({page[-1].decode()}"

    async def expire(self, until: date) -> int:
        """Delete the departures before a date, and count them."""
        count = 0
        async for entries in self.entries(Filters(departs_until=until - timedelta(1))):
            await self._connection.run_all([("HDEL", *_fields(each, _PARTS)) for each in entries])
            count += await self._connection.run("ZREM", _INDEX, *entries)
        return count


def flight_id_in(entry: str) -> str:
    """Return the flight of an entry of the index."""
    return entry.partition(":")[2]


def _key(flight_id: str) -> str:
    return f"{PREFIX}records:{{{flight_id}}}"


def _fields(entry: str, parts: Sequence[Part]) -> tuple[str, ...]:
    return _key(flight_id_in(entry)), *(f"{entry[:10]}:{part}" for part in parts)


def _decode(part: Part, stored: bytes | None) -> Any:
    return stored and orjson.loads(zlib.decompress(stored) if part == "closures" else stored)

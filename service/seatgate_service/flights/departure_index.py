"""The index of flights by departure, for listings and edits that go by dates.

An entry is text that sorts by time, `063950000000:2027-07-01:SG101`, with the flight's local date
in the middle. So dates, weekdays and ids are filtered without reading any flight.
"""

import time
from collections.abc import AsyncIterator, Callable, Mapping
from datetime import date, datetime

from seatgate._selection import Filters
from seatgate_service.flights import keys
from seatgate_service.flights.repository import FlightRepository
from seatgate_service.flights.state import FlightState
from seatgate_service.store.connection import Connection, script
from seatgate_solver.model.fields import SECONDS_PER_DAY

_SECONDS_BEFORE_1970 = 62_135_596_800
_UNDATED = "z"
"""After every time."""
_ENTRIES_PER_READ = 500

_UPDATE = """#!lua flags=allow-oom
local replaced = {}
for i = 1, #ARGV, 2 do
  local flight_id, entry = ARGV[i], ARGV[i + 1]
  local old = redis.call('HGET', KEYS[2], flight_id) or ''
  if old ~= entry then
    if old ~= '' then
      redis.call('ZREM', KEYS[1], old)
      replaced[#replaced + 1] = flight_id
    end
    if entry == '' then
      redis.call('HDEL', KEYS[2], flight_id)
    else
      redis.call('HSET', KEYS[2], flight_id, entry)
      redis.call('ZADD', KEYS[1], 0, entry)
    end
  end
end
return replaced
"""


class DepartureIndex:
    """Reads and maintains the index. It is derived from the flights, and repaired from them."""

    def __init__(self, connection: Connection, flights: FlightRepository) -> None:
        self._connection = connection
        self._flights = flights

    async def update(self, states: Mapping[str, FlightState | None]) -> None:
        """Index each flight by its state, or remove it if that is None."""
        while states:
            pairs = [text for i, state in states.items() for text in (i, entry_of(i, state))]
            command = script(_UPDATE, [keys.DEPARTURES, keys.DEPARTURE_OF], *pairs)
            replaced = [flight_id.decode() for flight_id in await self._connection.run(*command)]
            # What was replaced may have been a later writer's, so those flights are read again.
            states = await self._flights.states(replaced)

    async def complete(self) -> None:
        """Enter any flights that release 1.0 stored and the sweep has not met yet."""
        if await self._flights.count() <= await self.count(Filters()):
            return
        async for page in self._flights.id_pages():
            entries = await self._connection.run("HMGET", keys.DEPARTURE_OF, *page)
            missing = [i for i, entry in zip(page, entries, strict=True) if entry is None]
            await self.update(await self._flights.states(missing))

    async def drop_orphans(self) -> None:
        """Remove any entries that have outlived their flights."""
        if await self.count(Filters()) > await self._flights.count():
            async for page in self.pages(Filters()):
                states = await self._flights.states([id_in(entry) for entry in page])
                await self.update({i: None for i, state in states.items() if state is None})

    async def count(self, filters: Filters) -> int:
        """Count the flights that match. Any filter but `departed` needs a look at each entry."""
        if filters.given() <= {"departed"}:
            return int(await self._connection.run("ZLEXCOUNT", keys.DEPARTURES, *_bounds(filters)))
        return sum([len(page) async for page in self.pages(filters)])

    async def pages(self, filters: Filters, after: str = "") -> AsyncIterator[list[str]]:
        """Yield the entries that match and follow `after`, soonest first and undated last."""
        (start, end), passes = _bounds(filters), entry_filter(filters)
        if after > start[1:]:
            start = f"({after}"
        while entries := await self._connection.run(
            "ZRANGEBYLEX", keys.DEPARTURES, start, end, "LIMIT", 0, _ENTRIES_PER_READ
        ):
            yield list(filter(passes, map(bytes.decode, entries)))
            start = f"({entries[-1].decode()}"


def entry_of(flight_id: str, state: FlightState | None) -> str:
    """Make a flight's entry, which is empty if there is no such flight."""
    if state is None:
        return ""
    if (departure := state.facts["departure"]) is None:
        return f"{_UNDATED}::{flight_id}"
    leaves = datetime.fromisoformat(departure)
    return f"{_time(leaves.timestamp())}:{leaves.date()}:{flight_id}"


def id_in(entry: str) -> str:
    """Take the flight's id out of an entry."""
    return entry.split(":", 2)[2]


def entry_filter(filters: Filters) -> Callable[[str], bool]:
    """Make a function that tells whether an entry matches the filters."""
    words, now = filters.search.lower().split(), _time(time.time())
    prefix, departed, weekdays = filters.prefix, filters.departed, filters.weekdays
    by_date = bool(filters.departs_from or filters.departs_until or weekdays)
    first, last = str(filters.departs_from or date.min), str(filters.departs_until or date.max)

    def passes(entry: str) -> bool:
        leaves, day, flight_id = entry.split(":", 2)
        return (
            flight_id.startswith(prefix)
            and departed in (None, leaves < now)
            and (not by_date or first <= day <= last)
            and (not weekdays or date.fromisoformat(day).isoweekday() in weekdays)
            and (not words or all(word in flight_id.lower() for word in words))
        )

    return passes


def _bounds(filters: Filters) -> tuple[str, str]:
    """Find a range that holds every match. A local date is within a day of that date in UTC."""
    starts, ends = [_time(-_SECONDS_BEFORE_1970)], [f"{_UNDATED};"]
    if filters.departed is not None:
        (ends if filters.departed else starts).append(_time(time.time()))
    if filters.departs_from:
        starts.append(_time(_midnight(filters.departs_from) - SECONDS_PER_DAY))
    if filters.departs_until:
        ends.append(_time(_midnight(filters.departs_until) + 2 * SECONDS_PER_DAY))
    return f"[{max(starts)}", f"({min(ends)}"


def _midnight(day: date) -> int:
    return (day.toordinal() - 1) * SECONDS_PER_DAY - _SECONDS_BEFORE_1970


def _time(timestamp: float) -> str:
    return f"{max(int(timestamp + _SECONDS_BEFORE_1970), 0):012d}"

"""Stores reports of the seats held, and the figures that workers compute from them.

They are fields of the flight's hash, so they go when it does:

    report           the newest, as JSON
    reported_days    the booking curve: 8 bytes for each whole day to departure
    unforecast_days  4 bytes for each of those days: the seats in classes without demand, plus 1
    observations     the same days with the classes that were open, as workers have recorded them
    closures         the periods in which each class was closed, as JSON
    forecasts        what was expected at each checkpoint, as JSON
    current, current_outlook
    current_version  of the table that those come from, or 0 if a report has come since
    learnt_version   the last version that a new demand level made
    learnt_from      the version before that one, and before any others that only learning made
"""

import struct
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import orjson

from seatgate_service.flights import keys
from seatgate_service.flights.repository import SolveInputs
from seatgate_service.flights.state import STATE_FIELDS, FlightState, Report
from seatgate_service.store.connection import NOW_MS, Connection, script
from seatgate_solver.learning.level import unforecast_seats
from seatgate_solver.model.fields import MAX_HORIZON_DAYS

ReportStatus = Literal["newest", "older", "absent"]

_DAY = struct.Struct("<fI")
"""The days to departure of that day's last report, and its seats plus 1. All 0 if it had none."""
_COUNT = struct.Struct("<I")

# A report about the future, which days_to_departure allows, must not shut out the real ones. So it
# gives way to one that was counted after it came. Without a departure, only days tell the order.
# The curve ends at the newest report: any later point was of the future, or of another departure.
_REPORT = """#!lua
if redis.call('EXISTS', KEYS[1]) == 0 then return 'absent' end
local new, old = cjson.decode(ARGV[1]), redis.call('HGET', KEYS[1], 'report')
old = old and cjson.decode(old)
local is_newest = true
if old and (new.departure == cjson.null or old.departure == cjson.null) then
  is_newest = new.days <= old.days
    or (new.departure ~= old.departure and new.as_of >= old.received_at)
elseif old then
  is_newest = new.as_of >= old.as_of
    or (new.as_of >= old.received_at and new.as_of <= new.received_at)
end

local curve = redis.call('HGET', KEYS[1], 'reported_days') or ''
local at = 8 * math.min(math.floor(new.days), tonumber(ARGV[2]))
curve = curve .. string.rep('\\0', at + 8 - #curve)
local days, seats = struct.unpack('<fI4', curve, at + 1)
if is_newest or seats == 0 or new.days <= days then
  local later = is_newest and string.rep('\\0', at) or curve:sub(1, at)
  curve = later .. struct.pack('<fI4', new.days, new.reservations + 1) .. curve:sub(at + 9)
  redis.call('HSET', KEYS[1], 'reported_days', curve, 'current_version', 0)
  local unforecast = redis.call('HGET', KEYS[1], 'unforecast_days') or (ARGV[3] ~= '0' and '')
  if unforecast then
    unforecast = unforecast .. string.rep('\\0', at / 2 + 4 - #unforecast)
    redis.call('HSET', KEYS[1], 'unforecast_days',
      unforecast:sub(1, at / 2) .. struct.pack('<I4', ARGV[3]) .. unforecast:sub(at / 2 + 5))
  end
end
if not is_newest then return 'older' end
redis.call('HSET', KEYS[1], 'report', ARGV[1])
return 'newest'
"""

# A new demand level raises the version and leaves the document alone, as a network's demand does.
_STORE_PROGRESS = f"""#!lua
local report, curve, table_version, observations, closures, current, outlook, forecasts,
  is_new_level = unpack(ARGV)
local its = redis.call('HMGET', KEYS[1], 'report', 'reported_days', 'table_version', 'version',
  'document_version', 'learnt_version', 'learnt_from')
if its[1] ~= report or (its[2] or '') ~= curve or its[3] ~= table_version then return end
if observations ~= '' then
  redis.call('HSET', KEYS[1], 'observations', observations, 'closures', closures)
end
local version = table_version
if is_new_level == '1' then
  if its[4] ~= table_version then return end
  {NOW_MS}
  version = string.format('%.0f', math.max(its[4] + 1, now))
  redis.call('HSET', KEYS[1], 'version', version, 'document_version', its[5] or its[4],
    'learnt_version', version, 'learnt_from', its[6] == its[4] and its[7] or its[4])
  if current == '' then return end
end
if forecasts ~= '' then redis.call('HSET', KEYS[1], 'forecasts', forecasts) end
redis.call('HSET', KEYS[1], 'current_version', version, 'current', current,
  'current_outlook', outlook)
return version
"""


class ProgressInputs(NamedTuple):
    """A flight with its table and its reports, all as of one moment."""

    flight: SolveInputs
    table: bytes
    reported_days: bytes
    unforecast_days: bytes
    closures: bytes
    forecasts: bytes

    def points(self) -> list[tuple[float, int, int | None]]:
        """List each day's last report in order of time: its days, seats and unforecast seats."""
        unforecast = dict(enumerate(count for (count,) in _COUNT.iter_unpack(self.unforecast_days)))
        return [
            (days, seats, unforecast[place] - 1 if unforecast.get(place) else None)
            for place, days, seats in _curve(self.reported_days)
        ]


class ProgressResult(NamedTuple):
    """What a worker has made of a flight's reports, as JSON. All parts are empty on a failure."""

    observations: bytes = b""
    closures: bytes = b""
    current: bytes = b""
    outlook: bytes = b""
    forecasts: bytes = b""
    is_new_level: bool = False
    """The flight needs a new version. Any `current` is that of the new level's table."""


class ReportRepository:
    """Reads and writes reports. Every write is idempotent."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def write(
        self, reports: Sequence[tuple[str, Report]], unforecast: Mapping[str, Sequence[str]] = {}
    ) -> list[ReportStatus]:
        """Add each report to its flight's curve, and make it the newest unless it is older.

        `unforecast` has, by flight, the classes whose seats say nothing about its demand.
        """
        commands = []
        for flight_id, report in reports:
            seats = unforecast_seats(unforecast.get(flight_id, ()), report.held)
            values = (orjson.dumps(report), MAX_HORIZON_DAYS, 0 if seats is None else seats + 1)
            commands.append(script(_REPORT, [keys.flight(flight_id)], *values))
        return [reply.decode() for reply in await self._connection.run_all(commands)]

    async def read(self, flight_id: str) -> tuple[FlightState | None, list[tuple[float, int]]]:
        """Read the state, and the days to departure and seats of each day's last report."""
        fields = (*STATE_FIELDS, "reported_days")
        reply = await self._connection.run("HMGET", keys.flight(flight_id), *fields)
        return FlightState.parse(reply), [point[1:] for point in _curve(reply[-1] or b"")]

    async def progress_inputs(self, flight_ids: Sequence[str]) -> dict[str, ProgressInputs]:
        """Read what a worker needs to process the reports of each flight that exists."""
        fields = (*SolveInputs._fields[1:], *ProgressInputs._fields[1:])
        own_keys, found = [keys.flight(flight_id) for flight_id in flight_ids], {}
        replies = await self._connection.read_hashes(own_keys, STATE_FIELDS, fields)
        for flight_id, reply in zip(flight_ids, replies, strict=True):
            if state := FlightState.parse(reply):
                values = [value or b"" for value in reply[len(STATE_FIELDS) :]]
                own = len(SolveInputs._fields) - 1
                found[flight_id] = ProgressInputs(SolveInputs(state, *values[:own]), *values[own:])
        return found

    async def closures_and_forecasts(self, flight_ids: Sequence[str]) -> list[list[bytes | None]]:
        """Read what `closures.py` and `checkpoints.py` have stored for each flight."""
        commands = [("HMGET", keys.flight(i), "closures", "forecasts") for i in flight_ids]
        return await self._connection.run_all(commands)

    async def store_progress(
        self, results: Sequence[tuple[str, ProgressInputs, ProgressResult]]
    ) -> list[int]:
        """Store each result, unless a report or a table has come since its inputs were read.

        Return the version that each `current` was stored for, or 0 if none was stored.
        """
        commands = []
        for flight_id, inputs, (*parts, is_new_level) in results:
            state = inputs.flight.state
            basis = (state.report_json or b"", inputs.reported_days, state.table_version)
            own_keys = [keys.flight(flight_id)]
            commands.append(script(_STORE_PROGRESS, own_keys, *basis, *parts, int(is_new_level)))
        return [int(version or 0) for version in await self._connection.run_all(commands)]


def _curve(stored: bytes) -> list[tuple[int, float, int]]:
    """List the days that have a report, in order of time: each one's place, days and seats."""
    days = enumerate(_DAY.iter_unpack(stored))
    return [(place, round(day, 3), seats - 1) for place, (day, seats) in days if seats][::-1]

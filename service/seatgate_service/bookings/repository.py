"""Stores reports of the seats held, and the figures that workers compute from them.

They are fields of the flight's hash, so they go when it does:

    report           the newest, as JSON
    reported_days    the booking curve: 8 bytes for each whole day to departure
    current, current_outlook
    current_version  of the table that those come from, or 0 if a newer report has come
"""

import struct
from collections.abc import Sequence
from typing import Literal, NamedTuple

import orjson

from seatgate_service.flights import keys
from seatgate_service.flights.state import STATE_FIELDS, FlightState, Report
from seatgate_service.store.connection import Connection, script
from seatgate_solver.model.fields import MAX_HORIZON_DAYS

ReportStatus = Literal["newest", "older", "absent"]

_DAY = struct.Struct("<fI")
"""The days to departure of that day's last report, and its seats plus 1. All 0 if it had none."""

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
  redis.call('HSET', KEYS[1], 'reported_days', curve)
end
if not is_newest then return 'older' end
redis.call('HSET', KEYS[1], 'report', ARGV[1], 'current_version', 0)
return 'newest'
"""

_STORE_CURRENT = """#!lua
local now = redis.call('HMGET', KEYS[1], 'report', 'table_version')
if now[1] ~= ARGV[1] or now[2] ~= ARGV[2] then return 0 end
redis.call('HSET', KEYS[1], 'current_version', ARGV[2], 'current', ARGV[3],
  'current_outlook', ARGV[4])
return 1
"""


class ProgressResult(NamedTuple):
    """A flight's `current` and its outlook from a report, as JSON. Both are empty on a failure."""

    current: bytes = b""
    outlook: bytes = b""


class ReportRepository:
    """Reads and writes reports. Every write is idempotent."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def write(self, reports: Sequence[tuple[str, Report]]) -> list[ReportStatus]:
        """Add each report to its flight's curve, and make it the newest unless it is older."""
        commands = [
            script(_REPORT, [keys.flight(flight_id)], orjson.dumps(report), MAX_HORIZON_DAYS)
            for flight_id, report in reports
        ]
        return [reply.decode() for reply in await self._connection.run_all(commands)]

    async def read(self, flight_id: str) -> tuple[FlightState | None, list[tuple[float, int]]]:
        """The state, with the days to departure and seats of each day's last report, in order."""
        fields = (*STATE_FIELDS, "reported_days")
        reply = await self._connection.run("HMGET", keys.flight(flight_id), *fields)
        days = _DAY.iter_unpack(reply[-1] or b"")
        return FlightState.parse(reply), [
            (round(day, 3), seats - 1) for day, seats in days if seats
        ][::-1]

    async def store_progress(
        self, results: Sequence[tuple[str, FlightState, ProgressResult]]
    ) -> None:
        """Store each result, if the report and the table of its state are still the newest."""
        await self._connection.run_all(
            [
                script(_STORE_CURRENT, [keys.flight(i)], report, state.table_version, *result)
                for i, state, result in results
                if (report := state.report_json)
            ]
        )

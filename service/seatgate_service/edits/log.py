"""The log of edits: who made each, and on which flights. entries.py has what it did to them.

An edit is logged, with its flights as pending, before any is written. It stays for as long as one
of them retains it, which bounds the size of the log. Each edit has three keys:

    edit:ID     a hash of its author, note and progress
    flights:ID  a sorted set of all of its flights, in order of id
    pending:ID  a sorted set of its flights that are still to be written, in that order
"""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, cast

from seatgate._edit_messages import EditKind, EditOutcome, EditSummary
from seatgate_service.edits.entries import EditEntries
from seatgate_service.flights.scripts import REMOVALS_KEPT_SECONDS
from seatgate_service.flights.state import FLIGHTS_PER_STEP
from seatgate_service.runtime.encoding import from_milliseconds
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.connection import NOW_MS, PREFIX, Command, Connection, script

_INDEX = f"{PREFIX}{{edits}}:log"
"""A sorted set of every edit, by author, kind and time."""
_IDS_PER_READ = 1_000
_EDITS_PER_TIDYING = 1_000
_FIELDS = ("stamp", "author", "note", "kind", "undoes", "undone_by", "fields", "halted")
_COUNTS = ("alive_until", "unchecked", "partly_undone", "created", "changed", "removed")

# The index has four members for each edit, so that it can be read by author, kind, both or neither.
_PREAMBLE = f"""
local edit, flights, pending, index = unpack(KEYS)
{NOW_MS}
local function listings()
  local stamp, author, kind = unpack(redis.call('HMGET', edit, 'stamp', 'author', 'kind'))
  local last = ' ' .. stamp
  return {{' ' .. last, ' ' .. kind .. last, author .. ' ' .. last, author .. ' ' .. kind .. last}}
end
local function drop_if_empty()
  if redis.call('EXISTS', flights) == 0 and redis.call('EXISTS', edit) == 1 then
    redis.call('ZREM', index, unpack(listings()))
    redis.call('DEL', edit, pending)
  end
end
"""

_OPEN = f"""{_PREAMBLE}
local edit_id, kind, author, note, plan, fingerprint, undoes, flight_ids, lease_ms = unpack(ARGV)
local old = redis.call('HMGET', edit, 'author', 'fingerprint', 'halted', 'note')
if not old[1] then
  redis.call('HSET', edit, 'stamp', string.format('%010d%06d.%s', clock[1], clock[2], edit_id),
    'kind', kind, 'author', author, 'plan', plan, 'fingerprint', fingerprint, 'undoes', undoes)
  for _, listing in ipairs(listings()) do redis.call('ZADD', index, 0, listing) end
elseif old[1] ~= author or old[2] ~= fingerprint then return 'taken'
elseif old[3] then return 'halted'
elseif plan ~= '' then return 'old'
end
if note ~= '' and not old[4] then redis.call('HSET', edit, 'note', note) end
local turn = 0
for flight_id in string.gmatch(flight_ids, '%S+') do
  turn = turn + 1
  redis.call('ZADD', flights, 0, flight_id)
  redis.call('ZADD', pending, turn, flight_id)
end
redis.call('HSET', edit, 'alive_until', now + lease_ms, 'unchecked', plan ~= '' and turn or 0)
drop_if_empty()
return old[1] and 'old' or 'new'
"""

_ADVANCE = f"""#!lua flags=allow-oom{_PREAMBLE}
local outcomes, fields, unchecked, lease_ms, has_skips = unpack(ARGV)
if redis.call('EXISTS', edit) == 0 then return 0 end
if has_skips == '1' then redis.call('HSET', edit, 'has_skips', 1) end
for flight_id, outcome in string.gmatch(outcomes, '(%S+)=(%a*)') do
  if redis.call('ZREM', pending, flight_id) == 1 then
    if outcome == '' then redis.call('ZREM', flights, flight_id)
    else redis.call('HINCRBY', edit, outcome, 1) end
  end
end
local known = redis.call('HGET', edit, 'fields') or '\\n'
for field in string.gmatch(fields, '[^\\n]+') do
  if #known < 2000 and not string.find(known, '\\n' .. field .. '\\n', 1, true) then
    known = known .. field .. '\\n'
  end
end
redis.call('HSET', edit, 'fields', known, 'unchecked', unchecked, 'alive_until', now + lease_ms)
drop_if_empty()
return redis.call('HEXISTS', edit, 'halted')
"""

_RELEASE = f"""#!lua flags=allow-oom{_PREAMBLE}
redis.call('ZREM', flights, unpack(ARGV))
redis.call('ZREM', pending, unpack(ARGV))
drop_if_empty()
"""

_SET = """#!lua flags=allow-oom
if redis.call('EXISTS', KEYS[1]) == 1 then redis.call('HSET', KEYS[1], unpack(ARGV)) end
"""

_READ = f"""#!lua flags=no-writes
{NOW_MS}
return {{redis.call('HMGET', KEYS[1], unpack(ARGV)), redis.call('ZRANGE', KEYS[2], 0, 2),
  redis.call('ZCARD', KEYS[3]), now}}
"""


@dataclass(frozen=True, slots=True)
class EditHeader:
    """The facts that the log keeps of an edit from its start. Empty text stands for none."""

    edit_id: str
    kind: EditKind
    author: str = ""
    note: str = ""
    plan: bytes = b""
    """What to do to each flight, if the edit can be finished without its request."""
    fingerprint: str = ""
    """A digest of the plan's request, which tells a retry from another use of the same id."""
    undoes: str = ""

    def log_fields(self) -> dict[str, str]:
        """Return the fields that name this edit in the process's own log."""
        fields = {"edit_id": self.edit_id, "author": self.author, "note": self.note}
        return {name: text for name, text in fields.items() if text}


class EditLog:
    """Writes and reads the log. Every step is idempotent."""

    def __init__(self, connection: Connection, lease_seconds: float) -> None:
        self._connection = connection
        self.entries = EditEntries(connection)
        self._lease_ms = round(1000 * lease_seconds)
        self._tidied = ""

    async def open(self, edit: EditHeader, flight_ids: Sequence[str]) -> bool:
        """Log an edit, or more flights of one without a plan, and tell whether it is new."""
        # Removing flights must work when the store is full: it is the way out.
        flags = "#!lua flags=allow-oom" if edit.kind in ("delete", "undo") else "#!lua"
        header = (edit.edit_id, edit.kind, edit.author, edit.note, edit.plan, edit.fingerprint)
        rest = (edit.undoes, " ".join(flight_ids), self._lease_ms)
        found = await self._connection.run(*_call(flags + _OPEN, edit.edit_id, *header, *rest))
        if found == b"taken":
            message = "Another request or author has used this id. Choose a new one"
            raise ProblemError.at("edit_id", message)
        if found == b"halted":
            raise undone(edit.edit_id)
        return bool(found == b"new")

    async def advance(
        self,
        edit_id: str,
        outcomes: Iterable[tuple[str, EditOutcome | None]] = (),
        fields: Iterable[str] = (),
        *,
        unchecked: int = 0,
        is_running: bool = True,
        has_skips: bool = False,
    ) -> bool:
        """Note what became of pending flights, and learn whether an undo has halted the edit."""
        settled = " ".join(f"{flight_id}={outcome or ''}" for flight_id, outcome in outcomes)
        values = (settled, "\n".join(fields), unchecked, self._lease_ms if is_running else 0)
        return bool(await self._connection.run(*_call(_ADVANCE, edit_id, *values, int(has_skips))))

    async def release(self, pairs: Iterable[tuple[str, str]]) -> None:
        """For each edit and flight, note that the flight has evicted the edit's entry."""
        by_edit: dict[str, list[str]] = {}
        for edit_id, flight_id in pairs:
            by_edit.setdefault(edit_id, []).append(flight_id)
        await self._connection.run_all([_call(_RELEASE, e, *ids) for e, ids in by_edit.items()])

    async def halt(self, edit_id: str) -> None:
        """Stop an edit for good, whether it is running or interrupted."""
        await self._connection.run(*_call(_SET, edit_id, "halted", 1))

    async def set_undone_by(self, edit_id: str, undo_id: str) -> None:
        """Point from an edit to its undo, or to none, and note whether the undo skipped any."""
        read = ("HGET", _key("edit", undo_id), "has_skips")
        has_skips = undo_id and await self._connection.run(*read)
        fields = ("undone_by", undo_id, "partly_undone", int(bool(has_skips)))
        await self._connection.run(*_call(_SET, edit_id, *fields))

    async def undone_among(self, edit_ids: Sequence[str]) -> set[str]:
        """Return those of some edits that have been undone."""
        commands = [("HGET", _key("edit", edit_id), "undone_by") for edit_id in edit_ids]
        replies = zip(edit_ids, await self._connection.run_all(commands), strict=True)
        return {edit_id for edit_id, undo_id in replies if undo_id}

    async def header(self, edit_id: str) -> EditHeader | None:
        """Read all that is needed to resume an edit."""
        fields = ("plan", "kind", "author", "note", "fingerprint", "undoes")
        plan, *texts = await self._connection.run("HMGET", _key("edit", edit_id), *fields)
        kind, author, note, fingerprint, undoes = ((text or b"").decode() for text in texts)
        if not kind:
            return None
        return EditHeader(edit_id, cast(EditKind, kind), author, note, plan, fingerprint, undoes)

    async def summaries(self, edit_ids: Sequence[str]) -> list[EditSummary | None]:
        """Summarise each edit, or give None for one that the log lacks."""
        commands = [_call(_READ, edit_id, *_FIELDS, *_COUNTS) for edit_id in edit_ids]
        replies = zip(edit_ids, await self._connection.run_all(commands), strict=True)
        return [await self._summary(i, *reply) if reply[0][0] else None for i, reply in replies]

    async def stamps(self, author: str, kind: str, before: str, limit: int) -> list[str]:
        """List the times and ids of edits, as `MICROSECONDS.ID`, newest first."""
        start = f"{author} {kind} "
        bounds = (f"({start}{before or '~'}", f"[{start}", "LIMIT", 0, limit)
        found = await self._connection.run("ZREVRANGEBYLEX", _INDEX, *bounds)
        return [listing.decode().removeprefix(start) for listing in found]

    async def flight_ids(
        self, edit_id: str, after: str = "", limit: int | None = None
    ) -> list[str]:
        """List an edit's flights in order of id, pending ones included."""
        found: list[str] = []
        while True:
            bounds = (f"({after}", "+", "LIMIT", 0, limit or _IDS_PER_READ)
            page = await self._connection.run("ZRANGEBYLEX", _key("flights", edit_id), *bounds)
            found += map(bytes.decode, page)
            if limit or len(page) < _IDS_PER_READ:
                return found
            after = found[-1]

    async def pending(self, edit_id: str, limit: int = 0) -> list[str]:
        """List the flights that are not known to be written, in their order of writing."""
        found = await self._connection.run("ZRANGE", _key("pending", edit_id), 0, limit - 1)
        return [flight_id.decode() for flight_id in found]

    async def tidy(self, spared_seconds: float = REMOVALS_KEPT_SECONDS) -> int:
        """Look through some more old edits, and drop those whose flights have all gone."""
        until = f"(  {round(1e6 * (time.time() - spared_seconds)):016}"
        bounds = (f"(  {self._tidied}", until, "LIMIT", 0, _EDITS_PER_TIDYING)
        listings = await self._connection.run("ZRANGEBYLEX", _INDEX, *bounds)
        stamps = [listing.decode().lstrip() for listing in listings]
        self._tidied = stamps[-1] if len(stamps) == _EDITS_PER_TIDYING else ""
        summaries = await self.summaries([id_in(stamp) for stamp in stamps])
        idle = [each for each in summaries if each and each.status != "running"]
        firsts = [(each.edit_id, each.first_flight_ids[0]) for each in idle]
        entries = zip(firsts, await self.entries.read(firsts), strict=True)
        return sum([await self._drop(edit_id) for (edit_id, _), entry in entries if not entry])

    async def _drop(self, edit_id: str) -> bool:
        """Release an edit's flights up to the first that retains it. Return True if none does."""
        while page := await self.flight_ids(edit_id, limit=FLIGHTS_PER_STEP):
            pairs = [(edit_id, flight_id) for flight_id in page]
            entries = await self.entries.read(pairs)
            await self.release(p for p, entry in zip(pairs, entries, strict=True) if not entry)
            if any(entries):
                return False
        return True

    async def _summary(
        self, edit_id: str, values: list[bytes | None], first: list[bytes], pending: int, now: int
    ) -> EditSummary:
        texts = {f: (value or b"").decode() for f, value in zip(_FIELDS, values, strict=False)}
        alive_until, unchecked, is_partial, *counts = (int(n or 0) for n in values[len(_FIELDS) :])
        total, stored = sum(counts) + pending, sum(counts)
        status: Literal["running", "interrupted", "stopped"] = "running"
        if pending and alive_until <= now:
            # The step that was interrupted may be stored, although the log was never told.
            last_step = await self.pending(edit_id, FLIGHTS_PER_STEP)
            stored += sum(map(bool, await self.entries.read([(edit_id, i) for i in last_step])))
            status = "stopped" if texts["halted"] else "interrupted"
        return EditSummary(
            edit_id=edit_id,
            time=from_milliseconds(int(texts["stamp"][:13])),
            author=texts["author"] or None,
            note=texts["note"] or None,
            kind=texts["kind"],
            status="done" if stored == total else status,
            total=total,
            checked=max(total - unchecked, stored),
            stored=stored,
            created=counts[0],
            removed=counts[2],
            first_flight_ids=[flight_id.decode() for flight_id in first],
            fields=texts["fields"].split("\n")[1:-1],
            undoes=texts["undoes"] or None,
            undone_by=texts["undone_by"] or None,
            partly_undone=bool(texts["undone_by"] and is_partial),
        )


def id_in(stamp: str) -> str:
    """Take the edit's id out of a stamp."""
    return stamp.partition(".")[2]


def unknown_edit(edit_id: str) -> ProblemError:
    """Describe an edit that the log does not have."""
    message = f"There is no edit {edit_id!r}. GET /edits lists those that are kept"
    return ProblemError.at("edit_id", message, "unknown-edit")


def undone(edit_id: str) -> ProblemError:
    """Describe an edit that an undo has halted."""
    message = f"The edit {edit_id!r} has been undone, and goes no further. Make a new one"
    return ProblemError.at("edit_id", message, "version-conflict")


def _key(part: Literal["edit", "flights", "pending"], edit_id: str) -> str:
    return f"{PREFIX}{{edits}}:{part}:{edit_id}"


def _call(source: str, edit_id: str, *arguments: str | bytes | int) -> Command:
    own = (_key("edit", edit_id), _key("flights", edit_id), _key("pending", edit_id))
    return script(source, (*own, _INDEX), *arguments)

"""Reads and writes of flights' own keys, and the index of their ids."""

from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, Literal, NamedTuple

import orjson

from seatgate._messages import Action
from seatgate_service.flights import scripts
from seatgate_service.flights.state import (
    STATE_FIELDS,
    EditMark,
    EncodedFlight,
    FlightState,
    Revision,
)
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store import keys
from seatgate_service.store.connection import Command, Connection, script
from seatgate_solver.outlook.results import Outlook
from seatgate_solver.table.stored import table_to_bytes
from seatgate_solver.table.table import Table

Condition = Sequence[int | Literal["*", "absent"]] | None
"""The versions on which a write may go ahead: `*` is any, `absent` is none. None sets no terms."""

_LARGE_COMMANDS_PER_TRIP = 10


class WriteResult(NamedTuple):
    """What a write did, and how the flight stood just after it."""

    outcome: Literal["created", "changed", "unchanged"]
    head: FlightState


class FlightRepository:
    """Single steps. `Store` joins them into writes that API processes and workers hear of."""

    def __init__(self, connection: Connection, history_versions: int) -> None:
        self._connection = connection
        self._history_versions = history_versions

    async def heads(self, flight_ids: Sequence[str]) -> list[FlightState | None]:
        """How each flight stands, or None where there is none."""
        commands = (("HMGET", keys.flight(flight_id), *STATE_FIELDS) for flight_id in flight_ids)
        return [
            FlightState.parse(reply) async for reply in in_short_trips(self._connection, commands)
        ]

    async def read(
        self,
        flight_ids: Sequence[str],
        field: Literal["document", "table", "outlook", "current_outlook", "connecting"],
    ) -> list[tuple[FlightState, bytes] | None]:
        """Each flight's head with one large field, read together. An absent field is empty."""
        commands = [
            ("HMGET", keys.flight(flight_id), *STATE_FIELDS, field) for flight_id in flight_ids
        ]
        replies = await self._connection.run_all(commands)
        return [
            (head, reply[-1] or b"") if (head := FlightState.parse(reply)) else None
            for reply in replies
        ]

    async def history(self, flight_id: str) -> list[Revision]:
        """The versions that are kept, newest first. Empty if there is no such flight."""
        own_keys = (keys.flight(flight_id), keys.history(flight_id))
        newest, earlier = await self._connection.run(*script(scripts.READ_HISTORY, own_keys))
        first, version, written_at, action, document = newest
        if version is None:
            return []
        written = (int(written_at), action.decode(), orjson.loads(document))
        revisions = [Revision(int(first or version), *written, int(version))]
        for old in map(orjson.loads, earlier):
            written = (old["written_at"], old["action"], old["document"])
            last_version = old.get("last_version", old["version"])
            revisions.append(Revision(old["version"], *written, last_version))
        return revisions

    async def write(
        self, drafts: Sequence[EncodedFlight], action: Action, condition: Condition = None
    ) -> list[WriteResult | None]:
        """Store documents. A `put` of the document that is already there changes nothing.

        A draft with a mark has its own condition, and gives None if that fails.
        """
        commands = (self._write(draft, action, condition) for draft in drafts)
        written: list[WriteResult | None] = []
        replies = [reply async for reply in in_short_trips(self._connection, commands)]
        for draft, (outcome, reply) in zip(drafts, replies, strict=True):
            if outcome != b"conflict":
                head = FlightState.parse(reply)
                assert head is not None
                written.append(WriteResult(outcome.decode(), head))
            elif draft.mark:
                written.append(None)
            else:
                raise version_conflict(draft.flight_id, reply and int(reply))
        return written

    async def delete(self, flight_id: str, condition: Condition = None) -> bool:
        """Remove a flight's keys, and tell whether there were any."""
        command = _delete(flight_id, condition)
        outcome, version = await self._connection.run(*command)
        if outcome == b"conflict":
            raise version_conflict(flight_id, int(version))
        return bool(outcome == b"deleted")

    async def delete_marked(self, marks: Mapping[str, EditMark]) -> list[str]:
        """Remove flights, and return those that their marks no longer fit."""
        commands = [
            _delete(flight_id, [mark.base_version], keys.edit_field(mark.edit_id), mark.entry)
            for flight_id, mark in marks.items()
        ]
        replies = zip(marks.items(), await self._connection.run_all(commands), strict=True)
        return [
            flight_id
            for (flight_id, mark), (outcome, _) in replies
            if outcome != (b"deleted" if mark.entry else b"absent")
        ]

    async def store_tables(self, tables: Sequence[tuple[str, int, Table]]) -> None:
        """Store each flight's table for a version, unless a newer one is there."""
        commands = []
        for flight_id, version, table in tables:
            facts = {
                "expected_revenue": float(table.expected_revenue),
                "max_reservations": table.max_reservations,
            }
            values = (version, table_to_bytes(table), orjson.dumps(facts))
            commands.append(script(scripts.STORE_TABLE, [keys.flight(flight_id)], *values))
        await self._connection.run_all(commands)

    async def store_outlooks(self, outlooks: Sequence[tuple[str, int, Outlook]]) -> None:
        """Store each outlook, if its table is still the one in use."""
        commands = []
        for flight_id, version, outlook in outlooks:
            facts = outlook.model_dump_json(include={"load_factor", "denied_boarding_probability"})
            values = (version, outlook.model_dump_json(), facts)
            commands.append(script(scripts.STORE_OUTLOOK, [keys.flight(flight_id)], *values))
        await self._connection.run_all(commands)

    async def store_failures(self, failures: Sequence[tuple[str, int, str]]) -> None:
        """Mark each version as failed, with the reason, if it is still the newest."""
        await self._connection.run_all(
            [
                script(scripts.STORE_FAILURE, [keys.flight(flight_id)], version, reason)
                for flight_id, version, reason in failures
            ]
        )

    async def discard_table(self, flight_id: str, version: int) -> None:
        """Forget the table of this version, so that a worker will solve the flight again."""
        command = script(scripts.DISCARD_TABLE, [keys.flight(flight_id)], version)
        await self._connection.run(*command)

    async def ids(self, prefix: str = "", after: str = "", limit: int = 1_000) -> list[str]:
        """The ids in the index that start with `prefix` and follow `after`, in order."""
        start = f"({after}" if after >= prefix else f"[{prefix}"
        command = ("ZRANGEBYLEX", keys.INDEX, start, _end_of(prefix), "LIMIT", 0, limit)
        return [flight_id.decode() for flight_id in await self._connection.run(*command)]

    async def id_pages(self) -> AsyncIterator[list[str]]:
        """The whole index."""
        after = ""
        while page := await self.ids(after=after):
            yield page
            after = page[-1]

    async def scan_ids(self) -> AsyncIterator[list[str]]:
        """The ids of the flights that really exist, whatever the index says, in no order."""
        async for page in self._connection.scan(keys.flight("*")):
            yield [keys.flight_id_of(key) for key in page]

    async def count(self, prefix: str = "") -> int:
        """How many ids in the index start with `prefix`."""
        command = ("ZLEXCOUNT", keys.INDEX, f"[{prefix}", _end_of(prefix))
        return int(await self._connection.run(*command))

    async def index(self, flight_ids: Sequence[str]) -> None:
        """Add ids to the index."""
        await self._connection.run(*script(scripts.INDEX, [keys.INDEX], *flight_ids))

    async def unindex(self, *flight_ids: str) -> None:
        """Remove the ids of deleted flights, but for any that have been created again meanwhile."""
        await self._connection.run("ZREM", keys.INDEX, *flight_ids)
        found = await self._connection.run_all([("EXISTS", keys.flight(i)) for i in flight_ids])
        if again := [i for i, exists in zip(flight_ids, found, strict=True) if exists]:
            await self.index(again)

    def _write(self, draft: EncodedFlight, action: Action, condition: Condition) -> Command:
        noted: Command = ("", "", "", "")
        if mark := draft.mark:
            action, condition = action if mark.entry else "put", [mark.base_version or "absent"]
            forgotten = " ".join(map(keys.edit_field, mark.forgotten))
            noted = (keys.edit_field(mark.edit_id), mark.entry, mark.trail, forgotten)
        stored = (draft.document, draft.digest, draft.facts)
        terms = (action, spell(condition), self._history_versions)
        return script(scripts.WRITE, _keys(draft.flight_id), *stored, *terms, *noted, *STATE_FIELDS)


async def in_short_trips(connection: Connection, commands: Iterable[Command]) -> AsyncIterator[Any]:
    """The replies to commands so large that a full round trip of them would delay decisions."""
    unsent = iter(commands)
    while trip := list(islice(unsent, _LARGE_COMMANDS_PER_TRIP)):
        for reply in await connection.run_all(trip):
            yield reply


def meets(head: FlightState | None, condition: Condition) -> bool:
    """Whether a write may go ahead on a flight as it stands."""
    if condition is None or head is None:
        return condition is None or "absent" in condition
    versions = range(head.document_version, head.version + 1)
    return any(tag == "*" or (isinstance(tag, int) and tag in versions) for tag in condition)


def version_conflict(flight_id: str, version: int | None) -> ProblemError:
    """A write's condition does not hold."""
    state = f"is now at version {version}" if version else "does not exist"
    return ProblemError(
        "version-conflict",
        f"The flight {flight_id!r} {state}, which If-Match or If-None-Match rules out."
        " Nothing was changed. Read the flight again, then repeat the edit",
    )


def _delete(flight_id: str, condition: Condition, field: str = "", entry: bytes = b"") -> Command:
    own_keys = (*_keys(flight_id), keys.removal(flight_id))
    return script(scripts.DELETE, own_keys, spell(condition), field, entry)


def _keys(flight_id: str) -> tuple[str, str, str]:
    return keys.flight(flight_id), keys.history(flight_id), keys.last_version(flight_id)


def spell(condition: Condition) -> str:
    return "" if condition is None else " ".join(map(str, condition)) or "never"


def _end_of(prefix: str) -> bytes:
    return b"(" + prefix.encode() + b"\xff"

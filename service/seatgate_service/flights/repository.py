"""Reads and writes the keys of single flights, and the index of their ids."""

import zlib
from collections.abc import AsyncIterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import orjson

from seatgate._messages import Action
from seatgate_service.flights import keys, scripts
from seatgate_service.flights.state import (
    STATE_FIELDS,
    EditMark,
    EncodedFlight,
    FlightState,
    Revision,
)
from seatgate_service.store.conditions import Condition, encode_condition, version_conflict
from seatgate_service.store.connection import Command, Connection, script
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import Streams
from seatgate_solver.network.stored import streams_from_bytes
from seatgate_solver.outlook.results import Outlook
from seatgate_solver.table.stored import table_to_bytes
from seatgate_solver.table.table import Table

_NO_MARK = EditMark("", 0)


class WriteResult(NamedTuple):
    """What a write did, and the flight's state just after it."""

    outcome: Literal["created", "changed", "unchanged"]
    state: FlightState


class SolveInputs(NamedTuple):
    """The fields of a flight's hash that a worker solves it from. An absent one is empty."""

    state: FlightState
    document: bytes
    connecting: bytes
    """The demand that a network has stored beside the document."""
    observations: bytes
    """Its reports of bookings with the classes that were open, from which it may learn."""

    def parse(self) -> tuple[Flight, Streams | None]:
        """Return the flight and its connecting demand."""
        flight = Flight.model_validate_json(self.document)
        if not self.connecting:
            return flight, None
        return flight, streams_from_bytes(self.connecting, flight.horizon_days)


class FlightRepository:
    """The single steps of reads and writes. `FlightStore` joins them into complete writes."""

    def __init__(self, connection: Connection, history_versions: int) -> None:
        self._connection = connection
        self._history_versions = history_versions

    async def states(self, flight_ids: Sequence[str]) -> dict[str, FlightState | None]:
        """Read the state of each flight, which is None if there is no such flight."""
        commands = (("HMGET", keys.flight(flight_id), *STATE_FIELDS) for flight_id in flight_ids)
        replies = await self._connection.run_large(commands)
        return dict(zip(flight_ids, map(FlightState.parse, replies), strict=True))

    async def inputs(self, flight_ids: Sequence[str]) -> dict[str, SolveInputs]:
        """Read what a worker needs of each flight that exists, all as of one moment."""
        own_keys = [keys.flight(flight_id) for flight_id in flight_ids]
        found = await self._connection.read_hashes(own_keys, STATE_FIELDS, SolveInputs._fields[1:])
        replies = zip(flight_ids, found, strict=True)
        return {
            flight_id: SolveInputs(state, *(value or b"" for value in reply[len(STATE_FIELDS) :]))
            for flight_id, reply in replies
            if (state := FlightState.parse(reply))
        }

    async def read(
        self,
        flight_ids: Sequence[str],
        field: Literal["document", "table", "outlook", "current_outlook", "connecting"],
    ) -> list[tuple[FlightState, bytes] | None]:
        """Read each flight's state together with one large field. An absent field is empty."""
        own_keys = [keys.flight(flight_id) for flight_id in flight_ids]
        replies = await self._connection.read_hashes(own_keys, STATE_FIELDS, [field])
        return [
            (state, reply[-1] or b"") if (state := FlightState.parse(reply)) else None
            for reply in replies
        ]

    async def revisions(self, flight_id: str) -> list[Revision]:
        """Read the versions that are kept, newest first. A missing flight has none."""
        own_keys = (keys.flight(flight_id), keys.versions(flight_id))
        command = script(scripts.READ_VERSIONS, own_keys)
        newest, plain, compressed = await self._connection.run(*command)
        first, version, written_at, action, document = newest
        if version is None:
            return []
        written = (int(written_at), action.decode(), orjson.loads(document))
        revisions = [Revision(int(first or version), *written, int(version))]
        earlier = [*map(orjson.loads, plain), *map(_decompress_version, compressed or ())]
        for _, old in sorted({each["version"]: each for each in earlier}.items(), reverse=True):
            written = (old["written_at"], old["action"], old["document"])
            last_version = old.get("last_version", old["version"])
            revisions.append(Revision(old["version"], *written, last_version, old.get("author")))
        return revisions[: max(self._history_versions, 1 + len(plain), 1 + len(compressed or ()))]

    async def document_at(self, flight_id: str, version: int) -> dict[str, Any] | None:
        """Read the document that a flight had at a version, if that is still kept."""
        for revision in await self.revisions(flight_id):
            if revision.version <= version <= revision.last_version:
                return revision.document
        return None

    async def write(
        self, documents: Sequence[EncodedFlight], action: Action, condition: Condition = None
    ) -> list[WriteResult | None]:
        """Store documents. A `put` of the document that is already there changes nothing.

        A document with an edit's mark has its own condition, and gives None if that fails.
        """
        commands = (self._write(encoded, action, condition) for encoded in documents)
        written: list[WriteResult | None] = []
        replies = await self._connection.run_large(commands)
        for encoded, (outcome, reply) in zip(documents, replies, strict=True):
            if outcome != b"conflict":
                state = FlightState.parse(reply)
                assert state is not None
                written.append(WriteResult(outcome.decode(), state))
            elif encoded.mark:
                written.append(None)
            else:
                raise version_conflict(encoded.flight_id, reply and int(reply))
        return written

    async def delete(self, flight_id: str, condition: Condition = None) -> str:
        """Remove a flight's keys. The outcome is `deleted`, `absent` or `conflict`."""
        outcome, _ = await self._connection.run(*_delete(flight_id, condition))
        return str(outcome.decode())

    async def delete_marked(self, marks: Mapping[str, EditMark]) -> list[str]:
        """Remove flights, and return those that have changed since their marks were made."""
        commands = [_delete(i, [mark.base_version], mark) for i, mark in marks.items()]
        replies = zip(marks.items(), await self._connection.run_all(commands), strict=True)
        return [
            flight_id
            for (flight_id, mark), (outcome, _) in replies
            if outcome != (b"deleted" if mark.entry else b"absent")
        ]

    async def store_tables(
        self, tables: Sequence[tuple[str, int, Table]], levels: Mapping[str, float] = {}
    ) -> None:
        """Store each flight's table for a version, unless a newer one is there.

        `levels` has the demand level that each table was solved for, where that is not 1.
        """
        calls = []
        for flight_id, version, table in tables:
            facts = {
                "expected_revenue": float(table.expected_revenue),
                "max_reservations": table.max_reservations,
                "demand_level": levels.get(flight_id, 1.0),
            }
            calls.append((flight_id, version, table_to_bytes(table), orjson.dumps(facts)))
        await self._run_on_each(scripts.STORE_TABLE, calls)

    async def store_outlooks(self, outlooks: Sequence[tuple[str, int, Outlook]]) -> None:
        """Store each outlook, if its table is still the one in use."""
        calls = []
        for flight_id, version, outlook in outlooks:
            facts = outlook.model_dump_json(include={"load_factor", "denied_boarding_probability"})
            calls.append((flight_id, version, outlook.model_dump_json(), facts))
        await self._run_on_each(scripts.STORE_OUTLOOK, calls)

    async def store_failures(self, failures: Sequence[tuple[str, int, str]]) -> None:
        """Mark each version as failed, with the reason, if it is still the newest."""
        await self._run_on_each(scripts.STORE_FAILURE, failures)

    async def discard_table(self, flight_id: str, version: int) -> None:
        """Forget the table of this version, so that a worker will solve the flight again."""
        await self._run_on_each(scripts.DISCARD_TABLE, [(flight_id, version)])

    async def ids(self, prefix: str = "", after: str = "", limit: int = 1_000) -> list[str]:
        """List the ids in the index that start with `prefix` and follow `after`, in order."""
        start = f"({after}" if after >= prefix else f"[{prefix}"
        command = ("ZRANGEBYLEX", keys.INDEX, start, _end_of(prefix), "LIMIT", 0, limit)
        return [flight_id.decode() for flight_id in await self._connection.run(*command)]

    async def id_pages(self) -> AsyncIterator[list[str]]:
        """Yield the whole index, a page at a time."""
        after = ""
        while page := await self.ids(after=after):
            yield page
            after = page[-1]

    async def scan_ids(self) -> AsyncIterator[list[str]]:
        """Yield the ids of the flights that exist, whatever the index says, in no order."""
        async for page in self._connection.scan(keys.flight("*")):
            yield [keys.flight_id_of(key) for key in page]

    async def count(self, prefix: str = "") -> int:
        """Count the ids in the index that start with `prefix`."""
        command = ("ZLEXCOUNT", keys.INDEX, f"[{prefix}", _end_of(prefix))
        return int(await self._connection.run(*command))

    async def index(self, flight_ids: Sequence[str]) -> None:
        """Add ids to the index."""
        if flight_ids:
            await self._connection.run(*script(scripts.INDEX, [keys.INDEX], *flight_ids))

    async def unindex(self, flight_ids: Sequence[str]) -> None:
        """Remove the ids of deleted flights, except any that have been created again meanwhile."""
        if not flight_ids:
            return
        await self._connection.run("ZREM", keys.INDEX, *flight_ids)
        found = await self._connection.run_all([("EXISTS", keys.flight(i)) for i in flight_ids])
        await self.index([i for i, exists in zip(flight_ids, found, strict=True) if exists])

    async def _run_on_each(self, source: str, calls: Sequence[tuple[Any, ...]]) -> None:
        """Run a script on flights' hashes. Each call is a flight's id and then the arguments."""
        commands = [script(source, [keys.flight(flight_id)], *rest) for flight_id, *rest in calls]
        await self._connection.run_all(commands)

    def _write(self, encoded: EncodedFlight, action: Action, condition: Condition) -> Command:
        mark = encoded.mark or _NO_MARK
        if encoded.mark:
            action, condition = action if mark.entry else "put", [mark.base_version or "absent"]
        evicted = " ".join(map(keys.edit_field, mark.evicted))
        noted = (keys.edit_field(mark.edit_id), mark.entry, mark.retained, evicted)
        history = (mark.field_history, mark.guard, int(mark.restores))
        replaced = (orjson.dumps(mark.old_author), mark.compressed)
        stored = (encoded.document, encoded.digest, encoded.facts)
        terms = (action, encode_condition(condition), self._history_versions)
        arguments = (*stored, *terms, *noted, *history, *replaced, *STATE_FIELDS)
        return script(scripts.WRITE, _keys(encoded.flight_id), *arguments)


def _delete(flight_id: str, condition: Condition, mark: EditMark = _NO_MARK) -> Command:
    noted = (keys.edit_field(mark.edit_id), mark.entry, mark.guard)
    return script(scripts.DELETE, _keys(flight_id), encode_condition(condition), *noted)


def _keys(flight_id: str) -> list[str]:
    return [key(flight_id) for key in (keys.flight, keys.versions, keys.last_version, keys.removal)]


def _decompress_version(stored: bytes) -> Any:
    header, _, document = stored.partition(b"\n")
    return orjson.loads(header) | {"document": orjson.loads(zlib.decompress(document))}


def _end_of(prefix: str) -> bytes:
    return b"(" + prefix.encode() + b"\xff"

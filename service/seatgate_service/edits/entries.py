"""The entries that edits leave on flights, in the same atomic step as the change itself.

They are the authority on how far an edit got. These are the fields of a flight's hash:

    edit:ID        the version that the edit made, a space, and an `EditEntry`
    trail          the ids of those edits (see retention.py)
    field_history  the fields that recent edits have set (see field_history.py)

The edit that removes a flight leaves its field in a hash of its own, which expires.
"""

import hashlib
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, Self

import orjson

from seatgate._edit_messages import EditedFlight, EditOutcome
from seatgate_service.edits.retention import RetainedEdits
from seatgate_service.flights import keys
from seatgate_service.flights.differences import Difference, Json
from seatgate_service.flights.state import (
    FLIGHTS_PER_STEP,
    STATE_FIELDS,
    EncodedFlight,
    FlightState,
)
from seatgate_service.http.pacing import Pacer
from seatgate_service.store.connection import Connection


class EditEntry(NamedTuple):
    """What one edit did to one flight."""

    outcome: EditOutcome
    differences: Sequence[Difference]
    digest: str = ""
    """The digest of the document, if the edit created the flight."""
    document: Json | None = None
    """The document, if the edit removed the flight."""
    version: int | None = None

    @classmethod
    def parse(cls, stored: bytes) -> Self:
        """Read a field's value, or what `bytes` gives."""
        version, _, rest = stored.partition(b" ")
        outcome, made, digest, document = orjson.loads(rest)
        differences = [Difference(*each) for each in made]
        return cls(outcome, differences, digest, document, int(version) if version else None)

    def __bytes__(self) -> bytes:
        """Encode the entry. The script that stores it puts the version in front."""
        made = [tuple(each) for each in self.differences]
        return b" " + orjson.dumps([self.outcome, made, self.digest, self.document])

    def message(self, flight_id: str, warnings: Sequence[str] = ()) -> EditedFlight:
        """Describe the entry for a caller."""
        return EditedFlight(
            flight_id=flight_id,
            outcome=self.outcome,
            version=self.version,
            changes=[each.message() for each in self.differences],
            warnings=list(warnings),
        )


class StoredFlight(NamedTuple):
    """A flight as an edit finds it."""

    flight_id: str
    state: FlightState | None = None
    encoded: EncodedFlight | None = None
    retained: bytes | None = None
    entry: bytes | None = None
    """The entry of this same edit, if an earlier attempt has left one."""
    field_history: bytes = b""
    undone: Collection[str] = ()
    """For an undo only: the edits in the field history that the log shows as undone."""
    network: str | None = None
    """For an undo only: the network that has the flight as a leg, even if not yet optimised."""

    def guard(self, *, for_removal: bool = False) -> str:
        """Make the digest by which a script notices a change that makes no new version."""
        joined = self.field_history
        if for_removal and self.state:
            joined += (self.state.report_json or b"") + (self.state.network or "").encode()
        return hashlib.sha1(joined, usedforsecurity=False).hexdigest()

    def document(self) -> Json | None:
        """Parse the newest document. A damaged one is empty, so that it can be replaced."""
        try:
            return orjson.loads(self.encoded.document) if self.encoded else None
        except ValueError:
            return {}


class EditEntries:
    """Reads the entries. `FlightRepository` writes them, together with the documents."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def find(self, edit_id: str, flight_ids: Sequence[str]) -> list[StoredFlight]:
        """Read each flight, with all that an edit needs to change it."""
        field = keys.edit_field(edit_id)
        fields = (*STATE_FIELDS, "document", "digest", "facts", "trail", "field_history", field)
        commands = [("HMGET", keys.flight(flight_id), *fields) for flight_id in flight_ids]
        found = {}
        replies = await self._connection.run_large(commands)
        for flight_id, reply in zip(flight_ids, replies, strict=True):
            if state := FlightState.parse(reply):
                document, digest, facts, retained, history, entry = reply[-6:]
                digest, history = (digest or b"").decode(), history or b""
                encoded = EncodedFlight(flight_id, document, digest, facts or b"{}")
                found[flight_id] = StoredFlight(flight_id, state, encoded, retained, entry, history)
        absent = [(edit_id, flight_id) for flight_id in flight_ids if flight_id not in found]
        removals = await self._read_at(absent, keys.removal)
        for (_, flight_id), entry in zip(absent, removals, strict=True):
            found[flight_id] = StoredFlight(flight_id, entry=entry)
        return [found[flight_id] for flight_id in flight_ids]

    async def read(self, pairs: Sequence[tuple[str, str]]) -> list[bytes | None]:
        """Read the entry for each pair of an edit and a flight, or None if there is none."""
        found: list[bytes | None] = []
        for start in range(0, len(pairs), FLIGHTS_PER_STEP):
            step = pairs[start : start + FLIGHTS_PER_STEP]
            entries = await self._read_at(step, keys.flight)
            lacking = [pair for pair, entry in zip(step, entries, strict=True) if not entry]
            removals = iter(await self._read_at(lacking, keys.removal))
            found += [entry or next(removals) for entry in entries]
        return found

    async def edit_ids(self, flight_id: str) -> list[str]:
        """List the edits that a flight retains, newest first, and any that removed it lately."""
        commands = [("HGET", keys.flight(flight_id), "trail"), ("HKEYS", keys.removal(flight_id))]
        retained, removals = await self._connection.run_all(commands)
        removers = [field.decode().partition(":")[2] for field in removals if b":" in field]
        return list(dict.fromkeys(RetainedEdits(retained).edit_ids() + removers))

    async def of_flight(self, flight_id: str) -> dict[str, EditEntry]:
        """Read the entry of each edit in `edit_ids`, by the edit's id."""
        edit_ids, found, pacer = await self.edit_ids(flight_id), {}, Pacer()
        entries = await self.read([(edit_id, flight_id) for edit_id in edit_ids])
        for edit_id, entry in zip(edit_ids, entries, strict=True):
            if entry:
                found[edit_id] = EditEntry.parse(entry)
            await pacer.pause()
        return found

    async def _read_at(
        self, pairs: Sequence[tuple[str, str]], key_of: Callable[[str], str]
    ) -> list[bytes | None]:
        commands = [("HGET", key_of(flight), keys.edit_field(edit)) for edit, flight in pairs]
        return await self._connection.run_all(commands)

"""The records that are written to a flight's hash, and those that are read from it."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

import orjson

from seatgate._messages import Action, Current, FlightRecord, FlightSummary, Status
from seatgate_service.runtime.encoding import fragment, from_milliseconds, to_json
from seatgate_solver.learning.level import unforecast_classes
from seatgate_solver.model.fields import SECONDS_PER_DAY
from seatgate_solver.model.flight import Flight

STATE_FIELDS = (
    b"version",
    b"created",
    b"written_at",
    b"table_version",
    b"outlook_version",
    b"failed_version",
    b"reason",
    b"facts",
    b"table_facts",
    b"outlook_facts",
    b"report",
    b"current",
    b"current_version",
    b"document_version",
    b"network",
    b"learnt_version",
    b"learnt_from",
)
"""They are bytes, since encoding them for each flight would be much of the cost of a read."""
FLIGHTS_PER_STEP = 30
"""How many flights are written before they are announced and queued, and the log is told."""

_UNUSUAL_PACE = 0.05
_LIKELY = 0.5


@dataclass(slots=True)
class EditMark:
    """Makes a write part of an edit, and conditional on the version that it was planned on."""

    edit_id: str
    base_version: int
    """It is 0 if there was no such flight."""
    entry: bytes = b""
    """What the edit does to the flight. Empty if it has nothing to write."""
    retained: bytes = b""
    """The flight's list of retained edits, with this one added."""
    evicted: Sequence[str] = ()
    """The edits that were evicted from that list."""
    field_history: bytes = b""
    """The flight's new field history, or empty to leave it as it is."""
    guard: str = ""
    """A digest of the unversioned fields that must be unchanged too. See scripts.py."""
    restores: bool = False
    """Whether the flight gets back the bookings that it had when it was removed."""
    old_author: str | None = None
    """Who wrote the document that is replaced."""
    compressed: bytes = b""
    """That document, if it is large enough to be kept compressed."""


@dataclass(frozen=True, slots=True)
class EncodedFlight:
    """A checked flight, in the form in which it is written."""

    flight_id: str
    document: bytes
    digest: str
    facts: bytes
    mark: EditMark | None = None

    @classmethod
    def of(cls, flight_id: str, flight: Flight, warnings: Sequence[str] = ()) -> Self:
        """Prepare a flight to be written, with any warnings beyond its own."""
        document = flight.document()
        canonical = orjson.dumps(document, option=orjson.OPT_SORT_KEYS)
        facts = {
            "departure": document.get("departure"),
            "capacity": flight.capacity,
            "warnings": [*flight.warnings(), *warnings],
            "classes": [fare_class.name for fare_class in flight.fare_classes],
        }
        if unforecast := unforecast_classes(flight):
            facts["unforecast"] = unforecast
        digest = hashlib.blake2b(canonical, digest_size=16).hexdigest()
        return cls(flight_id, to_json(document), digest, to_json(facts))


@dataclass(frozen=True, slots=True)
class Report:
    """The seats that a flight held at one time. Times are in seconds since 1970."""

    as_of: float
    received_at: float
    departure: float | None
    """The flight's departure as it was when the report came."""
    days: float
    """The days from `as_of` to that departure."""
    reservations: int
    held: dict[str, int] | None

    def days_to(self, departure: float | None) -> float:
        """Return the days that were left, counted to a departure that may have moved since."""
        if departure is None or self.departure in (None, departure):
            return self.days
        return max((departure - self.as_of) / SECONDS_PER_DAY, 0.0)


@dataclass(frozen=True, slots=True)
class FlightState:
    """The small fields of a flight's hash, which most reads need. A version of 0 means none."""

    version: int
    created: int
    written_at_ms: int
    table_version: int
    outlook_version: int
    failure: str | None
    """Why the worker gave up on the newest document, if it did."""
    _facts: tuple[bytes | None, ...]
    report_json: bytes | None
    _current: bytes | None
    current_version: int
    """The version of the table that `current` comes from, or 0 if a newer report has come since."""
    document_version: int
    """The version under which the document was written. A network or learning may pass it."""
    network: str | None
    fresh_from: int
    """A table of this version or a later one is not stale: only learning has followed it."""

    @classmethod
    def parse(cls, reply: Sequence[Any]) -> Self | None:
        """Read the values of `STATE_FIELDS`. None if there is no such flight."""
        if reply[0] is None:
            return None
        version, created, written, table, outlook, failed = [int(n or 0) for n in reply[:6]]
        failure = reply[6].decode() if failed == version else None
        facts, bookings = tuple(reply[7:10]), (reply[10], reply[11], int(reply[12] or 0))
        leg = (int(reply[13] or version), reply[14] and reply[14].decode())
        fresh_from = int(reply[16]) if int(reply[15] or 0) == version else version
        return cls(
            version, created, written, table, outlook, failure, facts, *bookings, *leg, fresh_from
        )

    @property
    def status(self) -> Status:
        """Whether the newest document has been solved."""
        if self.table_version == self.version:
            return "ready"
        return "solving" if self.failure is None else "failed"

    @property
    def document_versions(self) -> range:
        """The versions that share the newest document, any of which satisfies `If-Match`."""
        return range(self.document_version, self.version + 1)

    @property
    def needs_solve(self) -> bool:
        """Whether a worker still owes the newest document a table or an outlook."""
        return self.failure is None and self.outlook_version != self.version

    @property
    def needs_current(self) -> bool:
        """Whether a worker can now work out the newest report by the newest table, and has not."""
        is_behind = self.report_json is not None and self.current_version != self.table_version
        return is_behind and self.table_version > 0 and self.status != "solving"

    @property
    def report(self) -> Report | None:
        """The newest report of bookings."""
        return Report(**orjson.loads(self.report_json)) if self.report_json else None

    @property
    def current(self) -> Current | None:
        """How the flight is selling, as a worker last computed it from a report."""
        return Current.model_validate_json(self._current) if self._current else None

    @property
    def facts(self) -> dict[str, Any]:
        """The figures of the document, the table and the outlook, as far as they exist.

        They are derived, so their loss must not keep anyone from the document.
        """
        merged: dict[str, Any] = {"departure": None, "capacity": 0, "warnings": [], "classes": []}
        for facts in filter(None, self._facts):
            with suppress(ValueError, TypeError):
                merged |= orjson.loads(facts)
        return merged

    @property
    def solved_level(self) -> float:
        """The demand level that the table was solved for."""
        return float(self.facts.get("demand_level", 1.0))

    @property
    def author(self) -> str | None:
        """The name of the key that wrote the newest document, if it is known."""
        return self.facts.get("author")

    @property
    def departure_timestamp(self) -> float | None:
        """When the flight leaves, by its newest document."""
        departure = self.facts.get("departure")
        return datetime.fromisoformat(departure).timestamp() if departure else None

    def summary(self, flight_id: str) -> FlightSummary:
        """Describe the flight as a listing does."""
        facts, status, current = self.facts, self.status, self.current
        return FlightSummary.model_construct(
            flight_id=flight_id,
            version=self.version,
            status=status,
            reason=self.failure if status == "failed" else None,
            table_version=self.table_version or None,
            written_at=from_milliseconds(self.written_at_ms),
            departure=facts["departure"] and datetime.fromisoformat(facts["departure"]),
            capacity=facts["capacity"],
            expected_revenue=facts.get("expected_revenue"),
            max_reservations=facts.get("max_reservations"),
            load_factor=facts.get("load_factor"),
            denied_boarding_probability=facts.get("denied_boarding_probability"),
            warnings=facts["warnings"],
            network_id=self.network,
            current=current,
            alerts=_alerts(status, current),
        )

    def record(self, flight_id: str, document: bytes) -> FlightRecord:
        """Describe the flight, and give its document."""
        summary = vars(self.summary(flight_id))
        return FlightRecord.model_construct(**summary, flight=fragment(document))


@dataclass(frozen=True, slots=True)
class Revision:
    """One version of a document."""

    version: int
    written_at_ms: int
    action: Action
    document: dict[str, Any]
    last_version: int
    """The last version that had this document. A network or learning may have raised it."""
    author: str | None = None
    """Who wrote an earlier version, if it is known."""


def _alerts(status: Status, current: Current | None) -> list[str]:
    signs = {"failed": status == "failed"}
    if current:
        signs["overbooked"] = current.denied_boarding_probability >= _LIKELY
        signs["ahead"] = current.pace >= 1 - _UNUSUAL_PACE
        signs["behind"] = current.pace <= _UNUSUAL_PACE
    return [name for name, is_raised in signs.items() if is_raised]

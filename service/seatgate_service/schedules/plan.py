"""What importing a schedule would change. An import adds and changes flights, and removes none."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, Literal

from pydantic import Field, ValidationError

from seatgate._messages import Change, FieldError, Message
from seatgate_service.edits import differences, patches
from seatgate_service.schedules.departures import departure_warnings
from seatgate_service.schedules.documents import document_errors
from seatgate_service.schedules.shorthand import Json, spell_out
from seatgate_service.schedules.updates import is_whole, updated
from seatgate_solver.model.flight import Flight

Action = Literal["create", "update", "unchanged", "conflict", "skip", "invalid"]

NewerWork = Callable[[str, int], Collection[str] | None]
"""The fields of a flight that have changed since a version. None if that is no longer kept."""


class PlannedFlight(Message):
    """What an import does to one flight."""

    flight_id: str
    action: Action
    """A `conflict` would revert work done since the flight was exported. Only an update can give
    `skip`, for a flight that is not stored, or `invalid`."""
    changes: list[Change] = Field(default=[])
    """Against the stored flight. Empty unless the action is `update` or `conflict`."""
    warnings: list[str] = Field(default=[])
    """What is allowed in the file's flight, but probably not meant."""
    conflicts: list[str] = Field(default=[])
    """The fields among the changes that may hold newer work."""
    errors: list[FieldError] = Field(default=[])
    """Why the updated flight would be invalid."""
    version: int | None = None
    """Of the stored flight that it was compared with."""
    flight: dict[str, Any] | None = None
    """The document to store, if there is one."""


class Plan(Message):
    """What an import does to each flight of the file, in the file's order."""

    flights: list[PlannedFlight]

    def count(self, action: Action) -> int:
        return sum(flight.action == action for flight in self.flights)


def plan_import(
    given: Mapping[str, Flight | Json],
    stored: Mapping[str, tuple[int, Flight]],
    exported: Mapping[str, int],
    newer_work: NewerWork,
) -> Plan:
    """`given` has whole flights or updates, `stored` versions and flights, `exported` versions."""
    planned = []
    for flight_id, each in given.items():
        version, old = stored.get(flight_id, (None, None))
        outcome = _outcome(flight_id, each, old)
        if flight_id in exported and outcome["action"] == "create":
            outcome["warnings"].append("It was exported, and may have been deleted since.")
        elif outcome["action"] == "update" and exported.get(flight_id, version) != version:
            # A version from the future is another service's.
            since = exported[flight_id]
            newer = newer_work(flight_id, since) if version and since < version else None
            fields = (change.field for change in outcome["changes"])
            if conflicts := [field for field in fields if newer is None or _touches(field, newer)]:
                outcome |= {"action": "conflict", "conflicts": conflicts}
        planned.append(PlannedFlight(flight_id=flight_id, version=version, **outcome))
    return Plan(flights=planned)


def _outcome(flight_id: str, given: Flight | Json, old: Flight | None) -> Json:
    warnings: list[str] = []
    document: Json = {}
    if isinstance(given, Flight):
        new = given
    elif old is None and not is_whole(given):
        return {"action": "skip", "warnings": ["There is no such flight, so it was left out."]}
    else:
        try:
            document, warnings = updated(old, given)
            new = spell_out(document)
        except ValidationError as error:
            faults = document_errors(error)
            errors = [
                FieldError(field=patches.by_name(at, document), message=text) for at, text in faults
            ]
            return {"action": "invalid", "errors": errors}
    warnings += [*new.warnings(), *departure_warnings(flight_id, new, old)]
    changes = changes_between(old, new) if old else []
    if old and not changes:
        return {"action": "unchanged", "warnings": warnings}
    action = "update" if old else "create"
    return {"action": action, "changes": changes, "warnings": warnings, "flight": new.document()}


def _touches(field: str, others: Collection[str]) -> bool:
    """Whether one of them is this field, or holds it, or lies within it."""
    return any(f"{field}.".startswith(f"{it}.") or it.startswith(f"{field}.") for it in others)


def changes_between(old: Flight, new: Flight) -> list[Change]:
    """The fields that differ. Writing a default out, or reordering the classes, changes nothing."""
    return differences.changes(old.model_dump(mode="json"), new.model_dump(mode="json"))

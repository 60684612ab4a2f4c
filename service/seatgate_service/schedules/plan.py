"""This module works out what an import would do to each flight, for the command and the route.

An import adds and changes flights, and removes none. A change is a conflict if the stored value
differs from the one that the flight had when the file was exported.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import product
from os.path import commonprefix
from typing import Any, Literal, TypeVar

from pydantic import ConfigDict, Field, ValidationError, computed_field

from seatgate._messages import Change, FieldError, FlightVersion, Message
from seatgate_service.flights import patches
from seatgate_service.flights.differences import changes_between
from seatgate_service.flights.state import Revision
from seatgate_service.flights.warnings import capacity_warnings, departure_warnings
from seatgate_service.schedules.documents import document_errors
from seatgate_service.schedules.expansion import Json, expand_and_validate
from seatgate_service.schedules.updates import apply_update, is_complete_flight, is_left_out
from seatgate_solver.model.flight import Flight

PlanOutcome = Literal["create", "update", "unchanged", "conflict", "skip", "invalid"]

FindEarlier = Callable[[str, int], Flight | None]
"""This function returns a flight as it was at a version, or None if that is no longer kept."""

Version = TypeVar("Version", Revision, FlightVersion)


class PlannedFlight(Message):
    """What an import does to one flight."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    flight_id: str
    outcome: PlanOutcome
    """A `conflict` would revert work done since the flight was exported. Only an update can give
    `skip`, for a flight that is not stored or has none of its classes. A flight is `invalid` if
    its update is, or if its id differs from a stored one only in case."""
    changes: list[Change] = Field(default=[])
    """Against the stored flight. Empty unless the outcome is `update` or `conflict`."""
    warnings: list[str] = Field(default=[])
    """What is allowed in the file's flight, but probably not meant."""
    conflicts: list[str] = Field(default=[])
    """The fields among the changes that may hold newer work."""
    errors: list[FieldError] = Field(default=[])
    """Why the flight is invalid."""
    version: int | None = None
    """Of the stored flight that it was compared with."""
    flight: dict[str, Any] | None = None
    """The document to store, if there is one."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def action(self) -> Literal["create", "update", "unchanged"]:
        """What storing `flight` would do, conflict or not."""
        if self.flight is None:
            return "unchanged"
        return "create" if self.version is None else "update"


class Plan(Message):
    """What an import does to each flight of the file, in the file's order."""

    flights: list[PlannedFlight]

    def count(self, outcome: PlanOutcome) -> int:
        return sum(flight.outcome == outcome for flight in self.flights)


def plan_import(
    given: Mapping[str, Flight | Json],
    stored: Mapping[str, tuple[int, Flight]],
    exported: Mapping[str, int],
    find_earlier: FindEarlier,
    similar_ids: Iterable[str] = (),
    held: Mapping[str, int] | None = None,
) -> Plan:
    """Compare the whole flights or updates in `given` with the `stored` versions and flights.

    `exported` has the version at which each flight was exported, where the file says.
    `similar_ids` are the stored ids that start with one of `prefixes_in_any_case`.
    `held` has the seats held in the newest report of each flight that has one.
    """
    planned = []
    spellings = {each.lower(): each for each in similar_ids if each not in given}
    for flight_id, each in given.items():
        version, old = stored.get(flight_id, (None, None))
        fields = _compare(flight_id, each, old, (held or {}).get(flight_id))
        if old is None and (other := spellings.get(flight_id.lower())):
            message = f"It differs from the stored {other!r} only in case. Write it as it is stored"
            error = FieldError(field="flight_id", message=message)
            fields = {"outcome": "invalid", "errors": [error]}
        elif flight_id in exported and fields["outcome"] == "create":
            fields["warnings"].append("It was exported, and may have been deleted since.")
        elif fields["outcome"] == "update" and exported.get(flight_id, version) != version:
            # A version from the future is another service's.
            since = exported[flight_id]
            earlier = find_earlier(flight_id, since) if version and since < version else None
            newer = [it.field for it in changes_between(earlier, old)] if earlier and old else None
            changed = (change.field for change in fields["changes"])
            if conflicts := [
                field for field in changed if newer is None or _overlaps(field, newer)
            ]:
                fields |= {"outcome": "conflict", "conflicts": conflicts}
        planned.append(PlannedFlight(flight_id=flight_id, version=version, **fields))
    return Plan(flights=planned)


def prefixes_in_any_case(flight_ids: Iterable[str]) -> list[str]:
    """Return at most eight prefixes, which cover every way to write these ids in another case."""
    if not (lowered := [each.lower() for each in flight_ids]):
        return []
    shared = commonprefix(lowered)  # noqa: RUF071 (these are not paths)
    letters = [place for place, character in enumerate(shared) if character.isalpha()]
    start = shared[: letters[3]] if len(letters) > 3 else shared
    return ["".join(each) for each in product(*({it, it.upper()} for it in start))]


def revision_at(kept: Iterable[Version], version: int) -> Version | None:
    """Find, among versions that are listed newest first, the one in force at a version."""
    return next((each for each in kept if each.version <= version), None)


def _compare(flight_id: str, given: Flight | Json, old: Flight | None, held: int | None) -> Json:
    warnings: list[str] = []
    document: Json = {}
    if isinstance(given, Flight):
        new = given
    elif old is None and not is_complete_flight(given):
        return {"outcome": "skip", "warnings": ["There is no such flight, so it was left out."]}
    else:
        try:
            document, warnings = apply_update(old, given)
            new = expand_and_validate(document)
        except ValidationError as error:
            errors = [
                FieldError(field=patches.path_with_names(at, document), message=text)
                for at, text in document_errors(error)
            ]
            return {"outcome": "invalid", "errors": errors}
    warnings += [*new.warnings(), *departure_warnings(flight_id, new, old)]
    warnings += capacity_warnings(old and old.capacity, new.capacity, held)
    changes = changes_between(old, new) if old else []
    if old and not changes:
        is_unused = not isinstance(given, Flight) and is_left_out(old, given)
        return {"outcome": "skip" if is_unused else "unchanged", "warnings": warnings}
    outcome = "update" if old else "create"
    return {"outcome": outcome, "changes": changes, "warnings": warnings, "flight": new.document()}


def _overlaps(field: str, others: Collection[str]) -> bool:
    """Tell whether one of the other fields is this one, contains it, or lies within it."""
    return any(f"{field}.".startswith(f"{it}.") or it.startswith(f"{field}.") for it in others)

"""The rule of each kind of edit: a function from a stored flight to what it should become."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any

import orjson

from seatgate._edit_messages import EditRequest, FlightUpdate
from seatgate_service.edits.entries import EditEntry, StoredFlight
from seatgate_service.edits.fares import with_full_refunds, with_reference_fares
from seatgate_service.edits.field_history import FieldHistory, overlaps
from seatgate_service.edits.seasons import Departure, requested_zone, retimed
from seatgate_service.edits.steps import Rule, RuleResult, Skip, by_author
from seatgate_service.flights.differences import Json, differences, members, reverted
from seatgate_service.flights.documents import check_changed_flight, check_flight
from seatgate_service.flights.patches import (
    WILDCARD,
    adapt_patch,
    apply_patch,
    apply_scale,
    named_fields,
)
from seatgate_service.flights.state import EncodedFlight
from seatgate_service.runtime.problems import ProblemError, unknown_flight
from seatgate_service.store.conditions import Condition, meets, version_conflict

Conflict = Callable[[str, int | None], ProblemError]

_CHANGED = "It has been changed since"
_UNKNOWN_PERIODS = "The flight has no record of its earlier periods, such as an advance purchase."
_NO_FLIGHT = RuleResult(skips=[Skip("unknown-flight", "There is no such flight")])


def condition_of(if_version: int | None) -> Condition:
    """What an item of a list asks of its flight."""
    return None if if_version is None else [if_version or "absent"]


def listed_conflict(flight_id: str, version: int | None) -> ProblemError:
    """A flight of a list is not at its `if_version`."""
    state = f"is now at version {version}" if version else "does not exist"
    return ProblemError("version-conflict", f"The flight {flight_id!r} {state}")


def putting(
    documents: Mapping[str, EncodedFlight],
    conditions: Mapping[str, Condition],
    conflict: Conflict = version_conflict,
) -> Rule:
    """Store whole documents."""

    def rule(stored: StoredFlight) -> RuleResult:
        _require(stored, conditions[stored.flight_id], conflict)
        return RuleResult(documents[stored.flight_id])

    return rule


def recomputing(changes: object, condition: Condition) -> Rule:
    """Apply changes to the newest document."""

    def rule(stored: StoredFlight) -> RuleResult:
        if (document := stored.document()) is None:
            raise unknown_flight(stored.flight_id)
        _require(stored, condition)
        return _patched(stored.flight_id, document, changes)

    return rule


def deleting(condition: Condition) -> Rule:
    """Remove the flight."""

    def rule(stored: StoredFlight) -> RuleResult:
        if stored.state is None:
            raise unknown_flight(stored.flight_id)
        _require(stored, condition)
        return RuleResult(removes=True)

    return rule


def updating(updates: Mapping[str, FlightUpdate]) -> Rule:
    """Patch or replace each flight in its own way, and skip one that is not as expected."""

    def rule(stored: StoredFlight) -> RuleResult:
        update, flight_id = updates[stored.flight_id], stored.flight_id
        try:
            _require(stored, condition_of(update.if_version), listed_conflict)
        except ProblemError as problem:
            return RuleResult(skips=[Skip(problem.code, str(problem))])
        if update.flight is not None:
            return RuleResult(check_flight(update.flight, flight_id))
        if (document := stored.document()) is None:
            return _NO_FLIGHT
        return _patched(flight_id, document, update.patch)

    return rule


def editing(request: EditRequest) -> Rule:
    """Patch, scale and retime, as far as the flight has the members and fields that are named."""
    zone = requested_zone(request.time_zone) if request.time_zone else None

    def rule(stored: StoredFlight) -> RuleResult:
        if (old := stored.document()) is None:
            return _NO_FLIGHT
        reopening, warnings = _reopening(stored, old, request.reopen)
        reopening, absent = adapt_patch(old, reopening)
        patch, missing = adapt_patch(old, request.patch)
        if zone and request.local_time and (departure := old.get("departure")):
            moment, doubts = retimed(datetime.fromisoformat(departure), request.local_time, zone)
            patch, warnings = patch | {"departure": moment.isoformat()}, warnings + doubts
        new = apply_patch(apply_patch(old, reopening), patch)
        new, unscaled = apply_scale(new, request.scale, request.round_to)
        named = named_fields(reopening) + named_fields(patch)
        new = with_full_refunds(old, new, named)
        if request.keep_reference_fares:
            new = with_reference_fares(old, new, named)
        skips = [
            Skip("unknown-fare-class", "The flight has none of that name", field)
            for field in dict.fromkeys(absent + missing + unscaled)
        ]
        if zone and not old.get("departure"):
            skips.append(Skip("invalid-request", "The flight has no date to keep", "departure"))
        encoded = check_changed_flight(stored.flight_id, new)
        return RuleResult(encoded, skips=skips, warnings=warnings, named=named)

    return rule


def repeating(document: Json, departures: Mapping[str, Departure], replace: bool) -> Rule:
    """Store a document for each date of a season."""

    def rule(stored: StoredFlight) -> RuleResult:
        moment, warnings = departures[stored.flight_id]
        encoded = check_flight(document | {"departure": moment.isoformat()}, stored.flight_id)
        if stored.encoded and stored.encoded.digest != encoded.digest and not replace:
            return _conflict("Another flight has this id")
        return RuleResult(encoded, warnings=warnings)

    return rule


def undoing(entries: Mapping[str, bytes]) -> Rule:
    """Put back what an edit did, as far as nobody has set it since."""

    def rule(stored: StoredFlight) -> RuleResult:
        if stored.flight_id in entries:
            try:
                return _undo(stored, EditEntry.parse(entries[stored.flight_id]))
            except ProblemError as problem:
                reason = f"Undoing this would leave the flight invalid: {problem}"
                return RuleResult(skips=[Skip("invalid-request", reason)])
        if stored.state is None:
            return _NO_FLIGHT
        return RuleResult(skips=[Skip("unknown-edit", "The flight no longer remembers the edit")])

    return rule


def _patched(flight_id: str, document: Json, patch: Any) -> RuleResult:
    encoded = check_changed_flight(flight_id, apply_patch(document, patch))
    return RuleResult(encoded, named=named_fields(patch))


def _reopening(stored: StoredFlight, old: Json, names: Sequence[str]) -> tuple[Json, list[str]]:
    """Make the patch that gives closed classes their earlier periods on sale, and its warnings."""
    if not names:
        return {}, []
    classes, periods = members(old, "fare_classes"), FieldHistory(stored.field_history).periods
    patch, warnings = {}, []
    for name in classes if WILDCARD in names else names:
        on_sale = classes.get(name, {}).get("on_sale")
        if on_sale is False and name not in periods:
            warnings.append(f"The class {name!r} is now on sale on every day. {_UNKNOWN_PERIODS}")
        patch[name] = {"on_sale": periods.get(name) if on_sale is False else on_sale}
    return {"fare_classes": patch}, warnings


def _undo(stored: StoredFlight, entry: EditEntry) -> RuleResult:
    if entry.outcome == "removed":
        if stored.state:
            return _conflict(f"It has been created again since{by_author(stored.state.author)}")
        return RuleResult(check_flight(entry.document, stored.flight_id))
    if stored.encoded is None or stored.state is None:
        return _NO_FLIGHT
    history = FieldHistory(stored.field_history)

    def set_since(field: str) -> str | None:
        if (later := history.set_since(entry.version or 0, field, stored.undone)) is None:
            return None
        verb = "changed" if overlaps(field, later.changed) else "set to the same value"
        return f"It has been {verb} since{by_author(later.author)}"

    if entry.outcome == "created":
        if (reason := set_since("")) or stored.encoded.digest != entry.digest:
            return _conflict(reason or _CHANGED)
        if (report := stored.state.report) and report.reservations:
            return _conflict(f"It now has bookings: {report.reservations:,} reported")
        if network := stored.network or stored.state.network:
            return _conflict(f"It is now a leg of the network {network!r}")
        return RuleResult(removes=True)
    old = orjson.loads(stored.encoded.document)
    new, overtaken = reverted(old, entry.differences, set_since)
    skips = [Skip("version-conflict", set_since(e.field) or _CHANGED, e.field) for e in overtaken]
    encoded = check_changed_flight(stored.flight_id, new) if differences(old, new) else None
    return RuleResult(encoded, skips=skips)


def _conflict(reason: str) -> RuleResult:
    return RuleResult(skips=[Skip("version-conflict", reason)])


def _require(
    stored: StoredFlight, condition: Condition, conflict: Conflict = version_conflict
) -> None:
    """A repeat met its condition the first time, and has itself moved the version on since."""
    versions = stored.state.document_versions if stored.state else range(0)
    if not (stored.entry or meets(condition, versions)):
        problem = conflict(stored.flight_id, stored.state.version if stored.state else None)
        if stored.state and stored.state.author:
            raise ProblemError(problem.code, f"{problem}. {stored.state.author} wrote that version")
        raise problem

"""The rule of each kind of edit, which says what a stored flight should become.

Each function takes the stored flight last, so that `functools.partial` makes a `Rule` of it.
"""

from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any

import orjson

from seatgate._edit_messages import EditRequest
from seatgate_service.edits.entries import EditEntry, StoredFlight
from seatgate_service.edits.fares import with_full_refunds, with_reference_fares
from seatgate_service.edits.field_history import FieldHistory, overlaps
from seatgate_service.edits.seasons import Season, retimed
from seatgate_service.edits.steps import Rule, RuleResult, Skip, by_author
from seatgate_service.flights import patches
from seatgate_service.flights.differences import Json, differences, members, reverted
from seatgate_service.flights.documents import PackedUpdate, Put, check_changed_flight, check_flight
from seatgate_service.flights.state import EncodedFlight
from seatgate_service.runtime.problems import Code, ProblemError, unknown_flight
from seatgate_service.store.conditions import Condition, meets, version_conflict

_CHANGED = "It has been changed since"
_UNKNOWN_PERIODS = "The flight has no record of its earlier periods, such as an advance purchase."
_NO_FLIGHT = RuleResult(skips=[Skip("unknown-flight", "There is no such flight")])


def condition_of(if_version: int | None) -> Condition:
    """Convert an `if_version`, in which 0 means that the flight must not exist."""
    return None if if_version is None else [if_version or "absent"]


def put(encoded: EncodedFlight, condition: Condition, stored: StoredFlight) -> RuleResult:
    """Store a whole document."""
    _require(stored, condition)
    return RuleResult(encoded)


def put_listed(puts: Mapping[str, Put], stored: StoredFlight) -> RuleResult:
    """Store the flight's own document from a list."""
    _, encoded, if_version = puts[stored.flight_id]
    _require(stored, condition_of(if_version), _listed_conflict)
    return RuleResult(encoded)


def recompute(changes: object, condition: Condition, stored: StoredFlight) -> RuleResult:
    """Apply changes to the newest document."""
    if (document := stored.document()) is None:
        raise unknown_flight(stored.flight_id)
    _require(stored, condition)
    return _patched(stored.flight_id, document, changes)


def delete(condition: Condition, stored: StoredFlight) -> RuleResult:
    """Remove the flight."""
    if stored.state is None:
        raise unknown_flight(stored.flight_id)
    _require(stored, condition)
    return RuleResult(removes=True)


def update(updates: Mapping[str, PackedUpdate], stored: StoredFlight) -> RuleResult:
    """Apply the flight's own patch or document, or skip it if it is at another version."""
    own = updates[stored.flight_id].unpack()
    try:
        _require(stored, condition_of(own.if_version), _listed_conflict)
    except ProblemError as problem:
        return _skip(str(problem))
    if own.flight is not None:
        return RuleResult(check_flight(own.flight, stored.flight_id))
    if (document := stored.document()) is None:
        return _NO_FLIGHT
    return _patched(stored.flight_id, document, own.patch)


def edit(request: EditRequest, stored: StoredFlight) -> RuleResult:
    """Patch, scale and retime, as far as the flight has the members and fields that are named."""
    if (old := stored.document()) is None:
        return _NO_FLIGHT
    reopening, warnings = _reopening(stored, old, request.reopen)
    reopening, absent = patches.adapt_patch(old, reopening)
    patch, missing = patches.adapt_patch(old, request.patch)
    if request.time_zone and request.local_time and (departure := old.get("departure")):
        moment, notices = retimed(departure, request.local_time, request.time_zone)
        patch, warnings = patch | {"departure": moment.isoformat()}, warnings + notices
    new = patches.apply_patch(patches.apply_patch(old, reopening), patch)
    new, unscaled = patches.apply_scale(new, request.scale, request.round_to)
    named = patches.named_fields(reopening) + patches.named_fields(patch)
    new = with_full_refunds(old, new, named)
    if request.keep_reference_fares:
        new = with_reference_fares(old, new, named)
    skips = [
        Skip("unknown-fare-class", "The flight has none of that name", field)
        for field in dict.fromkeys(absent + missing + unscaled)
    ]
    if request.time_zone and not old.get("departure"):
        skips.append(Skip("invalid-request", "The flight has no date to keep", "departure"))
    encoded = check_changed_flight(stored.flight_id, new)
    return RuleResult(encoded, skips=skips, warnings=warnings, named=named)


def repeat(season: Season, stored: StoredFlight) -> RuleResult:
    """Store a season's document with the departure that belongs to this id."""
    moment, warnings = season.departures[stored.flight_id]
    encoded = check_flight(season.document | {"departure": moment.isoformat()}, stored.flight_id)
    if stored.encoded and stored.encoded.digest != encoded.digest and not season.replace:
        return _skip("Another flight has this id")
    return RuleResult(encoded, warnings=warnings)


def undo(entries: Mapping[str, bytes], stored: StoredFlight) -> RuleResult:
    """Revert what an edit did, except for the fields that somebody has set since."""
    if stored.flight_id in entries:
        try:
            return _revert(stored, EditEntry.parse(entries[stored.flight_id]))
        except ProblemError as error:
            return _skip(f"Undoing this would leave the flight invalid: {error}", "invalid-request")
    if stored.state is None:
        return _NO_FLIGHT
    return _skip("The flight no longer remembers the edit", "unknown-edit")


def if_pending(pending: Container[str], rule: Rule, stored: StoredFlight) -> RuleResult:
    """Leave alone a flight that is no longer pending, even if it has evicted the edit's entry."""
    return rule(stored) if stored.flight_id in pending else RuleResult()


def _patched(flight_id: str, document: Json, patch: Any) -> RuleResult:
    encoded = check_changed_flight(flight_id, patches.apply_patch(document, patch))
    return RuleResult(encoded, named=patches.named_fields(patch))


def _reopening(stored: StoredFlight, old: Json, names: Sequence[str]) -> tuple[Json, list[str]]:
    """Make the patch that gives closed classes their earlier periods on sale, and its warnings."""
    if not names:
        return {}, []
    classes, periods = members(old, "fare_classes"), FieldHistory(stored.field_history).periods
    patch, warnings = {}, []
    for name in classes if patches.WILDCARD in names else names:
        on_sale = classes.get(name, {}).get("on_sale")
        if on_sale is False and name not in periods:
            warnings.append(f"The class {name!r} is now on sale on every day. {_UNKNOWN_PERIODS}")
        patch[name] = {"on_sale": periods.get(name) if on_sale is False else on_sale}
    return {"fare_classes": patch}, warnings


def _revert(stored: StoredFlight, entry: EditEntry) -> RuleResult:
    if entry.outcome == "removed":
        if stored.state:
            return _skip(f"It has been created again since{by_author(stored.state.author)}")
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
            return _skip(reason or _CHANGED)
        if (report := stored.state.report) and report.reservations:
            return _skip(f"It now has bookings: {report.reservations:,} reported")
        if network := stored.network or stored.state.network:
            return _skip(f"It is now a leg of the network {network!r}")
        return RuleResult(removes=True)
    old = orjson.loads(stored.encoded.document)
    new, overtaken = reverted(old, entry.differences, set_since)
    skips = [Skip("version-conflict", set_since(e.field) or _CHANGED, e.field) for e in overtaken]
    encoded = check_changed_flight(stored.flight_id, new) if differences(old, new) else None
    return RuleResult(encoded, skips=skips)


def _skip(reason: str, code: Code = "version-conflict") -> RuleResult:
    return RuleResult(skips=[Skip(code, reason)])


def _require(
    stored: StoredFlight,
    condition: Condition,
    conflict: Callable[[str, int | None], ProblemError] = version_conflict,
) -> None:
    """Raise unless the condition holds. A retry passes, since its first attempt met it."""
    versions = stored.state.document_versions if stored.state else range(0)
    if not (stored.entry or meets(condition, versions)):
        problem = conflict(stored.flight_id, stored.state.version if stored.state else None)
        if stored.state and stored.state.author:
            raise ProblemError(problem.code, f"{problem}. {stored.state.author} wrote that version")
        raise problem


def _listed_conflict(flight_id: str, version: int | None) -> ProblemError:
    state = f"is now at version {version}" if version else "does not exist"
    return ProblemError("version-conflict", f"The flight {flight_id!r} {state}")

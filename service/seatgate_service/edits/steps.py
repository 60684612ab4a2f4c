"""Plans what an edit will do to one flight, before anything is written."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import orjson

from seatgate._edit_messages import EditedFlight, EditOutcome
from seatgate_service.edits.entries import EditEntry, StoredFlight
from seatgate_service.edits.fares import fare_warnings
from seatgate_service.edits.field_history import Assignment, FieldHistory
from seatgate_service.edits.log import EditHeader
from seatgate_service.edits.retention import RetainedEdits
from seatgate_service.flights.differences import Difference, Json, differences
from seatgate_service.flights.state import EditMark, EncodedFlight, FlightState
from seatgate_service.flights.warnings import (
    DEPARTURE_REMOVED,
    capacity_warnings,
)
from seatgate_service.runtime.encoding import to_json
from seatgate_service.runtime.problems import Code, ProblemError

_COMPRESS_FROM_BYTES = 1_200


class Skip(NamedTuple):
    """Why a flight, or one field of it, is left alone."""

    code: Code
    reason: str
    field: str | None = None


class RuleResult(NamedTuple):
    """What a flight is to become. With neither a document nor `removes`, it stays as it is."""

    encoded: EncodedFlight | None = None
    removes: bool = False
    skips: Sequence[Skip] = ()
    warnings: Sequence[str] = ()
    named: Sequence[str] = ()
    """The fields that the edit sets by name. They count as set even if they keep their values."""


Rule = Callable[[StoredFlight], RuleResult]
"""Raises `ProblemError` to refuse. It is asked again if another write gets in between."""


@dataclass(slots=True)
class Step:
    """One flight's part in an edit. Thousands wait at once, so documents stay as bytes."""

    flight_id: str
    state: FlightState | None
    """The flight's state as it was found or, once the step is written, as it was left."""
    encoded: EncodedFlight | None = None
    mark: EditMark | None = None
    """The condition and the entry of its write or, if it has no document, of its removal."""
    entry: bytes = b""
    """What the edit does to the flight, or did in an earlier attempt."""
    outcome: EditOutcome | None = None
    skips: Sequence[Skip] = ()
    warnings: tuple[str, ...] = ()
    problem: ProblemError | None = None
    is_oversold: bool = False
    """Whether the edit changes the capacity to fewer than the seats held."""

    @property
    def writes(self) -> bool:
        """Whether taking it changes the flight."""
        return bool(self.mark and self.mark.entry)

    @property
    def is_repeat(self) -> bool:
        """Whether an earlier attempt of the edit has already taken it."""
        return bool(self.entry) and not self.writes

    def all_warnings(self) -> list[str]:
        """Return the warnings about the document, and those about this write."""
        own = orjson.loads(self.encoded.facts).get("warnings", ()) if self.encoded else ()
        return [*own, *self.warnings]

    def message(self, is_stored: bool) -> EditedFlight:
        """Describe the step for a caller. In a dry run it has no version."""
        entry = EditEntry.parse(self.entry)
        version = entry.version or (self.state.version if self.state else None)
        entry = entry._replace(version=version if is_stored else None)
        return entry.message(self.flight_id, self.all_warnings())


def by_author(author: str | None) -> str:
    """Return the end of a sentence about a change, which names its author if that is known."""
    return f", by {author}" if author else ""


def plan_step(edit: EditHeader, stored: StoredFlight, rule: Rule) -> Step:
    """Apply the rule, unless an earlier attempt has done so: an edit changes a flight only once."""
    try:
        if stored.entry:
            return _retry(edit, stored, stored.entry, rule)
        return _first_attempt(edit, stored, rule(stored))
    except ProblemError as problem:
        return Step(stored.flight_id, stored.state, problem=problem.with_traceback(None))


def _first_attempt(edit: EditHeader, stored: StoredFlight, result: RuleResult) -> Step:
    step = Step(stored.flight_id, stored.state, result.encoded)
    step.skips, step.warnings = result.skips, tuple(result.warnings)
    base = stored.state.version if stored.state else 0
    if result.removes and (old := stored.document()) is not None:
        made = differences({"departure": old.get("departure")}, {})
        step.outcome, step.entry = "removed", bytes(EditEntry("removed", made, document=old))
        step.mark = EditMark(edit.edit_id, base, step.entry, guard=stored.guard(for_removal=True))
    if (encoded := result.encoded) is None:
        return step

    step.mark = mark = EditMark(edit.edit_id, base)
    retained, made = RetainedEdits(stored.retained), []
    is_same = stored.encoded and stored.encoded.digest == encoded.digest
    if not is_same or edit.kind in ("recompute", "rollback"):
        made = _describe_write(step, old := stored.document(), encoded)
        source = (edit.edit_id, edit.kind, edit.author, edit.note)
        mark.evicted = retained.add(*source, made if old else None, len(step.entry))
        mark.entry, mark.retained = step.entry, bytes(retained)
        mark.restores = edit.kind == "undo" and not stored.state
        mark.old_author = stored.state.author if stored.state else None
        if old and stored.encoded and len(stored.encoded.document) >= _COMPRESS_FROM_BYTES:
            mark.compressed = zlib.compress(stored.encoded.document)
        facts = orjson.loads(encoded.facts) | ({"author": edit.author} if edit.author else {})
        step.encoded = replace(encoded, facts=to_json(facts))
    if stored.state and (step.entry or result.named):
        changed = [each.field for each in made]
        confirmed = sorted(set(result.named).difference(changed))
        own = Assignment(edit.edit_id, edit.author, base, edit.undoes, changed, confirmed)
        history = FieldHistory(stored.field_history)
        history.add(own, made, set(retained.edit_ids()))
        mark.field_history, mark.guard = bytes(history), stored.guard()
    return step


def _describe_write(step: Step, old: Json | None, encoded: EncodedFlight) -> list[Difference]:
    """Give a step the entry and the warnings of replacing a document, and return the changes."""
    new = orjson.loads(encoded.document)
    if old is None:
        made = differences({}, {"departure": new.get("departure")})
        entry = EditEntry("created", made, encoded.digest)
    else:
        entry = EditEntry("changed", made := differences(old, new))
        step.warnings += tuple(fare_warnings(old, new))
        if Difference(("departure",), old.get("departure"), None) in made:
            step.warnings += (DEPARTURE_REMOVED,)
    step.outcome, step.entry = entry.outcome, bytes(entry)
    _check_capacity(step, entry)
    return made


def _check_capacity(step: Step, entry: EditEntry) -> None:
    for change in entry.differences:
        if change.field == "capacity" and step.state and (report := step.state.report):
            warnings = capacity_warnings(change.old, change.new, report.reservations)
            step.warnings, step.is_oversold = (*step.warnings, *warnings), bool(warnings)


def _retry(edit: EditHeader, stored: StoredFlight, written: bytes, rule: Rule) -> Step:
    """Write nothing, but take the steps after a write again: they may have been interrupted."""
    entry = EditEntry.parse(written)
    if not edit.plan and (stored.encoded or edit.kind != "delete"):
        wanted = rule(stored).encoded
        if not (wanted and stored.encoded and wanted.digest == stored.encoded.digest):
            raise ProblemError(
                "version-conflict",
                f"The edit {edit.edit_id!r} has already changed {stored.flight_id!r}, and an edit"
                " changes a flight only once. Give a new edit_id, or none",
            )
    base = stored.state.version if stored.state else entry.version or 0
    mark = EditMark(edit.edit_id, base)
    step = Step(stored.flight_id, stored.state, stored.encoded, mark, written, entry.outcome)
    _check_capacity(step, entry)
    return step

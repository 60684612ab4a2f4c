"""What an edit is to do to one flight, worked out before anything is written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import orjson

from seatgate._edit_messages import EditOutcome
from seatgate_service.edits.entries import EditEntry, StoredFlight
from seatgate_service.edits.log import EditHeader
from seatgate_service.edits.retention import RetainedEdits
from seatgate_service.flights.departure_dates import departure_warnings
from seatgate_service.flights.differences import Difference, differences
from seatgate_service.flights.state import EditMark, EncodedFlight, FlightState
from seatgate_service.runtime.problems import Code, ProblemError
from seatgate_solver.model.flight import Flight


class Skip(NamedTuple):
    """Why a flight, or one field of it, is left alone."""

    code: Code
    reason: str
    field: str | None = None


class RuleResult(NamedTuple):
    """What a flight is to become. With neither a draft nor `removes`, it stays as it is."""

    draft: EncodedFlight | None = None
    removes: bool = False
    skips: Sequence[Skip] = ()
    warnings: Sequence[str] = ()


Rule = Callable[[StoredFlight], RuleResult]
"""Raises `ProblemError` to refuse. It is asked again if another write gets in between."""


@dataclass(slots=True)
class Step:
    """One flight's part in an edit. Thousands wait at once, so documents stay as bytes."""

    flight_id: str
    head: FlightState | None
    """As it was found, and once the step is taken, as it was left."""
    draft: EncodedFlight | None = None
    removal: EditMark | None = None
    entry: bytes = b""
    """What the edit does to the flight, or did in an earlier attempt."""
    outcome: EditOutcome | None = None
    skips: Sequence[Skip] = ()
    warnings: Sequence[str] = ()
    problem: ProblemError | None = None

    @property
    def mark(self) -> EditMark | None:
        """The terms of its write or removal."""
        return self.draft.mark if self.draft else self.removal

    @property
    def writes(self) -> bool:
        """Whether taking it changes the flight."""
        return bool(self.mark and self.mark.entry)

    def all_warnings(self) -> list[str]:
        """Those about the document, and those about this write."""
        own = orjson.loads(self.draft.facts).get("warnings", ()) if self.draft else ()
        return [*own, *self.warnings]

    def message(self, is_taken: bool) -> dict[str, Any]:
        """The `EditedFlight` message, ready for orjson."""
        entry = EditEntry.parse(self.entry)
        version = (entry.version or (self.head and self.head.version)) if is_taken else None
        return entry.message(self.flight_id) | {"version": version, "warnings": self.all_warnings()}


def plan_step(edit: EditHeader, stored: StoredFlight, rule: Rule) -> Step:
    """Ask the rule, unless this edit has been here before: it changes a flight only once."""
    try:
        if stored.entry:
            return _repeat(edit, stored, stored.entry, rule)
        return _first(edit, stored, rule(stored))
    except ProblemError as problem:
        return Step(stored.flight_id, stored.head, problem=problem.with_traceback(None))


def _first(edit: EditHeader, stored: StoredFlight, verdict: RuleResult) -> Step:
    step = Step(stored.flight_id, stored.head, skips=verdict.skips, warnings=verdict.warnings)
    base = stored.head.version if stored.head else 0
    if verdict.removes and (old := stored.document()) is not None:
        made = differences({"departure": old.get("departure")}, {})
        step.outcome, step.entry = "removed", bytes(EditEntry("removed", made, document=old))
        step.removal = EditMark(edit.edit_id, base, step.entry)
    if (draft := verdict.draft) is None:
        return step
    always_writes = edit.kind in ("recompute", "rollback")
    if stored.draft and stored.draft.digest == draft.digest and not always_writes:
        step.draft = replace(draft, mark=EditMark(edit.edit_id, base))
        return step
    old, new = stored.document(), orjson.loads(draft.document)
    if old is None:
        made = differences({}, {"departure": new.get("departure")})
        entry = EditEntry("created", made, draft.digest)
    else:
        entry = EditEntry("changed", made := differences(old, new))
        if Difference(("departure",), old.get("departure"), None) in made:
            flights = map(Flight.model_validate, (new, old))
            step.warnings = [*step.warnings, *departure_warnings(step.flight_id, *flights)]
    trail = RetainedEdits(stored.trail)
    forgotten = trail.add(edit.edit_id, edit.kind, edit.author, edit.note, made if old else None)
    step.outcome, step.entry = entry.outcome, bytes(entry)
    mark = EditMark(edit.edit_id, base, step.entry, bytes(trail), tuple(forgotten))
    step.draft = replace(draft, mark=mark)
    return step


def _repeat(edit: EditHeader, stored: StoredFlight, written: bytes, rule: Rule) -> Step:
    """Write nothing, but take the steps after a write again: they may have been cut short."""
    entry = EditEntry.parse(written)
    if not edit.plan and (stored.draft or edit.kind != "delete"):
        verdict = rule(stored)
        if not (verdict.draft and stored.draft and verdict.draft.digest == stored.draft.digest):
            raise ProblemError(
                "version-conflict",
                f"The edit {edit.edit_id!r} has already changed {stored.flight_id!r}, and an edit"
                " changes a flight only once. Give a new edit_id, or none",
            )
    step = Step(stored.flight_id, stored.head, entry=written, outcome=entry.outcome)
    if stored.head and stored.draft:
        step.draft = replace(stored.draft, mark=EditMark(edit.edit_id, stored.head.version))
    else:
        step.removal = EditMark(edit.edit_id, entry.version or 0)
    return step

"""Records which edits have set which fields of a flight, so that an undo spares later work.

Values cannot tell this: a class that was reopened and closed again looks untouched, and so does one
that a second user closed while it was already closed. The history is stored compressed in the
flight's hash. Release 1.1 does not update it, so its writes are noticed only by their values.
"""

import zlib
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import orjson

from seatgate_service.flights.differences import Difference

_MAX_WITHOUT_ENTRY = 10
"""How many assignments are kept of edits that changed nothing, or whose entries were evicted."""


class Assignment(NamedTuple):
    """The fields that one edit set on a flight."""

    edit_id: str
    author: str
    base_version: int
    """The version that the flight had before."""
    undoes: str
    changed: Sequence[str]
    confirmed: Sequence[str]
    """The fields that the edit set to the values that they already had."""


class FieldHistory:
    """A flight's recent assignments, oldest first."""

    def __init__(self, stored: bytes) -> None:
        self.assignments: list[Assignment] = []
        self.periods: dict[str, Any] = {}
        """For each class that an edit has closed, the `on_sale` that it had until then."""
        with suppress(ValueError, zlib.error):  # Its loss must not keep anyone from writing.
            assignments, self.periods = orjson.loads(zlib.decompress(stored))
            self.assignments = [Assignment(*each) for each in assignments]

    def add(self, new: Assignment, made: Iterable[Difference], retained: Collection[str]) -> None:
        """Add an assignment. `retained` has the edits whose entries the flight keeps."""
        kept = [each for each in self.assignments if each.edit_id != new.edit_id]
        others = [each for each in kept if each.edit_id not in retained]
        for _ in range(len(others) - _MAX_WITHOUT_ENTRY):
            # The commonest kind goes first, so that a nightly program does not evict a person.
            counts = Counter(map(_source, others))
            others.remove(evicted := max(others, key=lambda each: counts[_source(each)]))
            kept.remove(evicted)
        self.assignments = [*kept, new]
        for each in made:
            if each.path[0] == "fare_classes" and list(each.path[2:]) in ([], ["on_sale"]):
                self.periods.pop(each.path[1], None)
                if each.new is False:
                    self.periods[each.path[1]] = each.old or True

    def set_since(self, version: int, field: str, undone: Collection[str]) -> Assignment | None:
        """Find the last edit after a version that set a field, and has not been undone.

        The empty field stands for any. An undo leaves no assignment on a flight that its edit only
        confirmed, so the edits that the log shows as undone are given in `undone`.
        """
        cancelled = set()
        for each in reversed(self.assignments):
            if each.base_version < version or each.edit_id in cancelled:
                continue
            is_changed = overlaps(field, each.changed)
            if is_changed and each.undoes:
                cancelled.add(each.undoes)
            elif is_changed or (each.edit_id not in undone and overlaps(field, each.confirmed)):
                return each
        return None

    def __bytes__(self) -> bytes:
        return zlib.compress(orjson.dumps([list(map(tuple, self.assignments)), self.periods]), 1)


def overlaps(field: str, others: Iterable[str]) -> bool:
    """Tell whether a field is one of the others, lies within one, or contains one."""
    prefix = field and f"{field}."
    return any(f"{each}.".startswith(prefix) or prefix.startswith(f"{each}.") for each in others)


def _source(assignment: Assignment) -> tuple[str, frozenset[str]]:
    fields = (*assignment.changed, *assignment.confirmed)
    return assignment.author, frozenset(field.rpartition(".")[2] for field in fields)

"""Finds the fields in which two flight documents differ, and reverts such differences."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from seatgate._messages import Change
from seatgate_solver.model.flight import Flight

Json = dict[str, Any]

NAMED_LISTS = ("fare_classes", "families")
"""The fields whose members go by name."""


class Difference(NamedTuple):
    """One field that differs. None stands for a field that is absent."""

    path: Sequence[str]
    """A field, or a named list and a member, or those two and a field. Names may hold dots."""
    old: Any
    new: Any
    place: int = 0
    """Where a member that is gone stood in its list."""

    @property
    def field(self) -> str:
        """The path as users write it."""
        return ".".join(self.path)

    def message(self) -> Change:
        """Describe the difference for a caller."""
        return Change(field=self.field, old=self.old, new=self.new)


def members(document: Json, part: str) -> dict[str, Json]:
    """Return a document's classes or families by name. It need not have been validated."""
    return {str(member.get("name")): member for member in document.get(part) or ()}


def differences(old: Json, new: Json) -> list[Difference]:
    """List the changes that lead from one document to another."""
    found = [each for each in _differing((), old, new) if each.path[0] not in NAMED_LISTS]
    for part in NAMED_LISTS:
        olds, news = members(old, part), members(new, part)
        for place, name in enumerate(olds | news):
            before, after = olds.get(name), news.get(name)
            if before and after:
                found += _differing((part, name), before, after)
            else:
                found.append(Difference((part, name), before, after, place))
    return found


def changes(old: Json, new: Json) -> list[Change]:
    """List the differences as messages."""
    return [each.message() for each in differences(old, new)]


def changes_between(old: Flight, new: Flight) -> list[Change]:
    """Compare two flights. Writing out a default, or reordering the classes, is no change."""
    return changes(old.model_dump(mode="json"), new.model_dump(mode="json"))


def reverted(
    document: Json, made: Iterable[Difference], is_set_since: Callable[[str], object]
) -> tuple[Json, list[Difference]]:
    """Put back each field that nobody has changed or set since, and list the others."""
    result = dict(document) | {
        part: [dict(member) for member in document.get(part) or ()] for part in NAMED_LISTS
    }
    overtaken = []
    for each in made:
        holder: Json | None = result
        if len(each.path) > 1:
            holder = members(result, each.path[0])
        if holder and len(each.path) > 2:
            holder = holder.get(each.path[1])
        if holder is None or (len(each.path) > 2 and not holder):
            overtaken.append(each)
        elif (value := holder.get(each.path[-1])) != each.new or is_set_since(each.field):
            overtaken += [each] if value != each.old else []
        elif len(each.path) == 2 and each.old is None:
            result[each.path[0]].remove(value)
        elif len(each.path) == 2:
            result[each.path[0]].insert(each.place, each.old)
        elif each.old is None:
            del holder[each.path[-1]]
        else:
            holder[each.path[-1]] = each.old
    return result, overtaken


def _differing(path: tuple[str, ...], old: Json, new: Json) -> Iterator[Difference]:
    for field in old | new:
        if old.get(field) != new.get(field):
            yield Difference((*path, field), old.get(field), new.get(field))

"""What importing a schedule would change. An import adds and changes flights, and removes none."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

from seatgate._messages import Change, Message
from seatgate_solver.model.flight import Flight

Action = Literal["create", "update", "unchanged"]

NAMED_LISTS = ("fare_classes", "families")
"""The lists of a flight document whose items go by name, in changes and in patches."""


class PlannedFlight(Message):
    """What an import does to one flight."""

    flight_id: str
    action: Action
    changes: list[Change]
    """Against the stored flight. Empty unless the action is `update`."""
    warnings: list[str]
    """What is allowed in the file's flight, but probably not meant."""


class Plan(Message):
    """What an import does to each flight of the file, in the file's order."""

    flights: list[PlannedFlight]

    def count(self, action: Action) -> int:
        return sum(flight.action == action for flight in self.flights)


def plan_import(flights: Mapping[str, Flight], stored: Mapping[str, Flight]) -> Plan:
    planned = []
    for flight_id, flight in flights.items():
        changes = changes_between(stored[flight_id], flight) if flight_id in stored else []
        action: Action = "update" if changes else "unchanged" if flight_id in stored else "create"
        planned.append(
            PlannedFlight(
                flight_id=flight_id, action=action, changes=changes, warnings=flight.warnings()
            )
        )
    return Plan(flights=planned)


def changes_between(old: Flight, new: Flight) -> list[Change]:
    """The fields that differ. Writing a default out, or reordering the classes, changes nothing."""
    return differences(old.model_dump(mode="json"), new.model_dump(mode="json"))


def differences(old: dict[str, Any], new: dict[str, Any]) -> list[Change]:
    """The changes that lead from one flight document to another, classes and families by name."""
    changes = [change for change in _differing("", old, new) if change.field not in NAMED_LISTS]
    for part in NAMED_LISTS:
        olds, news = ({each["name"]: each for each in d.get(part) or ()} for d in (old, new))
        for name in olds | news:
            before, after, field = olds.get(name), news.get(name), f"{part}.{name}"
            if before and after:
                changes += _differing(f"{field}.", before, after)
            else:
                changes.append(Change(field=field, old=before, new=after))
    return changes


def _differing(prefix: str, old: dict[str, Any], new: dict[str, Any]) -> Iterator[Change]:
    for field in old | new:
        if old.get(field) != new.get(field):
            yield Change(field=prefix + field, old=old.get(field), new=new.get(field))

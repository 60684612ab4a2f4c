"""This module applies an update, which has only some of a flight's fields, to the stored flight."""

from collections.abc import Iterator
from typing import Any

from seatgate_service.flights.differences import members
from seatgate_service.flights.patches import apply_patch
from seatgate_service.schedules.expansion import Json, remove_from_family
from seatgate_service.sheets.problems import quote, quote_list
from seatgate_solver.model.fields import Fault, refuse
from seatgate_solver.model.flight import Flight

_MEMBER_KINDS = {"fare_classes": "class", "families": "family"}


def is_complete_flight(update: Json) -> bool:
    """Tell whether an update has the fields that are needed to create a flight."""
    return update.keys() >= {"capacity", "horizon_days", "fare_classes"}


def fields_of(update: Json) -> set[str]:
    """Return the fields that an update sets. A list of classes that only names them sets none."""
    fields = set(update)
    for part in _MEMBER_KINDS:
        given = update.get(part)
        if isinstance(given, list) and all(
            isinstance(it, dict) and [*it] == ["name"] for it in given
        ):
            fields.remove(part)
    return fields


def is_left_out(stored: Flight, update: Json) -> bool:
    """Tell whether an update concerns only classes and families that the flight does not have."""
    old = stored.document()
    is_unknown = [
        changes is not None and name not in members(old, part)
        for part in _MEMBER_KINDS
        for name, changes in members_by_name(update, part).items()
    ]
    return bool(is_unknown) and all(is_unknown) and update.keys() <= {*_MEMBER_KINDS, "departure"}


def members_by_name(update: Json, part: str) -> dict[str, Json | None]:
    """Return an update's `fare_classes` or `families` by name. They may be given as a list."""
    given = update.get(part) or {}
    if isinstance(given, list) and all(isinstance(each, dict) for each in given):
        names = [each.get("name") for each in given]
        if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            refuse([((part,), "Give each a name of its own")])
        return dict(zip(names, given, strict=True))
    if not (isinstance(given, dict) and all(isinstance(v, dict | None) for v in given.values())):
        refuse([((part,), 'Give a list, or an object by name such as {"Q": {"demand": 60}}')])
    return given


def apply_update(stored: Flight | None, update: Json) -> tuple[Json, list[str]]:
    """Return the updated, unvalidated document and any warnings. A null removes a field."""
    old = stored.document() if stored else {}
    classes, families = members_by_name(update, "fare_classes"), members_by_name(update, "families")
    _refuse_misspellings(old, "fare_classes", classes)
    _refuse_misspellings(old, "families", families)
    absent = _incomplete_members(classes, members(old, "fare_classes"), "fare")
    classes = {name: changes for name, changes in classes.items() if name not in absent}
    joined = [changes.get("family") for changes in classes.values() if changes]
    incomplete = _incomplete_members(families, members(old, "families"), "classes")
    unknown = [name for name in incomplete if name not in joined]
    families = {name: changes for name, changes in families.items() if name not in unknown}
    patch = update | {"fare_classes": classes}
    if update.get("families") is not None:
        patch["families"] = families
    document = apply_patch(old, patch)

    kept = {str(terms.get("name")): terms for terms in document["fare_classes"]}
    for family in document.get("families", ()):
        name, its_classes = str(family.get("name")), family.setdefault("classes", [])
        if not (_are_names(its_classes) and isinstance(family.get("sell_up", {}), dict)):
            refuse([(("families", name), "Give classes as a list of names, and sell_up by name")])
        gone = [each for each in its_classes if each not in kept]
        absent += [each for each in gone if each not in classes and each not in absent]
        remove_from_family(family, gone)
        gives_shares = any("sell_up" in kept[each] for each in family["classes"])
        if gives_shares and "frat5" not in (families.get(name) or ()):
            family.pop("frat5", None)
    lacks = (("family", unknown, "Its classes"), ("class", absent, "A fare and a demand"))
    return document, [*_double_counting_warnings(old, classes, families)] + [
        f"It has no {kind} {quote_list(names)}, so that was left out. {needed} would add it."
        for kind, names, needed in lacks
        if names
    ]


def _refuse_misspellings(old: Json, part: str, changes: dict[str, Json | None]) -> None:
    """Refuse a new name that differs only in case or spaces from one that the flight keeps."""
    stored = members(old, part)
    kept = {_normalized(name): name for name in stored if changes.get(name, {}) is not None}
    message = "{} differs from the stored {} {} only in case or spaces. Write it as it is stored"
    faults: list[Fault] = [
        ((part,), message.format(quote(name), _MEMBER_KINDS[part], quote(kept[_normalized(name)])))
        for name in changes
        if name not in stored and _normalized(name) in kept
    ]
    if faults:
        refuse(faults)


def _normalized(name: object) -> str:
    return "".join(str(name).casefold().split())


def _double_counting_warnings(
    old: Json, classes: dict[str, Json | None], families: dict[str, Json | None]
) -> Iterator[str]:
    """Warn where a class's new demand may already be included in its family's demand."""
    stored = members(old, "fare_classes")
    for name, family in members(old, "families").items():
        lowest = min(family["classes"], key=lambda each: stored[each]["fare"])
        is_new = not stored[lowest].get("demand") and (classes.get(lowest) or {}).get("demand")
        if is_new and family.get("demand") and name not in families:
            yield (
                f"Class {quote(lowest)} gets a demand of its own, on top of the shoppers of family"
                f" {quote(name)}. If the forecast was made without that family, they count twice."
            )


def _incomplete_members(changes: dict[str, Json | None], stored: Json, needed: str) -> list[str]:
    """Return the names of new members that lack the field which is needed to create one."""
    return [
        name
        for name, fields in changes.items()
        if fields is not None and name not in stored and needed not in fields
    ]


def _are_names(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(each, str) for each in value)

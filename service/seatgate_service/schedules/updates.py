"""Applying a file that has only some of a flight's fields."""

from typing import Any

from seatgate_service.schedules.shorthand import Json, leave_out
from seatgate_service.sheets.problems import quote, some
from seatgate_solver.model.fields import refuse
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.inputs import Family, FareClass


def is_whole(update: Json) -> bool:
    """Whether an update is meant to be enough for a new flight."""
    return update.keys() >= {"capacity", "horizon_days", "fare_classes"}


def by_name(update: Json, part: str) -> dict[str, Json | None]:
    """The `fare_classes` or `families` of an update, which may be a list or an object by name."""
    given = update.get(part) or {}
    if isinstance(given, list) and all(isinstance(each, dict) for each in given):
        names = [each.get("name") for each in given]
        if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            refuse([((part,), "Give each a name of its own")])
        return dict(zip(names, given, strict=True))
    if not (isinstance(given, dict) and all(isinstance(v, dict | None) for v in given.values())):
        refuse([((part,), 'Give a list, or an object by name such as {"Q": {"demand": 60}}')])
    return given


def updated(stored: Flight | None, update: Json) -> tuple[Json, list[str]]:
    """The document for `spell_out`, and warnings of what had to be left out. Null removes."""
    old = stored.document() if stored else {}
    classes, families = by_name(old, "fare_classes"), by_name(old, "families")
    class_changes, family_changes = by_name(update, "fare_classes"), by_name(update, "families")
    absent = [n for n, it in class_changes.items() if it and n not in classes and "fare" not in it]
    for name, changes in class_changes.items():
        if name not in absent:
            classes[name] = _merged(classes.get(name), changes, name, FareClass)

    warnings = []
    joined = [terms.get("family") for terms in classes.values() if terms]
    for name, changes in family_changes.items():
        if changes and name not in families and "classes" not in changes and name not in joined:
            warnings.append(f"It has no family {quote(name)}, so that was left out.")
            continue
        # Each way of saying what shoppers would pay takes the other's place.
        replaced = (
            {"frat5": None, "sell_up": None} if {"frat5", "sell_up"} & set(changes or ()) else {}
        )
        families[name] = _merged(families.get(name), changes and replaced | changes, name, Family)

    for name, family in families.items():
        if family:
            members, shares = family.setdefault("classes", []), family.get("sell_up", {})
            if not (_are_names(members) and isinstance(shares, dict)):
                refuse(
                    [(("families", name), "Give classes as a list of names, and sell_up by name")]
                )
            absent += [each for each in members if each not in classes and each not in absent]
            leave_out(family, [each for each in members if not classes.get(each)])
            gives_shares = any("sell_up" in (classes[each] or ()) for each in family["classes"])
            if gives_shares and "frat5" not in (family_changes.get(name) or ()):
                family.pop("frat5", None)
    if absent:
        warnings.append(
            f"It has no class {some(absent)}, so that was left out. A fare would add it."
        )

    document = _without_nulls(old | update, Flight)
    document["fare_classes"] = [each for each in classes.values() if each]
    document["families"] = [each for each in families.values() if each]
    if not document["families"] or update.get("families", ()) is None:
        del document["families"]
    return document, warnings


def _are_names(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(each, str) for each in value)


def _merged(old: Json | None, changes: Json | None, name: str, model: type[Any]) -> Json | None:
    return (
        None if changes is None else _without_nulls({"name": name} | (old or {}) | changes, model)
    )


def _without_nulls(fields: Json, model: type[Any]) -> Json:
    """A misspelt field stays even so, to be refused by its name."""
    return {k: v for k, v in fields.items() if v is not None or k not in model.model_fields}

"""The fields that depend on a fare: full refunds, and the demand of the class's family."""

from collections.abc import Collection, Iterator

from seatgate_service.flights.differences import Json, members


def with_full_refunds(old: Json, new: Json, named: Collection[str]) -> Json:
    """Make each refund that equalled its fare follow it, unless the edit names that refund."""
    patch: Json = {}
    classes = members(new, "fare_classes")
    for name, (before, after) in _fare_changes(old, new).items():
        refunds = {field: classes[name].get(field) for field in ("refund", "no_show_refund")}
        # The flight's refund is cut to the fare, so it follows a fare up to its own amount.
        inherits = refunds["refund"] is None and "refund" not in named
        if inherits and before <= old.get("refund", 0) and new.get("refund", 0) < after:
            refunds["refund"] = before
        for field, amount in refunds.items():
            if amount == before > 0 and f"fare_classes.{name}.{field}" not in named:
                patch.setdefault(name, {})[field] = after
    return _with_fields(new, "fare_classes", patch)


def with_reference_fares(old: Json, new: Json, named: Collection[str]) -> Json:
    """Give each family whose lowest fare changes the old one as its reference, if it has none."""
    patch = {
        name: {"reference_fare": before}
        for name, before, _ in _moved_references(old, new)
        if f"families.{name}.reference_fare" not in named
    }
    return _with_fields(new, "families", patch)


def fare_warnings(old: Json, new: Json) -> list[str]:
    """Warn of each change of fare that also changes what a family's shoppers would pay."""
    found = [
        f"The lowest fare of the family {name!r} goes from {before:g} to {after:g}, and it has no"
        " reference_fare, so its shoppers are now assumed to pay in proportion. To keep their"
        f" willingness to pay, set reference_fare to {before:g}."
        for name, before, after in _moved_references(old, new)
    ]
    for name, family in members(old, "families").items():
        shares = members(new, "families").get(name, {}).get("sell_up") or {}
        found += [
            f"The fare of the class {each!r} goes from {before:g} to {after:g}, but its sell_up"
            " share stays, so as many shoppers are assumed to pay the new fare. Review the share."
            for each, (before, after) in _fare_changes(old, new).items()
            if each in shares and shares[each] == (family.get("sell_up") or {}).get(each)
        ]
    return found


def _with_fields(document: Json, part: str, patch: Json) -> Json:
    if not patch:
        return document
    return document | {part: [m | patch.get(str(m.get("name")), {}) for m in document[part]]}


def _fare_changes(old: Json, new: Json) -> dict[str, tuple[float, float]]:
    before, after = _fares(old), _fares(new)
    return {
        name: (before[name], fare) for name, fare in after.items() if before.get(name, fare) != fare
    }


def _moved_references(old: Json, new: Json) -> Iterator[tuple[str, float, float]]:
    """Yield each family whose reference is its lowest fare, if that changes, with both values."""
    for name, earlier in members(old, "families").items():
        family = members(new, "families").get(name)
        if family and not (earlier.get("reference_fare") or family.get("reference_fare")):
            before, after = _lowest_fare(old, earlier), _lowest_fare(new, family)
            if before and after is not None and before != after:
                yield name, before, after


def _lowest_fare(document: Json, family: Json) -> float | None:
    names = family.get("classes")
    fares = _fares(document) if isinstance(names, list) else {}
    return min((fare for name, fare in fares.items() if name in (names or ())), default=None)


def _fares(document: Json) -> dict[str, float]:
    """Return the fares that are numbers. Validation comes later, and refuses the others."""
    fares = {name: each.get("fare") for name, each in members(document, "fare_classes").items()}
    return {name: fare for name, fare in fares.items() if isinstance(fare, int | float)}

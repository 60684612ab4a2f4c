"""Patches and scales the fields of a flight document. Callers validate the result."""

import difflib
import re
from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from seatgate_service.flights.differences import NAMED_LISTS, Json, members
from seatgate_service.flights.fields import FIELD_TABLES, FLIGHT_FIELDS, FieldTable
from seatgate_service.runtime.problems import ProblemError

WILDCARD = "*"

_NOUNS = {"fare_classes": "class", "families": "family"}
_EXAMPLES = {"fare_classes": '{"Q": {"fare": 60}}', "families": '{"Light": {"demand": 200}}'}
_MONEY = ("fare", "refund", "no_show_refund", "denied_boarding_cost", "reference_fare")
_ALTERNATIVES = {"frat5": "sell_up", "sell_up": "frat5"}


def apply_patch(document: Json, patch: object) -> Json:
    """Apply a merge patch. Classes and families are matched by name; curves are replaced whole."""
    if not isinstance(patch, dict):
        raise ProblemError.at("", "The changes must be a JSON object")
    result = _merge(document, patch, FLIGHT_FIELDS)
    for part in NAMED_LISTS:
        if given := _member_changes(patch, part):
            found = members(document, part)
            for name, changes in given.items():
                if changes is None:
                    found.pop(name, None)
                else:
                    member = found.get(name, {"name": name})
                    found[name] = _merge(member, changes, FIELD_TABLES[part])
            result[part] = list(found.values())
        elif part in result:
            result[part] = document.get(part, [])
    return result


def adapt_patch(document: Json, patch: Json) -> tuple[Json, list[str]]:
    """Adapt a bulk patch to one flight, and list the classes and families that it lacks."""
    result, missing = dict(patch), []
    for part in NAMED_LISTS:
        if given := _member_changes(patch, part):
            found = members(document, part)
            own: dict[str, Json | None]
            own = dict.fromkeys(found, given[WILDCARD]) if WILDCARD in given else {}
            for name, changes in given.items():
                is_new_family = part == "families" and "classes" in (changes or ())
                if name != WILDCARD and (name in found or is_new_family):
                    own[name] = None if changes is None else (own.get(name) or {}) | changes
                elif name != WILDCARD or not found:
                    missing.append(f"{part}.{name}")
            result[part] = own
    return result, missing


def named_fields(patch: Json) -> list[str]:
    """List the paths of the fields that a patch sets, whether or not it changes them."""
    found = [field for field in patch if field not in NAMED_LISTS]
    for part in NAMED_LISTS:
        for name, changes in _member_changes(patch, part).items():
            member = f"{part}.{name}"
            found += [member] if changes is None else [f"{member}.{field}" for field in changes]
    return found


def apply_scale(
    document: Json, factors: Mapping[str, float], round_to: float | None = None
) -> tuple[Json, list[str]]:
    """Multiply fields, and list the members that the document lacks.

    Amounts of money are then rounded to a multiple of `round_to`, once all factors are applied.
    """
    result, missing = dict(document), []
    for path, factor in factors.items():
        part, _, rest = path.partition(".")
        if part not in NAMED_LISTS:
            result = _scale(result, path, factor, FLIGHT_FIELDS, path)
            continue
        name, _, field = rest.rpartition(".")
        if not name:
            message = f"Name a {_NOUNS[part]} and a field, as in {part}.{WILDCARD}.demand"
            raise ProblemError.at(f"scale.{path}", message)
        found = list(result.get(part, ()))
        chosen = [at for at, member in enumerate(found) if name in (member.get("name"), WILDCARD)]
        for at in chosen:
            found[at] = _scale(found[at], field, factor, FIELD_TABLES[part], path)
        result[part] = found
        missing += [] if chosen else [f"{part}.{name}"]
    if round_to:
        result = _round_changes(document, result, round_to)
    return result, missing


def path_with_names(field: str, document: Json) -> str:
    """Return an error's path with `fare_classes.Q` in place of `fare_classes[0]`."""
    at = re.match(rf"({'|'.join(NAMED_LISTS)})\[(\d+)]", field)
    name = at and document[at[1]][int(at[2])].get("name")
    return f"{at[1]}.{name}{field[at.end() :]}" if at and isinstance(name, str) else field


def _member_changes(patch: Json, part: str) -> dict[str, Json | None]:
    given = patch.get(part, {})
    if given is None and part == "families":
        return {}
    if not isinstance(given, dict):
        example = f'{{"{part}": {_EXAMPLES[part]}}}'
        raise ProblemError.at(part, f"Give the changes by {_NOUNS[part]} name, as in {example}")
    for name, changes in given.items():
        if not isinstance(changes, dict | None):
            message = f"Give an object of changes, or null to remove the {_NOUNS[part]}"
            raise ProblemError.at(f"{part}.{name}", message)
    return given


def _merge(old: Json, changes: Json, table: FieldTable) -> Json:
    """Merge fields. A null removes one, unless it is unknown and validation must reject it."""
    replaced = [other for field, other in _ALTERNATIVES.items() if changes.get(field) is not None]
    kept = {field: value for field, value in old.items() if field not in replaced}
    return {
        field: value
        for field, value in (kept | changes).items()
        if value is not None or field not in table.model.model_fields
    }


def _round_changes(old: Json, new: Json, step: float) -> Json:
    def rounded(amount: Any) -> Any:
        if isinstance(amount, list):
            return list(map(rounded, amount))
        steps = (Decimal(str(amount)) / Decimal(str(step))).to_integral_value(ROUND_HALF_UP)
        return float(steps * Decimal(str(step)))

    result = new | {f: rounded(new[f]) for f in _MONEY if new.get(f) != old.get(f)}
    for part in new.keys() & NAMED_LISTS:
        pairs = zip(old.get(part, ()), new[part], strict=True)
        result[part] = [_round_changes(before, after, step) for before, after in pairs]
    return result


def _scale(terms: Json, field: str, factor: float, table: FieldTable, path: str) -> Json:
    fields = table.model.model_fields
    if field not in fields:
        close = difflib.get_close_matches(field[:100], fields, n=1)
        hint = f"did you mean {close[0]}?" if close else "give a path such as fare_classes.Q.fare"
        raise ProblemError.at(f"scale.{path}", f"Unknown field; {hint}")
    if factor == 1 or (value := terms.get(field, fields[field].default)) is None:
        return terms

    def times(number: Any) -> float:
        if type(number) not in (int, float) or not abs(number) < 1e300:
            raise ProblemError.at(f"scale.{path}", "Only a number can be scaled")
        product = float(f"{number * factor:.14g}")  # 50 × 1.1 is 55, not 55.00000000000001.
        return (product + 0.5) // 1 if table.is_integer(field) else product

    is_cost_list = field in table and table[field].notation == "costs" and isinstance(value, list)
    product = list(map(times, value)) if is_cost_list else times(value)
    return terms if product == value else terms | {field: product}

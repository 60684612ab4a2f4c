"""This module writes flights, updates and the template as files that an import reads back."""

import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from itertools import chain
from typing import Any, Literal

import yaml

from seatgate_service.flights.fields import CLASS_FIELDS, FLIGHT_FIELDS
from seatgate_service.schedules.documents import VERSION
from seatgate_service.schedules.expansion import Json
from seatgate_service.schedules.layout import (
    ARRIVAL_WORDS,
    CLASS_COLUMNS,
    FAMILY_COLUMNS,
    FIELD_OF_COLUMN,
    FLIGHT_COLUMNS,
    arrival_line,
    name_to_cell,
)
from seatgate_service.schedules.updates import members_by_name
from seatgate_service.sheets.writer import CSV_MEDIA_TYPE, XLSX_MEDIA_TYPE, Value, write_table
from seatgate_solver.model.flight import Flight

Format = Literal["csv", "xlsx", "json", "yaml"]

MEDIA_TYPES: dict[Format, str] = {
    "csv": CSV_MEDIA_TYPE,
    "xlsx": XLSX_MEDIA_TYPE,
    "json": "application/json",
    "yaml": "application/yaml",
}

_MEMBER_LISTS = ("fare_classes", "families")
_STANDARD_COLUMNS = ["flight_id", *(k for k, it in FIELD_OF_COLUMN.items() if it.always_exported)]
_COLUMN_ORDER = list(dict.fromkeys([*_STANDARD_COLUMNS, *FIELD_OF_COLUMN, VERSION]))
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def write_schedule(
    flights: Mapping[str, Flight], format: Format, versions: Mapping[str, int] | None = None
) -> bytes:
    """Write flights. A table repeats a flight's cells on all its rows, so it can be sorted."""
    documents = (
        {"flight_id": key} | ({VERSION: versions[key]} if versions else {}) | flight.document()
        for key, flight in flights.items()
    )
    unusual = (flight.document() for flight in flights.values() if _uses_optional_columns(flight))
    columns = chain(_STANDARD_COLUMNS, [VERSION] if versions else [], _filled_columns(unusual))
    return _write(documents, format, columns)


def write_updates(updates: Mapping[str, Json], format: Format) -> bytes:
    """Write a file for `import --update`, with only the columns that the updates use.

    Each update is a partial JSON document, whose classes and families may be keyed by name.
    """
    documents = []
    for flight_id, update in updates.items():
        document = {"flight_id": flight_id} | update
        for part in update.keys() & _MEMBER_LISTS:
            by_name = members_by_name(update, part)
            document[part] = [{"name": name} | (terms or {}) for name, terms in by_name.items()]
        documents.append(document)
    return _write(documents, format, chain(["flight_id"], _filled_columns(documents)))


def write_template(format: Format) -> bytes:
    """Write a simple, a detailed and a low-cost flight. They leave in 90 days, so are on sale."""
    horizon_days = 200
    day = date.today() + timedelta(days=90)
    early, even, late = (arrival_line(word, horizon_days) for word in ("early", "even", "late"))
    plain: dict[str, Any] = {
        "capacity": 150,
        "horizon_days": horizon_days,
        "departure": f"{day}T09:30:00+02:00",
        "show_probability": 0.95,
        "cancellation_rate_per_day": 0.0015,
        "refund": 25,
        "denied_boarding_cost": 400,
        "fare_classes": [
            {"name": "Q", "fare": 60, "demand": 120, "arrivals": early},
            {"name": "M", "fare": 120, "demand": 60, "arrivals": even},
            {"name": "Y", "fare": 240, "demand": 35, "arrivals": late},
        ],
    }
    detailed = plain | {
        "departure": f"{day}T18:05:00+02:00",
        "cancellation_rate_per_day": {"steps": [[200, 0.001], [14, 0.004]]},
        "denied_boarding_cost": [400, 500, 650],
        "max_reservations": 170,
        "fare_classes": [
            {"name": "Q", "fare": 70, "demand": 90, "arrivals": early, "refund": 0}
            | {"party_sizes": {"1": 0.7, "2": 0.3}},
            {"name": "Y", "fare": 260, "demand": 65, "refund": 260, "no_show_refund": 130}
            | {"arrivals": {"linear": [[60, 0], [7, 3], [0, 2]]}},
        ],
    }
    low_cost = plain | {
        "departure": f"{day}T06:15:00+02:00",
        "refund": 0,
        "demand_factor": 1.05,
        "fare_classes": [
            {"name": "Q", "fare": 60, "on_sale": [[200, 21]]},
            {"name": "M", "fare": 95},
            {"name": "Y", "fare": 320, "demand": 25, "arrivals": late, "demand_factor": 1.2},
        ],
        "families": [{"name": "Light", "classes": ["Q", "M"], "demand": 210, "frat5": 1.6}],
    }
    flights = {f"SG101-{day}": plain, f"SG102-{day}": detailed, f"SG103-{day}": low_cost}
    return write_schedule({key: Flight(**fields) for key, fields in flights.items()}, format)


def _uses_optional_columns(flight: Flight) -> bool:
    """Tell whether a flight fills an optional column, much faster than `_filled_columns` can."""
    return bool(flight.families) or any(
        getattr(owner, name) != table.default(name)
        for table, owners in ((FLIGHT_FIELDS, [flight]), (CLASS_FIELDS, flight.fare_classes))
        for name, field in table.items()
        if not field.always_exported
        for owner in owners
    )


def _filled_columns(documents: Iterable[Json]) -> Iterator[str]:
    return (column for document in documents for row in _rows(document) for column in row)


def _write(documents: Iterable[Json], format: Format, columns: Iterable[str]) -> bytes:
    """Write the documents. `columns` is consumed only for a table, and may have repeats."""
    if format == "json":
        return ("[\n" + ",\n".join(map(_as_json, documents)) + "\n]\n").encode()
    if format == "yaml":
        return ("\n".join(map(_as_yaml, documents)) or "[]\n").encode()
    header = sorted(set(columns), key=_COLUMN_ORDER.index)
    rows = ([to_cell(row.get(c)) for c in header] for each in documents for row in _rows(each))
    return write_table(header, rows, format, title="Schedule")


def _rows(document: Json) -> list[Json]:
    """Return a row for each class and then for each family, as values by column."""
    shared = _by_column(document, {"flight_id": "flight_id"} | FLIGHT_COLUMNS)
    if VERSION in document:
        shared[VERSION] = f"v{document[VERSION]}"
    classes = {terms["name"]: dict(terms) for terms in document.get("fare_classes", ())}
    families = [dict(family) for family in document.get("families", ())]
    for family in families:
        for name, share in (family.get("sell_up") or {}).items():
            classes.setdefault(name, {"name": name})["sell_up"] = share
        members = list(family.get("classes", ()))
        for name in classes.keys() & members:
            classes[name]["family"] = name_to_cell(family["name"])
        if members == [name for name in classes if name in members]:
            family.pop("classes", None)  # The `family` column already gives the members.
    rows = []
    for sources, columns in ((classes.values(), CLASS_COLUMNS), (families, FAMILY_COLUMNS)):
        for terms in sources:
            terms["name"] = name_to_cell(terms["name"])
            if word := _arrival_word(terms.get("arrivals"), document.get("horizon_days")):
                terms["arrivals"] = word
            if "on_sale" in terms:
                terms["on_sale"] = _format_on_sale(terms["on_sale"])
            rows.append(shared | _by_column(terms, columns))
    return rows or [shared]


def _by_column(fields: Json, columns: Mapping[str, str]) -> Json:
    return {
        column: fields[name] for name, column in columns.items() if fields.get(name) is not None
    }


def _arrival_word(curve: Any, horizon_days: float | None) -> str | None:
    if isinstance(curve, dict) and len(line := curve.get("linear", ())) == 2:
        for word, (first, last) in ARRIVAL_WORDS.items():
            if line == [[horizon_days, first], [0, last]]:
                return word
    return None


def _format_on_sale(value: bool | list[list[float]]) -> str:
    """Format the periods with "to", because a spreadsheet would read 30-7 as a date."""
    if value is True or not value:
        return "yes" if value else "no" if value is False else "[]"
    return "; ".join(f"{start} to {end}" for start, end in whole_floats_to_ints(value))


def to_cell(value: Any) -> Value:
    return json.dumps(whole_floats_to_ints(value)) if isinstance(value, dict | list) else value


def whole_floats_to_ints(value: Any) -> Any:
    """Replace whole floats such as 200.0 with integers, at any depth."""
    if isinstance(value, dict):
        return {key: whole_floats_to_ints(item) for key, item in value.items()}
    if isinstance(value, list):
        return [whole_floats_to_ints(item) for item in value]
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if is_whole else value


def _as_json(document: Json) -> str:
    """Format a line for each field, class and family, rather than one for every number."""
    document = whole_floats_to_ints(document)
    lists = {part: document.pop(part) for part in _MEMBER_LISTS if part in document}
    lines = [f'    "{name}": {json.dumps(value)}' for name, value in document.items()]
    for part, items in lists.items():
        inner = ",\n".join(f"      {json.dumps(each, ensure_ascii=False)}" for each in items)
        lines.append(f'    "{part}": [\n{inner}\n    ]')
    return "  {\n" + ",\n".join(lines) + "\n  }"


def _as_yaml(document: Json) -> str:
    return yaml.dump(
        [whole_floats_to_ints(document)],
        Dumper=_DUMPER,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=10_000,
    )

"""This module writes flights as a schedule that reads back to the same flights."""

import json
from collections.abc import Iterable, Iterator, Mapping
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
    name_to_cell,
)
from seatgate_service.schedules.updates import members_by_name
from seatgate_service.sheets.writer import (
    CSV_MEDIA_TYPE,
    XLSX_MEDIA_TYPE,
    Value,
    write_csv,
    write_xlsx,
)
from seatgate_solver.model.flight import Flight

Format = Literal["csv", "xlsx", "json", "yaml"]

MEDIA_TYPES: dict[Format, str] = {
    "csv": CSV_MEDIA_TYPE,
    "xlsx": XLSX_MEDIA_TYPE,
    "json": "application/json",
    "yaml": "application/yaml",
}

_STANDARD_COLUMNS = (
    "flight_id",
    *(name for name, field in FIELD_OF_COLUMN.items() if field.always_exported),
)
_OPTIONAL_COLUMNS = (*(name for name in FIELD_OF_COLUMN if name not in _STANDARD_COLUMNS), VERSION)
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def write_schedule(
    flights: Mapping[str, Flight], format: Format, versions: Mapping[str, int] | None = None
) -> bytes:
    """Write flights. A table repeats a flight's cells on all its rows, so it can be sorted."""

    def documents() -> Iterator[Json]:
        for flight_id, flight in flights.items():
            version = {VERSION: versions[flight_id]} if versions else {}
            yield {"flight_id": flight_id} | version | flight.document()

    if format in ("json", "yaml"):
        return _write_documents(documents(), format)
    used = {VERSION} if versions else set()
    for flight in flights.values():
        if _uses_optional_columns(flight):
            used.update(*_rows(flight.document()))
    return _write_table(
        [*_STANDARD_COLUMNS, *(c for c in _OPTIONAL_COLUMNS if c in used)], documents(), format
    )


def write_updates(updates: Mapping[str, Json], format: Format) -> bytes:
    """Write a file for `import --update`, with only the columns that the updates use.

    Each update is a partial JSON document, whose classes and families may be keyed by name.
    """

    def documents() -> Iterator[Json]:
        for flight_id, update in updates.items():
            parts = {
                part: [
                    {"name": name} | (it or {})
                    for name, it in members_by_name(update, part).items()
                ]
                for part in ("fare_classes", "families")
                if part in update
            }
            yield {"flight_id": flight_id} | update | parts

    if format in ("json", "yaml"):
        return _write_documents(documents(), format)
    used = {column for document in documents() for row in _rows(document) for column in row}
    header = [
        column
        for column in (*_STANDARD_COLUMNS, *_OPTIONAL_COLUMNS)
        if column in used | {"flight_id"}
    ]
    return _write_table(header, documents(), format)


def _uses_optional_columns(flight: Flight) -> bool:
    """This check is much faster than building the flight's rows to see which columns they fill."""
    return bool(flight.families) or any(
        getattr(owner, name) != table.default(name)
        for table, owners in ((FLIGHT_FIELDS, [flight]), (CLASS_FIELDS, flight.fare_classes))
        for name, field in table.items()
        if not field.always_exported
        for owner in owners
    )


def _write_table(header: list[str], documents: Iterable[Json], format: Format) -> bytes:
    rows = ([to_cell(row.get(c)) for c in header] for each in documents for row in _rows(each))
    return (
        write_csv(header, rows) if format == "csv" else write_xlsx(header, rows, title="Schedule")
    )


def _write_documents(documents: Iterable[Json], format: Format) -> bytes:
    documents = map(whole_floats_to_ints, documents)
    if format == "json":
        return ("[\n" + ",\n".join(map(_as_json, documents)) + "\n]\n").encode()
    return ("\n".join(map(_as_yaml, documents)) or "[]\n").encode()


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
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else value
    )


def _as_json(document: Json) -> str:
    """Format a line for each field, class and family, rather than one for every number."""
    lists = {part: document.pop(part) for part in ("fare_classes", "families") if part in document}
    lines = [f'    "{name}": {json.dumps(value)}' for name, value in document.items()]
    for part, items in lists.items():
        inner = ",\n".join(f"      {json.dumps(each, ensure_ascii=False)}" for each in items)
        lines.append(f'    "{part}": [\n{inner}\n    ]')
    return "  {\n" + ",\n".join(lines) + "\n  }"


def _as_yaml(document: dict[str, Any]) -> str:
    return yaml.dump(
        [document],
        Dumper=_DUMPER,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=10_000,
    )

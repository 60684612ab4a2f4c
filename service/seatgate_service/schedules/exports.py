"""Writing flights as a schedule that reads back to the same flights."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import yaml

from seatgate_service.schedules.layout import (
    ARRIVAL_WORDS,
    CLASS_COLUMNS,
    FLIGHT_COLUMNS,
    arrival_line,
    name_to_cell,
)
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

_HEADER = ("flight_id", *FLIGHT_COLUMNS, *CLASS_COLUMNS.values())
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def write_schedule(flights: Mapping[str, Flight], format: Format) -> bytes:
    """Tables repeat each flight's cells on all its rows, so that they survive sorting."""
    if format == "csv":
        return write_csv(_HEADER, _rows(flights))
    if format == "xlsx":
        return write_xlsx(_HEADER, _rows(flights), title="Schedule")
    documents = (
        {"flight_id": flight_id} | without_needless_points(flight.document())
        for flight_id, flight in flights.items()
    )
    if format == "json":
        return ("[\n" + ",\n".join(map(_as_json, documents)) + "\n]\n").encode()
    return ("\n".join(map(_as_yaml, documents)) or "[]\n").encode()


def _rows(flights: Mapping[str, Flight]) -> Iterator[list[Value]]:
    for flight_id, flight in flights.items():
        document = flight.document()
        shared = [flight_id, *(_cell(document.get(column)) for column in FLIGHT_COLUMNS)]
        for fare_class, terms in zip(flight.fare_classes, document["fare_classes"], strict=True):
            terms["name"] = name_to_cell(fare_class.name)
            for word in ARRIVAL_WORDS:
                if fare_class.arrivals == arrival_line(word, flight.horizon_days):
                    terms["arrivals"] = word
            yield [*shared, *(_cell(terms.get(field)) for field in CLASS_COLUMNS)]


def _cell(value: Any) -> Value:
    return json.dumps(without_needless_points(value)) if isinstance(value, dict | list) else value


def without_needless_points(value: Any) -> Any:
    """With 200 for 200.0."""
    if isinstance(value, dict):
        return {key: without_needless_points(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_needless_points(item) for item in value]
    return (
        int(value)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        else value
    )


def _as_json(document: dict[str, Any]) -> str:
    """A line for each field and each class: plain indentation gives one to every number."""
    classes = [f"      {json.dumps(c, ensure_ascii=False)}" for c in document.pop("fare_classes")]
    fields = "".join(f'    "{name}": {json.dumps(value)},\n' for name, value in document.items())
    return "  {\n" + fields + '    "fare_classes": [\n' + ",\n".join(classes) + "\n    ]\n  }"


def _as_yaml(document: dict[str, Any]) -> str:
    return yaml.dump(
        [document],
        Dumper=_DUMPER,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=10_000,
    )

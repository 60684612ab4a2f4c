"""This module defines a schedule's columns, most of which come from `flights/fields.py`.

A flight has one row for each fare class and one for each family.
"""

import json
import re
from collections.abc import Iterator
from functools import lru_cache

from seatgate_service.flights.fields import (
    CLASS_FIELDS,
    FAMILY_FIELDS,
    FIELD_TABLES,
    FLIGHT_FIELDS,
    FieldSpec,
)
from seatgate_service.schedules.documents import VERSION, load_json
from seatgate_service.sheets.cells import clean_text, is_spreadsheet_error
from seatgate_service.sheets.header import Column, Kind
from seatgate_service.sheets.options import mention
from seatgate_solver.model.curves import Shape

_NUMBER_ALIASES = ("flight", "flight_no", "flight_nr", "flight_num", "flight_nbr", "flt", "flt_no")
_NO_SHOW_ALIASES = ("no_show_rate", "no_show_share", "no_show", "no_shows", "ns_rate")
DAYS_PRIOR_ALIASES = ("days_to_departure", "days_before_departure", "days_prior", "days_out", "dtd")

PERIOD_COLUMNS = ("effective_date", "discontinue_date", "days_of_operation")

_TEXT_NOTATIONS = ("name", "names", "party_sizes", "on_sale")

# These columns are not fields. Each gives, in another way, the field under which it is listed.
_ALTERNATIVE_COLUMNS = {
    "departure": [Column("departure_time"), Column("time_zone")],
    "show_probability": [Column("no_show_probability", "number", aliases=_NO_SHOW_ALIASES)],
    "cancellation_rate_per_day": [
        Column("cancellation_share", "number", aliases=("cancelled_share", "share_cancelled"))
    ],
    "demand": [
        Column("checkpoint_days", "number", aliases=("dcp", "checkpoint", *DAYS_PRIOR_ALIASES)),
        Column("demand_is"),
    ],
}

FIELD_OF_COLUMN: dict[str, FieldSpec] = {
    field.column: field
    for table in FIELD_TABLES.values()
    for field in table.values()
    if table is not FAMILY_FIELDS or field.column not in CLASS_FIELDS.columns().values()
}
"""The field in each column. A column that classes and families share is listed as the class's."""

FLIGHT_COLUMNS = FLIGHT_FIELDS.columns()
CLASS_COLUMNS = CLASS_FIELDS.columns() | {"family": "family", "sell_up": "sell_up"}
"""A class's row also has its family and its sell-up, which a document keeps in the family."""
FAMILY_COLUMNS = {k: column for k, column in FAMILY_FIELDS.columns().items() if k != "sell_up"}


def _field_columns() -> Iterator[Column]:
    for name, field in FIELD_OF_COLUMN.items():
        required = any(
            table.get(field.name) is field and table.is_required(field.name)
            for table in (FLIGHT_FIELDS, CLASS_FIELDS)
        )
        example = f"{name}={field.example}"
        hint = f"if all rows have the same, give it with {mention('set')}, as in {example}"
        kind: Kind = "text" if field.notation in _TEXT_NOTATIONS else "number"
        kind = "date" if field.notation == "departure" else kind
        yield Column(name, kind, required, field.aliases, if_missing=field.example and hint)
        yield from _ALTERNATIVE_COLUMNS.get(name, ())


COLUMNS = (
    Column(
        "flight_id",
        required=True,
        unless=("flight_number",),
        if_missing="the columns flight_number and flight_date would also do; for one flight, give"
        f" its id with {mention('set')}, as in flight_id=SG101",
        groups_rows=True,
    ),
    Column("flight_number", aliases=_NUMBER_ALIASES, groups_rows=True),
    Column("flight_date", "date", aliases=("date", "dep_date", "flt_date", "operating_date")),
    *(Column(name, "date" if name.endswith("date") else "text") for name in PERIOD_COLUMNS),
    *_field_columns(),
    Column(VERSION),
)

ARRIVAL_WORDS = {"early": (2, 0), "even": (1, 1), "late": (0, 2)}
"""Each word means a linear arrival curve with these values at the horizon and at departure."""

_QUOTED = re.compile(r'"(?:[^"\\]|\\["\\]|\\u[0-9a-f]{4})*"')


@lru_cache(maxsize=1024)
def arrival_line(word: str, horizon_days: float) -> Shape:
    first, last = ARRIVAL_WORDS[word]
    return Shape(linear=((horizon_days, first), (0, last)))


def name_to_cell(name: str) -> str:
    """Return a name as a cell, in JSON quotes if reading would otherwise alter it."""
    is_plain = clean_text(name) == name and name.isprintable() and not is_spreadsheet_error(name)
    return name if is_plain and not _QUOTED.fullmatch(name) else json.dumps(name)


def name_from_cell(text: str) -> str:
    """Return the name in a cell that `name_to_cell` wrote."""
    return str(load_json(text)) if _QUOTED.fullmatch(text) else text

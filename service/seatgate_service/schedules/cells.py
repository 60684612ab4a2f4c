"""This module parses the cells of a schedule into values, one column at a time."""

import json
import re
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np

from seatgate._messages import FLIGHT_ID_PATTERN
from seatgate_service.flights.fields import FieldSpec, Notation
from seatgate_service.schedules.documents import VERSION, load_json
from seatgate_service.schedules.layout import (
    ARRIVAL_WORDS,
    COLUMNS,
    FIELD_OF_COLUMN,
    name_from_cell,
)
from seatgate_service.sheets.cells import Cell, parse_text
from seatgate_service.sheets.dates import parse_time
from seatgate_service.sheets.header import fold
from seatgate_service.sheets.options import parse_zone
from seatgate_service.sheets.problems import AmbiguousError, quote
from seatgate_service.sheets.sheet import Sheet

INVALID: Any = object()
"""This marker replaces an invalid value whose error has already been reported."""

Cells = dict[str, list[Any]]
"""The parsed columns by name. Each cell is a value, None for a blank, or `INVALID`."""

_Parser = Callable[[Cell], Any]
_EXAMPLE_CURVE = '{"linear": [[200, 2], [0, 0]]}'
# A cell in one of these notations may hold JSON instead.
_JSON_EXAMPLES = dict.fromkeys(("curve", "share_curve", "arrivals"), _EXAMPLE_CURVE) | {
    "costs": "[300, 450, 600]",
    "names": '["Q", "M"]',
    "party_sizes": '{"1": 0.7, "2": 0.3}',
    "on_sale": "[[330, 21]]",
}
_STRAIGHT_QUOTES = str.maketrans("“”„", '"""')
_YES = frozenset({"yes", "y", "true", "1", "open", "always"})
_NO = frozenset({"no", "n", "false", "0", "closed", "never"})
_DAYS = r"(\d+(?:[.,]\d+)?(?:e-\d+)?)"
_PERIOD = re.compile(rf"{_DAYS} ?(?:to|[-–]) ?{_DAYS}(?: ?days)?", re.ASCII | re.IGNORECASE)


def read_cells(sheet: Sheet, left_out: Collection[str] = ()) -> Cells:
    """Parse each of the schedule's columns that the sheet has, except those in `left_out`."""
    share = partial(sheet.number_parser, percent=True)
    parsers: dict[str, _Parser] = {
        "flight_id": lambda cell: check_flight_id(parse_text(cell)),
        "flight_number": lambda cell: check_flight_id(parse_text(cell).replace(" ", "")),
        "flight_date": sheet.date_parser,
        **{column: _field_parser(sheet, field) for column, field in FIELD_OF_COLUMN.items()},
        "departure_time": parse_time,
        "time_zone": lambda cell: parse_zone(parse_text(cell)),
        "no_show_probability": partial(_parse_share, share("no_show_probability")),
        "cancellation_share": partial(_parse_share, share("cancellation_share")),
        "checkpoint_days": sheet.number_parser("checkpoint_days"),
        VERSION: read_version,
    }
    return {
        column.name: read_column(sheet, column.name, parsers[column.name])
        for column in COLUMNS
        if column.name in parsers and column.name in sheet and column.name not in left_out
    }


def _field_parser(sheet: Sheet, field: FieldSpec) -> _Parser:
    parsers: dict[Notation, _Parser] = {
        "departure": sheet.date_parser,
        "name": lambda cell: name_from_cell(parse_text(cell)),
        "names": lambda cell: re.findall(r"[^,;\s]+", parse_text(cell)),
        "party_sizes": _parse_party_size,
        "on_sale": _parse_on_sale,
    }
    allows_percent = field.notation in ("share", "factor", "share_curve")
    read = parsers.get(field.notation) or sheet.number_parser(field.column, percent=allows_percent)
    if field.notation == "arrivals":
        read = partial(_parse_arrivals, read)
    example = _JSON_EXAMPLES.get(field.notation)
    return partial(_parse_json_or, read, example) if example else read


def read_column(sheet: Sheet, column: str, read: _Parser) -> list[Any]:
    values = sheet.parse(column, read)
    cells = values.tolist()
    is_invalid = np.array([value is None for value in values.distinct], dtype=bool)
    for row in np.flatnonzero(is_invalid[values.codes] & ~sheet.blank(column)):
        cells[row] = INVALID
    return cells


def read_version(given: object) -> int:
    """Parse a version. Tables prefix it with v, so that a spreadsheet does not round it."""
    if match := re.fullmatch(r"[vV]?([0-9]{1,18})(?:\.0)?", str(given)):
        return int(match[1])
    raise ValueError(f"{quote(given)} is not as it was exported; put it back, or remove it")


def check_flight_id(flight_id: str) -> str:
    if not re.fullmatch(FLIGHT_ID_PATTERN, flight_id):
        raise ValueError(
            f"{quote(flight_id)} is not a flight_id: that is up to 128 letters, digits and "
            ". _ : - without spaces, and starts with a letter or a digit"
        )
    return flight_id


def _parse_on_sale(cell: Cell) -> bool | list[list[float]]:
    if (text := " ".join(parse_text(cell).lower().split())) in _YES | _NO:
        return text in _YES
    periods = [_PERIOD.fullmatch(part.strip()) for part in re.split(r";|, ", text)]
    if not all(periods):
        raise ValueError(f"{quote(cell)} is not yes, no, or days such as 330 to 21; 7 to 0")
    return [[float(days.replace(",", ".")) for days in each.groups()] for each in periods if each]


def _parse_share(read_number: _Parser, cell: Cell) -> Any:
    if not 0 <= (share := read_number(cell)) < 1:
        raise ValueError(f"{quote(cell)} is not a share below 1, such as 0.08 or 8%")
    return share


def _parse_json_or(read: _Parser, example: str, cell: Cell) -> Any:
    if not (isinstance(cell, str) and cell.startswith(("{", "["))):
        return read(cell)
    try:
        return load_json(cell.translate(_STRAIGHT_QUOTES))
    except json.JSONDecodeError as error:
        cause = f"{quote(cell)} is not valid JSON from character {error.pos + 1}"
        raise ValueError(f"{cause}; write it like {example}") from None


def _parse_arrivals(read_number: _Parser, cell: Cell) -> Any:
    if (word := fold(str(cell))) in ARRIVAL_WORDS:
        return word
    try:
        return read_number(cell)
    except AmbiguousError:
        raise
    except ValueError:
        message = f"{quote(cell)} is not early, even, late or a curve such as {_EXAMPLE_CURVE}"
        raise ValueError(message) from None


def _parse_party_size(cell: Cell) -> dict[str, float]:
    if re.fullmatch("[0-9]{1,3}", size := parse_text(cell)):
        return {size: 1.0}
    raise ValueError(f'{quote(cell)} is not a size, or shares such as {{"1": 0.7, "2": 0.3}}')

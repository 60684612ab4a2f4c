"""What the cells of a schedule mean, column by column."""

import json
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from seatgate._messages import FLIGHT_ID_PATTERN
from seatgate_service.schedules.documents import load_json
from seatgate_service.schedules.layout import ARRIVAL_WORDS, name_from_cell
from seatgate_service.sheets.cells import Cell, parse_text
from seatgate_service.sheets.dates import parse_time
from seatgate_service.sheets.header import fold
from seatgate_service.sheets.options import parse_zone
from seatgate_service.sheets.problems import AmbiguousError, quote
from seatgate_service.sheets.sheet import Sheet

REPORTED: Any = object()
"""Stands for a value whose problem has been reported already."""

_Reader = Callable[[Cell], Any]
_CURVE = '{"linear": [[200, 2], [0, 0]]}'
_STRAIGHT_QUOTES = str.maketrans("“”„", '"""')


def read_cells(sheet: Sheet) -> dict[str, list[Any]]:
    """Each column that the sheet has, by row: a value, None for a blank, or `REPORTED`."""
    amount, share = sheet.number_parser, partial(sheet.number_parser, percent=True)
    readers: dict[str, _Reader] = {
        "flight_id": lambda cell: check_flight_id(parse_text(cell)),
        "capacity": amount("capacity"),
        "horizon_days": amount("horizon_days"),
        "departure": sheet.date_parser,
        "departure_time": parse_time,
        "time_zone": lambda cell: parse_zone(parse_text(cell)),
        "show_probability": share("show_probability"),
        "cancellation_rate_per_day": _json_or(share("cancellation_rate_per_day"), _CURVE),
        "refund": amount("refund"),
        "denied_boarding_cost": _json_or(amount("denied_boarding_cost"), "[300, 450, 600]"),
        "max_reservations": amount("max_reservations"),
        "fare_class": lambda cell: name_from_cell(parse_text(cell)),
        "fare": amount("fare"),
        "demand": amount("demand"),
        "arrivals": _json_or(_word_or(amount("arrivals")), _CURVE),
        "class_refund": amount("class_refund"),
        "no_show_refund": amount("no_show_refund"),
        "party_sizes": _json_or(_one_party_size, '{"1": 0.7, "2": 0.3}'),
    }
    columns = {}
    for column, read in readers.items():
        if column in sheet:
            values = sheet.parse(column, read)
            columns[column] = values.tolist()
            unread = np.array([value is None for value in values.distinct], dtype=bool)
            for row in np.flatnonzero(unread[values.codes] & ~sheet.blank(column)):
                columns[column][row] = REPORTED
    return columns


def check_flight_id(flight_id: str) -> str:
    if not re.fullmatch(FLIGHT_ID_PATTERN, flight_id):
        raise ValueError(
            f"{quote(flight_id)} is not a flight_id: that is up to 128 letters, digits and "
            ". _ : - without spaces, and starts with a letter or a digit"
        )
    return flight_id


def _json_or(read: _Reader, example: str) -> _Reader:
    def read_either(cell: Cell) -> Any:
        if not (isinstance(cell, str) and cell.startswith(("{", "["))):
            return read(cell)
        try:
            return load_json(cell.translate(_STRAIGHT_QUOTES))
        except json.JSONDecodeError as error:
            raise ValueError(
                f"{quote(cell)} is not valid JSON from character {error.pos + 1}; "
                f"write it like {example}"
            ) from None

    return read_either


def _word_or(read_number: _Reader) -> _Reader:
    def read_either(cell: Cell) -> Any:
        if (word := fold(str(cell))) in ARRIVAL_WORDS:
            return word
        try:
            return read_number(cell)
        except AmbiguousError:
            raise
        except ValueError:
            raise ValueError(
                f"{quote(cell)} is not early, even, late or a curve such as {_CURVE}"
            ) from None

    return read_either


def _one_party_size(cell: Cell) -> dict[str, float]:
    if re.fullmatch("[0-9]{1,3}", size := parse_text(cell)):
        return {size: 1.0}
    raise ValueError(f'{quote(cell)} is not a size, or shares such as {{"1": 0.7, "2": 0.3}}')

"""This module bounds the structure of a request before it is parsed and before it is validated.

A limit in bytes is not enough. Parsing costs time and memory for each value, Pydantic builds an
error for each invalid one, and neither releases the GIL. These limits are above those of any valid
request, and the models still apply the exact ones.
"""

from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from seatgate._messages import MAX_DOCUMENT_BYTES, FlightId
from seatgate._selection import MAX_SELECTED_FLIGHTS
from seatgate_service.http.pacing import move_to_thread
from seatgate_service.runtime.problems import ProblemError
from seatgate_solver.errors import field_errors, field_path
from seatgate_solver.model.fields import (
    MAX_CURVE_POINTS,
    MAX_FARE_CLASSES,
    MAX_PERIODS,
    Money,
    Number,
    Quantity,
)

SMALL_BYTES = 2_048
"""JSON of at most this size is cheap to parse and to validate, whatever it holds."""

_MAX_TOKENS = {b",": 2**19, b"[": 150_000, b"{": 20_000, b'"': 150_000, b"\\": 200_000}
"""A 1 MB flight can have 524,000 costs or 130,000 points, and an edit can name 50,000 flights."""
_MAX_COMPACT_BYTES = 8 * 2**20
_MAX_DIGITS = 400
"""The time to parse an integer is quadratic in its length."""
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
_MAX_DEPTH = 32
_MAX_ENTRIES = 1_200
_MAX_TEXT_LENGTH = 65_536
_MAX_VALUES = 16_000
"""The limit on values outside the series below. The largest valid flight has about 11,000."""
_MAX_VALUES_ON_EVENT_LOOP = 1_000
_MAX_QUERY_NAMES = 100

Location = tuple[str | int, ...]


def _series(item: Any, max_length: int | None) -> TypeAdapter[Any]:
    return TypeAdapter(Annotated[tuple[item, ...], Field(max_length=max_length, fail_fast=True)])


_SERIES = {
    "linear": _series(tuple[Quantity, Number], MAX_CURVE_POINTS),
    "steps": _series(tuple[Quantity, Number], MAX_CURVE_POINTS),
    "on_sale": _series(tuple[Quantity, Quantity], MAX_PERIODS),
    "denied_boarding_cost": _series(Money, None),
    "flight_ids": _series(FlightId, MAX_SELECTED_FLIGHTS),
}
"""The lists that may be long, by field name. Each validator stops at the first invalid entry."""


def check_tokens(body: bytes) -> None:
    """Refuse JSON that holds too many values to be parsed in one step."""
    is_too_large = False
    if len(body) > MAX_DOCUMENT_BYTES:
        body = body.translate(_DIGITS_TO_ZERO, b" \t\r\n")
        is_too_large = len(body) > _MAX_COMPACT_BYTES or b"0" * _MAX_DIGITS in body
    if is_too_large or any(len(body) > n and body.count(c) > n for c, n in _MAX_TOKENS.items()):
        message = "The JSON has more or longer values than any valid document or list item"
        raise ProblemError.at("body", message, "too-large")


def check_structure(document: object) -> None:
    """Refuse parsed JSON whose key counts, list lengths or nesting make it costly to validate."""
    pending: list[tuple[Location, Any]] = [((), document)]
    series, count = [], 0
    while pending:
        location, value = pending.pop()
        if not isinstance(value, dict | list):
            continue
        if location and location[-1] in _SERIES and isinstance(value, list):
            series.append((location, value))
            continue
        count += len(value)
        if message := _excess(location, value, count):
            raise ProblemError.at(field_path(location), message)
        for key, child in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(child, dict | list):
                pending.append(((*location, key), child))
            if _is_too_long(key) or _is_too_long(child):
                message = f"A name or a string may have at most {_MAX_TEXT_LENGTH:,} characters"
                raise ProblemError.at(field_path(location), message)
    if count + sum(len(value) for _, value in series) > _MAX_VALUES_ON_EVENT_LOOP:
        move_to_thread()
        for location, value in reversed(series):
            _check_series(location, value)


def check_query(query: bytes) -> None:
    """Refuse a query with too many parameters. FastAPI's time is quadratic in their number."""
    if len(query) > 2 * _MAX_QUERY_NAMES:
        names = [pair.partition(b"=")[0] for pair in query.split(b"&", _MAX_ENTRIES)]
        if len(names) > _MAX_ENTRIES or len(set(names)) > _MAX_QUERY_NAMES:
            most = f"{_MAX_ENTRIES:,} parameters, with at most {_MAX_QUERY_NAMES} different names"
            raise ProblemError.at("query", f"A query may have at most {most}")


def _excess(location: Location, value: dict[str, Any] | list[Any], count: int) -> str | None:
    """Describe the limit that an object or a list exceeds, if any."""
    is_members = isinstance(value, list) and location[-1:] in (("fare_classes",), ("families",))
    if len(value) > (most := MAX_FARE_CLASSES if is_members else _MAX_ENTRIES):
        return f"There should be at most {most:,} items here, not {len(value):,}"
    if len(location) >= _MAX_DEPTH:
        return f"The JSON may be nested at most {_MAX_DEPTH} levels deep"
    if count > _MAX_VALUES:
        return f"A document may have at most {_MAX_VALUES:,} values apart from its curves"
    return None


def _is_too_long(value: object) -> bool:
    return isinstance(value, str) and len(value) > _MAX_TEXT_LENGTH


def _check_series(location: Location, entries: list[Any]) -> None:
    try:
        _SERIES[str(location[-1])].validate_python(entries)
    except ValidationError as error:
        path = field_path(location)
        faults = [(path + field, message) for field, message in field_errors(error)]
        raise ProblemError.of_fields(faults) from None

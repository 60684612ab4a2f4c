"""Writes messages as JSON, without parsing the parts that the store already holds as JSON.

A message is built with its model's `model_construct`, whose arguments mypy checks, and a stored
part goes in as a `fragment`. Validating a document again on each read would delay decisions.
"""

from datetime import UTC, datetime
from typing import Any

import orjson

from seatgate_service.runtime.problems import ProblemError


def fragment(stored: bytes | None) -> Any:
    """Stand in for a field of a message whose JSON is already known. Empty bytes give null."""
    return orjson.Fragment(stored) if stored else None


def to_json(content: object) -> bytes:
    """Encode plain data, models, fragments and the problems of a batch's items."""
    options = orjson.OPT_UTC_Z | orjson.OPT_SERIALIZE_NUMPY
    return trimmed(orjson.dumps(content, default=_fields, option=options))


def trimmed(encoded: bytes) -> bytes:
    """Copy a short result of orjson, which would otherwise occupy 4 KB while it is kept."""
    return bytes(memoryview(encoded)) if len(encoded) < 4_096 else encoded


def _fields(value: object) -> dict[str, Any]:
    return {"error": value.body()} if isinstance(value, ProblemError) else vars(value)


def from_milliseconds(milliseconds: int) -> datetime:
    """Convert a reading of the store's clock to the form in which messages give times."""
    return datetime.fromtimestamp(milliseconds / 1000, UTC)

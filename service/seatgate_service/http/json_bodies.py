"""Parsing the JSON that callers send, with errors that say where it is wrong."""

import json
import re
from codecs import BOM_UTF8
from collections.abc import Iterator
from typing import Any

from pydantic_core import from_json

from seatgate_service.runtime.problems import ProblemError

_BLANKS = " \t\r\n"
_LIST_START = re.compile(rb"(\xef\xbb\xbf)?[ \t\r\n]*\[")
_VALUE = re.compile(f"[{_BLANKS}]*")
_SEPARATOR = re.compile(rf"[{_BLANKS}]*(,|]\Z)")
_DECODER = json.JSONDecoder()


def parse_json(body: bytes) -> Any:
    """Parse a body, whatever its Content-Type. NaN passes, to be refused later by its field."""
    try:
        return from_json(body.removeprefix(BOM_UTF8), allow_inf_nan=True)
    except ValueError as error:
        raise ProblemError.at("body", f"Not valid JSON: {error}") from None


def parse_json_list(body: bytes) -> Iterator[Any]:
    """Parse a list an item at a time, since 16 MB at once would stall every decision."""
    try:
        text = body.decode("utf-8-sig").rstrip(_BLANKS)
        at = text.index("[") + 1
        if text[at:].lstrip(_BLANKS) == "]":
            return
        while start := _VALUE.match(text, at):
            # The standard library finds where an item ends, but is laxer about what it holds.
            end = _DECODER.raw_decode(text, start.end())[1]
            yield from_json(text[at:end], allow_inf_nan=True)
            if not (separator := _SEPARATOR.match(text, end)):
                break
            if separator[1] == "]":
                return
            at = separator.end()
    except (ValueError, RecursionError):
        pass
    parse_json(body)  # Its error gives the line and the column.
    raise ProblemError.at("body", "Not a valid JSON list")


def is_json_list(body: bytes) -> bool:
    """Whether a body starts as a list does."""
    return _LIST_START.match(body) is not None

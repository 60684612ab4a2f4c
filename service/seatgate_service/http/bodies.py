"""Reads what callers send: bounded bodies, JSON and queries, with errors that name the field."""

import json
import re
from codecs import BOM_UTF8
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote_plus

from pydantic import ValidationError
from pydantic_core import from_json
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope

from seatgate_service.runtime.problems import ProblemError
from seatgate_solver.errors import field_errors


def too_large(what: str, limit: int, field: str = "") -> ProblemError:
    """Something is past its limit in bytes."""
    message = f"{what} may be at most {limit / 2**20:g} MB ({limit:,} bytes)"
    return ProblemError.at(field, message, "too-large")


def invalid(error: ValidationError) -> ProblemError:
    """The problem for a model that did not validate."""
    return ProblemError.of_fields(field_errors(error))


async def read_body(scope: Scope, receive: Receive, limit: int, start: bytes = b"") -> bytes:
    """The body that follows `start`, refused as soon as it is known to pass `limit`.

    One that does not arrive whole raises `ClientDisconnect`, and so is never taken for empty.
    """
    declared = [int(value) for name, value in scope["headers"] if name == b"content-length"]
    chunks, size = [start], len(start)
    while max([size, *declared]) <= limit:
        message = await receive()
        if message["type"] != "http.request":
            raise ClientDisconnect
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        if size <= limit and not message.get("more_body"):
            if size < max(declared, default=0):
                raise ClientDisconnect
            return b"".join(chunks)
    raise too_large("The body of this request", limit)


def parse_query(query: bytes) -> dict[str, Any]:
    """The parameters of a query. Several times faster than `urllib.parse.parse_qsl`."""
    text = query.decode(errors="replace")
    is_escaped = "%" in text or "+" in text
    fields: dict[str, str] = {}
    for pair in text.split("&"):
        name, _, value = pair.partition("=")
        if is_escaped:
            name, value = unquote_plus(name), unquote_plus(value)
        if name in fields:
            raise ProblemError.at(name, "Given twice")
        if name:
            fields[name] = value
    return fields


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

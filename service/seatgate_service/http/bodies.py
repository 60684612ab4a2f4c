"""Reads what callers send: bounded bodies, JSON and queries, with errors that name the field."""

import re
from codecs import BOM_UTF8
from collections.abc import AsyncIterator
from io import BytesIO
from typing import Any
from urllib.parse import unquote_plus

import numpy as np
from pydantic import ValidationError
from pydantic_core import from_json
from starlette.requests import ClientDisconnect, Request
from starlette.types import Receive, Scope

from seatgate._messages import MAX_DOCUMENT_BYTES
from seatgate_service.http.limits import SMALL_BYTES, check_query, check_structure, check_tokens
from seatgate_service.http.pacing import Pacer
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
    body = BytesIO()  # It grows in place, whereas joining chunks would copy the whole body at once.
    size = body.write(start)
    while max([size, *declared]) <= limit:
        message = await receive()
        if message["type"] != "http.request":
            raise ClientDisconnect
        size += body.write(message.get("body", b""))
        if size <= limit and not message.get("more_body"):
            if size < max(declared, default=0):
                raise ClientDisconnect
            return body.getvalue()
    raise too_large("The body of this request", limit)


async def uploaded_body(request: Request) -> bytes:
    """Take the body from the middleware, without the copy that `request.body()` would make."""
    return bytes((await request.receive())["body"])


def parse_query(query: bytes) -> dict[str, Any]:
    """The parameters of a query. Several times faster than `urllib.parse.parse_qsl`."""
    check_query(query)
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


_LIST_START = re.compile(rb"(\xef\xbb\xbf)?[ \t\r\n]*+\[")
_SCAN_BYTES = 32_768
_DEPTH_CHANGE = np.zeros(256, np.int8)
_DEPTH_CHANGE[[*b"[{]}"]] = 1, 1, -1, -1


def parse_json(body: bytes) -> Any:
    """Parse a body, whatever its Content-Type, and apply the limits of `limits.py`."""
    document = parse_syntax(body)
    if len(body) > SMALL_BYTES:
        check_structure(document)
    return document


def parse_syntax(body: bytes) -> Any:
    """Parse JSON that is not too large for one step. NaN passes, to be refused by its field."""
    if len(body) > SMALL_BYTES:
        check_tokens(body)
    return parse_without_limits(body)


def parse_without_limits(body: bytes) -> Any:
    """Parse JSON of any size. Only a worker may do this to a body that has not been checked."""
    try:
        return from_json(body.removeprefix(BOM_UTF8), allow_inf_nan=True)
    except ValueError as error:
        raise ProblemError.at("body", f"Not valid JSON: {error}") from None


def is_json_list(body: bytes) -> bool:
    """Whether a body starts as a list does."""
    return _LIST_START.match(body) is not None


async def parse_json_list(body: bytes) -> AsyncIterator[Any]:
    """Parse a list an item at a time, since 16 MB at once would stall every decision.

    The caller applies `check_structure` to each item.
    """
    async for _, item in split_json_list(body, body.index(b"[") + 1):
        yield item


async def split_json_list(
    body: bytes, start: int, closing: bytes = b"]"
) -> AsyncIterator[tuple[bytes, Any]]:
    """Yield the text and the value of each item of the list whose content begins at `start`.

    `closing` is what must follow the last item, apart from white space.
    """
    index, pacer, problem = 0, Pacer(), ProblemError.at("body", "The JSON list is not closed")
    async for end in _item_ends(body, start):
        text, is_last = body[start:end], body[end] != ord(",")
        if index or not is_last or text.strip(b" \t\r\n"):
            try:
                item = parse_syntax(text)
            except ProblemError as error:
                message = f"In item {index} of the list: {error.errors[0][1]}"
                problem = ProblemError.at("body", message, error.code)
                break
            yield text, item
        if is_last:
            if body[end:].translate(None, b" \t\r\n") == closing:
                return
            problem = ProblemError.at("body", "Nothing may follow the list")
            break
        index, start = index + 1, end + 1
        await pacer.pause()
    if problem.code != "too-large" and len(body) <= MAX_DOCUMENT_BYTES // 4:
        parse_syntax(body)  # Its error gives the line and the column in the whole body.
    raise problem


async def _item_ends(body: bytes, start: int) -> AsyncIterator[int]:
    """Yield the offsets of a list's own commas and of its closing bracket, without parsing it."""
    depth, in_string, escape, pacer = 0, False, b"", Pacer()
    for offset in range(start, len(body), _SCAN_BYTES):
        # Escaped backslashes and quotes are blanked, so that every other quote delimits a string.
        block = (escape + body[offset : offset + _SCAN_BYTES]).replace(b"\\\\", b"__")
        block = block.replace(b'\\"', b"__")[len(escape) :]
        escape = b"\\" if block.endswith(b"\\") else b""
        codes = np.frombuffer(block, np.uint8)
        quoted = np.logical_xor.accumulate(codes == ord('"')) ^ in_string
        depths = depth + np.cumsum(_DEPTH_CHANGE.take(codes) * ~quoted)
        is_end = (depths < 0) | ((depths == 0) & (codes == ord(",")) & ~quoted)
        for position in np.flatnonzero(is_end).tolist():
            yield offset + position
        depth, in_string = depths[-1], quoted[-1]
        await pacer.pause()

"""Reading what callers send: bounded bodies and queries, with errors that name the field."""

from typing import Any
from urllib.parse import unquote_plus

from pydantic import ValidationError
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

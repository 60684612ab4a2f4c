"""JSON and problems as responses. Each is also a plain ASGI application."""

from collections.abc import AsyncIterator, Mapping
from typing import Any

from pydantic import BaseModel
from starlette.responses import Response, StreamingResponse
from starlette.types import Scope

from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.encoding import to_json
from seatgate_service.runtime.problems import ProblemError

PROBLEM_MEDIA_TYPE = "application/problem+json"
NO_STORE = (b"cache-control", b"no-store")
"""Every response that holds data has this header, or a gateway could repeat a decision."""

_MAX_ITEMS_AT_ONCE = 1_000
_ITEMS_PER_PIECE = 100
_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def json_response(content: object, status: int = 200, *, version: int | None = None) -> Response:
    """Send a message without validating it again. `version` becomes the ETag."""
    headers = None if version is None else {"ETag": f'"{version}"'}
    fields = vars(content) if isinstance(content, BaseModel) else content
    if isinstance(fields, dict) and any(map(_is_long_list, fields.values())):
        return StreamingResponse(_encode_in_pieces(fields), status, headers, "application/json")
    return Response(to_json(content), status, headers, "application/json")


def _is_long_list(value: object) -> bool:
    return isinstance(value, list) and len(value) > _MAX_ITEMS_AT_ONCE


async def _encode_in_pieces(fields: dict[str, Any]) -> AsyncIterator[bytes]:
    pacer = Pacer()
    for index, (name, value) in enumerate(fields.items()):
        yield b"%b%b:" % (b"," if index else b"{", to_json(name))
        if not _is_long_list(value):
            yield to_json(value)
            continue
        for start in range(0, len(value), _ITEMS_PER_PIECE):
            yield (b"," if start else b"[") + to_json(value[start : start + _ITEMS_PER_PIECE])[1:-1]
            await pacer.pause()
        yield b"]"
    yield b"}"


def json_bytes_response(body: bytes) -> Response:
    """Send JSON that is already encoded, such as the result of a task."""
    return Response(body, media_type="application/json")


def problem_response(problem: ProblemError, headers: Mapping[str, str] | None = None) -> Response:
    """Send a problem."""
    headers = {
        "Cache-Control": "no-store",
        **_HEADERS_BY_STATUS.get(problem.status, {}),
        **(headers or {}),
    }
    return Response(to_json(problem.body()), problem.status, headers, PROBLEM_MEDIA_TYPE)


def refusal_response(problem: ProblemError, scope: Scope) -> Response:
    """Send a problem that may have been found before the request's body was read.

    After `Expect: 100-continue`, a refused caller may or may not send the body, so the start of its
    next request is unknown and the connection must close.
    """
    expects = any(name == b"expect" for name, _ in scope["headers"])
    closes = expects and problem.status in (401, 403, 413)
    return problem_response(problem, {"Connection": "close"} if closes else None)

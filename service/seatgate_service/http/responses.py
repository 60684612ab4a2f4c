"""JSON and problems as responses. Each is also a plain ASGI application."""

from collections.abc import Mapping

import orjson
from starlette.responses import Response

from seatgate_service.runtime.problems import ProblemError

PROBLEM_MEDIA_TYPE = "application/problem+json"

_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def json_response(content: object, status: int = 200, *, version: int | None = None) -> Response:
    """Send content that is already in the shape of its message. `version` becomes the ETag."""
    # Status and figures change under one version, so a cache must ask each time.
    headers = None if version is None else {"ETag": f'"{version}"', "Cache-Control": "no-cache"}
    body = orjson.dumps(content, option=orjson.OPT_UTC_Z)
    return Response(body, status, headers, "application/json")


def problem_response(problem: ProblemError, headers: Mapping[str, str] | None = None) -> Response:
    """Send a problem."""
    headers = {**_HEADERS_BY_STATUS.get(problem.status, {}), **(headers or {})}
    return Response(orjson.dumps(problem.body()), problem.status, headers, PROBLEM_MEDIA_TYPE)

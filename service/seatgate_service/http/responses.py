"""JSON and problems as responses. Each is also a plain ASGI application."""

from collections.abc import Mapping

from starlette.responses import Response

from seatgate_service.runtime.encoding import to_json
from seatgate_service.runtime.problems import ProblemError

PROBLEM_MEDIA_TYPE = "application/problem+json"

_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def json_response(content: object, status: int = 200, *, version: int | None = None) -> Response:
    """Send a message without validating it again. `version` becomes the ETag."""
    # Status and figures change under one version, so a cache must ask each time.
    headers = None if version is None else {"ETag": f'"{version}"', "Cache-Control": "no-cache"}
    return Response(to_json(content), status, headers, "application/json")


def json_bytes_response(body: bytes) -> Response:
    """Send JSON that is already encoded, such as the result of a task."""
    return Response(body, media_type="application/json")


def problem_response(problem: ProblemError, headers: Mapping[str, str] | None = None) -> Response:
    """Send a problem."""
    headers = {**_HEADERS_BY_STATUS.get(problem.status, {}), **(headers or {})}
    return Response(to_json(problem.body()), problem.status, headers, PROBLEM_MEDIA_TYPE)

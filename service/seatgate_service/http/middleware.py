"""The middleware in front of every FastAPI route, which applies the rules that they all share."""

from collections.abc import Mapping
from contextlib import nullcontext

from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from seatgate._messages import MAX_DOCUMENT_BYTES
from seatgate_service.http.access import Access, role_for
from seatgate_service.http.bodies import read_body
from seatgate_service.http.limits import check_query
from seatgate_service.http.pacing import postponing_full_collections
from seatgate_service.http.responses import refusal_response
from seatgate_service.runtime.problems import ProblemError

_LARGE_BODY_BYTES = 2**18


class AccessMiddleware:
    """ASGI middleware. A body may be 1 MB, unless `body_limits` has another size for its path.

    A key there that ends in a slash, such as `/networks/`, stands for every path under it.
    """

    def __init__(self, app: ASGIApp, access: Access, body_limits: Mapping[str, int]) -> None:
        self._app = app
        self._access = access
        self._body_limits = body_limits

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        try:
            self._access.check(scope["headers"], role_for(scope["path"], scope["method"]))
            limit = self._limit_at(scope["path"])
            body = await read_body(scope, receive, limit)
            check_query(scope["query_string"])
        except ProblemError as problem:
            return await refusal_response(problem, scope)(scope, receive, send)
        except ClientDisconnect:
            return None
        unread = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        async def relay(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if not scope["path"].startswith("/docs/static/"):
                    headers.setdefault("cache-control", "no-store")
                if message["status"] == 307:
                    headers["location"] = _slash_redirect(scope)
            await send(message)

        with postponing_full_collections() if len(body) > _LARGE_BODY_BYTES else nullcontext():
            return await self._app(scope, replay, relay)

    def _limit_at(self, path: str) -> int:
        limits, folder = self._body_limits, path[: path.find("/", 1) + 1]
        return limits.get(path) or limits.get(folder, MAX_DOCUMENT_BYTES)


def _slash_redirect(scope: Scope) -> str:
    """The router's only redirect adds or drops a last slash.

    As a relative address it keeps the scheme, host and prefix that the caller used, which a proxy
    may have changed.
    """
    path, query = scope["raw_path"].decode("latin-1"), scope["query_string"].decode("latin-1")
    bare = path.rstrip("/")
    name = bare.rpartition("/")[2]
    target = f"./{name}/" if path == bare else "../" * (len(path) - len(bare)) + name
    return f"{target}?{query}" if query else target

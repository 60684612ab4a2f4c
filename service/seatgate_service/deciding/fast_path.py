"""This module serves the routes that answer from cached tables, without going through FastAPI.

`shortcut.py` calls `Route.answer_now` below the ASGI layer, where it can neither wait nor send an
error. `FastPath` is a plain ASGI application that handles the remaining requests. It runs in front
of FastAPI, whose routing costs many times as much as a decision.
"""

import logging
import re
from collections.abc import Callable
from time import perf_counter

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from seatgate._messages import MAX_DOCUMENT_BYTES, MAX_LIST_BYTES
from seatgate_service.deciding.decoder import DecodedRequest
from seatgate_service.deciding.handler import Handler, encode
from seatgate_service.http.access import Access
from seatgate_service.http.bodies import parse_json, parse_query, read_body
from seatgate_service.http.pacing import Pacer
from seatgate_service.http.responses import NO_STORE, problem_response, refusal_response
from seatgate_service.runtime.problems import ProblemError

log = logging.getLogger(__name__)

_FLIGHT_PATH = re.compile(rb"(GET /flights/)([^/]+)(/[a-z]+)")
_JSON = (b"content-type", b"application/json")


class Route:
    """Answers a single request. `payload` is its JSON body or, with `in_query`, its query."""

    body_limit = MAX_DOCUMENT_BYTES

    def __init__(self, handler: Handler, *, in_query: bool = False) -> None:
        self.in_query = in_query
        self._handler = handler
        self._decode: Callable[[bytes], DecodedRequest] = (
            self._read_query if in_query else handler.decoder.decode
        )

    def answer_now(self, payload: bytes, started: float) -> bytes | None:
        """Answer from the cache. If this returns None or raises, nothing was counted or logged."""
        handler = self._handler
        answer = encode(handler.answer(self._decode(payload), handler.held, started))
        handler.record_latency(started)
        return answer

    async def answer(self, payload: bytes, started: float) -> list[bytes]:
        """Return the answer in pieces, fetching tables if necessary, or raise `ProblemError`."""
        handler = self._handler
        request = (
            self._read_query(payload)
            if self.in_query
            else handler.decoder.read(parse_json(payload))
        )
        answer = encode(await handler.answer_fetching(request))
        handler.record_latency(started)
        return [answer]

    def record_error(self, problem: ProblemError) -> None:
        """Count a failed request in the metrics."""
        self._handler.record_error(problem)

    def _read_query(self, query: bytes) -> DecodedRequest:
        return self._handler.decoder.read_query(parse_query(query))


class BatchRoute(Route):
    """Answers a batch of requests that are sent in one body."""

    body_limit = MAX_LIST_BYTES

    def answer_now(self, payload: bytes, started: float) -> bytes | None:
        return self._handler.answer_small_batch(payload, started)

    async def answer(self, payload: bytes, started: float) -> list[bytes]:
        return await self._handler.answer_batch(payload)

    def record_error(self, problem: ProblemError) -> None:
        """Count nothing, because errors are counted for the items of a batch."""


class FastPath:
    """An ASGI application that answers `routes`, and passes all else to `app`."""

    def __init__(self, app: ASGIApp, access: Access, routes: dict[bytes, Route]) -> None:
        """`routes` go by method and path. In `GET /flights/*/...`, the star is the flight's id."""
        self.access = access
        self.routes = routes
        self._app = app

    def route_of_flight(self, line: bytes, query: bytes) -> tuple[Route | None, bytes]:
        """The route of a path that names a flight, and the query with that flight's id in it."""
        if not (match := _FLIGHT_PATH.fullmatch(line)):
            return None, query
        flight_id = match[2].replace(b"&", b"%26").replace(b"+", b"%2B")
        return self.routes.get(match[1] + b"*" + match[3]), b"flight_id=%b&%b" % (flight_id, query)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = None
        if scope["type"] == "http":
            line, query = f"{scope['method']} {scope['path']}".encode(), scope["query_string"]
            if not (route := self.routes.get(line)):
                route, query = self.route_of_flight(line.replace(b"%", b"%25"), query)
        if route is None:
            return await self._app(scope, receive, send)
        started = perf_counter()
        try:
            self.access.check(scope["headers"], "decide")
            body = await read_body(scope, receive, route.body_limit)
            pieces = await route.answer(query if route.in_query else body, started)
        except ClientDisconnect:
            return None
        except ProblemError as problem:
            route.record_error(problem)
            return await refusal_response(problem, scope)(scope, receive, send)
        except Exception:
            log.exception("A request could not be answered", extra={"path": scope["path"]})
            fault = ProblemError("internal-error", "A fault in Seatgate; see its log")
            return await problem_response(fault)(scope, receive, send)
        headers = [_JSON, NO_STORE, (b"content-length", b"%d" % sum(map(len, pieces)))]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        pacer = Pacer()
        for piece in pieces[:-1]:
            await send({"type": "http.response.body", "body": piece, "more_body": True})
            await pacer.pause()
        return await send({"type": "http.response.body", "body": pieces[-1]})


def fast_routes(
    decisions: Handler, itineraries: Handler, availability: Handler
) -> dict[bytes, Route]:
    """Map each method and path to its route. `routes.py` describes them for OpenAPI."""
    return {
        b"POST /decide": Route(decisions),
        b"GET /decide": Route(decisions, in_query=True),
        b"POST /decide/batch": BatchRoute(decisions),
        b"POST /decide/itinerary": Route(itineraries),
        b"POST /decide/itinerary/batch": BatchRoute(itineraries),
        b"GET /flights/*/availability": Route(availability, in_query=True),
        b"POST /availability/batch": BatchRoute(availability),
    }

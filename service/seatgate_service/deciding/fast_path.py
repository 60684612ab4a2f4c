"""The routes that answer from the tables in memory, and their two ways in.

`Route.answer_now` is for `shortcut.py`, which is under ASGI, and can neither wait nor refuse.
`FastPath` is plain ASGI, and takes whatever that leaves. It stands in front of FastAPI, whose
routing costs many times as much as a decision.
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
from seatgate_service.http.bodies import parse_query, read_body
from seatgate_service.http.json_bodies import parse_json
from seatgate_service.http.responses import problem_response
from seatgate_service.runtime.problems import ProblemError

log = logging.getLogger(__name__)

_OF_FLIGHT = re.compile(rb"(GET /flights/)([^/]+)(/[a-z]+)")
_JSON = (b"content-type", b"application/json")


class Route:
    """One question, as a JSON body or in the query. `given` is that body or that query."""

    body_limit = MAX_DOCUMENT_BYTES

    def __init__(self, desk: Handler, *, in_query: bool = False) -> None:
        self.in_query = in_query
        self._desk = desk
        self._decode: Callable[[bytes], DecodedRequest] = (
            self._read_query if in_query else desk.form.decode
        )

    def answer_now(self, given: bytes, started: float) -> bytes | None:
        """The answer. If this gives none, or raises, nothing has been counted or logged."""
        desk = self._desk
        desk.claim(asked := self._decode(given))
        answer = encode(desk.answer(asked, desk.held, started))
        desk.time(started)
        return answer

    async def answer(self, given: bytes, started: float) -> bytes:
        """The answer, however long it takes, or a problem that says why there is none."""
        desk = self._desk
        asked = self._read_query(given) if self.in_query else desk.form.read(parse_json(given))
        answer = encode(await desk.answer_fetching(asked))
        desk.time(started)
        return answer

    def count(self, problem: ProblemError) -> None:
        """Note a request that was refused."""
        self._desk.count(problem)

    def _read_query(self, query: bytes) -> DecodedRequest:
        return self._desk.form.read_query(parse_query(query))


class BatchRoute(Route):
    """Many questions in one body."""

    body_limit = MAX_LIST_BYTES

    def answer_now(self, given: bytes, started: float) -> bytes | None:
        return self._desk.answer_small_batch(given, started)

    async def answer(self, given: bytes, started: float) -> bytes:
        return await self._desk.answer_batch(given)

    def count(self, problem: ProblemError) -> None:
        """Only its items count."""


class FastPath:
    """An ASGI application that answers `routes`, and passes all else to `app`."""

    def __init__(self, app: ASGIApp, access: Access, routes: dict[bytes, Route]) -> None:
        """`routes` go by method and path. In `GET /flights/*/...`, the star is the flight's id."""
        self.access = access
        self.routes = routes
        self._app = app

    def route_of_flight(self, line: bytes, query: bytes) -> tuple[Route | None, bytes]:
        """The route of a path that names a flight, and the query with that flight's id in it."""
        if not (match := _OF_FLIGHT.fullmatch(line)):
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
            answer = await route.answer(query if route.in_query else body, started)
        except ClientDisconnect:
            return None
        except ProblemError as problem:
            route.count(problem)
            return await problem_response(problem)(scope, receive, send)
        except Exception:
            log.exception("A request could not be answered", extra={"path": scope["path"]})
            fault = ProblemError("internal-error", "A fault in Seatgate; see its log")
            return await problem_response(fault)(scope, receive, send)
        headers = [_JSON, (b"content-length", b"%d" % len(answer))]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        return await send({"type": "http.response.body", "body": answer})


def fast_routes(
    decisions: Handler, itineraries: Handler, availability: Handler
) -> dict[bytes, Route]:
    """Each needs a decide key. `routes/decisions.py` describes them for the schema."""
    return {
        b"POST /decide": Route(decisions),
        b"GET /decide": Route(decisions, in_query=True),
        b"POST /decide/batch": BatchRoute(decisions),
        b"POST /decide/itinerary": Route(itineraries),
        b"POST /decide/itinerary/batch": BatchRoute(itineraries),
        b"GET /flights/*/availability": Route(availability, in_query=True),
        b"POST /availability/batch": BatchRoute(availability),
    }

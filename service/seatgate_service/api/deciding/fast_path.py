"""Plain ASGI handlers for `/decide` and availability, in front of the FastAPI app.

FastAPI's routing costs several times as much as the server and the decision together. These
handlers use the same models, the same check of access and the same errors as its routes.
"""

import re
from bisect import bisect_left
from time import perf_counter

from orjson import dumps
from pydantic import ValidationError
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from seatgate._messages import FLIGHT_ID_PATTERN, MAX_DOCUMENT_BYTES
from seatgate_service.api.deciding.decider import AvailabilityQuery, Decider
from seatgate_service.api.deciding.questions import QUESTIONS, Question, read_question
from seatgate_service.api.deciding.replica import Replica
from seatgate_service.api.http.access import Access
from seatgate_service.api.http.bodies import invalid, parse_query, read_body
from seatgate_service.api.http.responses import problem_response
from seatgate_service.api.monitoring.counters import LATENCY_BUCKETS_SECONDS, Counters, Slot
from seatgate_service.json_bodies import parse_json
from seatgate_service.problems import ProblemError

_AVAILABILITY = re.compile(f"/flights/({FLIGHT_ID_PATTERN.strip('^$')})/availability")
_JSON = (b"content-type", b"application/json")


def with_fast_path(
    app: ASGIApp, access: Access, decider: Decider, replica: Replica, counters: Counters
) -> ASGIApp:
    """Answer the two hot routes here, and pass all else to `app`."""
    # Every microsecond is 3% of the throughput, so what can be looked up once is.
    check_access, decide, row = access.check, decider.decide, counters.row
    find, mark_used = replica.held.get, replica.held.move_to_end
    from_json, from_strings = QUESTIONS.validate_json, QUESTIONS.validate_strings
    first_bucket, latency_sum = Slot.LATENCY, Slot.LATENCY_SUM

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        method = scope.get("method")
        if (method != "POST" and method != "GET") or scope["path"] != "/decide":
            if method == "GET" and (match := _AVAILABILITY.fullmatch(scope["path"])):
                return await serve_availability(match[1], scope, receive, send)
            return await app(scope, receive, send)

        started = perf_counter()
        try:
            check_access(scope["headers"], "decide")
            if method == "GET":
                request = from_strings(parse_query(scope["query_string"]))
            else:
                message = await receive()
                body = message.get("body", b"")
                if message.get("more_body", True):  # It is absent if the caller has hung up.
                    body = await read_body(scope, receive, MAX_DOCUMENT_BYTES, body)
                try:
                    request = from_json(body)
                except ValidationError:
                    request = _read_leniently(body)
            flight_id = request["flight_id"]
            if entry := find(flight_id):
                mark_used(flight_id)
            else:
                entry = await replica.get(flight_id)
            answer = dumps(decide(request, entry, started))
        except (ProblemError, ValidationError) as error:
            problem = error if isinstance(error, ProblemError) else invalid(error)
            row[Slot.ERRORS[problem.code]] += 1
            return await problem_response(problem)(scope, receive, send)
        except ClientDisconnect:
            return None
        seconds = perf_counter() - started
        row[first_bucket + bisect_left(LATENCY_BUCKETS_SECONDS, seconds)] += 1
        row[latency_sum] += seconds
        headers = [_JSON, (b"content-length", b"%d" % len(answer))]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        return await send({"type": "http.response.body", "body": answer})

    async def serve_availability(
        flight_id: str, scope: Scope, receive: Receive, send: Send
    ) -> None:
        try:
            check_access(scope["headers"], "decide")
            query = AvailabilityQuery.model_validate(parse_query(scope["query_string"]))
            answer = dumps(await decider.availability(flight_id, query))
        except (ProblemError, ValidationError) as error:
            problem = error if isinstance(error, ProblemError) else invalid(error)
            return await problem_response(problem)(scope, receive, send)
        headers = [_JSON, (b"content-length", b"%d" % len(answer))]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        return await send({"type": "http.response.body", "body": answer})

    return serve


def _read_leniently(body: bytes) -> Question:
    request = read_question(parse_json(body))
    if isinstance(request, ProblemError):
        raise request
    return request

"""One load test: store flights, check the answers, apply the load, and leave nothing behind."""

import secrets
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import orjson

from seatgate._client import Client
from seatgate._errors import ServiceError
from seatgate._messages import MAX_BATCH_REQUESTS, DecisionAnswer, Problem
from seatgate_service.loadtest.workload import sample_flights, sample_requests
from seatgate_service.loadtest.wrk import Measured, run_wrk
from seatgate_solver.errors import SeatgateError
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import Policy, solve

_FLIGHTS_PER_WRITE = 500
_PATIENCE_SECONDS = 120
_PRICE_TOLERANCE = 0.005
"""Of the top fare: the stated accuracy, within which another machine's table may differ."""


class LoadTestResult(NamedTuple):
    """What a load test found."""

    checked: int
    """Distinct requests whose answers were compared with a local solve, before the load."""
    wrong: int
    """How many of those differed."""
    load: Measured


def run_load_test(
    client: Client,
    url: str,
    key: str | None,
    *,
    flight_count: int,
    seconds: int,
    connections: int,
    threads: int,
    tell: Callable[[str], None],
) -> LoadTestResult:
    """Test the service at `url`, which `client` talks to."""
    prefix = f"loadtest-{secrets.token_hex(4)}-"
    flights = sample_flights(prefix, flight_count)
    requests = sample_requests(flights, max(5000, flight_count))
    tell(f"Storing {flight_count:,} flights as {prefix}*")
    with _stored(client, flights, tell):
        answers = _answers_once_ready(client, requests)
        tell(f"Checking {len(requests):,} answers against a local solve")
        wrong = count_wrong(flights, requests, answers)
        tell(f"Driving {url} for {seconds} s")
        load = run_wrk(
            f"{url.rstrip('/')}/decide",
            map(orjson.dumps, requests),
            seconds=seconds,
            connections=connections,
            threads=threads,
            key=key,
            right_answers=map(wire_form, answers),
        )
    return LoadTestResult(len(requests), wrong, load)


def wire_form(answer: DecisionAnswer) -> bytes:
    """The very bytes that `/decide` sends."""
    fields = ("accept", "bid_price", "booking_limit", "version", "stale")
    return orjson.dumps({field: getattr(answer, field) for field in fields})


def count_wrong(
    flights: Mapping[str, Flight],
    requests: Sequence[dict[str, Any]],
    answers: Sequence[DecisionAnswer],
) -> int:
    """How many answers contradict themselves, or a solve on this machine."""
    distinct = {id(flight): flight for flight in flights.values()}
    policies = {identity: solve(flight) for identity, flight in distinct.items()}
    return sum(
        not _is_right(policies[id(flights[request["flight_id"]])], request, answer)
        for request, answer in zip(requests, answers, strict=True)
    )


def _is_right(policy: Policy, request: dict[str, Any], answer: DecisionAnswer) -> bool:
    asked = {name: value for name, value in request.items() if name != "flight_id"}
    fares = {fare_class.name: fare_class.fare for fare_class in policy.flight.fare_classes}
    fare, slack = (
        asked.pop("fare", fares[asked["fare_class"]]),
        _PRICE_TOLERANCE * max(fares.values()),
    )
    stingy, generous = (policy.decide(**asked, fare=fare + change) for change in (-slack, slack))
    price, served = generous.bid_price, answer.bid_price
    if price is None or served is None:
        return price is served and not answer.accept
    return (
        abs(served - price) <= slack
        and stingy.booking_limit <= answer.booking_limit <= generous.booking_limit
        and answer.accept == (fare >= served) == (asked["reservations"] < answer.booking_limit)
    )


@contextmanager
def _stored(
    client: Client, flights: Mapping[str, Flight], tell: Callable[[str], None]
) -> Generator[None]:
    items = list(flights.items())
    sent = 0
    try:
        while sent < len(items):
            start, sent = sent, sent + _FLIGHTS_PER_WRITE
            client.put_flights(dict(items[start:sent]))
        yield
    finally:
        tell("Removing the flights")
        for flight_id, _ in items[:sent]:
            try:
                client.delete_flight(flight_id)
            except ServiceError as error:
                if error.code != "unknown-flight":
                    raise


def _answers_once_ready(client: Client, requests: Sequence[dict[str, Any]]) -> list[DecisionAnswer]:
    """Ask each request until it has an answer, for as long as the workers make progress."""
    answers: dict[int, DecisionAnswer] = {}
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while waiting := [n for n in range(len(requests)) if n not in answers][:MAX_BATCH_REQUESTS]:
        found = client.decide_batch([requests[n] for n in waiting])
        for number, answer in zip(waiting, found, strict=True):
            if isinstance(answer, Problem):
                if answer.code not in ("not-ready", "unknown-flight"):
                    raise SeatgateError(f"A request of the load test failed: {answer.detail}")
            elif not answer.stale:
                answers[number], deadline = answer, time.monotonic() + _PATIENCE_SECONDS
        if time.monotonic() > deadline:
            raise SeatgateError(
                f"No flight was solved in {_PATIENCE_SECONDS} s. Is a worker running?"
            )
        time.sleep(0.2)
    return [answers[number] for number in range(len(requests))]

"""Runs a load test: it stores flights, checks the answers, applies the load, and cleans up."""

import secrets
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import orjson

from seatgate._client import Client
from seatgate._errors import ServiceError
from seatgate._messages import MAX_BATCH_REQUESTS, DecisionAnswer, Problem
from seatgate_service.loadtest.workload import sample_flights, sample_requests
from seatgate_service.loadtest.wrk import WrkResult, run_wrk
from seatgate_solver.errors import SeatgateError
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import Policy, solve

_FLIGHTS_PER_WRITE = 500
_STALL_TIMEOUT_SECONDS = 120
_PRICE_TOLERANCE = 0.005
"""The solver's stated accuracy, as a share of the top fare. Machines may differ by this much."""


def run_load_test(
    client: Client,
    url: str,
    key: str | None,
    *,
    flight_count: int,
    seconds: int,
    connections: int,
    threads: int,
    log: Callable[[str], None],
) -> tuple[int, int, WrkResult]:
    """Test the service at `url`, which `client` talks to.

    Returns how many answers were checked against a local solve, how many of those were wrong, and
    the measurements under load.
    """
    prefix = f"loadtest-{secrets.token_hex(4)}-"
    flights = sample_flights(prefix, flight_count)
    requests = sample_requests(flights, max(5000, flight_count))
    log(f"Storing {flight_count:,} flights as {prefix}*")
    with _temporary_flights(client, flights, log):
        answers = _answers_once_ready(client, requests)
        log(f"Checking {len(requests):,} answers against a local solve")
        wrong = count_wrong(flights, requests, answers)
        log(f"Driving {url} for {seconds} s")
        load = run_wrk(
            f"{url.rstrip('/')}/decide",
            map(orjson.dumps, requests),
            seconds=seconds,
            connections=connections,
            threads=threads,
            key=key,
            right_answers=map(serialise_answer, answers),
        )
    return len(requests), wrong, load


def serialise_answer(answer: DecisionAnswer) -> bytes:
    """Serialise an answer to exactly the bytes that `/decide` sends."""
    fields = ("accept", "bid_price", "booking_limit", "version", "stale")
    return orjson.dumps({field: getattr(answer, field) for field in fields})


def count_wrong(
    flights: Mapping[str, Flight],
    requests: Sequence[dict[str, Any]],
    answers: Sequence[DecisionAnswer],
) -> int:
    """Count the answers that are inconsistent, or that differ from a solve on this machine."""
    distinct = {id(flight): flight for flight in flights.values()}
    policies = {identity: solve(flight) for identity, flight in distinct.items()}
    return sum(
        not _matches_local_solve(policies[id(flights[request["flight_id"]])], request, answer)
        for request, answer in zip(requests, answers, strict=True)
    )


def _matches_local_solve(policy: Policy, request: dict[str, Any], answer: DecisionAnswer) -> bool:
    asked = {name: value for name, value in request.items() if name != "flight_id"}
    fares = {fare_class.name: fare_class.fare for fare_class in policy.flight.fare_classes}
    fare, tolerance = (
        asked.pop("fare", fares[asked["fare_class"]]),
        _PRICE_TOLERANCE * max(fares.values()),
    )
    at_lower_fare, at_higher_fare = (
        policy.decide(**asked, fare=fare + change) for change in (-tolerance, tolerance)
    )
    price, served = at_higher_fare.bid_price, answer.bid_price
    if price is None or served is None:
        return price is served and not answer.accept
    return (
        abs(served - price) <= tolerance
        and at_lower_fare.booking_limit <= answer.booking_limit <= at_higher_fare.booking_limit
        and answer.accept == (fare >= served) == (asked["reservations"] < answer.booking_limit)
    )


@contextmanager
def _temporary_flights(
    client: Client, flights: Mapping[str, Flight], log: Callable[[str], None]
) -> Generator[None]:
    items = list(flights.items())
    sent = 0
    try:
        while sent < len(items):
            start, sent = sent, sent + _FLIGHTS_PER_WRITE
            client.put_flights(dict(items[start:sent]))
        yield
    finally:
        log("Removing the flights")
        for flight_id, _ in items[:sent]:
            try:
                client.delete_flight(flight_id)
            except ServiceError as error:
                if error.code != "unknown-flight":
                    raise


def _answers_once_ready(client: Client, requests: Sequence[dict[str, Any]]) -> list[DecisionAnswer]:
    """Ask each request until it has an answer, for as long as the workers make progress."""
    answers: dict[int, DecisionAnswer] = {}
    deadline = time.monotonic() + _STALL_TIMEOUT_SECONDS
    while waiting := [n for n in range(len(requests)) if n not in answers][:MAX_BATCH_REQUESTS]:
        found = client.decide_batch([requests[n] for n in waiting])
        for number, answer in zip(waiting, found, strict=True):
            if isinstance(answer, Problem):
                if answer.code not in ("not-ready", "unknown-flight"):
                    raise SeatgateError(f"A request of the load test failed: {answer.detail}")
            elif not answer.stale:
                answers[number], deadline = answer, time.monotonic() + _STALL_TIMEOUT_SECONDS
        if time.monotonic() > deadline:
            raise SeatgateError(
                f"No flight was solved in {_STALL_TIMEOUT_SECONDS} s. Is a worker running?"
            )
        time.sleep(0.2)
    return [answers[number] for number in range(len(requests))]

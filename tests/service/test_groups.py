"""`POST /decide/group`. The price itself is checked in tests/solver/test_groups.py."""

import asyncio

import pytest

from seatgate import AsyncClient, Client, ServiceError, solve
from tests.support.deployments import new_id
from tests.support.flights import EXAMPLE, example
from tests.support.servers import DECIDE_KEY

GROUP = {"reservations": 60, "seats": 60, "days_to_departure": 30}


@pytest.fixture(scope="module")
def record(server):
    return server.client.put_flight(new_id(), EXAMPLE, wait=True)


@pytest.mark.parametrize(
    "terms", [{}, {"fare": 5}, {"fare": 90, "travel_share": 0.7}, {"seats": 999}]
)
def test_both_clients_get_the_librarys_answer_with_a_decide_key(server, record, terms):
    async def ask():
        async with AsyncClient(server.url, key=DECIDE_KEY) as client:
            return await client.decide_group(record.flight_id, **GROUP | terms)

    with Client(server.url, key=DECIDE_KEY) as client:
        answer = client.decide_group(record.flight_id, **GROUP | terms)
    assert answer == asyncio.run(ask())
    expected = solve(example()).decide_group(**GROUP | terms)._asdict()
    assert dict(answer) == expected | {"version": record.version, "stale": False}


@pytest.mark.parametrize(
    "bad", [{"seats": 0}, {"travel_share": 80}, {"fare_class": "Q"}, {"days_to_departure": None}]
)
def test_a_bad_field_is_named(server, record, bad):
    response = server.http.post("/decide/group", json=GROUP | {"flight_id": record.flight_id} | bad)
    assert response.status_code == 422
    assert [error["field"] for error in response.json()["errors"]] == list(bad)


def test_a_whole_number_may_have_a_decimal_point(server, record):
    body = GROUP | {"flight_id": record.flight_id, "seats": 60.0}
    assert server.http.post("/decide/group", json=body).json().get("bid_price")


def test_an_unknown_flight_has_no_price(server):
    with pytest.raises(ServiceError) as refusal:
        server.client.decide_group("nowhere", **GROUP)
    assert refusal.value.code == "unknown-flight"

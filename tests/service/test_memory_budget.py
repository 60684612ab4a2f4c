"""An API process with room for only a few of the tables."""

import asyncio

import pytest

from seatgate._async_client import AsyncClient
from tests.support import keys, servers
from tests.support.deployments import QUICK, ask, deploy, new_id, question, serves, with_fare
from tests.support.servers import Valkey, eventually

BUDGET = 400_000
FLIGHT_IDS = [f"F{n:02}" for n in range(60)]


@pytest.fixture(scope="module")
def valkey(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture(scope="module")
def roomy(valkey):
    with deploy(valkey.url) as deployment:
        flights = {flight_id: with_fare(40 + n) for n, flight_id in enumerate(FLIGHT_IDS)}
        deployment.api.client.put_flights(flights, wait=True)
        yield deployment.api


@pytest.fixture(scope="module")
def tight(valkey, roomy):
    settings = QUICK | {"store_timeout_seconds": 10, "sweep_seconds": 0.5}
    with servers.api(valkey.url, memory_budget=BUDGET, **settings) as running:
        yield running


def test_the_answers_are_the_same_within_the_budget(roomy, tight):
    requests = [question(flight_id, reservations=135) for flight_id in FLIGHT_IDS] * 5
    expected = roomy.client.decide_batch(requests)
    assert len({answer.bid_price for answer in expected}) == len(FLIGHT_IDS)

    def facts(answers):
        return [answer.model_dump(exclude={"stale"}) for answer in answers]

    assert facts(tight.client.decide_batch(requests)) == facts(expected)
    assert facts(tight.client.decide(**request) for request in requests[:60]) == facts(
        expected[:60]
    )
    assert BUDGET / 2 < tight.metric("seatgate_table_bytes") <= BUDGET
    assert roomy.metric("seatgate_table_bytes") > 3 * BUDGET


def test_a_table_in_use_stays_through_other_requests_and_a_bulk_load(roomy, tight):
    for flight_id in FLIGHT_IDS:
        ask(tight, "F00")
        ask(tight, flight_id)
    last = roomy.client.put_flights({new_id(): with_fare(n) for n in range(30)}, wait=True)[-1]
    eventually(lambda: serves(tight, last.flight_id, last.version))
    fetches = tight.metric("seatgate_table_fetches_total")
    ask(tight, "F00")
    assert tight.metric("seatgate_table_fetches_total") == fetches


def test_a_missing_table_is_fetched_once_however_many_wait(valkey, tight):
    tight.client.decide_batch([question(flight_id) for flight_id in FLIGHT_IDS[30:]])
    fetches = tight.metric("seatgate_table_fetches_total")

    async def crowd():
        async with AsyncClient(tight.url) as client:
            valkey.redis.client_pause(500)
            return await asyncio.gather(*(client.decide(**question("F01")) for _ in range(30)))

    assert len({answer.version for answer in asyncio.run(crowd())}) == 1
    assert tight.metric("seatgate_table_fetches_total") == fetches + 1


def test_edits_reach_held_evicted_and_unknown_flights(roomy, tight):
    unknown = new_id()
    tight.client.decide_batch([question(flight_id) for flight_id in FLIGHT_IDS[30:]])
    assert "accept" in ask(tight, "F10")
    assert ask(tight, unknown)["code"] == "unknown-flight"
    for flight_id in ("F10", "F11", unknown):
        record = roomy.client.put_flight(flight_id, with_fare(199), wait=True)
        eventually(lambda r=record: serves(tight, r.flight_id, r.version))


def test_the_audit_finds_a_change_that_was_never_announced(valkey, roomy, tight):
    record = roomy.client.put_flight(new_id(), with_fare(50), wait=True)
    eventually(lambda: serves(tight, record.flight_id, record.version))
    eventually(lambda: not valkey.redis.xlen(keys.URGENT_JOBS))
    valkey.redis.delete(keys.flight(record.flight_id))
    eventually(lambda: ask(tight, record.flight_id).get("code") == "unknown-flight")

"""The store killed, frozen, full, emptied, damaged or wound back, under two API processes."""

import time

import pytest

from seatgate_service.flights.state import EncodedFlight
from tests.support import keys, servers
from tests.support.deployments import (
    QUICK,
    Traffic,
    ask,
    deploy,
    in_store,
    new_id,
    serves,
    with_fare,
)
from tests.support.flights import EXAMPLE, example
from tests.support.servers import Valkey, eventually


@pytest.fixture(scope="module")
def valkey(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture(scope="module")
def deployment(valkey):
    """The sweep and the audit are too slow to help: each fault must be noticed by itself."""
    with deploy(valkey.url, apis=2, sweep_seconds=3600) as running:
        yield running


@pytest.fixture
def record(deployment):
    """A solved flight, once the deployment has recovered from the previous test's fault."""
    deployment.api.wait_until_idle()
    record = deployment.api.client.put_flight(new_id(), EXAMPLE, wait=True)
    deployment.api.wait_until_idle()
    deployment.wait_until_all_serve(record.flight_id, record.version)
    return record


@pytest.mark.parametrize(("fault", "cure"), [("kill", "start"), ("freeze", "thaw")])
def test_decisions_go_on_while_the_store_is_away(valkey, deployment, record, fault, cure):
    before = ask(deployment.api, record.flight_id)
    with Traffic(*deployment.apis) as traffic:
        getattr(valkey, fault)()
        for api in deployment.apis:
            eventually(lambda api=api: ask(api, record.flight_id)["stale"], seconds=10)
            assert ask(api, record.flight_id) == before | {"stale": True}
            away = {"status": "ready", "stale": True, "writable": False}
            eventually(lambda api=api, away=away: api.http.get("/readyz").json() == away)
            assert ask(api, new_id())["code"] == "store-unavailable"
        write = deployment.api.http.put(f"/flights/{new_id()}", json=EXAMPLE, timeout=10)
        assert (write.json()["code"], write.headers["Retry-After"]) == ("store-unavailable", "1")
        assert deployment.api.metric("seatgate_store_up") == 0
        assert deployment.api.metric("seatgate_staleness_seconds") > 1
        getattr(valkey, cure)()
        traffic.wait_for_more()
    traffic.check()
    assert not any(program.logs(level="error") for program in (deployment.worker, *deployment.apis))


def test_processes_that_start_without_the_store_wait_for_it(valkey, record):
    valkey.stop()
    with (
        servers.api(valkey.url, ready=False, **QUICK) as api,
        servers.worker(valkey.url, ready=False, **QUICK) as worker,
    ):
        for program in (api, worker):
            eventually(lambda p=program: p.logs("The store is unavailable"), seconds=90)
        assert api.http.get("/healthz").status_code == 200
        assert api.http.get("/readyz").json()["detail"] == "Waiting for the store"
        assert ask(api, record.flight_id)["code"] == "store-unavailable"
        valkey.start()
        eventually(lambda: api.http.get("/readyz").is_success and worker.logs("Ready"))
        eventually(lambda: serves(api, record.flight_id, record.version))
        assert api.stop() == worker.stop() == 0


def test_a_full_store_refuses_writes_but_lets_flights_be_deleted(valkey, deployment, record):
    api = deployment.api
    with Traffic(*deployment.apis) as traffic:
        valkey.redis.config_set("maxmemory", 1)
        refused = api.http.put(f"/flights/{record.flight_id}", json=with_fare(60))
        assert (refused.status_code, "full" in refused.json()["detail"]) == (503, True)
        assert api.client.get_flight(record.flight_id).version == record.version
        time.sleep(1.5 * QUICK["stale_after_seconds"])
        deployment.wait_until_all_serve(record.flight_id, record.version)
        api.client.delete_flight(record.flight_id)
        eventually(
            lambda: ask(deployment.apis[1], record.flight_id).get("code") == "unknown-flight"
        )
        valkey.redis.config_set("maxmemory", 0)
        traffic.wait_for_more()
    traffic.check()


def test_a_change_missed_over_a_reconnect_is_found(valkey, deployment, record):
    valkey.redis.delete(keys.flight(record.flight_id))  # With no announcement at all.
    valkey.redis.client_kill_filter(_type="normal")
    for api in deployment.apis:
        valkey.redis.client_kill_filter(_type="normal")
        eventually(lambda api=api: ask(api, record.flight_id).get("code") == "unknown-flight")


def test_changes_trimmed_from_the_stream_are_found(valkey, deployment, record):
    deleted = deployment.api.client.put_flight(new_id(), EXAMPLE, wait=True)
    deployment.wait_until_all_serve(deleted.flight_id, deleted.version)
    writer, sleeper = deployment.apis
    sleeper.freeze()
    writer.client.put_flight(new_id(), EXAMPLE, wait=True)  # Answers the read that it had sent.
    edited = writer.client.put_flight(record.flight_id, with_fare(60), wait=True)
    writer.client.delete_flight(deleted.flight_id)
    writer.client.put_flight(new_id(), EXAMPLE, wait=True)
    valkey.redis.xtrim(keys.CHANGES, 1, approximate=False)
    sleeper.thaw()
    eventually(lambda: serves(sleeper, record.flight_id, edited.version))
    eventually(lambda: ask(sleeper, deleted.flight_id).get("code") == "unknown-flight")


def test_a_write_that_the_store_lost_is_stepped_back_from(valkey, deployment, record):
    """The flight and the stream are wound back, as by a failover, but no connection drops."""
    wound_back = (keys.flight(record.flight_id), keys.CHANGES)
    deployment.api.client.outlook(record.flight_id)
    snapshot = {key: valkey.redis.dump(key) for key in wound_back}
    lost = deployment.api.client.put_flight(record.flight_id, with_fare(60), wait=True)
    deployment.wait_until_all_serve(record.flight_id, lost.version)
    eventually(lambda: not valkey.redis.xlen(keys.URGENT_JOBS))
    for key, data in snapshot.items():
        valkey.redis.restore(key, 0, data, replace=True)
    deployment.wait_until_all_serve(record.flight_id, record.version)
    for api in deployment.apis:
        assert api.logs("The store has lost a write", lost_version=lost.version)
        assert api.metric("seatgate_change_gaps_total") >= 1
    assert deployment.api.client.recompute(record.flight_id).version > lost.version


@pytest.mark.parametrize("damage", ["flipped", "cut", "missing"])
def test_a_damaged_table_is_solved_again(valkey, deployment, record, damage):
    """A process that has no copy meets it: the flight is copied to a new id, damage and all."""
    deployment.api.client.outlook(record.flight_id)
    fields = valkey.redis.hgetall(keys.flight(record.flight_id))
    table = fields.pop(b"table")
    flipped = table[:999] + bytes([table[999] ^ 1]) + table[1000:]
    if damage != "missing":
        fields[b"table"] = flipped if damage == "flipped" else table[:-1]
    copy = new_id()
    valkey.redis.hset(keys.flight(copy), mapping=fields)
    assert ask(deployment.api, copy)["code"] == "not-ready"
    deployment.wait_until_all_serve(copy, record.version)
    assert ask(deployment.api, copy) == ask(deployment.api, record.flight_id)
    assert deployment.api.logs("A table is damaged", flight_id=copy)


def test_a_document_outlives_all_that_is_derived_from_it(valkey, deployment, record):
    client, key = deployment.api.client, keys.flight(record.flight_id)
    client.outlook(record.flight_id)
    valkey.redis.hdel(key, "table", "table_version", "outlook", "outlook_version", "digest")
    valkey.redis.hset(key, mapping={"facts": "rubbish", "table_facts": "3", "outlook_facts": ""})
    assert client.get_flight(record.flight_id).flight == example()
    mended = client.recompute(record.flight_id, wait=True)
    assert (mended.capacity, mended.expected_revenue) == (150, record.expected_revenue)


def test_a_write_cut_short_is_finished_by_its_repeat(valkey, deployment, record):
    draft = EncodedFlight.of(record.flight_id, example(capacity=99))
    ((_, head),) = in_store(valkey.url, lambda store: store.flights.write([draft], "put"))
    repeat = deployment.api.client.put_flight(record.flight_id, example(capacity=99), wait=True)
    assert (repeat.version, repeat.status) == (head.version, "ready")


def test_work_goes_on_after_a_flush(valkey, deployment, record):
    valkey.redis.flushall()
    for api in deployment.apis:
        eventually(lambda api=api: ask(api, record.flight_id).get("code") == "unknown-flight")
    again = deployment.api.client.put_flight(record.flight_id, EXAMPLE, wait=True)
    assert again.version > record.version
    deployment.wait_until_all_serve(record.flight_id, again.version)

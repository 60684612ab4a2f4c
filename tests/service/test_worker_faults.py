"""Workers that die or are slow, edits that race with solves, and the sweep."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from seatgate_service.flights.state import EncodedFlight
from seatgate_solver.policy import solve
from tests.support import keys, servers
from tests.support.deployments import (
    FAULTY,
    QUICK,
    Hold,
    Traffic,
    ask,
    deploy,
    in_store,
    new_id,
    with_fare,
)
from tests.support.flights import EXAMPLE, example
from tests.support.servers import Valkey, eventually

NO_SWEEP = QUICK | {"sweep_seconds": 3600}


@pytest.fixture(scope="module")
def valkey(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture(scope="module")
def deployment(valkey):
    with deploy(valkey.url, apis=2, **NO_SWEEP) as running:
        yield running


def test_another_worker_finishes_the_job_of_one_killed_in_mid_solve(valkey, deployment):
    with Traffic(*deployment.apis) as traffic:
        with Hold() as hold:
            record = deployment.api.client.put_flight(new_id(), with_fare(50, hold.name))
            assert eventually(hold.holders) == [deployment.worker.pid]
            deployment.worker.kill()
        deployment.worker.start()
        deployment.wait_until_all_serve(record.flight_id, record.version)
    traffic.check()
    taken_over = {"message": "Taking over an abandoned job", "flight_id": record.flight_id}
    eventually(lambda: deployment.worker.logs(**taken_over))


def test_a_long_solve_keeps_its_claim(deployment):
    """The worker's other lane would take the job over as readily as another worker would."""
    with Hold() as hold:
        record = deployment.api.client.put_flight(new_id(), with_fare(50, hold.name))
        eventually(hold.holders)
        time.sleep(2 * QUICK["claim_seconds"])
    deployment.wait_until_all_serve(record.flight_id, record.version)
    assert not deployment.worker.logs("Taking over", flight_id=record.flight_id)


def test_a_flight_that_kills_its_workers_is_given_up(valkey, deployment):
    """Its job is delivered three more times by hand, to spare the test three restarts.

    The job's claim has also expired, so the new worker reclaims it before it takes any new job.
    """
    client, worker = deployment.api.client, deployment.worker
    deployment.api.wait_until_idle()
    deadly = client.put_flight(new_id(), with_fare(50, "CRASH")).flight_id
    assert worker.process.wait(30) < 0
    ((entry_id, _),) = valkey.redis.xrange(keys.URGENT_JOBS)
    abandoned = {"retrycount": 4, "idle": 60_000}
    valkey.redis.xclaim(keys.URGENT_JOBS, "workers", "dead", 0, [entry_id], **abandoned)
    innocent = client.put_flight(new_id(), EXAMPLE)
    worker.start()
    eventually(lambda: client.get_flight(deadly).status == "failed", seconds=90)
    eventually(lambda: "worker died" in ask(deployment.api, deadly)["detail"])
    deployment.wait_until_all_serve(innocent.flight_id, innocent.version)


def test_an_urgent_edit_does_not_wait_behind_a_bulk_load(deployment):
    client = deployment.api.client
    edited = client.put_flight(new_id(), EXAMPLE, wait=True).flight_id
    deployment.api.wait_until_idle()
    with Hold() as hold:
        bulk = client.put_flights({new_id(): with_fare(50, hold.name) for _ in range(60)})
        eventually(hold.holders)
        assert client.recompute(edited, {"capacity": 99}, wait=True).status == "ready"
        assert deployment.api.metric("seatgate_queue_depth", queue="bulk") == 60
    deployment.wait_until_all_serve(bulk[-1].flight_id, bulk[-1].version)


def test_ten_quick_edits_cost_one_solve_in_each_lane_at_most(deployment):
    api, flight_id = deployment.api, new_id()
    deployment.api.wait_until_idle()
    solves = api.metric("seatgate_solve_seconds_count")
    deployment.worker.freeze()
    newest = [api.client.put_flight(flight_id, with_fare(50 + n)) for n in range(10)][-1]
    deployment.worker.thaw()
    deployment.wait_until_all_serve(flight_id, newest.version)
    deployment.api.wait_until_idle()
    assert api.metric("seatgate_solve_seconds_count") - solves <= 2


@pytest.mark.parametrize("deleted_between", [False, True])
def test_a_late_result_does_not_replace_a_newer_one(deployment, deleted_between):
    client, flight_id = deployment.api.client, new_id()
    with Hold() as hold:
        client.put_flight(flight_id, with_fare(50, hold.name))
        eventually(hold.holders)
        if deleted_between:
            client.delete_flight(flight_id)
        newer = client.put_flight(flight_id, with_fare(90), wait=True)
    deployment.api.wait_until_idle()
    assert client.get_flight(flight_id).table_version == newer.version
    deployment.wait_until_all_serve(flight_id, newer.version)


def test_a_late_result_does_not_bring_a_deleted_flight_back(valkey, deployment):
    with Hold() as hold:
        flight_id = deployment.api.client.put_flight(new_id(), with_fare(50, hold.name)).flight_id
        eventually(hold.holders)
        deployment.api.client.delete_flight(flight_id)
    deployment.api.wait_until_idle()
    assert not valkey.redis.exists(keys.flight(flight_id))


def test_racing_edits_and_deletes_end_the_same_everywhere(valkey, deployment):
    prefix = new_id()
    flight_ids = [f"{prefix}-{n}" for n in range(6)]

    def meddle(seed):
        rng = random.Random(seed)
        for _ in range(60):
            http, path = rng.choice(deployment.apis).http, f"/flights/{rng.choice(flight_ids)}"
            if rng.random() < 0.3:
                assert http.delete(path).status_code in (204, 404)
            else:
                assert http.put(path, json=with_fare(rng.uniform(30, 150))).status_code == 202

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(meddle, range(4)))
    listed = {r.flight_id: r for r in deployment.api.client.list_flights(prefix=prefix)}
    for flight_id in flight_ids:
        if valkey.redis.exists(keys.flight(flight_id)):
            deployment.wait_until_all_serve(flight_id, listed[flight_id].version)
            policy = solve(listed[flight_id].flight)
            right = policy.decide(fare_class="Q", days_to_departure=30, reservations=97)
            assert {ask(api, flight_id)["bid_price"] for api in deployment.apis} == {
                right.bid_price
            }
        else:
            for api in deployment.apis:
                eventually(lambda a=api, i=flight_id: ask(a, i).get("code") == "unknown-flight")


def test_the_sweep_finishes_what_was_cut_short_and_retires_what_has_left(valkey, deployment):
    client, now = deployment.api.client, datetime.now(UTC)
    flights = {
        "half-deleted": EXAMPLE,
        "undated": EXAMPLE,
        "left-long-ago": EXAMPLE | {"departure": now - timedelta(days=3)},
        "left-lately": EXAMPLE | {"departure": now - timedelta(days=1)},
        "just-written": EXAMPLE | {"departure": now - timedelta(days=3)},
    }
    for record in client.put_flights({f"S-{k}": v for k, v in flights.items()}, wait=True):
        if record.flight_id != "S-just-written":
            valkey.redis.hset(keys.flight(record.flight_id), "written_at", 1)
    deployment.api.wait_until_idle()
    in_store(valkey.url, lambda store: store.flights.delete("S-half-deleted"))
    draft = EncodedFlight.of("S-half-written", example())
    ((_, head),) = in_store(valkey.url, lambda store: store.flights.write([draft], "put"))
    valkey.redis.delete(keys.SWEEP_LEASE)

    settings = QUICK | {"sweep_seconds": 0.5, "retire_after_days": 2}
    with servers.worker(valkey.url, program=FAULTY, **settings):
        eventually(lambda: deployment.api.http.get("/flights?prefix=S-").json()["total"] == 4)
        deployment.wait_until_all_serve("S-half-written", head.version)
        for gone in ("S-half-deleted", "S-left-long-ago"):
            eventually(lambda i=gone: ask(deployment.api, i).get("code") == "unknown-flight")
    kept = [record.flight_id for record in client.list_flights(prefix="S-")]
    assert kept == ["S-half-written", "S-just-written", "S-left-lately", "S-undated"]

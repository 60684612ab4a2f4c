"""The primary moves or refuses writes, a reply is lost, a writer dies: each heals by itself."""

import asyncio
import threading
import time
from contextlib import ExitStack, suppress

import httpx
import pytest

from seatgate_service.flights.state import EncodedFlight
from seatgate_service.store.connection import StoreError
from tests.support import keys, servers, stores
from tests.support.deployments import QUICK, ask, deploy, in_store, new_id, serves, with_fare
from tests.support.flights import EXAMPLE, example
from tests.support.links import DELETE, WRITE, Link
from tests.support.servers import Valkey, eventually

UNAIDED = {"sweep_seconds": 3600}
"""The sweep and the audit come too late to help."""


def put(api, flight_id, document=EXAMPLE, **headers):
    return api.http.put(f"/flights/{flight_id}", json=document, headers=headers)


def says_writable(api):
    """What the probe and the metrics say, if they agree."""
    said = {api.http.get("/readyz").json()["writable"], api.metric("seatgate_store_writable") == 1}
    return said.pop() if len(said) == 1 else None


@pytest.mark.cluster
class TestOneAddress:
    @pytest.fixture(scope="class")
    @staticmethod
    def world(tmp_path_factory):
        with (
            stores.pair(tmp_path_factory.mktemp("pair")) as nodes,
            Link(nodes[0].port) as address,
            servers.api(address.url, **QUICK | UNAIDED) as api,
        ):
            yield nodes, address, api

    @pytest.fixture
    def scene(self, world):
        """The primary, its replica, the address that leads to the first, and an API process."""
        nodes, address, api = world
        primary, replica = sorted(nodes, key=lambda node: node.port != address.target)
        primary.redis.replicaof("NO", "ONE")
        replica.redis.replicaof("127.0.0.1", primary.port)
        eventually(lambda: replica.is_in_step and put(api, new_id()).is_success)
        return primary, replica, address, api

    def test_writes_leave_a_demoted_primary(self, scene):
        old, new, address, api = scene
        new.redis.replicaof("NO", "ONE")
        address.target = new.port
        old.redis.replicaof("127.0.0.1", new.port)
        statuses = [put(api, new_id()).status_code for _ in range(20)]
        assert statuses[1:] == [202] * 19

    def test_writes_leave_a_primary_that_nobody_demoted(self, scene):
        _, new, address, api = scene
        new.redis.replicaof("NO", "ONE")
        address.target = new.port
        eventually(lambda: put(api, i := new_id()) and new.holds(keys.flight(i)), 20, every=0.5)

    @pytest.mark.parametrize(
        ("fault", "cure"),
        [
            ("REPLICAOF 127.0.0.1 {replica}", "REPLICAOF NO ONE"),
            ("CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0"),
            ("CONFIG SET min-replicas-to-write 2", "CONFIG SET min-replicas-to-write 0"),
        ],
        ids=["read-only", "full", "short of replicas"],
    )
    def test_a_store_that_refuses_writes_is_told_of_before_any_is_tried(self, scene, fault, cure):
        primary, replica, _, api = scene
        eventually(lambda: says_writable(api))
        primary.redis.execute_command(*fault.format(replica=replica.port).split())
        try:
            eventually(lambda: says_writable(api) is False, seconds=10)
            assert put(api, new_id()).status_code == 503
        finally:
            primary.redis.execute_command(*cure.split())
        eventually(lambda: says_writable(api) and put(api, new_id()).is_success)

    def test_a_replica_that_has_lost_its_primary_is_not_taken_for_fresh(self, scene):
        old, new, *_, api = scene
        new.redis.replicaof("NO", "ONE")
        with Link(servers.free_port()) as dead_end:
            old.redis.replicaof("127.0.0.1", dead_end.port)
            eventually(lambda: api.http.get("/readyz").json()["stale"], seconds=10)
            time.sleep(QUICK["stale_after_seconds"])
            assert api.http.get("/readyz").json()["stale"]
        old.redis.replicaof("127.0.0.1", new.port)
        eventually(lambda: not api.http.get("/readyz").json()["stale"])


@pytest.mark.cluster
class TestCluster:
    @pytest.fixture(scope="class")
    @staticmethod
    def world(tmp_path_factory):
        """The URL names one node only, as a managed cluster's does."""
        with (
            stores.cluster(tmp_path_factory.mktemp("cluster"), replicas=True) as nodes,
            deploy(url := f"redis+cluster://{stores.hosts(nodes[:1])}", **UNAIDED) as deployment,
        ):
            yield nodes, url, deployment.api

    @pytest.mark.parametrize("action", ["cut", "mute"])
    def test_a_write_whose_reply_is_lost_is_not_denied_and_is_finished(self, world, action):
        nodes, _, api = world
        flight_id = stores.id_on(nodes[1])

        def listed():
            return api.http.get("/flights", params={"prefix": flight_id}).json()["total"]

        assert ask(api, flight_id)["code"] == "unknown-flight"
        nodes[1].link.trap(WRITE, action)
        assert put(api, flight_id, **{"If-None-Match": "*"}).status_code == 503
        version = eventually(lambda: api.http.get(f"/flights/{flight_id}").json().get("version"))
        eventually(lambda: listed() and serves(api, flight_id, version), seconds=15)

        nodes[1].link.trap(DELETE, action)
        assert api.http.delete(f"/flights/{flight_id}").status_code == 503
        eventually(lambda: ask(api, flight_id).get("code") == "unknown-flight", seconds=15)
        eventually(lambda: not listed(), seconds=15)

    def test_a_report_whose_reply_is_lost_is_worked_out(self, world):
        nodes, _, api = world
        flight_id = api.client.put_flight(stores.id_on(nodes[1]), EXAMPLE, wait=True).flight_id
        api.wait_until_idle()
        nodes[1].link.trap(b"reported_days", "cut")
        report = {"reservations": 50, "days_to_departure": 30}
        assert api.http.put(f"/flights/{flight_id}/bookings", json=report).status_code == 503
        eventually(lambda: api.client.get_flight(flight_id).current, seconds=15)

    def test_a_pipeline_whose_reply_is_lost_is_not_sent_again(self, world):
        nodes, url, _ = world
        drafts = [EncodedFlight.of(stores.id_on(nodes[1]), example()) for _ in range(2)]
        nodes[1].link.trap(WRITE, "cut")
        with pytest.raises(StoreError):
            in_store(url, lambda store: store.publish(drafts, "recompute"))
        assert len(in_store(url, lambda store: store.flights.revisions(drafts[0].flight_id))) == 1

    def test_a_write_that_one_shard_lost_is_stepped_back_from(self, world):
        """The stream of changes, on another shard, has no gap to show for it."""
        nodes, _, api = world
        n = next(n for n in (1, 2) if not nodes[n].holds(keys.CHANGES))
        old, new = nodes[n], nodes[n + 3]
        kept = api.client.put_flight(flight_id := stores.id_on(old), EXAMPLE, wait=True)
        eventually(lambda: new.has_caught_up_with(old))
        old.link.replication_delay_seconds = 60
        api.client.put_flight(flight_id, with_fare(60), wait=True)
        api.wait_until_idle()
        time.sleep(0.5)  # Until the last announcement has been acted on.
        new.redis.execute_command("CLUSTER", "FAILOVER", "TAKEOVER")
        old.link.mend()
        eventually(lambda: serves(api, flight_id, kept.version), seconds=15)

    def test_a_frozen_primary_is_left_for_its_successor(self, world):
        nodes, _, api = world
        flight_id = stores.id_on(nodes[0])
        nodes[0].freeze()
        eventually(lambda: says_writable(api) is False, every=0.2)
        nodes[3].redis.execute_command("CLUSTER", "FAILOVER", "TAKEOVER")
        eventually(lambda: says_writable(api), seconds=20, every=0.2)
        record = api.client.put_flight(flight_id, EXAMPLE, wait=True)
        assert record.status == "ready"


def test_a_write_whose_process_died_is_finished_by_another(valkey):
    with (
        Link(valkey.port) as link,
        deploy(valkey.url, **UNAIDED) as deployment,
        servers.api(link.url, store_timeout_seconds=2) as doomed,
    ):
        api = deployment.api
        old = api.client.put_flight("F1", EXAMPLE, wait=True)

        def write():
            with suppress(httpx.TransportError):
                put(doomed, "F1", with_fare(60))

        link.trap(WRITE, "mute")
        (writer := threading.Thread(target=write)).start()
        eventually(lambda: api.client.get_flight("F1").version > old.version)
        doomed.kill()
        writer.join()
        eventually(lambda: serves(api, "F1", api.client.get_flight("F1").version), seconds=15)


def test_a_process_that_is_cut_off_does_not_say_that_a_flight_is_unknown(valkey):
    with Link(valkey.port) as link, servers.api(link.url, **QUICK) as api:
        assert ask(api, "F1")["code"] == "unknown-flight"
        link.loses_replies = True
        eventually(lambda: api.http.get("/readyz").json()["stale"])
        assert ask(api, "F1")["code"] == "store-unavailable"


def test_late_news_of_the_store_is_as_old_as_it_is(valkey):
    """Silence takes two calls to confirm, so all that it hears is over a second old."""
    settings = {"stale_after_seconds": 1, "store_timeout_seconds": 5}
    with Link(valkey.port) as link, servers.api(link.url, **settings) as api:
        link.reply_delay_seconds = 0.6
        time.sleep(1.1)
        for _ in range(20):
            assert api.http.get("/readyz").json()["stale"]
            time.sleep(0.05)


def test_a_job_that_never_reached_a_worker_is_not_held_to_have_killed_it(valkey):
    async def check(store):
        await store.jobs.add(["F1"], "urgent")
        while not await store.jobs.take("dead", ["urgent"], 1, 0.01):
            pass
        for _ in range(5):
            link.trap(b"XPENDING", "cut")
            with pytest.raises(StoreError):
                await store.jobs.reclaim("alive", "urgent", 0)
        jobs = [await store.jobs.reclaim("alive", "urgent", 0) for _ in range(2)]
        assert [job.deliveries for job in jobs] == [2, 3]

    with Link(valkey.port) as link:
        in_store(link.url, check)


def test_a_backlog_is_taken_in_batches_from_a_store_that_is_slow_to_answer(valkey):
    drafts = [EncodedFlight.of(f"F{n}", example(capacity=5)) for n in range(40)]
    with Link(valkey.port) as link, servers.worker(link.url, **UNAIDED):
        link.reply_delay_seconds = 0.02
        in_store(valkey.url, lambda store: store.publish(drafts))
        eventually(lambda: not valkey.redis.xlen(keys.BULK_JOBS), seconds=60)
    assert valkey.redis.info("commandstats")["cmdstat_xack"]["calls"] < len(drafts) / 2


@pytest.mark.cluster
def test_the_sentinel_with_the_latest_news_is_believed_and_none_is_forgotten(tmp_path):
    with ExitStack() as stack:
        old, new = [stack.enter_context(Valkey(tmp_path / name)) for name in ("old", "new")]
        (behind,) = stack.enter_context(stores.sentinels(tmp_path / "old", old.port))
        (ahead,) = stack.enter_context(stores.sentinels(tmp_path / "new", new.port, epoch=1))
        url = f"redis+sentinel://{stores.hosts([behind, ahead])}/main"
        in_store(url, lambda store: store.flights.index(["F1"]))
        assert (old.holds(keys.INDEX), new.holds(keys.INDEX)) == (False, True)

        async def lose_each_in_turn(store):
            behind.kill()
            await asyncio.gather(*[store.flights.count() for _ in range(5)])
            behind.start()
            ahead.kill()
            new.kill()
            following = asyncio.create_task(store.connection.follow_primary())
            await asyncio.wait_for(store.retry(lambda: store.flights.index(["F1"])), 30)
            following.cancel()
            await asyncio.wait([following])

        in_store(url, lose_each_in_turn)
        assert old.holds(keys.INDEX)

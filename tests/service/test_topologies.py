"""Redis Cluster, a Sentinel failover and TLS, each with real servers on loopback."""

import ssl
from contextlib import ExitStack

import pytest
import trustme

from seatgate_service.jobs.tasks import TaskKind
from seatgate_service.store.connection import StoreError
from seatgate_service.store.durability import durability_warnings
from tests.support import keys
from tests.support.deployments import Traffic, ask, deploy, in_store, new_id, with_fare
from tests.support.flights import EXAMPLE
from tests.support.links import Link
from tests.support.servers import Valkey, eventually, free_port
from tests.support.stores import cluster, hosts, sentinels


def certify(folder, name):
    """A server's TLS context for this name, and the option that trusts its authority."""
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(name).configure_cert(context)
    authority.cert_pem.write_to_path(trusted := folder / "ca.pem")
    return context, f"ssl_ca_certs={trusted}"


@pytest.mark.cluster
def test_a_cluster_spreads_the_flights_and_rides_out_a_dead_node(tmp_path):
    with cluster(tmp_path) as nodes, deploy(url := f"redis+cluster://{hosts(nodes)}") as deployment:
        api, client = deployment.api, deployment.api.client
        records = client.put_flights({f"F{n:02}": with_fare(40 + n) for n in range(40)}, wait=True)
        assert all(len(node.redis.keys(keys.flight("*"))) > 5 for node in nodes)
        assert {ask(api, r.flight_id)["version"] == r.version for r in records} == {True}
        client.recompute("F00", {"capacity": 99})
        client.rollback("F00", records[0].version, wait=True)
        client.delete_flight("F01")
        page = api.http.get("/flights", params={"sort": "expected_revenue", "limit": 2}).json()
        assert ([item["flight_id"] for item in page["flights"]], page["total"]) == (
            ["F00", "F02"],
            39,
        )
        assert api.metric("seatgate_flights") == 39
        assert in_store(url, lambda store: store.tasks.run(TaskKind("echo", None), 1)) == b'[1,""]'

        async def scan(store):
            return {flight_id async for page in store.flights.scan_ids() for flight_id in page}

        assert len(in_store(url, scan)) == 39
        nodes[2].redis.config_set("maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
        assert len(in_store(url, lambda store: durability_warnings(store.connection))) == 1
        with pytest.raises(StoreError, match=r"redis\+cluster://"):
            in_store(
                nodes[0].url, lambda store: store.flights.states([r.flight_id for r in records])
            )

        with Traffic(api) as traffic:
            (node,) = [node for node in nodes if node.redis.keys(keys.CHANGES)]
            node.kill()
            eventually(lambda: ask(api, "F00")["stale"] and 503 in traffic.writes)
            node.start()
            traffic.wait_for_more()
        traffic.check()
        assert not api.logs(level="error") + deployment.worker.logs(level="error")


@pytest.mark.cluster
def test_sentinel_fails_over_to_the_replica(tmp_path):
    with ExitStack() as stack:
        flags = ["--repl-diskless-sync-delay", 0, "--masterauth", "data-password"]
        primary = stack.enter_context(Valkey(tmp_path / "a", *flags, password="data-password"))
        flags += ["--replicaof", "127.0.0.1", primary.port]
        replica = stack.enter_context(Valkey(tmp_path / "b", *flags, password="data-password"))
        eventually(lambda: replica.redis.info()["master_link_status"] == "up")
        (config := tmp_path / "sentinel.conf").write_text(
            f"sentinel monitor main 127.0.0.1 {primary.port} 1\n"
            "sentinel auth-pass main data-password\n"
            "sentinel down-after-milliseconds main 1500\n"
            "sentinel failover-timeout main 5000\n"
        )
        sentinel = Valkey(tmp_path / "s", "--sentinel", config=config, password="watch+password")
        stack.enter_context(sentinel)
        eventually(lambda: sentinel.redis.sentinel_slaves("main"))
        # The first Sentinel named is not there.
        url = f"redis+sentinel://:data-password@127.0.0.1:{free_port()},{hosts([sentinel])}/main"
        deployment = stack.enter_context(deploy(f"{url}?sentinel_password=watch+password"))

        kept = deployment.api.client.put_flight(new_id(), EXAMPLE, wait=True)
        eventually(lambda: replica.redis.hget(keys.flight(kept.flight_id), "table"))
        with Traffic(deployment.api) as traffic:
            primary.kill()
            eventually(lambda: replica.redis.info()["role"] == "master", seconds=60)
            traffic.wait_for_more()
        traffic.check(may_lose_writes=True)
        deployment.wait_until_all_serve(kept.flight_id, kept.version)
        assert deployment.api.client.recompute(kept.flight_id, wait=True).status == "ready"
        assert "password" not in deployment.api.output + deployment.worker.output


def test_tls_is_used_and_its_certificate_is_checked(valkey, tmp_path):
    tls, trust = certify(tmp_path, "127.0.0.1")
    with Link(valkey.port, tls=tls) as link:
        url = f"rediss://127.0.0.1:{link.port}"
        with deploy(f"{url}?{trust}", store_timeout_seconds=5) as deployment:
            assert deployment.api.client.put_flight("F1", EXAMPLE, wait=True).status == "ready"
        for untrusted in (url, f"rediss://localhost:{link.port}?{trust}"):
            with pytest.raises(StoreError, match="CERTIFICATE_VERIFY_FAILED"):
                in_store(untrusted, lambda store: store.flights.count())


@pytest.mark.cluster
def test_a_cluster_can_be_reached_over_tls(tmp_path):
    tls, trust = certify(tmp_path, "127.0.0.1")
    with cluster(tmp_path, tls=tls) as nodes:
        url = f"rediss+cluster://{hosts(nodes[:1])}?{trust}"
        heads = in_store(url, lambda store: store.flights.states([f"F{n}" for n in range(20)]))
    assert list(heads.values()) == [None] * 20


@pytest.mark.cluster
def test_sentinel_over_tls_takes_certificates_that_have_only_names(valkey, tmp_path):
    """Sentinel gives the primary's IP address, which such a certificate does not cover."""
    tls, trust = certify(tmp_path, "localhost")
    with (
        Link(valkey.port, tls=tls) as primary,
        sentinels(tmp_path, primary.port, down_after_ms=60_000) as (sentinel,),
        Link(sentinel.port, tls=tls) as watcher,
    ):

        def count(query):
            url = f"rediss+sentinel://localhost:{watcher.port}/main?{query}"
            return in_store(url, lambda store: store.flights.count())

        assert count(f"{trust}&ssl_check_hostname=false") == 0
        with pytest.raises(StoreError, match=r"IP address mismatch.*ssl_check_hostname=false"):
            count(trust)
        with pytest.raises(StoreError, match="CERTIFICATE_VERIFY_FAILED"):
            count("ssl_check_hostname=false")

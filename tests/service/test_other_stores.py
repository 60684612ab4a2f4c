"""Stores that other people run: with an ACL, with settings that lose data, or while resharding."""

import asyncio
import re
from pathlib import Path

import pytest
from redis.crc import key_slot

from seatgate_service.store.durability import durability_warnings
from tests.support import keys, servers
from tests.support.deployments import ask, deploy, in_store, new_id
from tests.support.flights import EXAMPLE
from tests.support.networks import through
from tests.support.servers import eventually
from tests.support.stores import cluster, hosts

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/guides/deployment.md").read_text()
ACL = re.search(r"(?s)ACL SETUSER .*?(?=```)", MANUAL)[0].split()


def as_user(valkey, *changes):
    """Make the manual's user, and return its URL."""
    valkey.redis.execute_command(*ACL, *changes)
    return f"redis://seatgate:PASSWORD@127.0.0.1:{valkey.port}"


def warnings_of(url):
    return in_store(url, lambda store: durability_warnings(store.connection))


def test_the_manuals_acl_allows_every_command_that_the_source_names(valkey):
    source = "".join(file.read_text() for file in (ROOT / "service").rglob("*.py"))
    words = set(re.findall(r"""(?:redis\.call\('|\(\s*")([A-Z]{3,})['" ]""", source))
    commands = {word.lower() for word in words} & set(
        map(bytes.decode, valkey.redis.command_list())
    )
    assert len(commands) > 30
    assert commands <= {rule[1:].partition("|")[0] for rule in ACL}


def test_the_service_works_under_the_manuals_acl_and_declares_every_key(valkey):
    with deploy(as_user(valkey), sweep_seconds=0.2) as (worker, (api,)):
        client, legs = api.client, [new_id(), new_id()]
        with valkey.redis.monitor() as monitor:
            client.put_flights(dict.fromkeys(legs, EXAMPLE), wait=True)
            assert client.put_network("N", through(legs), wait=True).status == "ready"
            report = client.put_bookings(legs[0], reservations=5, days_to_departure=9, wait=True)
            assert report.current
            client.undo_edit(client.recompute(legs[0], {"capacity": 99}, wait=True).edit_id)
            assert api.http.get("/schedules/template").is_success
            client.delete_network("N")
            client.delete_flight(legs[1])
            valkey.redis.echo("the end")
            declared = set()
            while (command := monitor.next_command())["command"] != "ECHO the end":
                named = set(re.findall(r"seatgate:1:\S+", command["command"]))
                if command["client_type"] == "lua":
                    assert named <= declared
                else:
                    declared = named
        assert "accept" in ask(api, legs[0])
        eventually(lambda: api.http.get("/readyz").json()["writable"])
        assert api.metric("seatgate_workers") == 1
        assert not worker.logs(level="warning")
    assert [e["object"] for e in valkey.redis.acl_log() if "client|" not in e["object"]] == []


@pytest.mark.parametrize("refused", ["-time", "-@write", "resetkeys"])
def test_a_store_whose_acl_refuses_a_write_is_not_called_writable(valkey, refused, caplog):
    async def probe(store):
        following = asyncio.create_task(store.connection.follow_primary())
        async with asyncio.timeout(30):
            while not store.connection.is_writable:
                await asyncio.sleep(0.01)
            valkey.redis.execute_command("ACL", "SETUSER", "seatgate", refused)
            while store.connection.is_writable:
                await asyncio.sleep(0.01)
        following.cancel()

    in_store(as_user(valkey), probe, store_timeout_seconds=0.5)
    assert "The store refuses writes" in caplog.text


def test_settings_that_could_lose_flights_are_warned_of(valkey):
    def warnings(*settings):
        valkey.redis.config_set(*settings)
        return warnings_of(valkey.url)

    assert warnings("maxmemory", "1gb") == []
    for policy in ("no", "everysec"):
        (warning,) = warnings("appendfsync", policy)
        assert "appendfsync is not always" in warning
    assert warnings("appendfsync", "always") == []
    evicting = [
        f"{among}-{by}" for among in ("allkeys", "volatile") for by in ("lru", "lfu", "random")
    ]
    for policy in (*evicting, "volatile-ttl"):
        (warning,) = warnings("maxmemory-policy", policy)
        assert "noeviction" in warning
    assert len(warnings("appendonly", "no")) == 2


@pytest.mark.parametrize(
    ("refused", "unchecked"),
    [("-info", "appendonly or maxmemory-policy"), ("-config", "appendfsync")],
)
def test_settings_that_cannot_be_read_are_said_to_be_unchecked(valkey, refused, unchecked):
    (warning,) = warnings_of(as_user(valkey, refused))
    assert f"will not show its {unchecked}, so its durability cannot be checked" in warning


@pytest.mark.cluster
def test_a_write_during_the_move_of_a_shared_slot_is_told_why_it_must_wait(tmp_path):
    def begin_move(key):
        slot = key_slot(key.encode())
        source, target = nodes[slot * 3 // 16_384], nodes[(slot * 3 // 16_384 + 1) % 3]
        for node, state, other in ((target, "IMPORTING", source), (source, "MIGRATING", target)):
            name = other.redis.execute_command("CLUSTER", "MYID")
            node.redis.execute_command("CLUSTER", "SETSLOT", slot, state, name)
        return lambda: [
            n.redis.execute_command("CLUSTER", "SETSLOT", slot, "STABLE") for n in nodes
        ]

    with cluster(tmp_path) as nodes, servers.api(f"redis+cluster://{hosts(nodes)}") as api:
        api.client.put_flight(new_id(), EXAMPLE)
        begin_move(keys.NETWORKS_DUE)
        assert api.http.put(f"/flights/{new_id()}", json=EXAMPLE).status_code == 202
        end_move = begin_move(keys.edit("any"))
        refusal = api.http.put(f"/flights/{new_id()}", json=EXAMPLE)
        assert (refusal.status_code, "moving a hash slot" in refusal.text) == (503, True)
        end_move()
        eventually(lambda: api.http.put(f"/flights/{new_id()}", json=EXAMPLE).status_code == 202)

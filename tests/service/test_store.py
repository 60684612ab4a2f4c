"""The store's rules, at moments that are hard to reach through a server."""

import pytest

from seatgate_service.flights.state import EncodedFlight
from seatgate_service.store.changes import GapError
from seatgate_solver.policy import solve, table_of
from tests.support import keys
from tests.support.deployments import in_store
from tests.support.flights import example

DRAFT = EncodedFlight.of("F1", example())


def test_a_version_never_repeats_even_if_the_clock_steps_back(valkey):
    async def check(store):
        (first,) = await store.publish([DRAFT])
        ahead = first.version + 10**9
        valkey.redis.hset(keys.flight("F1"), "version", ahead)
        assert (await store.publish([DRAFT], "recompute"))[0].version == ahead + 1
        await store.remove("F1")
        assert (await store.publish([DRAFT]))[0].version == ahead + 2

    in_store(valkey.url, check)


def test_only_a_better_table_of_this_very_flight_is_stored(valkey):
    table = table_of(solve(example()))

    async def check(store):
        async def offer(version):
            await store.flights.store_tables([("F1", version, table)])
            return (await store.flights.states(["F1"]))["F1"].table_version

        (deleted,) = await store.publish([DRAFT])
        await store.remove("F1")
        old, middle, new = [(await store.publish([DRAFT], "recompute"))[0].version for _ in "123"]
        assert await offer(deleted.version) == await offer(new + 1) == 0
        assert await offer(middle) == await offer(old) == middle
        await store.flights.store_failures([("F1", middle, "Too late to matter")])
        assert (await store.flights.states(["F1"]))["F1"].status == "solving"

    in_store(valkey.url, check)


@pytest.mark.parametrize("fault", ["trimmed", "flushed", "flushed and written"])
def test_a_gap_in_the_changes_is_noticed(valkey, fault):
    async def check(store):
        start = await store.changes.end()
        await store.changes.announce(["A", "B"])
        await store.changes.announce(["A"])
        news = await store.changes.read(start, 0.01)
        assert news.flight_ids == ["A", "B"]
        assert await store.changes.read(news.cursor, 0.01) == ([], news.cursor, True)
        await store.changes.announce(["missed"])
        if fault != "trimmed":
            valkey.redis.flushall()
        if fault != "flushed":
            await store.changes.announce(["C"])
            valkey.redis.xtrim(keys.CHANGES, 1, approximate=False)
        with pytest.raises(GapError):
            await store.changes.read(news.cursor, 0.01)

    in_store(valkey.url, check)


def test_a_load_of_single_puts_spills_into_the_bulk_queue_but_an_edit_does_not(valkey):
    async def check(store):
        for n in range(20):
            await store.publish([EncodedFlight.of(f"F{n}", example())])
        assert await store.jobs.backlog() == {
            "urgent": 8,
            "bulk": 12,
            "slow": 0,
            "reports": 0,
            "records": 0,
        }
        await store.publish([EncodedFlight.of("F1", example(capacity=9))])
        assert await store.jobs.backlog() == {
            "urgent": 9,
            "bulk": 12,
            "slow": 0,
            "reports": 0,
            "records": 0,
        }

    in_store(valkey.url, check)


def test_a_history_of_one_keeps_only_the_newest(valkey):
    async def check(store):
        for _ in range(3):
            (head,) = await store.publish([DRAFT], "recompute")
        assert [kept.version for kept in await store.flights.revisions("F1")] == [head.version]

    in_store(valkey.url, check, history_versions=1)

"""Edits that are cut short, on one server and on a cluster, and writes from outside the log."""

import json
import random
import string
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import pytest

from seatgate import Flight, ServiceError, UnreachableError
from seatgate._edit_messages import EditRequest
from seatgate_service.edits import rules
from seatgate_service.edits.log import EditHeader
from seatgate_service.edits.runner import EditRun
from seatgate_service.flights.state import EncodedFlight
from tests.support import keys, stores
from tests.support.deployments import FAULTY, Hold, in_store, new_id
from tests.support.edits import SMALL, documents, of_q, q, route
from tests.support.servers import Valkey, api, eventually

FLIGHTS = 120
DOUBLE = {"fare_classes.Q.fare": 2}


@pytest.fixture(
    scope="module", params=["server", pytest.param("cluster", marks=pytest.mark.cluster)]
)
def store_url(request, tmp_path_factory):
    with ExitStack() as stack:
        folder = tmp_path_factory.mktemp("store")
        if request.param == "server":
            yield stack.enter_context(Valkey(folder)).url
        else:
            yield f"redis+cluster://{stores.hosts(stack.enter_context(stores.cluster(folder)))}"


@pytest.fixture(scope="module")
def survivor(store_url):
    with api(store_url, program=FAULTY, store_timeout_seconds=20) as server:
        yield server


@pytest.fixture(scope="module")
def workerless(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    with Valkey(folder) as store, api(store.url, store_timeout_seconds=20) as server:
        yield store, server.client


@pytest.fixture
def alone(workerless):
    """An empty store, and a client."""
    workerless[0].redis.config_set("maxmemory", 0)
    workerless[0].redis.flushall()
    return workerless


def held_route(client, hold):
    """Store flights whose edit cannot get past the middle one while the hold lasts."""
    select, ids = route(client, FLIGHTS)
    classes = [*SMALL["fare_classes"], {"name": f"EDIT-{hold.name}", "fare": 1, "demand": 0}]
    middle = client.get_flight(ids[FLIGHTS // 2])
    client.put_flight(middle.flight_id, middle.flight.document() | {"fare_classes": classes})
    return select


def has_stored_some(server, edit_id):
    return server.http.get(f"/edits/{edit_id}?limit=1").json().get("stored")


def test_edits_whose_process_is_killed_are_finished_or_undone(store_url, survivor):
    client = survivor.client
    with (
        api(store_url, program=FAULTY, claim_seconds=0.5) as doomed,
        ThreadPoolExecutor() as pool,
        Hold() as hold,
    ):
        selects = {new_id(): held_route(client, hold) for _ in "12"}
        answers = [
            pool.submit(doomed.client.edit_flights, select, scale=DOUBLE, edit_id=edit_id)
            for edit_id, select in selects.items()
        ]
        eventually(lambda: all(has_stored_some(doomed, each) for each in selects))
        doomed.kill()
        assert all(isinstance(answer.exception(), UnreachableError) for answer in answers)
    for edit_id, select in selects.items():
        eventually(lambda edit_id=edit_id: client.get_edit(edit_id).status == "interrupted")
        edit = client.get_edit(edit_id)
        assert 0 < edit.stored == of_q(client, select).count(100) < edit.total == FLIGHTS

    (finished, to_finish), (undone, to_undo) = selects.items()
    for _ in "12":
        assert len(client.finish_edit(finished).flights) == FLIGHTS
        assert set(of_q(client, to_finish)) == {100}
    assert (client.get_edit(finished).status, client.get_edit(finished).stored) == ("done", FLIGHTS)
    assert client.undo_edit(undone).skipped == []
    with pytest.raises(ServiceError, match="has been undone"):
        client.finish_edit(undone)
    assert (set(of_q(client, to_undo)), client.get_edit(undone).status) == ({50}, "stopped")


def test_an_undo_halts_an_edit_that_is_running_and_puts_all_of_it_back(store_url, survivor):
    client, edit_id = survivor.client, new_id()

    async def is_halted(store):
        return await store.connection.run("HEXISTS", keys.edit(edit_id), "halted")

    with ThreadPoolExecutor() as pool, Hold() as hold:
        select = held_route(client, hold)
        answer = pool.submit(client.edit_flights, select, scale=DOUBLE, edit_id=edit_id)
        eventually(hold.holders)
        undoing = pool.submit(client.undo_edit, edit_id)
        eventually(lambda: in_store(store_url, is_halted))
    undo = undoing.result()
    assert answer.exception().code == "version-conflict"
    assert 0 < len(undo.flights) == client.get_edit(edit_id).stored < FLIGHTS
    assert set(of_q(client, select)) == {50}


def test_a_flight_that_was_written_but_not_noted_is_counted_and_not_scaled_again(alone):
    store, client = alone
    select, ids = route(client)
    edit_id = client.edit_flights(select, scale=DOUBLE).edit_id
    store.redis.zadd(keys.edit_pending(edit_id), dict.fromkeys(ids, 1))
    store.redis.hdel(keys.edit(edit_id), "changed")
    assert (client.get_edit(edit_id).status, client.get_edit(edit_id).stored) == ("done", 3)
    client.finish_edit(edit_id)
    assert (of_q(client, select), client.get_edit(edit_id).stored) == ([100] * 3, 3)
    preview = client.edit_flights(select, scale=DOUBLE, dry_run=True)
    assert (len(preview.flights), preview.revenue) == (3, None)
    assert "No worker is running" in preview.warnings[0]


def test_a_version_names_its_edit_even_if_a_failover_has_lost_the_log(store_url, survivor):
    """On a cluster the log has its own shard, which can lose a write that a flight's has kept."""
    client, edit_id = survivor.client, new_id()
    select, (flight_id,) = route(client, 1)
    client.edit_flights(select, scale=DOUBLE, note="Lost", edit_id=edit_id)
    in_store(store_url, lambda store: store.connection.run("DEL", keys.edit(edit_id)))
    newest, _ = client.list_versions(flight_id)
    assert (newest.edit_id, newest.note) == (edit_id, None)
    before = of_q(client, select)
    client.edit_flights(select, scale=DOUBLE, edit_id=edit_id)
    assert of_q(client, select) == before


def test_writes_from_outside_the_log_are_nobodys_and_are_never_undone(alone):
    """Like those of release 1.0, they leave no mark."""
    store, client = alone
    select, ids = route(client)
    edit_id = client.edit_flights(select, scale=DOUBLE, note="Mine").edit_id
    drafts = [
        EncodedFlight.of(flight_id, Flight(**SMALL | {"capacity": 11})) for flight_id in ids[:2]
    ]

    async def meddle(other):
        await other.remove(ids[1])
        await other.publish(drafts)

    in_store(store.url, meddle)
    assert [version.note for version in client.list_versions(ids[0])] == [None, "Mine", None]
    assert list(client.list_edits(flight_id=ids[1])) == []
    undo = client.undo_edit(edit_id)
    assert [flight.flight_id for flight in undo.flights] == ids[2:]
    assert [document["capacity"] for document in documents(client, select)] == [11, 11, 10]


@pytest.mark.parametrize("field", ["document", "facts", "trail", "field_history"])
def test_a_damaged_flight_can_still_be_written_and_removed(alone, field):
    store, client = alone
    ids = [client.put_flight(new_id(), SMALL).flight_id for _ in "12"]
    for flight_id in ids:
        store.redis.hset(keys.flight(flight_id), field, "{")
    client.put_flight(ids[0], SMALL)
    assert client.put_flight(ids[0], SMALL | {"capacity": 11}).flight.capacity == 11
    client.delete_flight(ids[1])
    assert [edit.kind for edit in client.list_edits(flight_id=ids[1])] == ["delete"]


def test_entries_that_release_1_1_stored_are_undone(alone):
    """Release 1.1 keeps no field history, and no sizes in the trail."""
    store, client = alone
    select, ids = route(client, days=2)
    first, second = (client.edit_flights(select, scale=DOUBLE).edit_id for _ in "12")
    for key in map(keys.flight, ids):
        edits, last = json.loads(store.redis.hget(key, "trail"))
        store.redis.hset(key, "trail", json.dumps([{e: s[:2] for e, s in edits.items()}, last]))
        store.redis.hdel(key, "field_history")
        entry = b' ["changed",[[["fare_classes","Q","fare"],50.0,100.0,0]],"",null]'
        assert store.redis.hget(key, f"edit:{first}").lstrip(b"0123456789") == entry
    client.undo_edit(second)
    client.recompute(ids[1], q(fare=100))
    assert [skip.flight_id for skip in client.undo_edit(first).skipped] == ids[1:]
    assert of_q(client, select) == [50, 100]


@pytest.mark.parametrize("meanwhile", ["confirmation", "bookings", "other fare"])
def test_a_write_between_the_check_and_the_store_is_spared(alone, meanwhile):
    store, client = alone
    select, (one,) = route(client, days=1)
    (edit,) = client.list_edits()
    if meanwhile != "bookings":
        edit = client.edit_flights(select, scale=DOUBLE)
    interfere = {
        "confirmation": lambda: client.edit_flights(select, patch=q(fare=100)),
        "bookings": lambda: client.put_bookings(one, reservations=1, days_to_departure=5),
        "other fare": lambda: client.recompute(one, q(fare=70)),
    }[meanwhile]

    async def work(other):
        if meanwhile == "other fare":
            header = EditHeader("late", "edit")
            rule = partial(rules.edit, EditRequest(select=select, scale=DOUBLE))
        else:
            header = EditHeader("late", "undo", undoes=edit.edit_id)
            (entry,) = await other.edits.entries.read([(edit.edit_id, one)])
            rule = partial(rules.undo, {one: entry})
        run = EditRun(other, other.edits, header, rule)
        steps = await run.check([one])
        assert steps[0].writes
        interfere()
        await run.write(steps, was_previewed=meanwhile == "other fare")
        return steps[0]

    assert [skip.code for skip in in_store(store.url, work).skips] == ["version-conflict"]
    assert of_q(client, select) == [{"confirmation": 100, "bookings": 50}.get(meanwhile, 70)]


def test_nightly_forecasts_stop_growing_a_flight_and_every_version_is_kept(alone):
    store, client = alone
    rng, stored, sizes = random.Random(0), [], []
    _, (one,) = route(client, days=1)
    analysts = client.recompute(one, q(fare=60))
    for night in range(45):
        curve = {"steps": [[day / 5, round(rng.random(), 5)] for day in range(1, 150)]}
        note = "".join(rng.choices(string.ascii_letters, k=12))
        client.update_flights([{"flight_id": one, "patch": q(arrivals=curve)}], note=note)
        stored.append(curve)
        if night in (24, 44):
            own = store.redis.keys(f"*{{{one}}}")
            sizes.append(sum(store.redis.memory_usage(key, samples=0) for key in own))
    assert sizes[1] < min(1.1 * sizes[0], 70_000)
    versions = client.list_versions(one)
    assert [version.changes[0].new for version in versions[:-1]] == stored[:-20:-1]
    oldest = client.rollback(one, versions[-1].version)
    assert oldest.flight.document()["fare_classes"][0]["arrivals"] == stored[-20]
    assert client.undo_edit(analysts.edit_id).skipped == []


def test_the_log_empties_as_its_flights_go(alone):
    store, client = alone
    select, ids = route(client, days=60)
    client.edit_flights(select, scale=DOUBLE)
    client.recompute(ids[0], q(fare=1))

    def retire(flight_ids, **spared):
        async def work(other):
            for flight_id in flight_ids:
                await other.remove(flight_id)
            return await other.edits.tidy(**spared)

        return in_store(store.url, work)

    assert retire(ids[:-1]) == 0
    assert retire([], spared_seconds=0) == 1
    assert [edit.kind for edit in client.list_edits()] == ["edit", "import"]
    assert retire(ids[-1:], spared_seconds=0) == 2
    assert store.redis.keys("*edit*") == []


def test_an_import_can_be_undone_when_the_store_is_full(alone):
    store, client = alone
    select, _ = route(client)
    (edit,) = client.list_edits()
    store.redis.config_set("maxmemory", 1)
    with pytest.raises(ServiceError, match="full"):
        client.edit_flights(select, scale=DOUBLE)
    assert len(client.undo_edit(edit.edit_id).flights) == 3
    assert [each.kind for each in client.list_edits()] == ["undo", "import"]

"""Small jobs do not wait behind big ones, and big values do not overrun the store's deadline."""

import pytest

from seatgate_service.flights.state import EncodedFlight
from seatgate_service.store import connection
from tests.support import keys
from tests.support.deployments import Hold, deploy, in_store, new_id, with_fare
from tests.support.flights import EXAMPLE, example
from tests.support.links import Link
from tests.support.networks import settled, through
from tests.support.servers import Valkey, eventually

MB = 2**20


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture(scope="module")
def deployment(store):
    with deploy(store.url, sweep_seconds=3600) as running:
        yield running


def test_an_edit_and_a_bulk_load_do_not_wait_behind_any_number_of_slow_solves(deployment):
    client, edited = deployment.api.client, new_id()
    with Hold() as hold:
        large = with_fare(50, hold.name) | {"max_reservations": 8_000}
        slow = [client.put_flight(new_id(), large) for _ in range(3)]
        eventually(lambda: deployment.api.metric("seatgate_queue_depth", queue="slow") == 3)
        eventually(hold.holders)
        assert client.put_flight(edited, EXAMPLE, wait=True).status == "ready"
        loaded = client.put_flights({new_id(): EXAMPLE for _ in range(3)}, wait=True)
        assert {record.status for record in loaded} == {"ready"}
        assert {client.get_flight(record.flight_id).status for record in slow} == {"solving"}
    for record in slow:
        deployment.wait_until_all_serve(record.flight_id, record.version)


def test_a_small_network_does_not_wait_behind_slow_ones(deployment):
    client = deployment.api.client

    def put(first_leg, **options):
        legs = client.put_flights({new_id(): first_leg, new_id(): EXAMPLE}, wait=True)
        return client.put_network(new_id(), through([leg.flight_id for leg in legs]), **options)

    with Hold() as hold:
        slow = [put(with_fare(50, f"LEG-{hold.name}")).network_id for _ in range(2)]
        eventually(lambda: len(deployment.worker.logs("Optimising a network")) >= 2)
        assert put(EXAMPLE, wait=True).status == "ready"
        assert {client.get_network(network_id).status for network_id in slow} == {"solving"}
    assert {settled(client, network_id).status for network_id in slow} == {"ready"}


def test_a_report_that_kills_its_workers_is_given_up(store, deployment):
    """Its job is delivered four times by hand, to spare the test four restarts.

    The job's claim has also expired, so the new worker reclaims it before it takes any new job.
    Otherwise a second job for the report could be done first: the worker may have been killed
    before it acknowledged the solve, and finishing that job queues the report again.
    """
    client, flight_id = deployment.api.client, new_id()
    client.put_flight(flight_id, EXAMPLE, wait=True)
    deployment.worker.kill()
    client.put_bookings(flight_id, reservations=5, days_to_departure=9)
    streams = {keys.REPORT_JOBS: ">"}
    ((_, [(entry_id, _)]),) = store.redis.xreadgroup("workers", "dead", streams)
    abandoned = {"retrycount": 4, "idle": 60_000}
    store.redis.xclaim(keys.REPORT_JOBS, "workers", "dead", 0, [entry_id], **abandoned)
    deployment.worker.start()
    eventually(lambda: deployment.worker.logs("A report keeps killing", flight_id=flight_id))
    eventually(lambda: not store.redis.xlen(keys.REPORT_JOBS))
    (state,) = in_store(store.url, lambda own: own.flights.states([flight_id])).values()
    assert (state.needs_current, state.current) == (False, None)  # So no sweep queues it again.
    assert client.put_bookings(flight_id, reservations=6, days_to_departure=8, wait=True).current


def test_large_tables_are_read_over_a_link_too_slow_to_carry_them_within_one_deadline(
    valkey, monkeypatch
):
    """The link carries about 6 MB a second, so each table alone takes longer than the deadline."""
    flight_ids = ["small", "A", "B"]
    flights = [EncodedFlight.of(flight_id, example()) for flight_id in flight_ids]
    in_store(valkey.url, lambda store: store.publish(flights))
    sizes = dict(zip(flight_ids, (1_000, 8 * MB, 8 * MB), strict=True))
    for flight_id, size in sizes.items():
        valkey.redis.hset(keys.flight(flight_id), "table", bytes(size))
    monkeypatch.setattr(connection, "_SLOWEST_BYTES_PER_SECOND", MB // 2)
    with Link(valkey.port) as link:
        link.reply_delay_seconds = 0.01
        found = in_store(
            link.url, lambda store: store.flights.read(flight_ids, "table"), store_timeout_seconds=1
        )
    assert [len(table) for _, table in found] == list(sizes.values())


def test_round_trips_are_bounded_in_bytes_and_in_count():
    sizes = [100] * 30 + [3 * MB] * 2 + [9 * MB, 100]
    commands = [("SET", "key", bytes(size)) for size in sizes]
    trips = list(connection._trips(commands))
    assert [len(trip) for trip in trips] == [25, 6, 1, 1, 1]
    assert [command for trip in trips for command in trip] == commands

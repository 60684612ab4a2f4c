"""Networks through a dead worker, a late one, lost steps, and on a cluster."""

import pytest

from tests.support import keys, servers
from tests.support.deployments import FAULTY, QUICK, Hold, ask, deploy, in_store, new_id, with_fare
from tests.support.flights import EXAMPLE
from tests.support.networks import settled, through
from tests.support.servers import eventually
from tests.support.stores import cluster, hosts

pytestmark = pytest.mark.cluster

SETTINGS = {"sweep_seconds": 0.5, "retire_after_days": 0}


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    with cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture(scope="module")
def url(nodes):
    return f"redis+cluster://{hosts(nodes)}"


@pytest.fixture(scope="module")
def deployment(url):
    with deploy(url, **SETTINGS) as running:
        yield running


def put_legs(client, *documents):
    records = client.put_flights({new_id(): each for each in documents}, wait=True)
    return [record.flight_id for record in records]


def test_a_long_optimisation_holds_up_no_edit_and_another_worker_finishes_it(deployment, url):
    api, client, network_id = deployment.api, deployment.api.client, new_id()
    with servers.worker(url, ready=False, program=FAULTY, **QUICK | SETTINGS) as second:
        second.wait_until_ready(worker=1).freeze()
        with Hold() as hold:
            legs = put_legs(client, EXAMPLE, with_fare(50, f"LEG-{hold.name}"), EXAMPLE)
            client.put_network(network_id, through(legs))
            eventually(hold.holders)
            assert [client.get_flight(leg).network_id for leg in legs] == [network_id, None, None]
            assert client.recompute(legs[0], {"capacity": 120}, wait=True).status == "ready"
            assert client.outlook(legs[0]).connecting is not None
            deployment.worker.kill()
            assert all("accept" in ask(api, leg) for leg in legs)
            assert client.get_network(network_id).status == "solving"
        second.thaw()
        assert settled(client, network_id).outlook.legs[0].capacity == 120
        assert {client.get_flight(leg).network_id for leg in legs} == {network_id}
    deployment.worker.start().wait_until_ready(worker=1)


def test_a_late_worker_cannot_bring_back_a_deleted_networks_demand(deployment, url):
    client, network_id = deployment.api.client, new_id()
    legs = put_legs(client, EXAMPLE, EXAMPLE)
    client.put_network(network_id, through(legs), wait=True)

    async def write_late(store):
        deployment.worker.freeze()
        try:
            await store.networks.note_edits(legs)
            await store.connection.run("ZADD", keys.NETWORKS_DUE, 0, network_id)
            claim = await store.networks.claim(60)
            assert await store.legs.write_demand(claim, legs[0], b"") is not None
            client.delete_network(network_id)
            assert not await store.networks.renew(claim, 60)
            return await store.legs.write_demand(claim, legs[1], b"late")
        finally:
            deployment.worker.thaw()

    assert in_store(url, write_late) is None
    assert client.connecting_demand(legs[1]).seats_requested == []


def test_the_sweep_finishes_what_a_crash_left_undone(deployment, url):
    client, network_id = deployment.api.client, new_id()
    legs = put_legs(client, EXAMPLE, EXAMPLE, EXAMPLE)
    client.put_network(network_id, through(legs[:2], legs[1:]), wait=True)
    in_store(url, lambda store: store.flights.delete(legs[0]))
    eventually(lambda: client.get_network(network_id).warnings)
    in_store(url, lambda store: store.networks.delete(network_id, None))
    eventually(lambda: client.get_flight(legs[1]).network_id is None)
    eventually(lambda: client.outlook(legs[1]).connecting is None)


def test_a_network_retires_after_its_last_leg(deployment):
    client, network_id = deployment.api.client, new_id()
    legs = put_legs(client, EXAMPLE, EXAMPLE)
    client.put_network(network_id, through(legs), wait=True)
    for leg in legs:
        assert settled(client, network_id)
        client.recompute(leg, {"departure": "2020-01-01T00:00:00Z"})
        eventually(lambda leg=leg: not list(client.list_flights(prefix=leg)))
    eventually(lambda: not list(client.list_networks(prefix=network_id)))

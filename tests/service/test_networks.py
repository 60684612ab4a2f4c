"""The `/networks` routes, and what a network's optimisation does to its legs."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from seatgate import Flight, Network, ServiceError, solve, solve_network
from tests.support.deployments import ask, new_id, with_fare
from tests.support.flights import EXAMPLE
from tests.support.networks import settled, through
from tests.support.servers import eventually

ALONE = solve(Flight(**EXAMPLE)).decide(fare_class="Q", reservations=138, days_to_departure=30)


@pytest.fixture
def client(server):
    return server.client


@pytest.fixture
def legs(client):
    """Three solved flights, which leave in this order."""
    flights = {new_id(): EXAMPLE | {"departure": f"2090-03-01T{h}:00:00Z"} for h in (10, 13, 16)}
    client.put_flights(flights, wait=True)
    return list(flights)


@pytest.fixture
def network_id(client, legs):
    return client.put_network(new_id(), through(legs[:2], legs[1:]), wait=True).network_id


def refusal(call, *arguments, **options):
    with pytest.raises(ServiceError) as caught:
        call(*arguments, **options)
    return caught.value.code, [error.field for error in caught.value.problem.errors]


def decides_alone(server, leg):
    answer = ask(server, leg, reservations=138)
    return not answer["stale"] and answer["bid_price"] == ALONE.bid_price


def test_the_service_answers_as_the_library_does(server, client, legs):
    before = client.get_flight(legs[0])
    document = through(legs[:2], legs[1:], legs)
    response = server.http.put(f"/networks/{new_id()}?wait=true", json=document)
    assert (response.status_code, response.json()["status"]) == (200, "ready")
    assert response.headers["etag"] == f'"{response.json()["version"]}"'
    record = client.get_network(response.json()["network_id"])
    flights = {leg: client.get_flight(leg).flight for leg in legs}
    policy = solve_network(flights, Network(**document))
    assert (record.network, record.outlook) == (policy.network, policy.outlook())
    assert (record.leg_count, record.itinerary_count, record.warnings) == (3, 3, [])

    asked = {"legs": dict.fromkeys(legs, 90), "fare": 300, "days_to_departure": 40}
    answer = client.decide_itinerary(**asked)
    assert (answer.bid_price, answer.stale) == (policy.decide(**asked).bid_price, False)
    assert ask(server, legs[0], reservations=138)["bid_price"] > 1.2 * ALONE.bid_price
    after = client.get_flight(legs[0])
    assert (after.flight, after.written_at) == (before.flight, before.written_at)
    assert (after.status, after.network_id) == ("ready", record.network_id)
    assert answer.legs[0].version == after.version > before.version
    assert client.outlook(legs[0]).connecting.seats_sold > 10
    demand = client.connecting_demand(legs[0])
    assert 30 < sum(demand.seats_requested) <= 60.001
    assert all(0 < fare < 240 for fare in demand.net_fares)


def test_versions_conditions_and_listing(server, client, legs):
    prefix, document = new_id(), through(legs[:2])
    first = client.put_network(f"{prefix}.a", document, if_absent=True)
    assert first.status == "solving"
    assert client.put_network(f"{prefix}.a", Network(**document)).version == first.version
    for condition in ({"if_absent": True}, {"if_version": first.version - 1}):
        assert (
            refusal(client.put_network, f"{prefix}.a", document, **condition)[0]
            == "version-conflict"
        )
    second = client.put_network(
        f"{prefix}.a", through(legs[1:]), if_version=first.version, wait=True
    )
    assert second.optimised_version == second.version > first.version
    eventually(lambda: decides_alone(server, legs[0]))

    client.put_network(f"{prefix}.b", {"itineraries": []}, wait=True)
    page = server.http.get("/networks", params={"prefix": prefix, "limit": 1}).json()
    assert (page["total"], page["next_cursor"]) == (2, f"{prefix}.a")
    rest = server.http.get("/networks", params={"prefix": prefix, "cursor": f"{prefix}.a"}).json()
    assert ([it["network_id"] for it in rest["networks"]], rest["next_cursor"]) == (
        [f"{prefix}.b"],
        None,
    )
    assert [each.leg_count for each in client.list_networks(prefix=prefix)] == [2, 0]
    assert (
        refusal(client.delete_network, f"{prefix}.a", if_version=first.version)[0]
        == "version-conflict"
    )


def test_deleting_a_network_leaves_its_legs_as_they_were_alone(server, client, legs, network_id):
    client.delete_network(network_id)
    assert ask(server, legs[0], reservations=138)["stale"] or decides_alone(server, legs[0])
    for leg in legs:
        eventually(lambda leg=leg: decides_alone(server, leg))
    assert client.connecting_demand(legs[0]).network_id is None
    for call in (client.get_network, client.delete_network):
        assert refusal(call, network_id) == ("unknown-network", ["network_id"])
    assert client.put_network(new_id(), through(legs), wait=True).status == "ready"


@pytest.mark.parametrize(
    ("route", "changes", "field"),
    [
        ([0, "nowhere"], {}, "flights[1]"),
        ([0, "no {such} id"], {}, "flights[1]"),
        ([0, 1, 0], {}, "flights[2]"),
        ([0, 2, 1], {}, "flights[2]"),
        ([0], {}, "flights"),
        ([0, 1], {"demand": 1e9}, "demand"),
        ([0, 1], {"arrivals": 0}, "arrivals"),
        ([0, 1], {"name": "J0"}, "name"),
        ([0, 1], {"fare": float("nan")}, "fare"),
    ],
)
def test_a_bad_network_is_told_its_field_and_nothing_is_stored(client, legs, route, changes, field):
    document = through(legs[:2], [legs[at] if isinstance(at, int) else at for at in route])
    document["itineraries"][1] |= changes
    code, fields = refusal(client.put_network, network_id := new_id(), document)
    assert (code, set(fields)) == ("invalid-request", {f"itineraries[1].{field}"})
    assert refusal(client.get_network, network_id)[0] == "unknown-network"


def test_of_networks_that_race_for_a_flight_one_gets_it(server, client, legs):
    def put(_):
        return server.http.put(f"/networks/{prefix}.{new_id()}", json=through(legs[:2]))

    prefix = new_id()
    with ThreadPoolExecutor(6) as pool:
        assert sorted(r.status_code for r in pool.map(put, range(6))) == [202] + [422] * 5
    assert len(list(client.list_networks(prefix=prefix))) == 1
    assert refusal(client.put_network, new_id(), through(legs[1:]))[1] == [
        "itineraries[0].flights[0]"
    ]
    other = client.put_flight(new_id(), EXAMPLE).flight_id
    assert client.put_network(new_id(), through([legs[2], other])).leg_count == 2


def test_edits_of_a_leg_are_solved_at_once_and_optimised_once(server, client, legs, network_id):
    neighbour = ask(server, legs[1], reservations=138)
    for capacity in (70, 60, 50):
        edited = client.recompute(legs[0], {"capacity": capacity, "horizon_days": 150})
    eventually(lambda: client.get_flight(legs[0]).table_version >= edited.version)
    assert client.outlook(legs[0]).connecting.seats_refused > 1
    assert settled(client, network_id).outlook.legs[0].capacity == 50
    eventually(
        lambda: ask(server, legs[1], reservations=138)["bid_price"] < neighbour["bid_price"] - 3
    )
    assert len(server.logs("Optimising a network", network_id=network_id)) == 2


def test_a_networks_versions_disturb_nobodys_edits(client, legs):
    leg, network_id = legs[0], new_id()
    original = client.list_versions(leg)[0].version
    edit = client.edit_flights({"flight_ids": [leg]}, patch={"capacity": 140}, wait=True)
    seen = [client.get_flight(leg).version]
    for fare in range(200, 205):  # More than the history keeps.
        client.put_network(network_id, through(legs[:2], fare=fare), wait=True)
        seen.append(client.get_flight(leg).version)
    assert seen == sorted(set(seen))
    assert [each.version for each in client.list_versions(leg)] == [seen[0], original]
    assert client.undo_edit(edit.edit_id).skipped == []
    assert client.get_flight(leg).flight.capacity == 150
    back = client.rollback(leg, seen[3])
    assert back.flight.capacity == 140
    settled(client, network_id)
    client.put_network(network_id, through(legs[:2], fare=290), wait=True)
    client.put_flight(leg, with_fare(55), if_version=back.version)
    assert (
        refusal(client.put_flight, leg, EXAMPLE, if_version=back.version)[0] == "version-conflict"
    )


def test_a_leg_that_goes_or_moves_drops_its_itineraries(server, client, legs, network_id):
    document = client.get_flight(legs[0]).flight
    client.delete_flight(legs[0])
    client.recompute(legs[2], {"departure": "2090-03-01T11:00:00Z"})
    record = settled(client, network_id)
    assert [legs[0] in record.warnings[0], "departs before" in record.warnings[1]] == [True, True]
    assert [each.chance_of_sale for each in record.outlook.itineraries] == [0, 0]
    eventually(lambda: decides_alone(server, legs[1]))
    client.put_flight(legs[0], document)
    record = settled(client, network_id)
    assert (len(record.warnings), record.outlook.itineraries[0].chance_of_sale > 0.9) == (1, True)


def test_the_outlook_from_a_report_counts_connecting_passengers(client, legs):
    report = {"reservations": 10, "days_to_departure": 50}
    alone = client.put_bookings(legs[0], **report, wait=True).current
    client.put_network(new_id(), through(legs[:2], demand=80), wait=True)
    eventually(lambda: client.get_flight(legs[0]).current.load_factor > alone.load_factor + 0.1)
    assert client.outlook(legs[0], start="bookings").connecting.seats_sold == pytest.approx(
        20, abs=1
    )


def test_a_network_that_cannot_be_optimised_says_why_until_it_is_mended(server, client, legs):
    client.recompute(legs[1], {"fare_classes": {"LEG-FAIL": {"fare": 1, "demand": 0}}}, wait=True)
    network_id = new_id()
    assert refusal(client.put_network, network_id, through(legs), wait=True)[0] == "solve-failed"
    record = client.get_network(network_id)
    assert (record.status, legs[1] in record.reason) == ("failed", True)
    assert all("accept" in ask(server, leg, reservations=138) for leg in legs)
    client.recompute(legs[1], {"fare_classes": {"LEG-FAIL": None}})
    assert settled(client, network_id).reason is None

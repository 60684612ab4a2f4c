"""Flights that learn from their reports, through the real service."""

import pytest

from seatgate import Flight, learn_demand, solve
from seatgate_service.bookings import job
from seatgate_service.flights.job import SOLVE
from seatgate_service.flights.state import EncodedFlight, Report
from seatgate_service.flights.store import JobBatch
from tests.support import keys
from tests.support.deployments import Hold, ask, deploy, in_store, new_id
from tests.support.flights import EXAMPLE
from tests.support.links import Link
from tests.support.networks import through
from tests.support.servers import eventually

LEARNING = EXAMPLE | {"demand_cv": 0.3}
BUSY = [{"days_to_departure": 200 - 7 * week, "reservations": 19 * week} for week in range(4)]
"""About twice the forecast."""


def report_all(client, flight_id, reports):
    return [client.put_bookings(flight_id, **each, wait=True) for each in reports][-1].current


def price_of(policy):
    return policy.decide(fare_class="Q", days_to_departure=30, reservations=97).bid_price


def stored(client, document=LEARNING):
    return client.put_flight(new_id(), document, wait=True)


def test_a_report_that_is_waited_for_leaves_the_learnt_table_deciding(server):
    client = server.client
    before = stored(client)
    flight_id = before.flight_id
    assert report_all(client, flight_id, BUSY[:1]).demand_level == 1
    assert client.get_flight(flight_id).version == before.version

    current = report_all(client, flight_id, BUSY[1:])
    level, policy = learn_demand(Flight(**LEARNING), BUSY)
    assert current.demand_level == pytest.approx(level) and level > 1.5
    answer, after = ask(server, flight_id), client.get_flight(flight_id)
    assert answer["bid_price"] == pytest.approx(price_of(policy))
    assert (answer["version"], answer["stale"]) == (after.version, False)
    assert after.version > before.version

    # It is no edit: the document, its versions and a condition on the old version all stand.
    assert (after.flight, after.written_at) == (before.flight, before.written_at)
    assert len(client.list_versions(flight_id)) == 1
    assert len(list(client.list_edits(flight_id=flight_id))) == 1
    client.put_flight(flight_id, LEARNING | {"capacity": 151}, if_version=before.version)


def test_a_small_change_or_a_repeat_starts_no_solve(server):
    flight_id = stored(server.client).flight_id
    level = report_all(server.client, flight_id, BUSY).demand_level
    version = server.client.get_flight(flight_id).version
    later = {"days_to_departure": 178, "reservations": 59}
    assert report_all(server.client, flight_id, BUSY).demand_level == level
    assert report_all(server.client, flight_id, [later]).demand_level != level
    assert server.client.get_flight(flight_id).version == version


def test_a_late_report_is_learnt_from(server):
    flight_id = stored(server.client).flight_id
    assert report_all(server.client, flight_id, [BUSY[3]]).demand_level == 1
    current = report_all(server.client, flight_id, [BUSY[0], BUSY[2], BUSY[1]])
    assert (current.reservations, current.demand_level > 1.5) == (57, True)


def test_doubling_a_flight_that_has_learnt_its_doubling_does_not_give_four_times(server):
    roomy = LEARNING | {"capacity": 900}  # No class closes, so `BUSY` stays twice the forecast.
    client, flight_id = server.client, stored(server.client, roomy).flight_id
    report_all(client, flight_id, BUSY)
    record = client.recompute(flight_id, {"demand_factor": 2}, wait=True)
    doubled = solve(Flight(**roomy | {"demand_factor": 2}))
    assert record.expected_revenue == pytest.approx(doubled.expected_revenue, rel=0.05)
    eventually(lambda: client.get_flight(flight_id).current.demand_level < 1.1)

    record = client.recompute(flight_id, {"demand_cv": 0}, wait=True)
    assert record.expected_revenue == doubled.expected_revenue
    eventually(lambda: client.get_flight(flight_id).current.demand_level is None)


def test_a_flight_without_demand_cv_decides_as_before(server):
    record = stored(server.client, EXAMPLE)
    before = ask(server, record.flight_id)
    assert report_all(server.client, record.flight_id, BUSY).demand_level is None
    assert ask(server, record.flight_id) == before


def test_seats_in_a_class_without_demand_are_not_evidence_even_in_one_list(server):
    classes = [*EXAMPLE["fare_classes"], {"name": "G", "fare": 40, "demand": 0}]
    flights = [stored(server.client, LEARNING | {"fare_classes": classes}) for _ in range(2)]
    reports = [
        {"flight_id": record.flight_id, "days_to_departure": 200 - day}
        | {"held": {"Q": day, "G": groups * day}}
        for groups, record in enumerate(flights)
        for day in range(10)
    ]
    receipts = server.http.post("/bookings?wait=true", json={"flights": reports}).json()["flights"]
    assert len({receipt["current"]["demand_level"] for receipt in receipts}) == 1


def test_a_leg_learns_without_a_new_optimisation_and_keeps_its_level_through_one(server):
    client, network_id = server.client, new_id()
    legs = [stored(client).flight_id, stored(client, EXAMPLE).flight_id]
    network = client.put_network(network_id, through(legs), wait=True)
    eventually(lambda: client.get_flight(legs[0]).status == "ready")
    before = client.get_flight(legs[0]).expected_revenue
    assert report_all(client, legs[0], BUSY).demand_level > 1.2
    learnt = client.get_flight(legs[0]).expected_revenue
    assert learnt > 1.1 * before
    assert client.get_network(network_id).optimised_at == network.optimised_at

    client.recompute(legs[1], {"capacity": 149})
    eventually(lambda: client.get_network(network_id).optimised_at > network.optimised_at)
    eventually(lambda: client.get_flight(legs[0]).status == "ready")
    assert client.get_flight(legs[0]).expected_revenue == pytest.approx(learnt, rel=0.05)


def test_answers_are_not_stale_during_a_learnt_solve_and_a_crash_changes_nothing(valkey):
    with Link(valkey.port) as link, deploy(link.url) as (worker, (api,)), Hold() as hold:
        hold.path.unlink()
        extra = {"name": hold.name, "fare": 10, "demand": 0}
        document = LEARNING | {"fare_classes": [*EXAMPLE["fare_classes"], extra]}
        before = stored(api.client, document)
        flight_id = before.flight_id
        report_all(api.client, flight_id, BUSY[:1])
        hold.path.touch()
        lost_reply = link.trap(b"'learnt_version', version", "cut")
        api.client.put_bookings(flight_id, **BUSY[1])
        eventually(lambda: lost_reply.is_set() and valkey.redis.xlen(keys.BULK_JOBS))
        eventually(lambda: api.client.get_flight(flight_id).status == "solving")
        answer = ask(api, flight_id)
        assert (answer["version"], answer["stale"]) == (before.version, False)

        worker.kill()
        hold.path.unlink()
        worker.start()
        level, policy = learn_demand(Flight(**document), BUSY[:2])
        eventually(lambda: api.client.get_flight(flight_id).current.demand_level > 1)
        assert api.client.get_flight(flight_id).current.demand_level == pytest.approx(level)
        eventually(lambda: ask(api, flight_id)["bid_price"] == pytest.approx(price_of(policy)))


def test_the_solve_job_takes_over_a_slow_flight_and_finds_the_same(valkey, monkeypatch):
    async def learn(store, flight_id):
        batch = JobBatch([flight_id], set())
        await store.publish([EncodedFlight.of(flight_id, Flight(**LEARNING))])
        await SOLVE.run(store, batch)
        counts = [each.values() for each in BUSY]
        await store.bookings.write([(flight_id, Report(0, 0, None, *it, None)) for it in counts])
        jobs = [await kind.run(store, batch) for kind in (job.PROGRESS, SOLVE, job.PROGRESS)]
        ((state, table),) = await store.flights.read([flight_id], "table")
        return jobs, state.current, state.solved_level, table

    quick_jobs, *quick = in_store(valkey.url, lambda store: learn(store, "quick"))
    monkeypatch.setattr(job, "SLOW_WORK", 0)
    slow_jobs, *slow = in_store(valkey.url, lambda store: learn(store, "slow"))
    assert (quick_jobs, slow_jobs) == ([1, 0, 0], [1, 1, 1])
    assert quick == slow and quick[1] > 1.5

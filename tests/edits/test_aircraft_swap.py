"""Previews start from the newest report, and writes warn of a cabin that is already oversold."""

import math

import orjson
import pytest
from scipy.stats import binom

from seatgate import Flight, solve
from seatgate_service.edits.revenue import estimate_revenue_effect
from seatgate_service.schedules.plan import plan_import
from tests.support.commands import seatgate
from tests.support.deployments import new_id
from tests.support.edits import ANNA, SMALL, route
from tests.support.flights import EXAMPLE
from tests.support.networks import through
from tests.support.servers import eventually

LARGE = EXAMPLE | {"capacity": 100, "denied_boarding_cost": 600}
SWAP = {"capacity": 72}
WARNING = "The new capacity, 72, is below the 90 seats held in the newest report."


@pytest.fixture
def flight_id(anna):
    flight_id = anna.put_flight(new_id(), LARGE, wait=True).flight_id
    anna.put_bookings(flight_id, reservations=90, days_to_departure=10, wait=True)
    return flight_id


def from_bookings(client, flight_id):
    eventually(lambda: client.get_flight(flight_id).status == "ready")
    client.put_bookings(flight_id, reservations=90, days_to_departure=10, wait=True)
    return client.outlook(flight_id, start="bookings")


def test_both_previews_of_a_swap_show_what_then_happens(server, anna, flight_id):
    select, before = {"flight_ids": [flight_id]}, from_bookings(anna, flight_id)
    empty_before = anna.get_flight(flight_id).expected_revenue
    revenue = anna.edit_flights(select, patch=SWAP, dry_run=True).revenue
    preview = server.http.post(f"/drafts/preview?against={flight_id}", json=LARGE | SWAP).json()
    empty_after = anna.recompute(flight_id, SWAP, wait=True).expected_revenue
    after = from_bookings(anna, flight_id)

    assert (revenue.before, revenue.after) == pytest.approx((empty_before, empty_after))
    assert revenue.to_come.change < 3 * revenue.change < 0
    booked = preview["from_bookings"]
    for name, effect in (
        ("expected_revenue", revenue.to_come),
        ("denied_boardings", revenue.denied_boardings),
    ):
        happened = pytest.approx((getattr(before, name), getattr(after, name)))
        assert (effect.before, effect.after) == happened
        assert (booked["live"][name], booked["draft"][name]) == happened
    # Nothing more is sold, so the denied boardings are those of the 90 seats alone.
    flying = binom(90, 0.95 * math.exp(-10 * 0.0015))
    assert revenue.denied_boardings.after == pytest.approx(
        flying.expect(lambda n: n - 72, lb=72), 1e-3
    )
    assert (revenue.reported, booked["reservations"], preview["warnings"]) == (1, 90, [WARNING])


def test_every_kind_of_write_warns(server, anna, nightly, flight_id):
    select, small = {"flight_ids": [flight_id]}, LARGE | SWAP
    version = anna.put_flight(flight_id, small).version
    undone = nightly.put_flight(flight_id, LARGE).edit_id
    update = [{"flight_id": flight_id, "patch": SWAP}]
    writes = [
        lambda: anna.undo_edit(undone).flights[0],
        lambda: anna.put_flight(flight_id, small),
        lambda: anna.put_flights({flight_id: small})[0],
        lambda: anna.recompute(flight_id, SWAP),
        lambda: anna.rollback(flight_id, version),
        lambda: anna.update_flights(update).flights[0],
        lambda: anna.edit_flights(select, scale={"capacity": 0.72}, dry_run=True).flights[0],
    ]
    for write in writes:
        assert write().warnings == [WARNING]
        assert nightly.put_flight(flight_id, LARGE).warnings == []
    check = server.http.post("/drafts/check", json=small | {"flight_id": flight_id})
    assert check.json()["warnings"] == [WARNING]
    assert anna.recompute(flight_id, {"capacity": 90}).warnings == []

    edit_id = new_id()
    for _ in range(2):  # A caller whose first response was lost is warned by the second.
        assert anna.edit_flights(select, patch=SWAP, edit_id=edit_id).flights[0].warnings == [
            WARNING
        ]
    assert anna.recompute(flight_id, {"refund": 10}).warnings == []


def test_the_plan_of_an_import_warns():
    stored = {"A": (1, Flight(**LARGE)), "B": (1, Flight(**LARGE))}
    plan = plan_import({"A": SWAP, "B": SWAP}, stored, {}, None, held={"A": 90})
    assert [flight.warnings for flight in plan.flights] == [[WARNING], []]


def test_an_import_warns_in_the_route_and_in_the_command(server, flight_id, tmp_path):
    plan = server.http.post("/schedules/plan?update=true", json=[SWAP | {"flight_id": flight_id}])
    assert plan.json()["flights"][0]["warnings"] == [WARNING]
    (file := tmp_path / "swap.csv").write_text(f"flight_id,capacity\n{flight_id},72\n")
    printed = seatgate("import", file, "--update", "--dry-run", "--url", server.url, "--key", ANNA)
    assert WARNING in " ".join(printed.stderr.split())


def test_the_command_shows_the_swap(server, anna, flight_id):
    other = anna.put_flight(new_id(), LARGE).flight_id
    swap = ["--set", "capacity=72", "--dry-run", "--url", server.url, "--key", ANNA]
    printed = seatgate("edit", flight_id, other, *swap)
    revenue = anna.edit_flights(
        {"flight_ids": [flight_id, other]}, patch=SWAP, dry_run=True
    ).revenue
    assert f"{flight_id}: {WARNING}" in " ".join(printed.stderr.split())
    assert f"from the newest reports: {revenue.to_come.before:,.0f} -> " in printed.stdout
    assert "no report, and count from empty: 1." in printed.stdout
    assert f"-> {revenue.denied_boardings.after:.2f} (+" in printed.stdout


def test_a_sample_does_not_miss_the_few_flights_that_are_oversold(anna):
    flight = SMALL | {"denied_boarding_cost": 500}
    select, ids = route(anna, days=60, flight=flight)
    for each in ids[::20]:
        anna.put_bookings(each, reservations=10, days_to_departure=1)
    patch = {"capacity": 6}
    revenue = anna.edit_flights(select, patch=patch, dry_run=True).revenue
    loss = (
        solve(Flight(**flight | patch)).expected_revenue - solve(Flight(**flight)).expected_revenue
    )
    assert (revenue.solved, revenue.reported) == (43, 3)
    assert revenue.denied_boardings.change == pytest.approx(3 * 4)
    assert revenue.to_come.change == pytest.approx(57 * loss - 3 * 4 * 500)


def test_a_dry_run_allows_for_a_learnt_level_and_for_connecting_demand(anna):
    learning = EXAMPLE | {"demand_cv": 0.3}
    legs = [anna.put_flight(new_id(), each, wait=True).flight_id for each in (learning, EXAMPLE)]
    anna.put_network(new_id(), through(legs), wait=True)
    for week in range(4):
        anna.put_bookings(
            legs[0], reservations=19 * week, days_to_departure=200 - 7 * week, wait=True
        )
    for leg in legs:
        eventually(lambda leg=leg: anna.get_flight(leg).status == "ready")
        revenue = anna.edit_flights({"flight_ids": [leg]}, patch=SWAP, dry_run=True).revenue
        assert revenue.before == pytest.approx(anna.get_flight(leg).expected_revenue, rel=0.02)
        assert revenue.before > 1.1 * solve(Flight(**EXAMPLE)).expected_revenue


def test_a_worker_takes_the_task_as_release_1_1_sends_it():
    arguments = orjson.dumps({"pairs": [[None, SMALL]], "flights": 1, "total": None})
    effect = estimate_revenue_effect.perform(arguments, b"")
    assert effect.change == solve(Flight(**SMALL)).expected_revenue

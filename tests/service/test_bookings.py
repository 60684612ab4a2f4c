"""Reports of bookings: what they change, what they do not, and what workers make of them."""

import time
from datetime import UTC, datetime, timedelta

import pytest
from scipy.stats import poisson

from seatgate import Flight, Problem, ServiceError, solve
from seatgate_service.flights.state import Report
from tests.support.deployments import Hold, ask, deploy, in_store, new_id, with_fare
from tests.support.flights import EXAMPLE
from tests.support.servers import eventually

NOW = datetime.now(UTC).replace(microsecond=0)


def leaving_in(days, flight=EXAMPLE):
    return flight | {"departure": (NOW + timedelta(days=days)).isoformat()}


@pytest.fixture
def dated(server):
    return server.client.put_flight(new_id(), leaving_in(30), wait=True).flight_id


def test_a_report_gives_current_and_changes_nothing_else(server, dated):
    server.client.outlook(dated)  # Its figures reach the record a moment after the table.
    before, decision = server.client.get_flight(dated), ask(server, dated)
    assert before.current is None
    receipt = server.client.put_bookings(dated, held={"Q": 120, "Y": 20}, as_of=NOW, wait=True)

    after = server.client.get_flight(dated)
    assert after.model_copy(update={"current": None, "alerts": []}) == before
    assert ask(server, dated) == decision
    assert len(server.client.list_versions(dated)) == 1
    current = after.current
    assert current == receipt.current
    assert (current.as_of, current.days_to_departure, current.reservations) == (NOW, 30, 140)
    assert current.lowest_open_class == "Y"

    policy = solve(Flight.model_validate(EXAMPLE))
    expected = policy.outlook(days_to_departure=30, reservations=140)
    outlook = server.client.outlook(dated, start="bookings")
    assert current.load_factor == outlook.load_factor == pytest.approx(expected.load_factor)
    assert current.denied_boarding_probability == pytest.approx(
        expected.denied_boarding_probability
    )
    assert outlook.booking_curve.days_to_departure[-1] == 30
    assert outlook.booking_curve.mean[-1] == 140
    assert server.client.outlook(dated).booking_curve.mean[-1] == 0


def test_the_plainest_flight_has_the_closed_form(server):
    """One class that never fills the cabin: seats held are Poisson, and all the rest are sold."""
    fare_class = {"name": "Y", "fare": 100, "demand": 40}
    plain = {"capacity": 200, "horizon_days": 100, "max_reservations": 200}
    flight_id = server.client.put_flight(new_id(), plain | {"fare_classes": [fare_class]}).flight_id
    report = {"reservations": 27, "days_to_departure": 25}
    current = server.client.put_bookings(flight_id, **report, wait=True).current
    assert current.revenue_to_come == pytest.approx(1000, rel=1e-4)
    assert current.load_factor == pytest.approx(37 / 200, rel=1e-4)
    assert current.pace == pytest.approx(poisson.cdf(26, 30) + poisson.pmf(27, 30) / 2, abs=2e-3)
    assert (current.denied_boarding_probability, current.lowest_open_class) == (0, "Y")


def test_current_follows_each_new_table(server, dated):
    first = server.client.put_bookings(dated, reservations=140, as_of=NOW, wait=True).current
    server.client.recompute(dated, {"capacity": 250} | leaving_in(40, {}))
    eventually(lambda: server.client.get_flight(dated).current != first)
    current = server.client.get_flight(dated).current
    assert (current.as_of, current.days_to_departure) == (NOW, 40)
    assert current.lowest_open_class == "Q"
    assert current.load_factor < 0.8 < first.load_factor


def test_a_failed_edit_leaves_reports_to_the_table_that_decides(server, dated):
    version = server.client.get_flight(dated).version
    server.client.put_flight(dated, leaving_in(30, with_fare(50, "FAIL") | {"capacity": 10}))
    eventually(lambda: server.client.get_flight(dated).status == "failed")
    current = server.client.put_bookings(dated, reservations=100, wait=True).current
    assert current.denied_boarding_probability < 0.01
    outlook = server.client.outlook(dated, start="bookings")
    assert (outlook.version, outlook.stale) == (version, True)


def test_an_older_report_only_adds_to_the_curve_which_keeps_one_a_day(server, dated):
    def report(hours_ago, seats):
        as_of = NOW - timedelta(hours=hours_ago)
        return server.client.put_bookings(dated, reservations=seats, as_of=as_of, wait=True)

    assert report(6, 100).is_newest
    assert report(3, 101).is_newest
    for hours_ago, seats in [(12, 98), (60, 90), (54, 91), (66, 0), (240, 0)]:
        receipt = report(hours_ago, seats)
        assert (receipt.is_newest, receipt.current.reservations) == (False, 101)
    assert server.client.get_bookings(dated).curve == [(40, 0), (32.25, 91), (30.125, 101)]

    server.client.delete_flight(dated)
    assert server.client.put_flight(dated, EXAMPLE, wait=True).current is None
    for asking in (f"/flights/{dated}/bookings", f"/flights/{dated}/outlook?start=bookings"):
        assert server.http.get(asking).json()["code"] == "no-bookings"


def test_a_report_about_the_future_does_not_shut_out_real_ones(server, dated):
    server.client.put_bookings(dated, reservations=150, days_to_departure=1)
    assert not server.client.put_bookings(dated, reservations=9, days_to_departure=35).is_newest
    assert server.client.put_bookings(dated, reservations=99).is_newest
    assert [seats for _, seats in server.client.get_bookings(dated).curve] == [9, 99]


def test_without_a_departure_the_days_give_the_order(server, flight_id):
    server.client.put_bookings(flight_id, reservations=50, days_to_departure=20)
    assert not server.client.put_bookings(flight_id, reservations=9, days_to_departure=21).is_newest
    assert server.client.put_bookings(flight_id, reservations=51, days_to_departure=20).is_newest

    server.client.recompute(flight_id, leaving_in(40, {}))
    long_ago = NOW - timedelta(days=9)
    assert not server.client.put_bookings(flight_id, reservations=7, as_of=long_ago).is_newest
    assert server.client.put_bookings(flight_id, reservations=52).is_newest
    assert [seats for _, seats in server.client.get_bookings(flight_id).curve] == [7, 52]


@pytest.mark.parametrize("seats", [200, 10_150])
def test_more_seats_than_the_cap_means_closed_and_overbooked(server, dated, seats):
    current = server.client.put_bookings(dated, reservations=seats, wait=True).current
    assert (current.reservations, current.lowest_open_class) == (seats, None)
    assert min(current.denied_boarding_probability, current.load_factor, current.pace) > 0.999
    denied = seats * 0.95 * 0.956 - 150
    assert current.revenue_to_come == pytest.approx(-300 * denied, rel=0.01)
    assert server.client.get_flight(dated).alerts == ["overbooked", "ahead"]


def test_bad_items_are_named_and_spoil_no_others(server, dated, flight_id):
    left = server.client.put_flight(new_id(), leaving_in(-1)).flight_id
    good = {"flight_id": dated, "held": {"Q": 3}}
    cases = [
        (good | {"held": {"Z": 1}}, "unknown-fare-class", "held.Z"),
        (good | {"flight_id": "NOWHERE"}, "unknown-flight", "flight_id"),
        (good | {"flight_id": left}, "flight-departed", "flight_id"),
        (good | {"flight_id": flight_id}, "invalid-request", "days_to_departure"),
        (good | {"days_to_departure": 1e300}, "invalid-request", "days_to_departure"),
        (good | {"held": {"Q": -1}}, "invalid-request", "held.Q"),
        (good | {"held": {"Q": 10_151}}, "invalid-request", "held"),
        (good | {"reservations": 4}, "invalid-request", "reservations"),
        (good | {"as_of": "2020-01-01T00:00:00"}, "invalid-request", "as_of"),
        (good | {"as_of": "0001-01-01T00:00:00+14:00"}, "invalid-request", "as_of"),
        (good | {"as_of": NOW + timedelta(days=3)}, "invalid-request", "as_of"),
        ({"flight_id": dated}, "invalid-request", "held"),
        (7, "invalid-request", ""),
    ]
    *bad, receipt = server.client.put_bookings_batch([*(c[0] for c in cases), good], wait=True)
    assert all(isinstance(problem, Problem) for problem in bad)
    assert [(p.code, p.errors[0].field) for p in bad] == [case[1:] for case in cases]
    assert receipt.current.reservations == 3
    assert server.client.get_bookings(dated).held == {"Q": 3}
    with pytest.raises(ServiceError, match="had departed"):
        server.client.put_bookings(left, reservations=1)


def test_the_work_list_sorts_and_filters_by_today(server):
    prefix, seats = new_id(), {"behind": 60, "fine": 140, "over": 175}
    flights = {f"{prefix}-{name}": leaving_in(30) for name in [*seats, "unreported"]}
    server.client.put_flights(flights, wait=True)

    def listed(**filters):
        found = server.client.list_flights(prefix=prefix, **filters)
        return [flight.flight_id.removeprefix(f"{prefix}-") for flight in found]

    assert listed(has_alerts=True) == []
    reports = [{"flight_id": f"{prefix}-{name}", "reservations": n} for name, n in seats.items()]
    server.client.put_bookings_batch(reports, wait=True)
    eventually(lambda: listed(has_alerts=True) == ["behind", "over"])
    assert listed(sort="current.pace", descending=True) == ["over", "fine", "behind", "unreported"]


def test_reports_wait_behind_solves(valkey):
    with deploy(valkey.url) as running:
        client = running.api.client
        ids = [client.put_flight(new_id(), leaving_in(30), wait=True).flight_id for _ in range(3)]
        with Hold() as first, Hold() as last:
            client.put_flights({"FIRST": with_fare(50, first.name), "FILLER": EXAMPLE})
            eventually(first.holders)
            client.put_bookings_batch([{"flight_id": i, "reservations": 9} for i in ids])
            later = {f"LATER{n}": EXAMPLE for n in range(60)}
            client.put_flights(later | {"LAST": with_fare(50, last.name)})
            first.path.unlink()
            eventually(last.holders)
            assert [client.get_flight(i).current for i in ids] == [None] * 3
        eventually(lambda: all(client.get_flight(i).current for i in ids))


def test_the_sweep_works_out_a_report_whose_job_was_lost(valkey):
    with deploy(valkey.url, sweep_seconds=0.5) as running:
        client = running.api.client
        client.put_flight("A", EXAMPLE, wait=True)
        report = Report(time.time(), time.time(), None, 30.0, 77, None)
        in_store(valkey.url, lambda store: store.bookings.write([("A", report)]))
        assert eventually(lambda: client.get_flight("A").current).reservations == 77

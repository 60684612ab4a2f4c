"""What /decide, batches, availability and limits answer, through a real server."""

import csv
import io
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from seatgate import ServiceError
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import solve
from tests.support.deployments import Hold, ask, deploy, new_id, question, serves, with_fare
from tests.support.flights import EXAMPLE, class_rates_flight, example, low_cost, random_flight
from tests.support.servers import api, eventually


def classes(*fares_and_demands):
    return {
        "fare_classes": [
            {"name": f"C{index}", "fare": fare, "demand": demand}
            for index, (fare, demand) in enumerate(fares_and_demands)
        ]
    }


ORDINARY = {
    "two classes with one fare": classes((100, 90), (100, 90)),
    "a fare of 0": classes((0, 50), (200, 120)),
    "no demand in the first class": classes((50, 0), (100, 90), (200, 90)),
    "no demand in the middle": classes((50, 90), (100, 0), (200, 90)),
    "no demand in the last class": classes((50, 90), (100, 90), (200, 0)),
    "no demand at all": classes((50, 0), (200, 0)),
    "one class": classes((100, 200)),
    "one seat": {"capacity": 1},
    "classes in any order": classes((100, 60), (200, 60), (50, 60)),
    "demand far below capacity": classes((50, 2), (200, 1)),
    "everyone shows up": {"show_probability": 1},
    "no overbooking": {"max_reservations": 150, "denied_boarding_cost": None},
    "fares in the millions": classes((5e6, 140), (2e7, 70)) | {"denied_boarding_cost": 3e7},
}
FLIGHTS = {name: example(**changes) for name, changes in ORDINARY.items()}
FLIGHTS |= {f"random {seed}": random_flight(seed) for seed in range(5)}


@pytest.mark.parametrize("name", FLIGHTS)
def test_the_service_answers_as_the_library_does(server, name):
    flight, rng = FLIGHTS[name], np.random.default_rng(1)
    policy = solve(flight)
    record = server.client.put_flight(new_id(), flight, wait=True)
    assert record.flight == flight
    assert record.expected_revenue == policy.expected_revenue
    cap = policy.max_reservations
    cases = [
        {"fare_class": c.name, "days_to_departure": days, "reservations": held, "seats": seats}
        for c in flight.fare_classes
        for days in (0, rng.uniform(0, flight.horizon_days), flight.horizon_days + 50)
        for held in (0, int(rng.integers(cap)), flight.capacity + 1, cap - 1, cap, cap + 500)
        for seats in (1, 3)
    ]
    fares = {c.name: c.fare for c in flight.fare_classes}
    answers = server.client.decide_batch([{"flight_id": record.flight_id} | c for c in cases])
    for case, answer in zip(cases, answers, strict=True):
        assert (answer.accept, answer.bid_price, answer.booking_limit) == policy.decide(**case)
        assert answer.accept == (case["reservations"] < answer.booking_limit)
        pays = answer.bid_price is not None and fares[case["fare_class"]] >= answer.bid_price
        assert answer.accept == pays
    assert server.client.decide(record.flight_id, **cases[0]) == answers[0]


def test_an_api_whose_kernels_are_not_compiled_gives_the_same_answers(valkey, monkeypatch):
    flights = {"plain": example(), "family": low_cost(), "rates": class_rates_flight(1)}
    requests = [
        {"flight_id": name, "fare_class": each.name, "reservations": held, "days_to_departure": 9}
        for name, flight in flights.items()
        for each in flight.fare_classes
        for held in range(0, flight.capacity + 30, 7)
    ]
    with deploy(valkey.url) as deployment:
        deployment.api.client.put_flights(flights, wait=True)
        eventually(lambda: deployment.api.logs("Decisions are compiled"))
        expected = deployment.api.client.decide_batch(requests)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    with api(valkey.url, forked=False) as uncompiled:
        answers = uncompiled.client.decide_batch(requests)
    assert [(a.accept, a.bid_price, a.booking_limit) for a in answers] == [
        (a.accept, a.bid_price, a.booking_limit) for a in expected
    ]


def test_a_published_revenue_comes_through(server):
    """The thesis's scenario of 150 seats, load 1.4, two classes and early dear demand."""
    flight = EXAMPLE | {"cancellation_rate_per_day": 0.0005}
    record = server.client.put_flight(new_id(), flight, wait=True)
    assert record.expected_revenue == pytest.approx(18217.868, rel=1e-6)


def test_a_fare_equal_to_the_bid_price_is_accepted(server, flight_id):
    price = ask(server, flight_id, reservations=140)["bid_price"]
    assert ask(server, flight_id, reservations=140, fare=price)["booking_limit"] == 141
    below = ask(server, flight_id, reservations=140, fare=np.nextafter(price, 0))
    assert (below["accept"], below["booking_limit"]) == (False, 140)


def test_the_old_table_answers_as_stale_until_a_changed_fare_is_solved(server, flight_id):
    limit = ask(server, flight_id)["booking_limit"]
    before = ask(server, flight_id, reservations=limit)
    assert (before["accept"], before["stale"]) == (False, False)
    with Hold() as hold:
        changes = {"Q": {"fare": 150}, hold.name: {"fare": 1, "demand": 0}}
        record = server.client.recompute(flight_id, {"fare_classes": changes})
        assert (record.status, record.table_version) == ("solving", before["version"])
        assert ask(server, flight_id, reservations=limit) == before | {"stale": True}
        assert server.client.booking_limits(flight_id).stale
        assert server.client.availability(flight_id, reservations=0, days_to_departure=1).stale
        assert server.client.outlook(flight_id).stale
        assert ask(server, flight_id, fare_class=hold.name)["code"] == "not-ready"
        assert ask(server, flight_id, fare_class="Z")["code"] == "unknown-fare-class"
    eventually(lambda: serves(server, flight_id, record.version))
    assert ask(server, flight_id, reservations=limit)["accept"]


def test_a_flight_without_a_table_is_not_ready(server):
    with Hold() as hold:
        flight_id = server.client.put_flight(new_id(), with_fare(50, hold.name)).flight_id
        for response in (
            server.http.post("/decide", json=question(flight_id)),
            server.http.get(f"/flights/{flight_id}/limits"),
            server.http.get(f"/flights/{flight_id}/outlook"),
        ):
            assert (response.status_code, response.json()["code"]) == (503, "not-ready")
            assert response.headers["Retry-After"] == "1"


def test_a_query_is_answered_like_a_body(server):
    name = "Économie & co +1"
    flight_id = server.client.put_flight(f"{new_id()}:Y", with_fare(50, name), wait=True).flight_id
    fields = question(flight_id, fare_class=name, seats=2, fare=70.5, refund=5, no_show_refund=1)
    by_query = server.http.get("/decide", params=fields)
    assert by_query.status_code == 200
    assert by_query.json() == server.http.post("/decide", json=fields).json()


def test_bodies_may_come_as_people_send_them(server, flight_id):
    body = json.dumps(question(flight_id)).encode()
    variants = [b"\xef\xbb\xbf" + body, body.replace(b" 97", b" 97.0"), iter([body[:9], body[9:]])]
    for content in variants:
        assert server.http.post("/decide", content=content).json() == ask(server, flight_id)


def test_the_clock_is_used_only_if_no_time_is_given(server, flight_id):
    def leaving_in(days):
        flight = EXAMPLE | {"departure": datetime.now(UTC) + timedelta(days=days)}
        return server.client.put_flight(new_id(), flight, wait=True).flight_id

    by_clock = ask(server, leaving_in(30), days_to_departure=None)
    assert by_clock["bid_price"] == pytest.approx(ask(server, flight_id)["bid_price"], rel=1e-3)
    departed = leaving_in(-0.01)
    assert ask(server, departed, days_to_departure=None)["code"] == "flight-departed"
    assert ask(server, departed, days_to_departure=0)["accept"]
    assert ask(server, flight_id, days_to_departure=None)["detail"].startswith("days_to_departure")


@pytest.mark.parametrize(
    ("field", "value", "status", "code"),
    [
        ("flight_id", "nowhere", 404, "unknown-flight"),
        ("flight_id", "a/b", 422, "invalid-request"),
        ("fare_class", "q", 422, "unknown-fare-class"),
        ("reservations", -1, 422, "invalid-request"),
        ("reservations", 1.5, 422, "invalid-request"),
        ("reservations", True, 422, "invalid-request"),
        ("reservations", 10**30, 422, "invalid-request"),
        ("days_to_departure", -0.1, 422, "invalid-request"),
        ("days_to_departure", float("nan"), 422, "invalid-request"),
        ("fare", float("inf"), 422, "invalid-request"),
        ("seats", 0, 422, "invalid-request"),
        ("seats", 51, 422, "invalid-request"),
        ("seat", 2, 422, "invalid-request"),
    ],
)
def test_a_bad_request_is_refused_by_its_field(server, flight_id, field, value, status, code):
    fields = question(flight_id) | {field: value}
    by_body = server.http.post("/decide", content=json.dumps(fields))
    for response in (by_body, server.http.get("/decide", params=fields)):
        assert response.headers["Content-Type"] == "application/problem+json"
        problem = response.json()
        assert (response.status_code, problem["status"], problem["code"]) == (status, status, code)
        assert problem["errors"][0]["field"] == field
    batch = json.dumps({"requests": [question(flight_id), fields, question(flight_id)]})
    first, middle, last = server.http.post("/decide/batch", content=batch).json()["decisions"]
    assert middle == {"error": by_body.json()}
    assert first == last == ask(server, flight_id)


@pytest.mark.parametrize("body", [b"", b"{", b"[]", b"null", b"\xff", b"[" * 5000, b'"\\ud800"'])
@pytest.mark.parametrize("path", ["/decide", "/decide/batch"])
def test_a_body_that_is_no_request_is_refused(server, path, body):
    assert server.http.post(path, content=body).json()["code"] == "invalid-request"


def test_a_parameter_given_twice_is_refused(server, flight_id):
    response = server.http.get(
        "/decide", params=[*question(flight_id).items(), ("fare_class", "Y")]
    )
    assert response.json()["detail"] == "fare_class: Given twice"


def test_a_batch_takes_ten_thousand_and_no_more(server, flight_id):
    requests = [question(flight_id, reservations=n % 200) for n in range(10_000)]
    answers = server.client.decide_batch(requests)
    assert [a.accept for a in answers] == [
        n % 200 < answers[0].booking_limit for n in range(10_000)
    ]
    refused = server.http.post("/decide/batch", json={"requests": [*requests, requests[0]]})
    assert refused.status_code == 413
    assert "10,000" in refused.json()["detail"]


def test_availability_is_the_run_of_parties_that_are_accepted(server, flight_id):
    limit = ask(server, flight_id)["booking_limit"]
    seen = set()
    for held in range(limit - 16, limit + 1, 4):
        seats = server.client.availability(flight_id, reservations=held, days_to_departure=30).seats
        parties = [question(flight_id, reservations=held, seats=n) for n in range(1, 10)]
        accepted = [answer.accept for answer in server.client.decide_batch(parties)]
        assert seats["Q"] == [*accepted, False].index(False)
        seen.add(seats["Q"])
    assert {0, 9} < seen
    misspelt = {"reservations": 1, "days": 30}
    response = server.http.get(f"/flights/{flight_id}/availability", params=misspelt)
    assert response.json()["errors"][0]["field"] == "days"


def test_a_batch_of_availability_is_its_single_answers_in_order(server, flight_id):
    states = [{"reservations": n, "days_to_departure": 30, "max_seats": 7} for n in range(125, 145)]
    singles = [server.client.availability(flight_id, **state) for state in states]
    assert {each.seats["Q"] for each in singles} > {0, 7}
    requests = [{"flight_id": flight_id} | state for state in states]
    assert server.client.availability_batch(requests[:9]) == singles[:9]
    faults = [{"flight_id": "nowhere"}, {"max_seats": 0}, {"days_to_departure": None}]
    answers = server.client.availability_batch([requests[0] | f for f in faults] + requests * 499)
    assert [problem.errors[0].field for problem in answers[:3]] == [next(iter(f)) for f in faults]
    assert answers[3:] == singles * 499
    with pytest.raises(ServiceError, match="10,000"):
        server.client.availability_batch(requests * 501)


def test_limits_are_those_of_single_decisions(server, flight_id):
    limits = server.client.booking_limits(flight_id)
    assert limits.days_to_departure == list(range(201))
    assert limits.booking_limits["Q"][30] == ask(server, flight_id)["booking_limit"]
    chosen = server.client.booking_limits(flight_id, days_to_departure=[30, 0.25])
    late = ask(server, flight_id, days_to_departure=0.25)["booking_limit"]
    assert chosen.booking_limits["Q"] == [limits.booking_limits["Q"][30], late]


def test_limits_as_csv_keep_a_formula_as_text(server):
    record = server.client.put_flight(new_id(), with_fare(50, "=1+1"), wait=True)
    path = f"/flights/{record.flight_id}/limits"
    response = server.http.get(path, params={"format": "csv"})
    assert response.text == server.http.get(path, headers={"Accept": "text/csv"}).text
    assert response.headers["Seatgate-Version"] == str(record.version)
    header, *rows = csv.reader(io.StringIO(response.text))
    assert header == ["days_to_departure", "fare_class", "booking_limit"]
    assert {name for _, name, _ in rows} == {"Q", "Y", "'=1+1"}
    assert ["30", "Q", str(ask(server, record.flight_id)["booking_limit"])] in rows


def test_the_outlook_follows_the_table(server, flight_id):
    record = server.client.put_flight(flight_id, with_fare(70), wait=True)
    outlook = server.client.outlook(flight_id)
    expected = solve(Flight.model_validate(with_fare(70))).outlook().model_dump()
    assert (outlook.version, outlook.stale) == (record.version, False)
    assert outlook.model_dump(include=set(expected)) == expected
    assert server.client.get_flight(flight_id).load_factor == outlook.load_factor

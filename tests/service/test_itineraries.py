"""`POST /decide/itinerary`, on flights that are in no network."""

import pytest

from seatgate import ItineraryAnswer, Problem
from tests.support.deployments import Hold, ask, new_id, with_fare
from tests.support.flights import EXAMPLE
from tests.support.servers import DECIDE_KEY, eventually

DEPARTURES = {
    "early": "2090-03-01T08:00:00Z",
    "late": "2090-03-01T20:00:00Z",
    "gone": "2020-03-01T08:00:00Z",
    "undated": None,
}


@pytest.fixture(scope="module")
def ids(server):
    named = {name: new_id() for name in DEPARTURES}
    flights = {named[name]: EXAMPLE | {"departure": at} for name, at in DEPARTURES.items()}
    server.client.put_flights(flights, wait=True)
    return named


def journey(ids, *legs, **changes):
    listed = [{"flight_id": ids.get(leg, leg), "reservations": 120} for leg in legs]
    return {"legs": listed, "fare": 310, "days_to_departure": 30} | changes


def test_a_decide_key_gets_the_sum_of_the_legs_seat_costs(server, ids):
    headers = {"Authorization": f"Bearer {DECIDE_KEY}"}
    body = journey(ids, "early", "late", seats=2.0, refund=25)
    answer = server.http.post("/decide/itinerary", json=body, headers=headers).json()
    first = ask(server, ids["early"], reservations=120, seats=2)
    second = ask(server, ids["late"], reservations=120, seats=2, days_to_departure=30.5, refund=0)
    assert answer["bid_price"] == pytest.approx(first["bid_price"] + second["bid_price"])
    assert (answer["accept"], answer["stale"]) == (True, False)
    assert [leg["version"] for leg in answer["legs"]] == [first["version"], second["version"]]
    batch = server.http.post("/decide/itinerary/batch", json={"requests": [body]}, headers=headers)
    assert batch.json() == {"decisions": [answer]}


def test_a_leg_at_its_cap_refuses_any_fare(server, ids):
    answer = server.client.decide_itinerary({ids["early"]: 0, ids["late"]: 9999}, fare=1e9)
    assert (answer.accept, answer.bid_price) == (False, None)
    assert answer.legs[0].booking_limit == 0
    assert answer.legs[1].seat_cost is None


@pytest.mark.parametrize(
    ("legs", "changes", "code", "field"),
    [
        (["early"], {}, "invalid-request", "legs"),
        ([f"X{n}" for n in range(13)], {}, "invalid-request", "legs"),
        (["early", "nowhere"], {}, "unknown-flight", "legs[1].flight_id"),
        (["early", "late", "early"], {}, "invalid-request", "legs[2].flight_id"),
        (["late", "undated", "early"], {}, "invalid-request", "legs[2].flight_id"),
        (["gone", "early"], {"days_to_departure": None}, "flight-departed", "legs[0].flight_id"),
        (["undated", "early"], {"days_to_departure": None}, "invalid-request", "days_to_departure"),
        (["early", "late"], {"fare": "310"}, "invalid-request", "fare"),
        (["early", "late"], {"seats": 51}, "invalid-request", "seats"),
        (["early", "late"], {"fare_class": "Q"}, "invalid-request", "fare_class"),
    ],
)
def test_a_bad_request_is_told_its_field_alone_and_in_a_batch(
    server, ids, legs, changes, code, field
):
    body = journey(ids, *legs, **changes)
    problem = Problem.model_validate(server.http.post("/decide/itinerary", json=body).json())
    assert (problem.code, [error.field for error in problem.errors]) == (code, [field])
    bad, good = server.client.decide_itinerary_batch([body, journey(ids, "early", "late")])
    assert bad == problem
    assert isinstance(good, ItineraryAnswer)


def test_one_stale_leg_makes_the_answer_stale(server, ids, flight_id):
    def is_stale():
        legs = {ids["early"]: 0, flight_id: 0}
        return server.client.decide_itinerary(legs, fare=1, days_to_departure=3).stale

    with Hold() as hold:
        server.client.put_flight(flight_id, with_fare(60, hold.name))
        assert is_stale()
    eventually(lambda: not is_stale())

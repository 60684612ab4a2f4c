"""A host that loads the controls, and applies its own rules, answers as /decide does."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from seatgate import Problem
from tests.support.deployments import new_id
from tests.support.flights import EXAMPLE, LOW_COST

TIED = {
    "capacity": 100,
    "max_reservations": 100,
    "horizon_days": 200,
    "fare_classes": [
        {"name": "Y", "fare": 1234.56, "demand": 150},
        {"name": "Q", "fare": 60, "demand": 70},
    ],
}
PARTIES = {
    "capacity": 30,
    "horizon_days": 50,
    "cancellation_rate_per_day": 0.01,
    "denied_boarding_cost": 500,
    "fare_classes": [
        {"name": "K", "fare": 95, "demand": 12, "party_sizes": {"2": 0.3, "4": 0.7}},
        {"name": "Y", "fare": 200, "demand": 9, "party_sizes": {"3": 1}},
        {"name": "M", "fare": 100, "demand": 9, "refund": 100},
    ],
}


def seats_by_net_nesting(controls, held, name):
    """The least that is left of this class's level and of each dearer one's."""
    names, left = list(controls.classes), []
    for at in range(names.index(name) + 1):
        booked = sum(held[cheaper] for cheaper in names[at:])
        left.append(controls.classes[names[at]].authorization - booked)
    return min(left)


@pytest.mark.parametrize("flight", [EXAMPLE, TIED, PARTIES, LOW_COST])
def test_each_form_gives_the_answers_of_decide(server, flight):
    record = server.client.put_flight(new_id(), flight, wait=True)
    fares = {c["name"]: c["fare"] for c in flight["fare_classes"]}
    chance, requests, nested = random.Random(1), [], 0
    for _ in range(12):
        seats = chance.choices(list(fares), k=chance.randrange(record.max_reservations + 3))
        days = chance.choice([0, 21, chance.uniform(0, 20), chance.uniform(0, 400)])
        held = {name: seats.count(name) for name in fares}
        requests.append({"flight_id": record.flight_id, "held": held, "days_to_departure": days})

    for request, controls in zip(requests, server.client.controls(requests), strict=True):
        held = request.pop("held")
        total, counts = sum(held.values()), range(record.max_reservations + 3)
        assert (controls.version, controls.stale) == (record.version, False)
        assert list(controls.classes) == sorted(fares, key=fares.get, reverse=True)
        assert len(controls.seat_costs) == record.max_reservations
        dearer_seats = []
        for name, levels in controls.classes.items():
            asked = [request | {"fare_class": name, "reservations": s} for s in counts]
            accepts = [answer.accept for answer in server.client.decide_batch(asked)]
            threshold = levels.threshold
            by_vector = [threshold is not None and c <= threshold for c in controls.seat_costs]
            assert accepts == [*by_vector, False, False, False]
            assert (total < levels.booking_limit) == accepts[total]
            assert levels.seats == accepts[total:].index(False)
            if all(seats >= levels.seats for seats in dearer_seats):
                assert seats_by_net_nesting(controls, held, name) == levels.seats
                nested += levels.seats > 0
            dearer_seats.append(levels.seats)
    assert nested > 5


def test_the_defaults_are_the_newest_report_and_now(server, flight_id):
    departure = datetime.now(UTC) + timedelta(days=30)
    dated = server.client.put_flight(new_id(), EXAMPLE | {"departure": departure}, wait=True)
    (unreported,) = server.client.controls([dated.flight_id])
    assert (unreported.code, unreported.errors[0].field) == ("no-bookings", "held")

    server.client.put_bookings(dated.flight_id, held={"Q": 120, "Y": 15})
    (controls,) = server.client.controls([dated.flight_id])
    assert controls.days_to_departure == pytest.approx(30, abs=0.01)
    levels = {n: (c.booking_limit, c.seats, c.authorization) for n, c in controls.classes.items()}
    assert levels == {"Y": (164, 29, 164), "Q": (139, 4, 124)}
    assert controls.reported_at is not None

    server.client.put_bookings(dated.flight_id, reservations=135)
    (controls,) = server.client.controls([dated.flight_id])
    assert [(c.seats, c.authorization) for c in controls.classes.values()] == [
        (29, None),
        (4, None),
    ]


def test_a_bad_request_gives_its_problem_in_its_place(server, flight_id):
    good = {"flight_id": flight_id, "held": {}, "days_to_departure": 3}
    bad = [good | {"held": {"Z": 1}}, good | {"flight_id": "NONE"}, flight_id, good | {"hled": 1}]
    *problems, controls = server.client.controls([*bad * 10, good])
    codes = ["unknown-fare-class", "unknown-flight", "invalid-request", "invalid-request"]
    assert [problem.code for problem in problems] == codes * 10
    assert not isinstance(controls, Problem)
    assert server.client.controls([]) == []


@pytest.mark.parametrize(
    ("body", "status", "field"),
    [
        (b'{"requests": [{}], "more": [1]}', 422, "more"),
        (b'{"requests": [{},]}', 422, "body"),
        (b'{"requests": [{}]} 1', 422, "body"),
        (b"[]", 422, "requests"),
        (b'{"requests": [%b1]}' % (b"1," * 10_000), 413, "requests"),
    ],
    ids=range(5),
)
def test_a_bad_list_is_refused_whole(server, body, status, field):
    response = server.http.post("/controls", content=body)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (status, field)

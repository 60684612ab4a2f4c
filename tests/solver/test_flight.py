"""The flight document: what its curves mean, and what it refuses."""

import json
import math

import pytest
from pydantic import ValidationError

from seatgate import Flight
from seatgate_solver.errors import field_errors
from seatgate_solver.model.rates import arrival_rate, cancellation_rate
from seatgate_solver.study.scenarios import Scenario
from tests.support.flights import example, random_flight


def with_class(**terms):
    return {"fare_classes": [{"name": "Y", "fare": 200, "demand": 70} | terms]}


@pytest.mark.parametrize(
    ("curve", "values", "area"),
    [
        (2, [2, 2, 2, 2], 20),
        ({"linear": [[8, 4], [2, 1]]}, [1, 1, 2.5, 4], 25),
        ({"linear": [[0, 0], [20, 2]]}, [0, 0.2, 0.5, 1], 5),
        ({"steps": [[2, 7], [8, 1], [5, 3]]}, [7, 7, 3, 1], 28),
        ({"steps": [[0, 9], [50, 1]]}, [1, 1, 1, 1], 10),
        ({"polynomial": [1, 0, 0.03]}, [1, 1.12, 1.75, 4], 20),
    ],
)
def test_each_kind_of_curve(curve, values, area):
    rate = cancellation_rate(example(horizon_days=10, cancellation_rate_per_day=curve))
    assert rate([0, 2, 5, 10]) == pytest.approx(values)
    assert rate.area == pytest.approx(area)
    assert rate.integral(10) == pytest.approx(area)


def test_only_the_shape_of_arrivals_counts():
    flight = example(**with_class(arrivals={"linear": [[200, 0], [0, 1e6]]}))
    assert arrival_rate(flight, flight.fare_classes[0])([0, 100]) == pytest.approx([0.7, 0.35])


def test_the_flight_s_refund_is_cut_to_the_fare():
    flight = example(**with_class(fare=10))
    assert flight.refund_of(flight.fare_classes[0]) == 10


@pytest.mark.parametrize("seed", range(10))
def test_a_document_survives_json(seed):
    flight = random_flight(seed)
    assert Flight.model_validate_json(json.dumps(flight.document())) == flight


CLASS = "fare_classes[0]"
BAD = [
    ({"capacity": 0}, "capacity", "1"),
    ({"capacity": 5001}, "capacity", "5000"),
    ({"capacity": 1.5}, "capacity", "integer"),
    ({"capacity": True}, "capacity", "integer"),
    ({"capcity": 3}, "capcity", "did you mean capacity"),
    ({"horizon_days": 1101}, "horizon_days", "1100"),
    ({"horizon_days": math.inf}, "horizon_days", "finite"),
    ({"show_probability": 95}, "show_probability", "0.95 may be meant"),
    ({"show_probability": 0}, "show_probability", "greater than 0"),
    ({"show_probability": 1e-9}, "show_probability", "3e+11"),
    ({"refund": math.nan}, "refund", "finite"),
    ({"refund": -1}, "refund", "0"),
    ({"departure": "2027-07-01T09:30"}, "departure", "timezone"),
    ({"departure": 20270701}, "departure", "UTC offset"),
    ({"departure": "0001-01-01T00:00+05:00"}, "departure", "calendar"),
    ({"denied_boarding_cost": None}, "denied_boarding_cost", "required"),
    ({"denied_boarding_cost": 200}, "denied_boarding_cost", "without end"),
    ({"denied_boarding_cost": [400, 300]}, "denied_boarding_cost", "must not fall"),
    ({"denied_boarding_cost": []}, "denied_boarding_cost", "at least one"),
    ({"max_reservations": 10**400}, "max_reservations", "3e+11"),
    ({"cancellation_rate_per_day": -0.1}, "cancellation_rate_per_day", "0"),
    ({"cancellation_rate_per_day": 1e6}, "cancellation_rate_per_day", "3e+11"),
    ({"fare_classes": []}, "fare_classes", "at least one"),
    ({"fare_classes": with_class()["fare_classes"] * 2}, "fare_classes[1].name", "twice"),
    ({"fare_classes": with_class()["fare_classes"] * 65}, "fare_classes", "64"),
    (with_class(name=" "), f"{CLASS}.name", "blank"),
    (with_class(name="a\nb"), f"{CLASS}.name", "control"),
    (with_class(fare=2e12), f"{CLASS}.fare", "1000000000000"),
    (with_class(fare="200"), f"{CLASS}.fare", "number"),
    (with_class(demand=1e12), "fare_classes", "3e+11"),
    (with_class(refund=201), f"{CLASS}.refund", "more than the fare"),
    (with_class(no_show_refund=201), f"{CLASS}.no_show_refund", "more than the fare"),
    (with_class(party_sizes={"1": 0.7, "2": 0.2}), f"{CLASS}.party_sizes", "sum to 1, not 0.9"),
    (with_class(party_sizes={"51": 1}), f"{CLASS}.party_sizes.51", "50"),
    (with_class(arrivals=0), f"{CLASS}.arrivals", "no area"),
    (with_class(arrivals="early"), f"{CLASS}.arrivals", "linear"),
    (with_class(arrivals={}), f"{CLASS}.arrivals", "exactly one"),
    (with_class(arrivals={"steps": [[3, 1], [3, 2]]}), f"{CLASS}.arrivals.steps", "twice"),
    (with_class(arrivals={"steps": [[300, 1], [250, 0]]}), f"{CLASS}.arrivals", "no area"),
    (with_class(arrivals={"polynomial": [99, -20, 1]}), f"{CLASS}.arrivals", "-1 at 10 days"),
    (with_class(arrivals={"polynomial": [1, 1e308, -1e308]}), f"{CLASS}.arrivals", "too high"),
    (with_class(arrivals={"polynomial": [1] * 11}), f"{CLASS}.arrivals.polynomial", "10"),
    (with_class(arrivals={"linear": [[1, math.nan]]}), f"{CLASS}.arrivals.linear[0][1]", "finite"),
    (
        with_class(arrivals={"linear": [[day, 1] for day in range(1201)]}),
        f"{CLASS}.arrivals.linear",
        "1200",
    ),
]


@pytest.mark.parametrize(("changes", "field", "words"), BAD, ids=[case[1] for case in BAD])
def test_a_bad_document_is_refused_by_its_field(changes, field, words):
    with pytest.raises(ValidationError) as refusal:
        example(**changes)
    [(found_field, message)] = field_errors(refusal.value)
    assert found_field == field
    assert words in message


def test_the_largest_flight_within_the_limits_is_accepted():
    classes = [{"name": str(rank), "fare": 50 + rank, "demand": 150} for rank in range(64)]
    assert example(capacity=5000, horizon_days=1100, fare_classes=classes).capacity == 5000


def test_an_ordinary_flight_has_no_warnings():
    assert example().warnings() == []
    assert example(max_reservations=150, denied_boarding_cost=None).warnings() == []


def test_a_penalty_that_does_not_deter_is_warned_of():
    [warning] = example(denied_boarding_cost=205).warnings()
    assert "(194.75) is not above the top fare (200)" in warning


def test_a_share_typed_as_a_daily_rate_is_warned_of():
    [warning] = example(cancellation_rate_per_day=0.1, **with_class()).warnings()
    assert warning.startswith("95% of requests would cancel")


@pytest.mark.parametrize(("rate", "share"), [(0.0015, 0.1504), (0.0035, 0.3086)])
def test_the_share_that_cancels_is_the_thesis_s(rate, share):
    flight = Scenario(150, 1.4, 2, rate, 0.95, "E").flight()
    assert flight.cancelling_share() == pytest.approx(share, abs=5e-5)

"""The solver against published figures, closed forms and an independent integrator."""

import numpy as np
import pytest
from scipy.stats import binom, poisson

from seatgate import Flight, solve
from seatgate_solver.policy import table_of
from seatgate_solver.study.scenarios import SCENARIOS, Scenario
from tests.support.flights import EXAMPLE, example, harsh_flight, random_flight
from tests.support.reference import Reference, errors


def assert_accurate(flight, method="hjb", rtol=1e-10):
    policy = solve(flight, method)
    revenue_error, bid_price_error = errors(policy, table_of(policy), rtol)
    assert revenue_error < 1e-6
    assert bid_price_error < 0.005
    assert policy.outlook().expected_revenue == pytest.approx(
        policy.expected_revenue, rel=1e-4, abs=1e-4 * flight.top_fare + 1e-9
    )


@pytest.mark.parametrize(
    ("scenario", "revenue"),
    [
        ((150, 1.4, 2, 0.0005, 0.95, "E"), 18217.868),
        ((150, 1.8, 4, 0.0035, 0.85, "L"), 25089.487),
        ((300, 1.8, 4, 0.0035, 0.75, "L"), 52088.154),
        ((300, 1.8, 4, 0.0015, 0.85, "E"), 47773.299),
    ],
)
def test_revenues_on_which_two_other_solvers_agree(scenario, revenue):
    assert solve(Scenario(*scenario).flight()).expected_revenue == pytest.approx(revenue, rel=1e-6)


@pytest.mark.extensive
def test_all_144_scenarios():
    for scenario in SCENARIOS:
        assert_accurate(scenario.flight(), rtol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_random_flights(seed):
    assert_accurate(random_flight(seed, extensions=False))


@pytest.mark.parametrize("seed", range(25))
def test_random_flights_with_every_extension(seed):
    assert_accurate(random_flight(seed))


@pytest.mark.parametrize("seed", [*range(8), 175, 184])
def test_flights_far_from_the_ordinary(seed):
    assert_accurate(harsh_flight(seed))


@pytest.mark.parametrize("seed", [1, 4, 6, 11, 12, 16])
def test_the_iteration_is_as_accurate(seed):
    assert_accurate(random_flight(seed), "iteration")


def test_a_two_day_sale_in_a_long_horizon():
    sale = {"steps": [[331, 0], [150, 1], [148, 0]]}
    classes = [{"name": "S", "fare": 90, "demand": 120, "arrivals": sale}, *EXAMPLE["fare_classes"]]
    assert_accurate(example(horizon_days=331, fare_classes=classes))


def classes(*fares_and_demands):
    return [
        {"name": f"C{index}", "fare": fare, "demand": demand}
        for index, (fare, demand) in enumerate(fares_and_demands)
    ]


ORDINARY = {
    "one fare twice": {"fare_classes": classes((100, 20), (100, 25))},
    "a fare of 0": {"fare_classes": classes((0, 20), (100, 25))},
    "only a fare of 0": {"fare_classes": classes((0, 40))},
    "no demand first": {"fare_classes": classes((50, 0), (100, 25), (200, 15))},
    "no demand in the middle": {"fare_classes": classes((50, 30), (100, 0), (200, 15))},
    "no demand last": {"fare_classes": classes((50, 30), (100, 25), (200, 0))},
    "no demand at all": {"fare_classes": classes((50, 0), (200, 0))},
    "one class": {"fare_classes": classes((120, 40))},
    "one seat": {"capacity": 1},
    "little demand": {"capacity": 400},
    "everyone shows up": {"show_probability": 1, "cancellation_rate_per_day": 0},
    "no overbooking": {"max_reservations": 30, "denied_boarding_cost": None},
    "a cap below the capacity": {"max_reservations": 20},
    "fares in the millions": {
        "fare_classes": classes((2e6, 30), (9e6, 15)),
        "denied_boarding_cost": 2e7,
    },
    "a party larger than the cap": {
        "max_reservations": 30,
        "fare_classes": [{"name": "G", "fare": 99, "demand": 50, "party_sizes": {1: 0.5, 40: 0.5}}],
    },
}


@pytest.mark.parametrize("changes", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_flights_that_trip_up_simple_code(changes):
    small = {"capacity": 30, "fare_classes": classes((50, 30), (200, 15))}
    assert_accurate(example(**small | changes))


def test_the_order_of_classes_does_not_matter():
    forward, backward = solve(example()), solve(example(fare_classes=EXAMPLE["fare_classes"][::-1]))
    assert backward.expected_revenue == pytest.approx(forward.expected_revenue, rel=1e-12)
    days = range(0, 201, 10)
    assert backward.booking_limits(days_to_departure=days) == forward.booking_limits(
        days_to_departure=days
    )


def test_one_class_without_overbooking_sells_the_lesser_of_demand_and_capacity():
    flight = Flight(
        capacity=20, max_reservations=20, horizon_days=9, fare_classes=classes((70, 22))
    )
    sold = poisson.sf(np.arange(20), 22).sum()
    assert solve(flight).expected_revenue == pytest.approx(70 * sold, rel=1e-6)


@pytest.mark.parametrize(("days", "held"), [(0, 160), (40, 170), (200, 190), (200, 3)])
def test_with_no_more_requests_the_value_has_a_closed_form(days, held):
    policy = solve(example(fare_classes=classes((200, 0))))
    kept, shown = np.exp(-0.0015 * days), np.arange(held + 1)
    denied = binom.pmf(shown, held, 0.95 * kept) @ np.maximum(shown - 150, 0)
    assert policy.value(days_to_departure=days, reservations=held) == pytest.approx(
        -held * 25 * (1 - kept) - 300 * denied, abs=0.01
    )


@pytest.mark.parametrize("seed", range(20, 32))
def test_the_automatic_cap_costs_nothing(seed):
    flight = random_flight(seed).model_copy(update={"max_reservations": None})
    cap = solve(flight).max_reservations
    assert cap >= 1.25 * flight.capacity / flight.show_probability
    uncapped = Reference.uncapped(flight, cap).revenue()
    assert Reference(flight, cap).revenue() == pytest.approx(uncapped, rel=1e-6)


def test_example_17_the_value_falls_and_then_rises():
    policy = solve(Scenario(150, 0.6, 2, 0.019, 0.95, "E").flight())
    values = [policy.value(days_to_departure=days, reservations=150) for days in (0, 10, 50)]
    assert values == pytest.approx([0, -63, 359], abs=0.5)


def test_example_18_a_limit_falls_and_then_rises():
    policy = solve(Scenario(150, 1.8, 4, 0.0015, 0.95, "E").flight())
    assert policy.booking_limits(days_to_departure=[0, 60, 200])["150"] == [158, 149, 178]

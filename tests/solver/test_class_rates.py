"""Cancellation and show rates by class, against an exact two-count model and the simulator."""

import math
import struct

import numpy as np
import pytest
from pydantic import ValidationError

from seatgate import Flight, Network, simulate, simulate_network, solve, solve_network
from seatgate_solver.outlook.forward import progress_of
from seatgate_solver.policy import table_of
from seatgate_solver.table.stored import table_from_bytes, table_to_bytes
from tests.support.flights import EXAMPLE, LOW_COST, class_rates_flight, example
from tests.support.two_counts import (
    FALLING,
    RISING,
    exact_revenue,
    random_two_kind_flight,
    two_kind_flight,
)


def small_flight(fare, demand, mu, p, firm_demand, firm_p, cost):
    flexible = mu, p, fare, fare, [(fare, demand, RISING)]
    return two_kind_flight(
        20, 40, 60, cost, flexible, (0, firm_p, 0, 0, [(100, firm_demand, FALLING)])
    )


def with_rates(document, **by_class):
    classes = [terms | by_class.get(terms["name"], {}) for terms in document["fare_classes"]]
    return Flight.model_validate(document | {"fare_classes": classes})


FLEXIBLE = {"cancellation_rate_per_day": 0.006, "show_probability": 0.8}
MIXED = with_rates(EXAMPLE, Y=FLEXIBLE | {"refund": 200, "no_show_refund": 100})
MIXED_FAMILY = with_rates(
    LOW_COST,
    Y=FLEXIBLE,
    M={"cancellation_rate_per_day": 0.002, "refund": 40},
    Q={"cancellation_rate_per_day": 0, "show_probability": 0.99},
)


@pytest.mark.parametrize(
    ("flight", "optimum", "loss"),
    [
        (small_flight(300, 14, 0.015, 0.8, 24, 0.98, 500), 3375.5, 0.0085),
        (small_flight(120, 25, 0.02, 0.85, 20, 0.99, 300), 2076.9, 0.0045),
    ],
)
def test_known_answers(flight, optimum, loss):
    assert exact_revenue(flight) == pytest.approx(optimum, abs=0.1)
    policy = solve(flight)
    earned = exact_revenue(flight, policy)
    assert (1 - loss) * optimum < earned < optimum
    assert policy.expected_revenue == pytest.approx(earned, rel=0.03)


@pytest.mark.parametrize("seed", range(6))
def test_random_flights_come_near_the_exact_optimum(seed):
    flight = random_two_kind_flight(seed, capacities=(20, 30))
    policy = solve(flight)
    earned = exact_revenue(flight, policy)
    assert earned == pytest.approx(exact_revenue(flight), rel=0.01)
    assert policy.expected_revenue == pytest.approx(earned, rel=0.03)


@pytest.mark.parametrize("document", [EXAMPLE, LOW_COST])
def test_equal_rates_give_the_table_of_a_flight_with_those_rates(document):
    plain = solve(Flight.model_validate(document | FLEXIBLE))
    by_class = solve(with_rates(document, **dict.fromkeys("QMBY", FLEXIBLE)))
    assert table_to_bytes(table_of(by_class)) == table_to_bytes(table_of(plain))
    assert by_class.outlook() == plain.outlook()
    state = {"days_to_departure": 30, "reservations": 90}
    assert by_class.value(**state) == plain.value(**state)
    assert simulate(by_class.flight, runs=5) == simulate(plain.flight, runs=5)


@pytest.mark.parametrize("document", [EXAMPLE, LOW_COST])
def test_nearly_equal_rates_give_nearly_the_same_prices(document):
    """The flight's own rates are far off, and must not matter since every class has its own."""
    plain = solve(Flight.model_validate(document | FLEXIBLE))
    rates = dict.fromkeys("QMB", FLEXIBLE) | {"Y": FLEXIBLE | {"show_probability": 0.8000001}}
    weighted = solve(with_rates(document, **rates))
    assert weighted.expected_revenue == pytest.approx(plain.expected_revenue, rel=2e-4)
    for name in table_of(plain).terms:
        for days in (0, 3.3, 30, 150):
            expected = table_of(plain).bid_prices(name, days)[:230]
            found = table_of(weighted).bid_prices(name, days)[:230]
            assert found == pytest.approx(expected, rel=0.01, abs=1.5)


def test_at_departure_a_seat_on_a_full_flight_costs_its_own_expected_penalty_and_refund():
    request = {"days_to_departure": 0, "reservations": 198}
    policy = solve(MIXED)
    assert policy.decide(fare_class="Q", **request).bid_price == pytest.approx(0.95 * 300, 1e-4)
    assert policy.decide(fare_class="Y", **request).bid_price == pytest.approx(240 + 20, 1e-4)


def test_a_request_s_refunds_are_charged_at_the_rates_of_its_class():
    policy = solve(MIXED)
    request = {"fare_class": "Y", "days_to_departure": 100, "reservations": 60}
    kept = math.exp(-0.6)
    unrefunded = policy.decide(refund=0, no_show_refund=0, **request).bid_price
    expected = 200 * (1 - kept) + 100 * kept * 0.2
    assert policy.decide(**request).bid_price - unrefunded == pytest.approx(expected, rel=1e-5)
    request |= {"days_to_departure": 1.5, "reservations": 0}
    assert policy.decide(fare=0, refund=0, no_show_refund=0, **request).accept


@pytest.mark.parametrize("flight", [MIXED, MIXED_FAMILY])
@pytest.mark.parametrize("start", [{}, {"days_to_departure": 40, "reservations": 100}])
def test_the_outlook_counts_the_real_seats_and_money_of_a_simulation(flight, start):
    outlook = solve(flight).outlook(**start)
    simulated = simulate(flight, runs=1500, **start).policies["optimal"]
    assert outlook.expected_revenue == pytest.approx(simulated.mean_revenue, rel=0.015)
    # Refunds are compound Poisson, and none is above the top fare.
    standard_error = math.sqrt(flight.top_fare * outlook.refunds / 1500)
    assert outlook.refunds == pytest.approx(simulated.refunds, abs=3 * standard_error)
    assert outlook.load_factor == pytest.approx(simulated.load_factor, abs=0.005)
    for name, sales in simulated.fare_classes.items():
        assert outlook.fare_classes[name].seats_sold == pytest.approx(sales.seats_sold, abs=1)


def test_the_simulator_draws_each_seat_at_the_rates_of_the_class_that_was_bought():
    """Shoppers buy Q while it is on sale and Y afterwards. Only Y cancels or has no-shows."""
    classes = [
        {"name": "Q", "fare": 99, "on_sale": [[100, 50]]},
        {"name": "Y", "fare": 100, "cancellation_rate_per_day": 0.02, "show_probability": 0.5},
    ]
    family = {"name": "F", "classes": ["Q", "Y"], "demand": 40, "sell_up": {"Y": 1}}
    cabin = {"capacity": 200, "max_reservations": 200, "horizon_days": 100}
    flight = Flight.model_validate(cabin | {"fare_classes": classes, "families": [family]})
    result = simulate(flight, runs=1000).policies["first_come"]
    kept = 20 * (1 - math.exp(-1))
    assert result.cancellations == pytest.approx(20 - kept, abs=0.35)
    assert result.no_shows == pytest.approx(kept / 2, abs=0.35)


def test_progress_at_the_expected_count_is_on_pace():
    policy = solve(MIXED)
    held = round(policy.outlook().booking_curve.mean[60])
    progress = progress_of(MIXED, table_of(policy), 60.0, held)
    assert progress.pace == pytest.approx(0.5, abs=0.1)
    assert progress.outlook == policy.outlook(days_to_departure=60, reservations=held)
    assert policy.value(days_to_departure=200, reservations=0) == policy.expected_revenue


@pytest.mark.parametrize("seed", range(3))
def test_the_iteration_agrees_with_the_equation(seed):
    flight = class_rates_flight(seed, capacities=(3, 10))
    expected = solve(flight).expected_revenue
    assert solve(flight, "iteration").expected_revenue == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("flight", [MIXED, MIXED_FAMILY])
def test_the_stored_table_has_a_format_that_release_1_1_rejects(flight):
    table = table_of(solve(flight))
    stored = table_to_bytes(table)
    assert struct.unpack_from("<H", stored, 4) == (3,)
    copy = table_from_bytes(stored)
    for name in table.terms:
        assert np.array_equal(copy.bid_prices(name, 33.3, 2), table.bid_prices(name, 33.3, 2))


def test_on_a_network_local_seats_have_their_class_s_rates_and_connections_the_flight_s():
    flights = {"A": MIXED, "B": MIXED_FAMILY}
    through = {"name": "AB", "flights": ["A", "B"], "fare": 220, "demand": 30, "refund": 100}
    network = Network.model_validate({"itineraries": [through]})
    policy = solve_network(flights, network)
    simulated = simulate_network(flights, network, runs=60).policies["network"]
    for leg in policy.outlook().legs:
        assert leg.load_factor == pytest.approx(simulated.load_factors[leg.flight_id], abs=0.02)
    at_departure = policy.decide(legs={"A": 198, "B": 0}, fare=220, days_to_departure=0)
    assert at_departure.bid_price == pytest.approx(0.95 * 300, rel=1e-3)


def test_a_class_s_rates_are_checked_like_the_flight_s():
    with pytest.raises(ValidationError, match=r"1\.cancellation_rate_per_day\n.*not be negative"):
        with_rates(EXAMPLE, Y={"cancellation_rate_per_day": {"polynomial": [1, -1]}})
    with pytest.raises(ValidationError, match=r"0\.95 may be meant"):
        with_rates(EXAMPLE, Y={"show_probability": 95})
    with pytest.raises(ValidationError, match="too large to solve"):
        with_rates(EXAMPLE, Y={"cancellation_rate_per_day": 1e6})
    [warning] = with_rates(EXAMPLE, Y={"show_probability": 0.6}).warnings()
    assert "(180) is not above the top fare (200)" in warning
    typed_as_share = {name: {"cancellation_rate_per_day": 0.2} for name in "QY"}
    assert "is a daily rate" in with_rates(EXAMPLE, **typed_as_share).warnings()[0]


def test_a_flight_without_the_new_fields_is_stored_without_them():
    dumped = example().model_dump_json()
    assert dumped.count("show_probability") == dumped.count("cancellation_rate_per_day") == 1
    assert "demand_cv" not in dumped

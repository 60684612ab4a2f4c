"""The forward equation, against closed forms."""

import math

import numpy as np
import pytest
from scipy.stats import binom, poisson

from seatgate import Flight, InputError, solve
from seatgate_solver.equation import hjb
from seatgate_solver.outlook.forward import progress_of
from seatgate_solver.policy import table_of
from tests.support.flights import example, family_flight, harsh_flight, random_flight


def test_a_flight_that_accepts_everyone_holds_a_poisson_number():
    flight = Flight(
        capacity=30,
        horizon_days=50,
        show_probability=0.9,
        cancellation_rate_per_day=0.01,
        refund=40,
        denied_boarding_cost=10,
        max_reservations=200,
        fare_classes=[{"name": "Y", "fare": 100, "demand": 45, "no_show_refund": 20}],
    )
    outlook = solve(flight).outlook()
    curve = outlook.booking_curve
    held = 90 * -np.expm1(-0.01 * (50 - np.array(curve.days_to_departure)))
    assert curve.mean == pytest.approx(held, abs=1e-3)
    assert curve.low == poisson.ppf(0.05, held).tolist()
    assert curve.high == poisson.ppf(0.95, held).tolist()

    shown = 0.9 * held[0]
    denied = poisson.sf(np.arange(30, 200), shown).sum()
    assert outlook.fare_classes["Y"].seats_sold == pytest.approx(45)
    assert outlook.fare_classes["Y"].seats_refused == pytest.approx(0, abs=1e-9)
    assert outlook.refunds == pytest.approx(40 * (45 - held[0]) + 20 * 0.1 * held[0])
    assert outlook.denied_boardings == pytest.approx(denied)
    assert outlook.denied_boarding_costs == pytest.approx(10 * denied)
    assert outlook.denied_boarding_probability == pytest.approx(poisson.sf(30, shown))
    assert outlook.load_factor == pytest.approx((shown - denied) / 30)
    assert outlook.empty_seats == pytest.approx(30 - shown + denied)


def test_pairs_on_three_seats_sell_one_pair():
    pairs = {"name": "Y", "fare": 100, "demand": 2, "party_sizes": {2: 1}}
    idle = {"name": "idle", "fare": 50, "demand": 0}
    flight = Flight(capacity=3, max_reservations=3, horizon_days=1.5, fare_classes=[idle, pairs])
    outlook = solve(flight).outlook()
    sold = 2 * (1 - math.exp(-2))
    assert outlook.fare_classes["Y"].seats_sold == pytest.approx(sold)
    assert outlook.fare_classes["Y"].seats_refused == pytest.approx(4 - sold)
    assert outlook.fare_classes["idle"].seats_sold == 0
    assert outlook.booking_curve.days_to_departure == [0, 1, 1.5]


def test_the_forward_total_meets_the_backward_revenue():
    flights = [random_flight(seed) for seed in [*range(100, 200), 231, 518, 615]]
    for flight in [*flights, harsh_flight(5081, capacities=(1, 3, 10, 30, 80, 150))]:
        policy = solve(flight)
        assert policy.outlook().expected_revenue == pytest.approx(
            policy.expected_revenue, rel=1e-4, abs=1e-4 * flight.top_fare
        )


@pytest.mark.parametrize("seed", range(40))
def test_from_any_state_the_revenue_meets_the_backward_pass(seed):
    flight, rng = (family_flight if seed % 2 else random_flight)(seed), np.random.default_rng(seed)
    # The backward pass sells past an automatic cap, which a start right under it may then reach.
    flight = flight.model_copy(update={"max_reservations": solve(flight).max_reservations})
    policy = solve(flight)
    for days in (flight.horizon_days * rng.random() ** np.array([1, 3, 9])).tolist():
        values = hjb.values_at(flight, days)
        for held in rng.integers(0, policy.max_reservations + 1, 3).tolist():
            outlook = policy.outlook(days_to_departure=days, reservations=held)
            assert outlook.expected_revenue == pytest.approx(
                values[held], rel=1e-4, abs=1e-4 * flight.top_fare
            )
            assert outlook.booking_curve.days_to_departure[-1] == days
            assert outlook.booking_curve.mean[-1] == held


def test_above_the_cap_the_seats_can_only_cancel():
    policy = solve(example(max_reservations=150))
    outlook = policy.outlook(days_to_departure=20, reservations=190)
    shown = np.arange(191)
    denied = binom.pmf(shown, 190, 0.95 * math.exp(-0.03)) @ np.maximum(shown - 150, 0)
    assert outlook.expected_revenue == pytest.approx(-300 * denied, rel=1e-6)
    assert outlook.fare_classes["Y"].seats_refused == pytest.approx(70 * (1 - 0.9**2))
    with pytest.raises(InputError, match="reservations must be at most 10,000 above"):
        policy.outlook(days_to_departure=20, reservations=10**30)


def test_at_departure_and_beyond_the_horizon():
    policy = solve(example(show_probability=1))
    outlook = policy.outlook(days_to_departure=0, reservations=152)
    assert (outlook.expected_revenue, outlook.load_factor) == (-600, 1)
    assert policy.outlook(days_to_departure=999) == policy.outlook()


@pytest.mark.parametrize(("days", "held"), [(200, 0), (150, 10), (100, 27), (0, 70), (3, 500)])
def test_the_pace_is_the_chance_of_holding_fewer(days, held):
    classes = [{"name": "Y", "fare": 200, "demand": 60}]
    flight = example(fare_classes=classes, cancellation_rate_per_day=0)
    progress = progress_of(flight, table_of(solve(flight)), days, held)
    sales = poisson(0.3 * (200 - days))
    assert progress.pace == pytest.approx(sales.cdf(held) - sales.pmf(held) / 2, abs=1e-3)
    assert progress.revenue_to_come == progress.outlook.expected_revenue

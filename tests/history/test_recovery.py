"""Histories simulated from known flights are fitted back."""

import numpy as np
import pytest

from seatgate_solver.forecasting.fit import Method, fit
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import arrival_rate, cancellation_rate
from seatgate_solver.policy import solve, table_of
from seatgate_solver.study.scenarios import SCENARIOS
from tests.support.flights import example, random_flight
from tests.support.histories import cabin_of, close_class, draw_history, earnings, share_of_optimum


def fitted(flight, history, closed=None):
    return Flight.model_validate(fit(history, cabin_of(flight), Method(), closed).document())


def test_the_yardstick_values_the_optimal_policy_at_its_expected_revenue():
    flight = random_flight(12)
    policy = solve(flight)
    assert earnings(table_of(policy), flight) == pytest.approx(policy.expected_revenue, rel=2e-4)


@pytest.mark.parametrize(
    "flight", [SCENARIOS[0].flight(), SCENARIOS[70].flight(), *map(random_flight, (0, 1, 12, 16))]
)
def test_200_departures_earn_99_5_percent_of_the_optimum(flight):
    assert 0.995 <= share_of_optimum(flight, draw_history(flight, 200)) <= 1.0002


def test_closed_classes_cost_nothing_once_refusals_or_closures_are_given():
    flight = example(capacity=100)
    with_refused, sales, closed = close_class(draw_history(flight, 200), "Y", (10, 90))
    assert share_of_optimum(flight, sales) < 0.97
    assert share_of_optimum(flight, with_refused) >= 0.995
    assert share_of_optimum(flight, sales, closed) >= 0.995


def test_refused_rows_within_closed_periods_are_not_counted_twice():
    flight = example()
    with_refused, sales, closed = close_class(draw_history(flight, 100), "Q", (40, 170))
    both = fitted(flight, with_refused, closed)
    assert both == fitted(flight, sales, closed)
    assert both.fare_classes[1].demand == pytest.approx(140, rel=0.03)


def test_every_field_comes_back():
    terms = {"refund": 120, "no_show_refund": 30, "party_sizes": {"1": 0.6, "3": 0.4}}
    flight = example(
        show_probability=0.85,
        cancellation_rate_per_day={"steps": [[200, 0.001], [30, 0.02]]},
        fare_classes=[
            {"name": "Y", "fare": 200, "demand": 70, "arrivals": {"linear": [[200, 0], [0, 2]]}}
            | terms,
            {"name": "Q", "fare": 50, "demand": 140},
        ],
    )
    found = fitted(flight, draw_history(flight, 300))
    dear, cheap = found.fare_classes
    assert (dear.name, dear.fare, dear.refund, dear.no_show_refund) == ("Y", 200, 120, 30)
    assert (cheap.name, cheap.fare, cheap.refund, cheap.no_show_refund) == ("Q", 50, 25, 0)
    assert (dear.demand, cheap.demand) == pytest.approx((70, 140), rel=0.02)
    assert dear.party_sizes == pytest.approx({1: 0.6, 3: 0.4}, abs=0.01)
    assert found.show_probability == pytest.approx(0.85, abs=0.01)
    days = np.array([14.0, 30, 90, 200])
    assert cancellation_rate(found).integral(days) == pytest.approx(
        cancellation_rate(flight).integral(days), rel=0.04
    )
    assert arrival_rate(found, dear).integral(days) == pytest.approx(
        arrival_rate(flight, flight.fare_classes[0]).integral(days), rel=0.04
    )


def test_a_fast_cancellation_rate_is_not_biased_by_whole_days():
    flight = example(horizon_days=5, cancellation_rate_per_day=0.3)
    found = fitted(flight, draw_history(flight, 200))
    assert cancellation_rate(found).area == pytest.approx(1.5, rel=0.04)


def test_a_fare_sale_gets_steps_of_its_own():
    sale = {"steps": [[200, 1], [153, 60], [150, 1]]}
    flight = example(fare_classes=[{"name": "Q", "fare": 50, "demand": 100, "arrivals": sale}])
    found = fitted(flight, draw_history(flight, 50))
    rates = arrival_rate(found, found.fare_classes[0])(np.array([149.5, 151.5, 153.5]))
    assert rates == pytest.approx(np.array([1, 60, 1]) * 100 / 377, rel=0.2)


@pytest.mark.parametrize("seed", range(5))
def test_thin_data_gives_steady_curves(seed):
    flight = example(fare_classes=[{"name": name, "fare": 50, "demand": 15} for name in "AB"])
    found = fitted(flight, draw_history(flight, 4, seed))
    days = np.arange(200) + 0.5
    # The raw counts of the short steps near departure are mostly 0.
    rates = arrival_rate(found, found.fare_classes[0])(days)
    assert 0 < rates.max() < 3 * rates.min()
    # Overbooking depends on the cumulative rate, which is estimated directly.
    assert 0 < cancellation_rate(found).area < 2 * cancellation_rate(flight).area

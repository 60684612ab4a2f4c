"""A `max_reservations` far beyond reach gets a warning and, where that is safe, a short table."""

import pytest

from seatgate import solve
from seatgate_solver.equation import hjb
from seatgate_solver.policy import table_of
from tests.support.flights import example


def test_only_a_cap_far_beyond_the_demand_gets_a_warning():
    assert not example(max_reservations=999).warnings()
    assert not example(capacity=3000, max_reservations=5000).warnings()
    [warning] = example(max_reservations=99_999).warnings()
    assert warning.startswith("max_reservations (99,999) is far more")


@pytest.mark.parametrize(("cost", "stored"), [(400, 1000), (230, 4000)])
def test_counts_are_left_out_only_where_no_class_sells(monkeypatch, cost, stored):
    flight = example(max_reservations=4000, denied_boarding_cost=cost)
    policy = solve(flight)
    monkeypatch.setattr(hjb, "sufficient_cap", lambda flight: None)
    whole = solve(flight)
    assert table_of(policy).max_reservations == stored
    assert policy.max_reservations == table_of(whole).max_reservations == 4000
    assert policy.expected_revenue == pytest.approx(whole.expected_revenue, rel=1e-6)
    for name in "QY":
        for days in (0, 7, 100, 200):
            for held in (0, 140, 170, 999, 1000, 3000, 3999, 4000):
                request = {"fare_class": name, "days_to_departure": days, "reservations": held}
                found, expected = policy.decide(**request), whole.decide(**request)
                assert found.accept == expected.accept
                assert found.booking_limit == expected.booking_limit
    state = {"days_to_departure": 5, "reservations": 3000}
    assert policy.value(**state) == whole.value(**state)

"""What the thesis proves, on random flights."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from seatgate import Flight, solve
from seatgate_solver.model.rates import cancellation_rate
from seatgate_solver.policy import table_of
from tests.support.flights import random_flight

thesis_flights = st.integers(0, 10**6).map(lambda seed: random_flight(seed, extensions=False))
any_flights = st.integers(0, 10**6).map(random_flight)
shares = st.floats(0, 1)


def values(policy, days):
    counts = range(policy.max_reservations + 1)
    return np.array([policy.value(days_to_departure=days, reservations=s) for s in counts])


def uncapped(flight):
    return flight.model_copy(update={"max_reservations": None})


@given(thesis_flights, shares)
def test_the_value_is_decreasing_and_concave_in_seats_held(flight, share):
    bid_prices = -np.diff(values(solve(flight), share * flight.horizon_days))
    slack = 1e-5 * flight.top_fare
    assert bid_prices.min() >= -slack
    assert np.all(np.diff(bid_prices) >= -slack)


@given(thesis_flights, shares)
def test_a_dearer_class_never_closes_before_a_cheaper_one(flight, share):
    limits = solve(flight).booking_limits(days_to_departure=[share * flight.horizon_days])
    by_fare = [limits[c.name] for c in sorted(flight.fare_classes, key=lambda c: c.fare)]
    assert by_fare == sorted(by_fare)


@given(any_flights, shares)
def test_with_unequal_refunds_limits_nest_by_the_fare_net_of_them(flight, share):
    days = share * flight.horizon_days
    kept = math.exp(-cancellation_rate(flight).integral(days))
    no_show = kept * (1 - flight.show_probability)

    def net_fare(c):
        return c.fare - flight.refund_of(c) * (1 - kept) - c.no_show_refund * no_show

    limits = solve(flight).booking_limits(days_to_departure=[days])
    by_net_fare = [limits[c.name] for c in sorted(flight.fare_classes, key=net_fare)]
    assert by_net_fare == sorted(by_net_fare)


@given(thesis_flights.map(uncapped), shares)
def test_a_bid_price_lies_between_the_refund_and_the_refund_plus_a_denied_boarding(flight, share):
    days = share * flight.horizon_days
    kept = math.exp(-flight.cancellation_rate_per_day * days)
    lowest = flight.refund * (1 - kept)
    highest = lowest + flight.denied_boarding_cost * flight.show_probability * kept
    bid_prices = table_of(solve(flight)).bid_prices("C0", days)
    assert bid_prices.min() >= lowest - 1e-3 * flight.top_fare
    assert bid_prices.max() <= highest + 0.005 * max(highest, flight.top_fare)


@given(any_flights)
def test_more_time_never_lowers_the_value_of_an_empty_flight(flight):
    policy = solve(flight)
    days = np.linspace(0, flight.horizon_days, 8)
    empty = [policy.value(days_to_departure=t, reservations=0) for t in days]
    assert np.diff(empty).min() >= -1e-6 * max(empty[-1], flight.top_fare)
    assert empty[0] == 0
    assert empty[-1] == pytest.approx(policy.expected_revenue, rel=1e-12)


@given(thesis_flights, shares)
def test_with_no_more_requests_the_value_is_refunds_and_penalties(flight, share):
    document = flight.document()
    document["fare_classes"] = [terms | {"demand": 0} for terms in document["fare_classes"]]
    days = share * flight.horizon_days
    found = values(solve(Flight.model_validate(document)), days)
    kept, held = math.exp(-flight.cancellation_rate_per_day * days), np.arange(len(found))
    shown = binom.pmf(held, held[:, None], flight.show_probability * kept)
    denied = shown @ np.maximum(held - flight.capacity, 0)
    exact = -held * flight.refund * (1 - kept) - flight.denied_boarding_cost * denied
    assert found == pytest.approx(exact, rel=1e-4, abs=1e-3 * flight.top_fare)

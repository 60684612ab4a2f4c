"""A group's break-even fare, against the revenue that it displaces by other calculations."""

import numpy as np
import pytest
from scipy.stats import binom, poisson

from seatgate import Flight, InputError, solve
from tests.support.flights import example, low_cost
from tests.support.two_counts import FALLING, RISING, exact_revenue, two_kind_flight

STATE = {"days_to_departure": 30, "reservations": 97}


@pytest.mark.parametrize("flight", [example(refund=0), low_cost()], ids=["classes", "family"])
@pytest.mark.parametrize(("held", "seats"), [(140, 1), (120, 30), (20, 60), (0, 150)])
def test_the_price_is_the_fall_in_value_per_seat(flight, held, seats):
    policy = solve(flight)
    before, after = (
        policy.value(days_to_departure=30, reservations=n) for n in (held, held + seats)
    )
    accept, price = policy.decide_group(days_to_departure=30, reservations=held, seats=seats)
    assert accept is None
    assert price == pytest.approx((before - after) / seats, rel=2e-3, abs=0.02)


@pytest.mark.parametrize(("share", "flown"), [(None, 60), (1, 60), (0.75, 45), (0.5, 30)])
def test_with_one_class_it_displaces_the_tail_of_a_poisson_demand(share, flown):
    fare_classes = [{"name": "Y", "fare": 200, "demand": 50}]
    flight = Flight(capacity=100, max_reservations=100, horizon_days=30, fare_classes=fare_classes)
    lost_sales = poisson.sf(np.arange(90 - flown, 90), 50).sum()
    group = solve(flight).decide_group(
        days_to_departure=30, reservations=10, seats=60, travel_share=share
    )
    assert group.bid_price == pytest.approx(200 * lost_sales / 60, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("share", [0.5, 0.8, 1])
@pytest.mark.parametrize(("days", "held"), [(150, 40), (100, 80), (30, 120)])
def test_a_travel_share_costs_about_what_a_cabin_smaller_by_those_who_fly_does(share, days, held):
    state = {"days_to_departure": days, "reservations": held}
    policy, smaller = solve(example()), solve(example(capacity=150 - round(30 * share)))
    exact = (policy.value(**state) - smaller.value(**state)) / 30
    price = policy.decide_group(**state, seats=30, travel_share=share).bid_price
    assert price == pytest.approx(exact, abs=1.25)  # The prices are from 4 to 65.


def test_with_rates_by_class_it_is_near_the_exact_model_with_two_counts():
    def flight(capacity):
        flexible = 0.015, 0.8, 300, 300, [(300, 14, RISING)]
        firm = 0, 0.98, 0, 0, [(100, 24, FALLING)]
        return two_kind_flight(capacity, 40, 60, 500, flexible, firm)

    policy, optimum = solve(flight(20)), exact_revenue(flight(20))
    losses = np.array([optimum - exact_revenue(flight(20 - flown)) for flown in range(9)])
    for share in (0.5, 0.75, 1):
        group = policy.decide_group(
            days_to_departure=60, reservations=0, seats=8, travel_share=share
        )
        exact = binom.pmf(range(9), 8, share) @ losses / 8
        assert group.bid_price == pytest.approx(exact, rel=0.03)


def test_a_fare_is_accepted_from_the_price_up_and_never_past_the_cap():
    policy = solve(example(max_reservations=160))
    price = policy.decide_group(**STATE, seats=63).bid_price
    assert policy.decide_group(**STATE, seats=63, fare=price) == (True, price)
    assert policy.decide_group(**STATE, seats=63, fare=price - 0.01) == (False, price)
    assert policy.decide_group(**STATE, seats=63, travel_share=1).bid_price > price
    assert policy.decide_group(**STATE, seats=64) == (None, None)
    assert policy.decide_group(**STATE, seats=64, fare=1e6, travel_share=0.1) == (False, None)


@pytest.mark.parametrize("bad", [{"seats": 0}, {"travel_share": 80}, {"fare": float("nan")}])
def test_a_bad_argument_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        solve(example()).decide_group(**STATE | {"seats": 30} | bad)

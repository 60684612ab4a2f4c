"""A tie sells: what the model proves about decisions themselves, with no tolerance."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

from seatgate import Flight, simulate, solve
from seatgate_solver.policy import table_of
from seatgate_solver.table.packed import PackedTable, TableData
from tests.support.flights import random_curve

Y, Q = {"name": "Y", "fare": 1234.56, "demand": 150}, {"name": "Q", "fare": 60, "demand": 70}
STRONG = {"capacity": 100, "max_reservations": 100, "horizon_days": 200, "fare_classes": [Y, Q]}
seeds = st.integers(0, 10**6)


def strong_flight(seed, seats=1, **changes):
    """Far more demand than seats, at fares that single precision does not hold. C0 is dearest."""
    rng = np.random.default_rng(seed)
    capacity = int(rng.choice([4, 10, 30, 100]))
    fares = -np.sort(-rng.uniform(20, 2000, rng.integers(1, 5)).round(2))
    classes = [
        {
            "name": f"C{rank}",
            "fare": fare,
            "demand": capacity * rng.uniform(0.3, 5),
            "arrivals": random_curve(rng, 200),
            "party_sizes": {seats: 1},
        }
        for rank, fare in enumerate(fares.tolist())
    ]
    sizes = {"capacity": capacity, "max_reservations": capacity, "fare_classes": classes}
    return Flight.model_validate(STRONG | sizes | changes)


def assert_sells_every_seat(table, name, capacity, seats=1):
    for days in np.linspace(0, 200, 41).tolist():
        for held in range(capacity - seats + 1):
            accept, price, limit = table.decide(name, days, held, seats)
            assert accept
            assert price <= table.fare_of(name)
            assert limit > capacity - seats
        assert table.available_seats(days, 0, 4)[name] == 4 or seats > 1


def test_the_best_customers_are_sold_to_the_last_seat():
    policy = solve(Flight.model_validate(STRONG))
    assert_sells_every_seat(table_of(policy), "Y", 100)
    assert policy.decide(
        fare_class="Y", days_to_departure=199, reservations=90, fare=1234.56
    ).accept
    assert not policy.decide(
        fare_class="Y", days_to_departure=199, reservations=90, fare=1234.55
    ).accept


def test_a_table_whose_stored_limits_refuse_at_a_tie_answers_rightly():
    """Release 1.0 stored the same costs, and limits that stop at the first tipped over."""
    table = table_of(solve(Flight.model_validate(STRONG)))
    fares = np.array([Y["fare"], Q["fare"]])[:, None, None]
    limits = (table.seat_costs <= fares).sum(axis=2, dtype=np.int32)
    assert limits[0].min() < 50
    kept = ["days", "survival", "seat_costs", "terms", "show_probability", "expected_revenue"]
    old = TableData(limits=limits, departure_timestamp=None, **{n: getattr(table, n) for n in kept})
    assert_sells_every_seat(PackedTable(old), "Y", 100)


def test_the_outlook_and_the_simulator_sell_at_a_tie():
    flight = Flight.model_validate(STRONG | {"fare_classes": [Y]})
    curve = solve(flight).outlook().booking_curve
    first_come = [
        poisson.sf(np.arange(100), 0.75 * (200 - t)).sum() for t in curve.days_to_departure
    ]
    assert curve.mean == pytest.approx(first_come, abs=1e-3)
    results = simulate(flight, runs=3000).policies
    assert results["optimal"].mean_revenue == results["hindsight"].mean_revenue


@given(seeds, st.sampled_from([1, 1, 2]))
def test_the_top_fare_is_sold_while_a_seat_is_empty(seed, seats):
    flight = strong_flight(seed, seats)
    assert_sells_every_seat(table_of(solve(flight)), "C0", flight.capacity, seats)


@given(seeds, st.sampled_from(["overbooking", "refunds", "family", "refunds and family"]))
def test_nor_do_overbooking_full_refunds_or_a_family_shut_the_top_fare(seed, features):
    document = strong_flight(seed).document()
    if "overbooking" in features:
        document |= {"max_reservations": None, "show_probability": 0.9, "denied_boarding_cost": 3e3}
    if "refunds" in features:
        document |= {"cancellation_rate_per_day": 0.002, "refund": 2000}
    if "family" in features:
        names = [terms["name"] for terms in document["fare_classes"]]
        document["families"] = [{"name": "F", "classes": names, "demand": 30, "frat5": 2}]
    assert_sells_every_seat(table_of(solve(Flight(**document))), "C0", document["capacity"])


@given(seeds)
def test_a_class_that_fills_the_flight_is_sold_while_no_dearer_one_needs_the_seat(seed):
    middle = strong_flight(seed).document()["fare_classes"][0] | {"demand": 400}
    rare = {"name": "top", "fare": 2500, "demand": 2, "arrivals": {"steps": [[200, 0], [5, 1]]}}
    flight = Flight.model_validate(STRONG | {"fare_classes": [rare, middle, Q | {"fare": 10}]})
    limits = solve(flight).booking_limits(days_to_departure=range(201))
    assert min(limits["C0"]) >= 80  # Twenty requests for the top fare have a chance of 6e-14.

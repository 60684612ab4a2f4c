import math
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom, poisson

from seatgate_solver.errors import InputError
from seatgate_solver.simulation.emsr import emsr_a, emsr_b, static_limits
from tests.support.flights import example

both = pytest.mark.parametrize("emsr", [emsr_a, emsr_b])


@both
def test_two_classes_follow_littlewoods_rule(emsr):
    assert emsr([100, 60], [80, 150], capacity=200) == ((0, 78), (200, 122))


def test_emsr_b_gives_the_levels_of_ceryans_course_notes():
    """O. Ceryan, SMM641 course notes: five classes with Poisson demand."""
    protection = emsr_b([100, 60, 40, 35, 15], [15, 40, 50, 55, 120], capacity=200)
    assert protection.protection_levels == (0, 14, 54, 102, 166)
    assert protection.nested_limits == (200, 186, 146, 98, 34)


def test_emsr_a_adds_up_littlewoods_answers():
    levels = emsr_a([100, 60, 40], [15, 40, 50], capacity=200).protection_levels
    assert levels[2] == poisson.isf(40 / 100, 15) + poisson.isf(40 / 60, 40)


def test_normal_demand_is_protected_up_to_its_quantile():
    given = {"capacity": 500, "standard_deviations": [6, 8, 20]}
    classes = [400, 200, 100], [20, 60, 90]
    pooled = NormalDist(80, 10).inv_cdf(1 - 100 / 250)
    apart = NormalDist(20, 6).inv_cdf(1 - 100 / 400) + 60
    assert emsr_b(*classes, **given).protection_levels == pytest.approx((0, 20, pooled))
    assert emsr_a(*classes, **given).protection_levels == pytest.approx((0, 20, apart))


@both
def test_answers_come_in_the_order_of_the_classes(emsr):
    assert emsr(np.array([60, 100]), np.array([150.0, 80]), capacity=200) == ((78, 0), (122, 200))


@both
def test_nothing_is_protected_for_an_equal_fare_or_for_no_demand(emsr):
    assert emsr([100, 100], [30, 30], capacity=50).nested_limits == (50, 50)
    assert emsr([100, 0], [0, 30], capacity=50).nested_limits == (50, 50)
    assert emsr([9, 1], [0, 5], capacity=50, standard_deviations=[3, 3]).nested_limits == (50, 50)


@both
def test_certain_demand_is_protected_exactly(emsr):
    protection = emsr([300, 200, 0], [10, 25, 5], capacity=50, standard_deviations=[0, 0, 0])
    assert protection.protection_levels == (0, 10, 35)


@both
def test_a_free_class_gets_no_seat_that_might_be_sold(emsr):
    assert emsr([100, 0], [1, 30], capacity=500).nested_limits == (500, 0)
    assert emsr([100, 0], [1, 30], capacity=9, standard_deviations=[1, 1]).nested_limits == (9, 0)


amounts = st.sampled_from([0, 1, 50]) | st.floats(0, 1e3) | st.floats(0, 1e12)


@both
@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.lists(st.tuples(amounts, amounts, amounts), min_size=1, max_size=6), st.booleans())
def test_limits_are_always_nested_within_the_capacity(emsr, classes, normal):
    fares, demands, deviations = zip(*sorted(classes, reverse=True), strict=True)
    _, limits = emsr(
        fares, demands, capacity=99, standard_deviations=deviations if normal else None
    )
    assert limits[0] == 99
    assert list(limits) == sorted(limits, reverse=True)
    assert limits[-1] >= 0
    assert len(set(zip(fares, limits, strict=True))) == len(set(fares))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fares": [100, math.nan]}, r"fares\[1\]"),
        ({"demands": [-1, 5]}, r"demands\[0\]"),
        ({"demands": [5]}, "2 fares but 1 demands"),
        ({"standard_deviations": [1, 2, 3]}, "2 fares but 3 standard_deviations"),
        ({"fares": [], "demands": []}, "fares"),
        ({"capacity": 1.5}, "capacity"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        emsr_b(**{"fares": [100, 60], "demands": [5, 5], "capacity": 10} | change)


def virtual_capacities(flight, cap=1000):
    found = static_limits(flight, cap, flight.horizon_days)
    return {name: limits[0] for name, limits in found.items()}


def test_static_policies_differ_in_their_virtual_capacity():
    risk = next(n for n in range(150, 999) if 300 * 0.85 * binom.sf(149, n, 0.85) > 100)
    assert virtual_capacities(example(show_probability=0.85)) == {
        "emsr_no": 150,
        "emsr_mp": 176,
        "emsr_risk": risk,
        "first_come": 150,
    }


def test_a_whole_quotient_is_not_rounded_down():
    assert virtual_capacities(example(capacity=56, show_probability=0.56))["emsr_mp"] == 100


def test_the_risk_rule_overbooks_further_when_first_denials_are_cheap():
    cheap_at_first = example(denied_boarding_cost=[0, 0, 0, 300])
    with_three_more_seats = example(capacity=153)
    assert (
        virtual_capacities(cheap_at_first)["emsr_risk"]
        == virtual_capacities(with_three_more_seats)["emsr_risk"]
    )


def test_no_static_policy_passes_the_cap():
    assert set(virtual_capacities(example(max_reservations=140), 140).values()) == {140}
    assert virtual_capacities(example(show_probability=0.3), 700)["emsr_risk"] == 700

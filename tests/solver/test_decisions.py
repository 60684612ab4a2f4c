"""`accept`, `bid_price` and `booking_limit` tell one story, and bad requests get clear errors."""

import inspect
import math
import pickle
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seatgate import InputError, UnknownFareClassError, solve
from seatgate_solver.equation.table_kernel import bid_price, table_arrays
from seatgate_solver.network.decision import decide_itinerary
from seatgate_solver.policy import table_of
from seatgate_solver.table import decision_kernel
from seatgate_solver.table.packed import PackedTable
from seatgate_solver.table.stored import read_table_data, table_to_bytes
from tests.support.flights import class_rates_flight, example, family_flight, random_flight

LUMPY = {
    "capacity": 12,
    "max_reservations": 12,
    "fare_classes": [
        {"name": "C0", "fare": 100, "demand": 4},
        {"name": "pairs", "fare": 200, "demand": 25, "party_sizes": {2: 1}},
    ],
}


def made_by(*makers):
    return st.builds(
        lambda make, seed: make(seed, capacities=(1, 3, 10, 30)),
        st.sampled_from(makers),
        st.integers(0, 10**6),
    )


flights = made_by(random_flight, family_flight, class_rates_flight)


@pytest.fixture(scope="module")
def policy():
    return solve(example())


def assert_consistent(policy, fare, **request):
    counts = range(policy.max_reservations + 3)
    answers = [policy.decide(reservations=s, fare=fare, **request) for s in counts]
    is_shut = answers[0].bid_price is None
    assert not is_shut or request["seats"] > policy.max_reservations or table_of(policy).adjusted
    for held, (accept, price, limit) in enumerate(answers):
        assert accept is (price is not None and fare >= price) is (held < limit)
        assert (price is None) == (is_shut or held + request["seats"] > policy.max_reservations)
        if accept:
            assert limit == next(s for s in counts[held:] if not answers[s].accept)
        else:
            assert limit == max((s + 1 for s in counts[:held] if answers[s].accept), default=0)
    return answers


@given(flights | st.just(example(**LUMPY)), st.floats(0, 1.1), st.integers(1, 5), st.floats(0, 1))
def test_the_three_answers_agree_at_every_count_and_at_ties(flight, when, seats, where):
    policy = solve(flight)
    request = {"fare_class": "C0", "days_to_departure": when * flight.horizon_days, "seats": seats}
    answers = assert_consistent(policy, flight.fare_classes[0].fare, **request)
    held = int(where * max(policy.max_reservations - seats, 0))
    if (tie := answers[held].bid_price) is not None and 0 <= tie <= 1e12:
        assert assert_consistent(policy, tie, **request)[held].accept
        if tie > 0:
            assert not assert_consistent(policy, math.nextafter(tie, 0), **request)[held].accept


@given(made_by(random_flight, family_flight), st.floats(0, 1.1), st.integers(1, 5))
def test_every_reader_of_a_table_gets_the_same_bits(flight, when, seats):
    table, days = table_of(solve(flight)), when * flight.horizon_days
    arrays = table_arrays(table)
    for held, price in enumerate(table.bid_prices("C0", days, seats)):
        assert table.decide("C0", days, held, seats)[1] == (price if price < math.inf else None)
        assert price == bid_price(arrays, 0, days, held, seats)


@given(flights | st.just(example(**LUMPY)), st.floats(0, 1.1))
def test_thresholds_and_reasons_agree_with_the_decisions(flight, when):
    table, days = table_of(solve(flight)), when * flight.horizon_days
    seat_costs, thresholds = table.thresholds(days)
    for name, threshold in thresholds.items():
        for held, cost in enumerate(seat_costs):
            accept, price, _ = table.decide(name, days, held)
            assert (threshold is None) == (price is None)
            assert accept == (threshold is not None and cost <= threshold)
            assert accept == (table.why_shut(name, days, held) is None)


@given(flights | st.just(example(**LUMPY)), st.floats(0, 1.1))
def test_availability_is_the_run_of_parties_that_are_accepted(flight, when):
    policy, days = solve(flight), when * flight.horizon_days
    for held in range(policy.max_reservations + 2):
        request = {"days_to_departure": days, "reservations": held}
        for name, available in policy.availability(max_seats=4, **request).items():
            sold = [policy.decide(fare_class=name, seats=k, **request).accept for k in (1, 2, 3, 4)]
            assert available == [*sold, False].index(False)


def everything_asked_of(table, days):
    """Answers of every kind, at each count. Half of the decisions bring their own terms."""
    answers = [table.thresholds(days)[1], table.bid_prices("C0", days, 2).tolist()]
    for held in range(table.max_reservations + 2):
        seats, terms = 1 + held % 3, (90.0, 10.0, 5.0) * (held % 2)
        answers += [
            table.decide("C0", days, held, seats, *terms),
            table.why_shut("C0", days, held, seats),
            table.available_seats(days, held, 4),
            decide_itinerary([table, table], [held, 1], days, 150.0, seats, 20.0),
        ]
    return answers


@given(flights | st.just(example(**LUMPY)), st.floats(0, 1.1))
def test_neither_packing_nor_compiling_changes_a_bit(flight, when):
    table, days = table_of(solve(flight)), when * flight.horizon_days
    packed = PackedTable(read_table_data(table_to_bytes(table)))
    expected = everything_asked_of(table, days)
    assert not inspect.isfunction(decision_kernel.decide)
    assert everything_asked_of(packed, days) == expected
    uncompiled = {function.__name__: function for function in decision_kernel._ENTRY_POINTS}
    with mock.patch.multiple(decision_kernel, **uncompiled):
        assert everything_asked_of(packed, days) == expected


def test_with_pairs_a_single_seat_can_sell_at_a_higher_count_than_one_that_refuses_it():
    policy = solve(example(**LUMPY))
    request = {"fare_class": "C0", "days_to_departure": 20}
    assert not policy.decide(reservations=10, **request).accept
    assert policy.decide(reservations=11, **request).accept


def test_at_departure_the_bid_price_is_the_expected_penalty():
    policy = solve(example(show_probability=1))
    request = {"fare_class": "Y", "days_to_departure": 0}
    assert policy.decide(reservations=149, **request) == (True, 0, 150)
    assert policy.decide(reservations=150, **request) == (False, 300, 150)
    assert policy.decide(reservations=10**30, **request) == (False, None, 150)


def test_a_free_seat_is_sold_for_a_fare_of_0():
    policy = solve(example(fare_classes=[{"name": "staff", "fare": 0, "demand": 5}]))
    assert policy.decide(fare_class="staff", days_to_departure=100, reservations=3).accept


def test_beyond_the_horizon_the_answer_is_the_horizon_s(policy):
    request = {"fare_class": "Q", "reservations": 20}
    at_opening = policy.decide(days_to_departure=200, **request)
    assert policy.decide(days_to_departure=5000, **request) == at_opening


def test_a_request_s_own_refunds_replace_the_class_s(policy):
    request = {"fare_class": "Y", "days_to_departure": 100, "reservations": 60}
    kept = math.exp(-0.15)
    extra = (200 - 25) * (1 - kept) + 80 * kept * 0.05
    own = policy.decide(refund=200, no_show_refund=80, **request).bid_price
    assert own - policy.decide(**request).bid_price == pytest.approx(extra, abs=0.06)


def test_numpy_numbers_are_welcome(policy):
    plain = policy.decide(fare_class="Q", days_to_departure=30, reservations=97)
    found = policy.decide(
        fare_class="Q", days_to_departure=np.float32(30), reservations=np.int8(97)
    )
    assert found == plain
    assert [type(part) for part in found] == [bool, float, int]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("days_to_departure", bad) for bad in (-0.1, math.nan, math.inf, "3", None)),
        *(("reservations", bad) for bad in (-1, 1.5, True)),
        *(("seats", bad) for bad in (0, 51)),
        ("fare", math.nan),
        ("refund", -1),
        ("no_show_refund", 1e13),
    ],
)
def test_a_bad_argument_is_named(policy, name, value):
    request = {"fare_class": "Q", "days_to_departure": 1, "reservations": 0, name: value}
    with pytest.raises(InputError, match=f"^{name} must be"):
        policy.decide(**request)


def test_an_unknown_class_lists_the_known_ones(policy):
    with pytest.raises(UnknownFareClassError, match="'q'; there are 'Q', 'Y'"):
        policy.decide(fare_class="q", days_to_departure=1, reservations=0)


def test_a_policy_can_pass_to_another_process(policy):
    request = {"days_to_departure": 30, "reservations": 97}
    copy = pickle.loads(pickle.dumps(policy))
    assert copy.decide(fare_class="Q", **request) == policy.decide(fare_class="Q", **request)
    assert copy.value(**request) == policy.value(**request)

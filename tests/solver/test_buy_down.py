"""Families and closed classes, against known answers and an integrator that adjusts no fare."""

import math

import numpy as np
import pytest

from seatgate import Flight, solve
from seatgate_solver.outlook.forward import held_at
from seatgate_solver.policy import table_of
from tests.support.flights import EXAMPLE, LOW_COST, example, family_flight, low_cost
from tests.support.shoppers import errors

FIIG = {1200: 31.2, 1000: 42.1, 800: 56.9, 600: 76.8, 400: 103.7, 200: 140}
"""Fiig, Isler, Hopperstad and Belobaba's example: how many shoppers would pay each fare."""


def shoppers_only(capacity, fares, demand, **family):
    return Flight(
        capacity=capacity,
        max_reservations=capacity,
        horizon_days=100,
        fare_classes=[{"name": str(fare), "fare": fare} for fare in fares],
        families=[{"name": "F", "classes": list(map(str, fares)), "demand": demand, **family}],
    )


def fiig(capacity):
    sell_up = {str(fare): willing / 140 for fare, willing in FIIG.items() if fare > 200}
    return shoppers_only(capacity, FIIG, 140, sell_up=sell_up)


def price(policy, fare_class, days, reservations=0, **request):
    request |= {"days_to_departure": days, "reservations": reservations}
    return policy.decide(fare_class=fare_class, **request).bid_price


@pytest.mark.parametrize(("capacity", "revenue"), [(100, 46_077.866), (50, 42_947.80)])
def test_the_optimum_of_fiig_s_example(capacity, revenue):
    assert solve(fiig(capacity)).expected_revenue == pytest.approx(revenue, rel=1e-6)


def test_fiig_s_adjusted_fares_and_the_two_classes_that_never_open():
    policy = solve(fiig(100))
    adjusted = [fare - price(policy, str(fare), 0) for fare in FIIG]
    assert adjusted[:4] == pytest.approx([1200, 427.5, 231.1, 28.1], abs=0.05)
    limits = policy.booking_limits(days_to_departure=range(101))
    assert limits["400"] == limits["200"] == [0] * 101
    assert table_of(policy).why_shut("400", 50, 0) == "buy_down"


@pytest.mark.parametrize(("seats", "revenue"), [(1, 239.780), (5, 729.776), (10, 945.971)])
def test_gallego_and_van_ryzin_s_exponential_demand(seats, revenue):
    flight = shoppers_only(seats, range(100, 420, 5), 10, frat5=1 + math.log(2))
    assert solve(flight).expected_revenue == pytest.approx(revenue, abs=6e-4)


def assert_accurate(flight, method="hjb"):
    policy = solve(flight, method)
    revenue_error, loss = errors(policy)
    assert revenue_error < 1e-6
    assert loss < 1e-4
    assert policy.outlook().expected_revenue == pytest.approx(
        policy.expected_revenue, rel=1e-4, abs=1e-4 * flight.top_fare
    )


@pytest.mark.parametrize("seed", range(10))
def test_random_flights_with_every_feature(seed):
    assert_accurate(family_flight(seed, capacities=(1, 3, 10, 30)))


def test_a_low_cost_flight():
    assert_accurate(low_cost())


@pytest.mark.parametrize("seed", [20, 21])
def test_the_iteration_is_as_accurate(seed):
    assert_accurate(family_flight(seed, capacities=(3, 10)), "iteration")


def light(**changes):
    return {"families": [LOW_COST["families"][0] | {"demand": 20} | changes]}


def on_sale(*periods):
    classes = zip(LOW_COST["fare_classes"], periods, strict=True)
    return {"fare_classes": [terms | {"on_sale": each} for terms, each in classes]}


ODD = {
    "FRAT5 barely above 1": light(frat5=1 + 1e-12),
    "FRAT5 that leaps in a day": light(frat5={"linear": [[31, 1.001], [30, 50]]}),
    "shares that meet": light(frat5=None, sell_up={"M": {"linear": [[330, 0], [9, 1]]}, "B": 0}),
    "nothing on sale": on_sale(False, False, [], False),
    "on sale for a moment": on_sale([[330, 330]], [[0, 0]], [[30, 30], [29, 1]], [[63, 30]]),
    "only fares of 0": light(frat5=None, sell_up={})
    | {"fare_classes": [{"name": name, "fare": 0} for name in "QMB"]},
}


@pytest.mark.parametrize("changes", ODD.values(), ids=ODD)
def test_odd_families(changes):
    assert_accurate(low_cost(**{"capacity": 20} | light() | changes))


def test_a_family_without_shoppers_changes_nothing():
    idle = {"name": "F", "classes": ["Q", "Y"], "demand": 0, "frat5": 2}
    plain, grouped = solve(example()), solve(example(families=[idle]))
    assert grouped.expected_revenue == pytest.approx(plain.expected_revenue, rel=1e-7)
    for name, days in [("Q", 0), ("Q", 200), ("Y", 200), ("Y", 31.5)]:
        assert table_of(grouped).buy_down_cost(name, days) == 0


def test_a_factor_is_a_change_of_demand():
    q, y = EXAMPLE["fare_classes"]
    scaled = solve(example(demand_factor=1.5, fare_classes=[q | {"demand_factor": 0.5}, y]))
    typed = solve(example(fare_classes=[q | {"demand": 105}, y | {"demand": 105}]))
    assert scaled.outlook() == typed.outlook()


def test_a_class_is_on_sale_at_both_ends_of_its_periods_and_not_a_moment_longer():
    q, y = EXAMPLE["fare_classes"]
    periods = [[250, 150], [60, 21], [9, 9], [0, 0]]
    policy = solve(example(fare_classes=[q | {"on_sale": periods}, y]))
    edges = [math.nextafter(day, side) for day in (150, 60, 21, 9, 0) for side in (0, day, 999)]
    for days in [*edges, 200, 300]:
        request = {"days_to_departure": days, "reservations": 0}
        is_on_sale = any(start >= min(days, 200) >= end for start, end in periods)
        decision = policy.decide(fare_class="Q", **request)
        assert decision.accept if is_on_sale else decision == (False, None, 0)
        assert policy.decide(fare_class="Q", fare=1e9, **request).accept is is_on_sale
        assert policy.availability(**request) == {"Q": 9 * is_on_sale, "Y": 9}
        assert table_of(policy).why_shut("Q", days, 0) == (None if is_on_sale else "off_sale")


def test_buy_down_costs_jump_with_a_step_curve_and_with_a_dearer_class_s_period():
    document = shoppers_only(50, [100, 150, 400], 5, frat5=2).document()
    document["fare_classes"][1]["on_sale"] = [[70, 30]]
    sell_up = {"150": {"steps": [[100, 0.2], [30, 0.5], [10, 0.9]]}, "400": 0.05}
    document["families"][0] |= {"frat5": None, "sell_up": sell_up}
    policy = solve(Flight.model_validate(document))

    def given_away(share, fare):
        return share * (fare - 100) / (1 - share)

    for days, expected in [
        (math.nextafter(70, 99), given_away(0.05, 400)),
        (70, given_away(0.05, 400)),  # 150 is on sale, but lies under the hull.
        (math.nextafter(30, 99), given_away(0.05, 400)),
        (30, given_away(0.5, 150)),
        (math.nextafter(30, 0), given_away(0.05, 400)),
    ]:
        assert price(policy, "100", days) == pytest.approx(expected, rel=1e-6)
    assert price(policy, "150", 70) == pytest.approx(50 + given_away(0.05, 400), rel=1e-6)


def test_no_fare_opens_a_class_that_brings_nobody_new():
    sell_up = {"200": {"steps": [[100, 0.3], [20, 1]]}}
    policy = solve(shoppers_only(50, [100, 200], 5, sell_up=sell_up))
    request = {"fare_class": "100", "reservations": 0}
    assert policy.decide(days_to_departure=20, **request) == (False, None, 0)
    assert policy.decide(days_to_departure=math.nextafter(20, 99), **request).accept
    assert policy.availability(days_to_departure=5, reservations=0) == {"100": 0, "200": 9}
    assert table_of(policy).why_shut("100", 5, 0) == "buy_down"
    assert table_of(policy).why_shut("200", 5, 50) == "seats"


def test_the_buy_down_cost_follows_the_party_size():
    document = shoppers_only(90, [100, 200], 8, sell_up={"200": 0.4}).document()
    document["families"][0]["party_sizes"] = {1: 0.5, 2: 0.5}
    document["fare_classes"][0]["demand"] = 4
    policy = solve(Flight.model_validate(document))
    # Each loses 100 on 0.4 of the shoppers, for the other 0.6 and for the class's own singles.
    singles, pairs, anyone = 160 / (2.4 + 4), 160 / 2.4, 320 / (4.8 + 4)
    found = [price(policy, "100", 50, seats=seats) for seats in (1, 2, 3)]
    assert found == pytest.approx([singles, pairs, anyone], rel=1e-6)


def test_where_no_shopper_is_expected_one_who_comes_is_still_taken_for_a_shopper():
    arrivals = {"steps": [[100, 0], [50, 1]]}
    policy = solve(shoppers_only(50, [100, 200], 5, sell_up={"200": 0.6}, arrivals=arrivals))
    assert price(policy, "100", 80) == pytest.approx(150) == price(policy, "100", 20)


def test_the_outlook_counts_real_fares_and_what_is_lost_to_buy_down():
    document = shoppers_only(200, [100, 150, 300], 40, sell_up={"150": 0.4, "300": 0.1}).document()
    document["fare_classes"][0]["on_sale"] = [[100, 50]]
    document["fare_classes"][2]["demand"] = 3
    outlook = solve(Flight.model_validate(document)).outlook()
    sold = {name: each.seats_sold for name, each in outlook.fare_classes.items()}
    assert sold == pytest.approx({"100": 20, "150": 8, "300": 3})
    assert outlook.fares == pytest.approx(2000 + 1200 + 900)
    lost = 2 * 200 + 6 * 50 + 2 * 150
    assert outlook.lost_to_buy_down == pytest.approx(lost)
    assert outlook.families["F"].model_dump() == pytest.approx(
        {"seats_sold": 28, "seats_refused": 12, "lost_to_buy_down": lost}
    )


def test_shoppers_take_the_first_listed_of_one_fare():
    classes = [*LOW_COST["fare_classes"], {"name": "B2", "fare": 150, "refund": 150}]
    family = LOW_COST["families"][0] | {"classes": ["B2", "Q", "M", "B"]}
    policy = solve(low_cost(fare_classes=classes, families=[family]))
    sales = policy.outlook().fare_classes
    assert sales["B"].seats_sold == 0 < sales["B2"].seats_sold
    limits = policy.booking_limits(days_to_departure=range(0, 331, 3))
    assert limits["B"] == limits["B2"]


@pytest.mark.parametrize("seed", range(30, 33))
def test_the_automatic_cap_is_out_of_reach(seed):
    flight = family_flight(seed, (10, 30)).model_copy(update={"max_reservations": None})
    table = table_of(solve(flight))
    held = held_at(flight, table, None, np.linspace(0, flight.horizon_days, 50))
    assert held[:, -1].max() < 1e-6

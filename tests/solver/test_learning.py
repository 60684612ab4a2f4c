"""A flight's demand level, from its own reports of bookings."""

import numpy as np
import pytest

from seatgate import Flight, InputError, learn_demand, solve
from seatgate_solver.learning.level import Observation, demand_level

PLAIN = {
    "capacity": 400,
    "horizon_days": 100,
    "denied_boarding_cost": 900,
    "demand_cv": 0.3,
    "fare_classes": [
        {"name": "Q", "fare": 50, "demand": 60},
        {"name": "Y", "fare": 200, "demand": 40},
        {"name": "G", "fare": 70, "demand": 0},
    ],
}
"""It never fills, and expects one seat a day."""
PRIOR = 1 / 0.3**2


def plain(**changes):
    return Flight.model_validate(PLAIN | changes)


def reports(counts, start=100, every=1):
    return [
        {"days_to_departure": start - every * at, "reservations": int(count)}
        for at, count in enumerate(counts)
    ]


def level_of(given, **changes):
    return learn_demand(plain(**changes), given).demand_level


@pytest.mark.parametrize("every", [1, 7])
def test_the_level_is_the_gamma_posterior_mean_by_daily_or_weekly_reports(every):
    given = reports(range(0, 57, 2 * every), every=every)
    assert level_of(given) == pytest.approx((PRIOR + 56) / (PRIOR + 28))
    assert level_of([*given[::-1], given[2]]) == level_of(given)


def test_the_policy_is_that_of_the_flight_with_its_demand_multiplied():
    level, policy = learn_demand(plain(capacity=120), reports([0, 14], every=7))
    scaled = solve(plain(capacity=120, demand_factor=level))
    assert level > 1.3
    assert policy.expected_revenue == scaled.expected_revenue


def test_without_evidence_or_without_variation_the_level_is_one():
    assert level_of([]) == level_of(reports([300], start=40)) == 1
    assert level_of(reports(range(0, 60, 2)), demand_cv=0) == 1
    assert level_of(reports(range(300, 320), start=40)) == pytest.approx(1)


def test_parties_count_as_less_evidence_and_cancellations_are_added_back():
    pairs = [{"name": "Y", "fare": 200, "demand": 50, "party_sizes": {2: 1}}]
    level = level_of(reports(range(0, 41, 2)), fare_classes=pairs)
    assert level == pytest.approx((2 * PRIOR + 40) / (2 * PRIOR + 20))
    steady = reports([100] * 30)  # One seat a day cancels, and one is sold.
    assert level_of(steady, cancellation_rate_per_day=0.01) == pytest.approx(1, abs=1e-3)


def test_cancellations_are_added_back_at_the_rates_of_the_classes():
    classes = [c | {"cancellation_rate_per_day": 0.01} for c in PLAIN["fare_classes"]]
    classes[-1]["cancellation_rate_per_day"] = 0.2  # Nobody holds a seat in this class.
    steady = reports([100] * 30, start=80)
    assert level_of(steady, fare_classes=classes) == pytest.approx(1, abs=1e-3)


def test_sales_are_compared_with_the_classes_that_were_open():
    def level(open_classes, seats_a_day, **changes):
        seen = [Observation(100 - day, seats_a_day * day, open_classes, 0) for day in range(30)]
        return demand_level(plain(**changes), seen)

    assert level(("Y",), 0.4) == pytest.approx(1)
    assert level(("Q", "Y"), 0.4) < 0.6
    assert level((), 0) == 1
    family = {"name": "F", "classes": ["Q", "Y"], "demand": 100, "sell_up": {"Y": 0.25}}
    assert level(("Y",), 0.4 + 0.25, families=[family]) == pytest.approx(1)
    assert level(("Q", "Y"), 2, families=[family]) == pytest.approx(1)


@pytest.mark.parametrize(
    "counts",
    [
        [*range(15), *range(55, 60)],
        [*range(19), 59],
        [*range(10), 100, *range(11, 20)],
        [*range(19), 190],
        [*range(19), 0],
    ],
    ids=["group", "group-last", "mistyped", "mistyped-last", "mistyped-zero"],
)
def test_one_group_or_one_mistyped_report_moves_the_level_little(counts):
    assert level_of(reports(counts)) == pytest.approx(1, abs=0.1)


def test_a_level_that_is_really_high_is_not_taken_for_outliers():
    rng = np.random.default_rng(0)
    flight, found = plain(), []
    for _ in range(30):
        counts = np.cumsum(rng.poisson(3, 61))
        seen = [Observation(100 - at, n, ("Q", "Y"), 0) for at, n in enumerate(counts)]
        found.append(demand_level(flight, seen) / ((PRIOR + counts[-1] - counts[0]) / (PRIOR + 60)))
    assert np.mean(found) == pytest.approx(1, abs=0.01)


def test_seats_in_a_class_without_forecast_demand_are_not_evidence():
    given = [{"days_to_departure": 100 - n, "held": {"Q": n, "G": 2 * n}} for n in range(20)]
    assert level_of(given) == pytest.approx(1)
    given[7] = {"days_to_departure": 93, "reservations": 21}
    assert level_of(given) == pytest.approx(1)


@pytest.mark.parametrize(
    ("report", "words"),
    [
        ({"reservations": 3}, "Give days_to_departure"),
        ({"held": {"Z": 1}, "days_to_departure": 3}, "no fare class 'Z'"),
        ({"reservations": -1, "days_to_departure": 3}, "reservations"),
    ],
)
def test_a_bad_report_is_named(report, words):
    with pytest.raises(InputError, match=rf"reports\[1\].*{words}"):
        learn_demand(plain(), [*reports([0]), report])

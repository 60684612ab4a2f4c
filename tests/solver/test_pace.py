"""The pace of flights whose demand level varies, on departures that are drawn here."""

from functools import cache

import numpy as np
import pytest

from seatgate import Flight, solve
from seatgate_solver.learning.level import Observation, demand_level, observe
from seatgate_solver.learning.pace import pace_of
from seatgate_solver.policy import table_of

DAYS, CV, CANCELLATION_RATE = 42, 0.3, 0.004
FLIGHT = Flight(
    capacity=80,
    horizon_days=DAYS,
    denied_boarding_cost=500,
    cancellation_rate_per_day=CANCELLATION_RATE,
    demand_cv=CV,
    fare_classes=[
        {"name": "Q", "fare": 60, "demand": 45, "party_sizes": {1: 0.6, 2: 0.4}},
        {"name": "M", "fare": 120, "demand": 30},
        {"name": "Y", "fare": 250, "demand": 20},
    ],
)


@cache
def table_at(level):
    return table_of(solve(FLIGHT.model_copy(update={"demand_factor": level})))


def observations_of(rng, level, report_days):
    """Sell one departure up to its last report. It learns from the reports as it goes."""
    requests = [
        (days, c.name, 1 + int(c.name == "Q" and rng.random() < 0.4))
        for c in FLIGHT.fare_classes
        for days in rng.uniform(0, DAYS, rng.poisson(level * c.demand)).tolist()
    ]
    table, cancelling, seen = table_at(1.0), [], []
    for days, name, seats in sorted(requests + [(d, "", 0) for d in report_days], reverse=True):
        if days < report_days[-1]:
            break
        cancelling = [day for day in cancelling if day < days]
        if not seats:
            seen.append(observe(table, days, len(cancelling)))
            if len(seen) % 3 == 0 or len(report_days) < 7:
                table = table_at(round(demand_level(FLIGHT, seen), 1))
        elif table.decide(name, days, len(cancelling), seats)[0]:
            cancelling += (days - rng.exponential(1 / CANCELLATION_RATE, seats)).tolist()
    return seen


def paces(draw_level, report_days, count):
    rng, days = np.random.default_rng(0), [float(day) for day in report_days]
    departures = (observations_of(rng, draw_level(rng), days) for _ in range(count))
    return np.array([pace_of(FLIGHT, table_at(1.0), each) for each in departures])


@pytest.mark.extensive
@pytest.mark.parametrize(
    "report_days",
    [range(DAYS, 37, -1), range(DAYS, 19, -1), range(DAYS, 0, -7), [21], [4], range(21, 13, -1)],
    ids=["daily, early", "daily", "weekly", "first report", "late first report", "from mid-sale"],
)
def test_about_one_flight_in_ten_is_flagged_when_the_forecast_is_right(report_days):
    found = paces(lambda rng: rng.gamma(1 / CV**2, CV**2), report_days, 300)
    ahead, behind = np.mean(found >= 0.95), np.mean(found <= 0.05)
    print(f"ahead {ahead:.1%}, behind {behind:.1%}")
    assert 0.05 <= ahead + behind <= 0.15  # Three standard errors.
    assert min(ahead, behind) >= 0.01


def test_twice_the_demand_is_flagged_in_the_first_third_of_the_sales():
    assert np.mean(paces(lambda _: 2.0, range(DAYS, 27, -1), 50) >= 0.95) > 0.8


def test_no_sales_are_on_track_at_the_opening_and_behind_later():
    def pace(days):
        return pace_of(FLIGHT, table_at(1.0), [Observation(days, 0, ("Q", "M", "Y"), 0)])

    assert pace(DAYS) == pace(DAYS + 5) == 0.5
    assert pace(20) < 0.01


def test_the_same_first_report_is_judged_afresh_once_the_forecast_has_changed():
    report = [Observation(21, 50, ("Q", "M", "Y"), 0)]
    lower = FLIGHT.model_copy(update={"demand_factor": 0.4})
    assert pace_of(FLIGHT, table_at(1.0), report) < 0.95 < pace_of(lower, table_at(0.4), report)

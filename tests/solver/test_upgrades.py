"""A rising `denied_boarding_cost` models upgrades to empty seats in a higher cabin."""

import numpy as np
import pytest

from seatgate import Flight, solve

CAPACITY, DAYS, SHOW_PROBABILITY, CAP = 60, 30, 0.85, 120
FARES, DEMANDS = {"Q": 100, "Y": 220}, {"Q": 70, "Y": 30}
UPGRADE, DENIAL = 30, 600
RUNS = 20_000


def policy_for(costs):
    classes = [{"name": name, "fare": FARES[name], "demand": DEMANDS[name]} for name in FARES]
    flight = {"capacity": CAPACITY, "horizon_days": DAYS, "show_probability": SHOW_PROBABILITY}
    return solve(
        Flight(**flight, max_reservations=CAP, denied_boarding_cost=costs, fare_classes=classes)
    )


def simulate(policy, free_seats):
    """Sell the cabin, upgrade into the seats that are free, and deny boarding to the rest.

    Returns each run's net revenue, upgrades and denials. Every policy meets the same requests.
    """
    rng, total = np.random.default_rng(0), sum(DEMANDS.values())
    limits = policy.booking_limits(days_to_departure=np.arange(0.05, DAYS, 0.1).tolist())
    days, held, shows, fares = np.full(RUNS, float(DAYS)), *np.zeros((3, RUNS), int)
    while (days := days - rng.exponential(DAYS / total, RUNS)).max() > 0:
        is_low, period = rng.random(RUNS) < DEMANDS["Q"] / total, (10 * days.clip(0)).astype(int)
        limit = np.where(is_low, np.take(limits["Q"], period), np.take(limits["Y"], period))
        sold = (days > 0) & (held < limit)
        held += sold
        shows += sold & (rng.random(RUNS) < SHOW_PROBABILITY)
        fares += sold * np.where(is_low, FARES["Q"], FARES["Y"])
    excess = (shows - CAPACITY).clip(0)
    upgrades = np.minimum(excess, free_seats)
    return fares - UPGRADE * upgrades - DENIAL * (excess - upgrades), upgrades, excess - upgrades


def test_the_solved_revenue_is_what_a_cabin_with_upgrades_earns():
    policy = policy_for([UPGRADE] * 5 + [DENIAL])
    revenue, upgrades, denials = simulate(policy, free_seats=5)
    assert revenue.mean() == pytest.approx(
        policy.expected_revenue, abs=3 * revenue.std() / RUNS**0.5
    )
    # The outlook counts every passenger without a seat in this cabin, whether upgraded or not.
    assert policy.outlook().denied_boardings == pytest.approx((upgrades + denials).mean(), rel=0.03)
    assert denials.mean() < upgrades.mean() / 5
    assert revenue.mean() > 1.02 * simulate(policy_for(DENIAL), free_seats=5)[0].mean()


def test_counting_on_seats_that_are_not_free_loses_more_than_upgrades_gain():
    rising, flat = policy_for([UPGRADE] * 5 + [DENIAL]), policy_for(DENIAL)

    def gain(free_seats):
        return simulate(rising, free_seats)[0].mean() / simulate(flat, free_seats)[0].mean() - 1

    assert gain(np.random.default_rng(1).integers(5, 10, RUNS)) > 0.02
    assert -gain(0) > gain(5)

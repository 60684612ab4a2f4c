"""An itinerary's answer, against what each leg's own policy says of one of its seats."""

import numpy as np
import pytest

from seatgate_solver.network.decision import decide_itinerary
from seatgate_solver.policy import solve, table_of
from tests.support.flights import example, random_flight


def seat_cost(policy, days, held, seats=1, refund=0, no_show_refund=0):
    name = policy.flight.fare_classes[0].name
    terms = {"seats": seats, "refund": refund, "no_show_refund": no_show_refund}
    asked = {"fare_class": name, "days_to_departure": days, "reservations": held}
    return policy.decide(**asked, **terms).bid_price


@pytest.mark.parametrize("seed", range(12))
def test_the_bid_price_is_the_sum_and_each_limit_is_where_the_answer_turns(seed):
    rng = np.random.default_rng(seed)
    legs = range(2 + seed % 3)
    policies = [solve(random_flight(10 * seed + n, capacities=(3, 10, 30))) for n in legs]
    tables = [table_of(policy) for policy in policies]
    for _ in range(25):
        days, seats = rng.uniform(0, 70), int(rng.choice([1, 1, 2, 5]))
        held = [int(rng.integers(0, policy.flight.capacity + 2)) for policy in policies]
        _, price, parts = decide_itinerary(tables, held, days, 0.0, seats, 20.0, 7.0)
        costs = [seat_cost(p, days, n, seats) for p, n in zip(policies, held, strict=True)]
        assert [cost for cost, _ in parts] == pytest.approx(costs)
        if None in costs:
            assert price is None
            fares = [1e12]
        else:
            first = seat_cost(policies[0], days, held[0], seats, 20, 7)
            assert price == pytest.approx(first + sum(costs[1:]), rel=1e-6)
            fares = [price, price * (1 - 1e-7), price * (1 - 1e-5), price * rng.uniform(0.3, 2)]

        for fare in fares:

            def accepts(counts, asked=(days, fare, seats, 20.0, 7.0)):
                return decide_itinerary(tables, counts, *asked)[0]

            accept, told, parts = decide_itinerary(tables, held, days, fare, seats, 20.0, 7.0)
            assert accept == (told is not None and fare >= told)
            assert accept == (price is not None and fare >= price * (1 - 5e-7))
            for leg, (_, limit) in enumerate(parts):
                assert accept == (held[leg] < limit)
                assert not accepts([*held[:leg], limit, *held[leg + 1 :]])
                assert limit == 0 or accepts([*held[:leg], limit - 1, *held[leg + 1 :]])


@pytest.mark.parametrize(
    ("first", "second", "days_later"),
    [
        ("2031-03-01T22:00:00Z", "2031-03-03T12:00:00+02:00", 1.5),
        (None, "2031-03-03T12:00:00Z", 0),
        ("2031-03-01T22:00:00Z", None, 0),
    ],
)
def test_a_later_leg_is_read_at_its_own_time(first, second, days_later):
    policies = [solve(example(departure=departure)) for departure in (first, second)]
    _, _, parts = decide_itinerary([table_of(p) for p in policies], [150, 150], 4.0, 300.0)
    expected = [seat_cost(policies[0], 4, 150), seat_cost(policies[1], 4 + days_later, 150)]
    assert [cost for cost, _ in parts] == pytest.approx(expected, rel=1e-6)
    assert seat_cost(policies[1], 5.5, 150) > 1.02 * seat_cost(policies[1], 4, 150)

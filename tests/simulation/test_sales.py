"""The compiled booking process against plain Python, on the same seasons."""

from itertools import product

import numpy as np
import pytest

from seatgate_solver.equation.table_kernel import served
from seatgate_solver.policy import solve, table_of
from seatgate_solver.simulation import sales_kernel as sales
from seatgate_solver.simulation.rival import ReoptimisedEmsr, forecast_of
from seatgate_solver.simulation.season import demand_of, terms_of
from seatgate_solver.simulation.season_kernel import draw_season
from seatgate_solver.simulation.static import static_limits
from seatgate_solver.simulation.timeline import timeline
from tests.support.flights import example, random_flight


def seasons_of(flight, count):
    demand, rng = demand_of(flight, timeline(flight)), np.random.default_rng(0)
    return [draw_season(demand, rng) for _ in range(count)]


def replay(flight, season, accepts):
    """Count the seats held from scratch at every request."""
    accepted = np.zeros(len(season.days), dtype=int)
    for request, days in enumerate(season.days.tolist()):
        gone = np.bincount(season.freed_by[: season.freed_before[request]], minlength=len(accepted))
        seats = accepted * (season.seats - gone)
        held = {
            c.name: seats[season.fare_class == i].sum() for i, c in enumerate(flight.fare_classes)
        }
        asked = flight.fare_classes[season.fare_class[request]]
        accepted[request] = accepts(asked, days, held, int(season.seats[request]))
    return accepted


def net_revenue(flight, season, accepted):
    revenue = 0.0
    for request in np.flatnonzero(accepted):
        fare_class = flight.fare_classes[season.fare_class[request]]
        seats, cancelled = season.seats[request], season.cancellations[request]
        revenue += seats * fare_class.fare - cancelled * flight.refund_of(fare_class)
        revenue -= (seats - cancelled - season.show_ups[request]) * fare_class.no_show_refund
    denied = max(season.show_ups @ accepted - flight.capacity, 0)
    costs = flight.denied_boarding_tariff
    return revenue - sum((costs + costs[-1:] * denied)[:denied])


def by_total(decide):
    return lambda asked, days, held, seats: decide(asked.name, days, int(sum(held.values())), seats)


def by_nesting(flight, limits):
    classes = sorted(flight.fare_classes, key=lambda c: -c.fare)
    return lambda asked, days, held, seats: all(
        seats + sum(held[c.name] for c in classes if c.fare <= dearer.fare) <= limit
        for dearer, limit in zip(classes, limits, strict=True)
        if dearer.fare >= asked.fare
    )


EQUAL_FARES = example(
    capacity=12,
    fare_classes=[
        {"name": name, "fare": fare, "demand": 6}
        for name, fare in [("a", 50), ("b", 200), ("c", 50), ("d", 200)]
    ],
)


@pytest.mark.parametrize(
    "flight", [EQUAL_FARES, *(random_flight(seed, capacities=(3, 10, 30)) for seed in range(10))]
)
def test_each_policy_decides_and_is_paid_as_in_a_plain_replay(flight):
    table, terms = table_of(solve(flight)), terms_of(flight)
    limits = list(static_limits(flight, table.max_reservations).values())
    forecast = forecast_of(flight, timeline(flight))
    rules = sales.Rules(served(table), forecast, np.array(limits))
    policies = [
        by_total(lambda *request: table.decide(*request)[0]),
        by_total(ReoptimisedEmsr(flight).accepts),
        by_total(ReoptimisedEmsr(flight, rolling=True).accepts),
        *(by_nesting(flight, each) for each in limits),
    ]
    for season, (policy, accepts) in product(seasons_of(flight, 5), enumerate(policies)):
        accepted = sales.sell(season, terms, rules, policy)
        assert accepted.tolist() == replay(flight, season, accepts).tolist()
        revenue, _ = sales.settle(sales.count_fates(season, accepted, len(terms.fares)), terms)
        assert revenue == pytest.approx(net_revenue(flight, season, accepted))
        assert revenue <= sales.settle(sales.sell_with_hindsight(season, terms), terms)[0] + 1e-6


def test_hindsight_is_the_best_of_all_choices_of_single_seats():
    flight = example(
        capacity=2,
        show_probability=0.8,
        denied_boarding_cost=[60, 150, 400],
        fare_classes=[
            {"name": "Q", "fare": 50, "demand": 2},
            {"name": "Y", "fare": 200, "demand": 3, "refund": 200, "no_show_refund": 80},
            {"name": "M", "fare": 100, "demand": 2},
        ],
    )
    terms = terms_of(flight)
    seasons = [season for season in seasons_of(flight, 40) if len(season.days) <= 9]
    assert len(seasons) > 20
    for season in seasons:
        choices = product([0, 1], repeat=len(season.days))
        best = max(net_revenue(flight, season, np.array(choice, dtype=int)) for choice in choices)
        assert sales.settle(sales.sell_with_hindsight(season, terms), terms)[0] == best

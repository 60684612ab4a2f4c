"""The compiled booking process against plain Python, on the same paths."""

import math
from itertools import product

import numpy as np
import pytest

from seatgate_solver.outlook.forward import pooled_flight
from seatgate_solver.policy import solve, table_of
from seatgate_solver.simulation.demand import as_independent, demand_model_of, timeline
from seatgate_solver.simulation.dynamic_emsr import ReoptimisedEmsr
from seatgate_solver.simulation.emsr import static_limits
from seatgate_solver.simulation.rules import host_of, rules_of, terms_of
from seatgate_solver.simulation.runs_kernel import count_sales, sell_with_hindsight, settle
from seatgate_solver.simulation.sales_kernel import load_levels, sell
from seatgate_solver.simulation.sampling_kernel import NONE, draw_path
from seatgate_solver.table.controls import controls_of
from tests.support.flights import class_rates_flight, example, family_flight, random_flight


def paths_of(flight, count, start=math.inf, held=0):
    demand = demand_model_of(flight, timeline(flight), min(start, float(flight.horizon_days)), held)
    rng = np.random.default_rng(0)
    return [draw_path(demand, 1.0, rng) for _ in range(count)]


def replay(flight, path, accepts):
    """Count the seats held from scratch at every request. Those from the start are the cheapest."""
    bought = np.full(len(path.days), NONE)
    names = [c.name for c in flight.fare_classes]
    cheapest = sorted(flight.fare_classes, key=lambda c: -c.fare)[-1].name

    def held_at(days):
        as_sold = path.rate_groups[np.append(bought, 0)[path.freed_by]] == path.freed_in
        gone = path.freed_by[(path.freed_at > days) & (as_sold | (path.freed_by == NONE))]
        seats = path.seats - np.bincount(gone[gone != NONE], minlength=len(bought))
        seats *= path.days > days
        held = {name: int(seats[bought == place].sum()) for place, name in enumerate(names)}
        held[cheapest] += path.held_at_start - int((gone == NONE).sum())
        return held

    for request, days in enumerate(path.days.tolist()):
        choices = path.choices[request, : path.choice_counts[request]]
        seats = int(path.seats[request])
        bought[request] = next(
            (c for c in choices if accepts(names[c], days, held_at, seats)), NONE
        )
    return bought


def net_revenue(flight, path, bought):
    revenue, show_ups = 0.0, path.outcomes_of_held[-1]
    for request in np.flatnonzero(bought != NONE):
        fare_class = flight.fare_classes[bought[request]]
        cancelled, no_shows, showed = np.bincount(
            path.outcomes[
                path.first_seat[request] : path.first_seat[request + 1],
                path.rate_groups[bought[request]],
            ],
            minlength=3,
        )
        revenue += path.seats[request] * fare_class.fare
        revenue -= cancelled * flight.refund_of(fare_class) + no_shows * fare_class.no_show_refund
        show_ups += showed
    denied = max(show_ups - flight.capacity, 0)
    costs = flight.denied_boarding_tariff
    return revenue - sum((costs + costs[-1:] * denied)[:denied])


def by_total(decide):
    return lambda name, days, held_at, seats: decide(name, days, sum(held_at(days).values()), seats)


def by_table(table):
    return by_total(lambda *request: table.decide(*request)[0])


def by_nesting(flight, limits_at):
    names = [c.name for c in sorted(flight.fare_classes, key=lambda c: -c.fare)]

    def accepts(name, days, held_at, seats):
        held, limits = held_at(days), limits_at(days, held_at)
        return all(
            seats + sum(held[cheaper] for cheaper in names[rank:]) <= limits[rank]
            for rank in range(names.index(name) + 1)
        )

    return accepts


def daily_hosts(flight, table, start):
    """Each loads what /controls would answer, at the start and at each whole day to go."""

    def controls(days, held_at):
        loaded = min(math.ceil(days), start)
        held = held_at(loaded)
        return controls_of(table, loaded, sum(held.values()), held)

    def authorizations(days, held_at):
        return [levels["authorization"] for levels in controls(days, held_at).classes.values()]

    def by_threshold(name, days, held_at, seats):
        limit = controls(days, held_at).classes[name]["booking_limit"]
        return sum(held_at(days).values()) + seats <= limit

    def by_vector(name, days, held_at, seats):
        classes, costs = controls(days, held_at)
        party, most = costs[sum(held_at(days).values()) :][:seats], classes[name]["threshold"]
        return most is not None and len(party) == seats and sum(party) / seats <= most

    return {
        "daily_net": by_nesting(flight, authorizations),
        "daily_threshold": by_threshold,
        "daily_bid_prices": by_vector,
    }


EQUAL_FARES = example(
    capacity=12,
    fare_classes=[
        {"name": name, "fare": fare, "demand": 6}
        for name, fare in [("a", 50), ("b", 200), ("c", 50), ("d", 200)]
    ],
)


SMALL = [
    EQUAL_FARES,
    *(random_flight(seed, capacities=(3, 10, 30)) for seed in range(6)),
    *(family_flight(seed, capacities=(3, 10)) for seed in range(8)),
    *(class_rates_flight(seed, capacities=(3, 10)) for seed in range(5)),
]


@pytest.mark.parametrize("flight", SMALL)
@pytest.mark.parametrize("is_midway", [False, True])
def test_each_policy_decides_and_is_paid_as_in_a_plain_replay(flight, is_midway):
    start = flight.horizon_days * (0.57 if is_midway else 1.0)
    table, terms, days = table_of(solve(flight)), terms_of(flight), timeline(flight)
    numbers, rules = rules_of(flight, table, days, start, daily_controls=True)
    independent = as_independent(flight, days)
    policies = daily_hosts(flight, table, start) | {
        "optimal": by_table(table),
        "emsr_reoptimised": by_total(ReoptimisedEmsr(flight).accepts),
        "emsr_rolling": by_total(ReoptimisedEmsr(flight, rolling=True).accepts),
    }
    if flight.families:
        policies["no_buy_down"] = by_table(table_of(solve(independent)))
    pooled = as_independent(pooled_flight(flight, table), days)
    for name, limits in static_limits(pooled, table.max_reservations, start).items():
        policies[name] = by_nesting(flight, lambda *_, limits=limits: limits)

    paths = paths_of(flight, 2, start, flight.capacity // 2 * is_midway)
    for path, (name, accepts) in product(paths, policies.items()):
        bought = sell(path, terms, rules, numbers[name])
        assert bought.tolist() == replay(flight, path, accepts).tolist(), name
        sold = count_sales(path, terms, bought, np.zeros(len(terms.fares)))
        revenue, _ = settle(path, terms, sold)
        assert revenue == pytest.approx(net_revenue(flight, path, bought))
        assert revenue <= settle(path, terms, sell_with_hindsight(path, terms))[0] + 1e-6


LUMPY = example(
    capacity=9,
    max_reservations=9,
    fare_classes=[
        {"name": "Q", "fare": 120, "demand": 4},
        {"name": "Y", "fare": 200, "demand": 3, "party_sizes": {"4": 1}},
    ],
)


@pytest.mark.parametrize("flight", [LUMPY, *SMALL])
def test_a_host_loads_the_levels_that_controls_give(flight):
    table, order = table_of(solve(flight)), terms_of(flight).dearest_first
    rng, names = np.random.default_rng(0), list(table.terms)
    host = host_of(flight, table, flight.horizon_days * np.linspace(1, 0, 6))
    for (load, days), held in product(enumerate(host.days), range(table.max_reservations + 3)):
        by_class = rng.multinomial(held, np.full(len(names), 1 / len(names)))
        limits, authorizations = np.empty_like(by_class), np.empty_like(by_class)
        load_levels(host, load, held, by_class, order, limits, authorizations)
        levels = controls_of(table, days, held, dict(zip(names, by_class, strict=True))).classes
        assert limits.tolist() == [levels[name]["booking_limit"] for name in names]
        assert authorizations.tolist() == [each["authorization"] for each in levels.values()]


def test_the_lumpy_flight_has_a_class_that_closes_and_opens_again():
    sells = table_of(solve(LUMPY)).bid_prices("Q", 120) <= 120
    assert (np.diff(sells.astype(int)) > 0).any()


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
    paths = [path for path in paths_of(flight, 40) if len(path.days) <= 9]
    assert len(paths) > 20
    for path in paths:
        choices = product(*([NONE, fare_class] for fare_class in path.source))
        best = max(net_revenue(flight, path, np.array(choice, dtype=int)) for choice in choices)
        assert settle(path, terms, sell_with_hindsight(path, terms))[0] == best

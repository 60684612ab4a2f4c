"""The simulation of flights whose demand level varies from one departure to the next."""

import numpy as np
import pytest
from scipy.stats import nbinom, norm

from seatgate import Flight, simulate, solve
from seatgate_solver.learning.level import demand_level, observe
from seatgate_solver.policy import table_of
from seatgate_solver.simulation.demand import demand_model_of, timeline
from seatgate_solver.simulation.dynamic_emsr import forecast_of
from seatgate_solver.simulation.dynamic_emsr_kernel import MEAN
from seatgate_solver.simulation.emsr import static_limits
from seatgate_solver.simulation.rules import level_grid, level_tables_of, terms_of
from seatgate_solver.simulation.sales_kernel import sell_by_level
from seatgate_solver.simulation.sampling_kernel import draw_path
from tests.simulation.test_sales import by_table, replay
from tests.support.flights import example

CV = 0.3
PLAIN = {
    "capacity": 60,
    "horizon_days": 30,
    "denied_boarding_cost": 500,
    "demand_cv": CV,
    "fare_classes": [
        {"name": "Q", "fare": 60, "demand": 50},
        {"name": "Y", "fare": 200, "demand": 30},
    ],
}
MIXED = PLAIN | {
    "cancellation_rate_per_day": 0.004,
    "show_probability": 0.95,
    "fare_classes": [
        {"name": "Q", "fare": 60},
        {"name": "M", "fare": 110},
        {"name": "Y", "fare": 250, "demand": 12, "cancellation_rate_per_day": 0.02},
    ],
    "families": [
        {
            "name": "Light",
            "classes": ["Q", "M"],
            "demand": 70,
            "frat5": 1.6,
            "party_sizes": {1: 0.7, 2: 0.3},
        }
    ],
}


@pytest.mark.parametrize(("document", "start", "held"), [(PLAIN, 30.0, 0), (MIXED, 21.5, 12)])
def test_the_kernel_sells_as_the_services_estimator_and_tables_would(document, start, held):
    flight, grid = Flight(**document), level_grid(CV)
    tables = [table_of(solve(Flight(**document, demand_factor=level))) for level in grid]

    def nearest(level):
        return tables[np.abs(np.log(grid / level)).argmin()]

    def learning():
        seen, reports = [], [start, *range(int(np.ceil(start)) - 1, 0, -1)]

        def accepts(name, days, held_at, seats):
            while reports and reports[0] >= days:
                table, day = nearest(demand_level(flight, seen)), float(reports.pop(0))
                seen.append(observe(table, day, sum(held_at(day).values())))
            return by_table(nearest(demand_level(flight, seen)))(name, days, held_at, seats)

        return accepts

    demand, rng = demand_model_of(flight, timeline(flight), start, held), np.random.default_rng(0)
    stacked, terms = level_tables_of(flight, nearest(1), start), terms_of(flight)
    for level in (0.6, 1.7):
        path = draw_path(demand, level, rng)
        learnt = sell_by_level(path, terms, stacked, 1.0, True).tolist()
        known = sell_by_level(path, terms, stacked, level, False).tolist()
        assert learnt == replay(flight, path, learning()).tolist()
        assert known == replay(flight, path, by_table(nearest(level))).tolist()
    assert learnt != known


def test_the_requests_of_a_departure_are_negative_binomial():
    sold = simulate(Flight(**PLAIN | {"capacity": 900}), runs=4000).policies["optimal"]
    mean, squares = 50 * 60 + 30 * 200, 50 * 60**2 + 30 * 200**2
    assert sold.mean_revenue == pytest.approx(mean, rel=0.02)
    assert sold.sd_revenue == pytest.approx((squares + (CV * mean) ** 2) ** 0.5, rel=0.04)


def test_learning_earns_more_than_not_learning_and_less_than_knowing_the_level():
    policies = simulate(Flight(**PLAIN), runs=3000).policies
    assert list(policies)[:3] == ["optimal", "no_learning", "known_level"]
    assert policies["no_learning"].gap_low > 0 > policies["known_level"].gap_high
    assert not {"no_learning", "known_level"} & simulate(example(), runs=2).policies.keys()


def test_the_emsr_rivals_are_given_the_same_variance():
    flight, shape = Flight(**PLAIN), 1 / CV**2
    mean, variance, skew = nbinom(shape, shape / (shape + 80)).stats("mvs")
    pooled = forecast_of(flight, timeline(flight)).pools[0, -1, 0, MEAN:]
    assert pooled == pytest.approx([mean, variance, skew * variance**1.5])
    protected = norm(30, (30 + (CV * 30) ** 2) ** 0.5).isf(60 / 200)
    assert static_limits(flight, 60, 30)["emsr_no"] == (60, 60 - round(protected))


@pytest.mark.parametrize(
    ("changes", "days"),
    [
        ({"demand_cv": 2}, None),
        ({"demand_cv": 1e-200}, None),
        ({"demand_factor": 0}, None),
        ({}, 0),
    ],
)
def test_extreme_flights_are_simulated(changes, days):
    policies = simulate(Flight(**PLAIN | changes), runs=200, days_to_departure=days).policies
    assert 0 <= policies["optimal"].mean_revenue <= policies["hindsight"].mean_revenue

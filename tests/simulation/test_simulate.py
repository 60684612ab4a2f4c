import math

import numpy as np
import pytest

from seatgate_solver.errors import InputError
from seatgate_solver.policy import solve
from seatgate_solver.simulation.compare import simulate
from seatgate_solver.simulation.results import Simulation
from tests.support.flights import example, random_flight


@pytest.mark.parametrize("seed", range(40))
def test_the_optimal_policy_earns_what_the_solver_expects(seed):
    flight = random_flight(seed)
    simulation = simulate(flight, runs=2000, seed=seed)
    optimal = simulation.policies["optimal"]
    error = optimal.sd_revenue / math.sqrt(2000)
    assert optimal.mean_revenue == pytest.approx(simulation.expected_revenue, abs=4 * error + 1e-6)

    for name, result in simulation.policies.items():
        assert result.mean_revenue <= simulation.policies["hindsight"].mean_revenue + 1e-6
        # An interval is about four standard errors wide.
        assert name == "hindsight" or result.gap >= result.gap_low - result.gap_high - 1e-6
        paid = result.refunds + result.denied_boarding_costs
        assert result.mean_revenue == pytest.approx(result.fares - paid)
        sold = sum(sales.seats_sold for sales in result.fare_classes.values())
        assert sold == pytest.approx(result.cancellations + result.no_shows + result.show_ups)
        assert sum(result.revenue_histogram) == sum(result.denied_boardings_histogram) == 2000


def test_what_happens_matches_the_exact_outlook():
    flight = example(denied_boarding_cost=[150, 200, 300])
    outlook, optimal = solve(flight).outlook(), simulate(flight, runs=8000).policies["optimal"]
    tolerances = {"fares": 0.004, "refunds": 0.01, "load_factor": 0.002, "denied_boardings": 0.08}
    tolerances |= {"denied_boarding_costs": 0.08, "denied_boarding_probability": 0.08}
    for field, tolerance in tolerances.items():
        assert getattr(optimal, field) == pytest.approx(getattr(outlook, field), rel=tolerance)
    for name, sales in outlook.fare_classes.items():
        assert dict(optimal.fare_classes[name]) == pytest.approx(dict(sales), abs=0.6)


def test_a_seed_repeats_exactly_on_any_number_of_threads():
    one, three, other = (
        simulate(example(), runs=1700, seed=seed, threads=threads)
        for seed, threads in [(7, 1), (7, 3), (8, 1)]
    )
    assert one == three
    assert one.policies["optimal"].mean_revenue != other.policies["optimal"].mean_revenue


def test_policies_that_refuse_nobody_meet_the_very_same_fates():
    results = list(simulate(example(capacity=400), runs=100).policies.values())
    assert results[0].sd_revenue > 0
    assert all(result == results[0] for result in results)


@pytest.mark.extensive
def test_the_interval_of_a_gap_holds_the_true_gap_19_times_in_20():
    flight = example(capacity=10, fare_classes=[{"name": "Y", "fare": 200, "demand": 16}])
    results = [
        simulate(flight, runs=200, seed=seed, threads=1).policies["first_come"]
        for seed in range(200)
    ]
    true_gap = np.mean([result.gap for result in results])
    assert 0.9 <= np.mean([r.gap_low <= true_gap <= r.gap_high for r in results]) <= 0.99


def test_progress_counts_up_to_the_runs():
    done = []
    simulate(example(), runs=1200, on_progress=done.append)
    assert len(done) > 1
    assert done == sorted(set(done))
    assert done[-1] == 1200


@pytest.mark.parametrize(
    "changes",
    [
        {"fare_classes": [{"name": "Y", "fare": 100, "demand": 0}]},
        {"fare_classes": [{"name": "Y", "fare": 0, "demand": 200}]},
        {"capacity": 1, "max_reservations": 1, "cancellation_rate_per_day": 5},
        {"max_reservations": 100, "denied_boarding_cost": None},
        {"max_reservations": 170, "denied_boarding_cost": 0},
        {"fare_classes": [{"name": "Y", "fare": 9e11, "demand": 9}], "denied_boarding_cost": 1e12},
    ],
)
def test_unusual_flights_give_finite_results(changes):
    simulation = simulate(example(**changes), runs=300)
    optimal = simulation.policies["optimal"]
    error = optimal.sd_revenue / math.sqrt(300)
    assert optimal.mean_revenue == pytest.approx(simulation.expected_revenue, abs=4 * error + 1e-6)
    assert Simulation.model_validate_json(simulation.model_dump_json()) == simulation


@pytest.mark.parametrize(
    "option",
    [
        *({"runs": runs} for runs in (1, 10**7 + 1, 2.5)),
        *({"seed": seed} for seed in (-1, None)),
        {"threads": 0},
        *({"reservations": held} for held in (-1, 1.5, None)),
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must be a whole number"):
        simulate(example(), **option)

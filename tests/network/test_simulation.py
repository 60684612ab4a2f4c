"""The simulation of a network, against the exact revenue of the same decisions."""

import numpy as np
import pytest

from seatgate import Flight, Network, simulate_network, solve, solve_network
from seatgate_solver.network.simulation.market import Market
from seatgate_solver.network.simulation.rivals import LinearProgram
from seatgate_solver.policy import table_of
from tests.support.flights import example, family_flight
from tests.support.networks import exact_revenue, hub, tiny_network


@pytest.fixture
def without_the_program(monkeypatch):
    """It is most of a simulation's work."""
    monkeypatch.setattr(LinearProgram, "prices", lambda _, turn, held: np.zeros(len(held)))
    monkeypatch.setattr("seatgate_solver.network.simulation.rivals._POINTS", 0)


def agrees(result, runs, exact):
    return abs(result.mean_revenue - exact) < 3.5 * result.sd_revenue / runs**0.5


@pytest.mark.usefixtures("without_the_program")
def test_two_tiny_legs_earn_what_the_two_count_equation_says():
    flights, network = tiny_network(1)
    policies = solve_network(flights, network).policies
    exact = exact_revenue(
        flights, network, lambda leg, days: table_of(policies[leg]).bid_prices("Q", days) - 1e-4
    )
    assert agrees(simulate_network(flights, network, runs=5000).policies["network"], 5000, exact)


@pytest.mark.extensive
@pytest.mark.usefixtures("without_the_program")
def test_unconnected_legs_with_every_feature_earn_what_the_solver_says():
    flights = {f"F{seed}": family_flight(seed) for seed in range(6)}
    simulation = simulate_network(flights, Network(itineraries=[]), runs=1500)
    result, policies = simulation.policies["network"], [solve(f) for f in flights.values()]
    assert agrees(result, 1500, sum(policy.expected_revenue for policy in policies))
    loads = [policy.outlook().load_factor for policy in policies]
    assert list(result.load_factors.values()) == pytest.approx(loads, abs=0.03)
    assert simulation.policies["legs_alone"].gap == 0


@pytest.mark.usefixtures("without_the_program")
def test_a_passenger_has_one_fate_on_all_legs():
    idle = {"capacity": 400, "fare_classes": [{"name": "Q", "fare": 1, "demand": 0}]}
    flights = {
        "A": example(**idle, cancellation_rate_per_day=0.005, show_probability=0.8),
        "B": example(**idle, cancellation_rate_per_day=0, show_probability=1),
    }
    terms = {"fare": 100, "demand": 200, "refund": 60, "no_show_refund": 10}
    network = Network(itineraries=[{"name": "AB", "flights": ["A", "B"]} | terms])
    result = simulate_network(flights, network, runs=300).policies["network"]
    kept = 1 - np.exp(-1)
    assert result.load_factors["A"] == result.load_factors["B"]
    assert result.load_factors["B"] == pytest.approx(200 * kept * 0.8 / 400, rel=0.02)
    assert agrees(result, 300, 200 * (100 - 60 * (1 - kept) - 10 * kept * 0.2))


def test_the_programs_prices_are_the_fares_that_fill_the_last_seats():
    def leg(fare, demand):
        classes = [{"name": "Q", "fare": fare, "demand": demand}]
        return Flight(capacity=50, max_reservations=50, horizon_days=10, fare_classes=classes)

    flights = {"A": leg(70, 100), "B": leg(200, 40)}
    network = Network(
        itineraries=[{"name": "AB", "flights": ["A", "B"], "fare": 180, "demand": 30}]
    )
    tables = {name: table_of(solve(flight)) for name, flight in flights.items()}
    program = LinearProgram(Market(flights, network, tables))
    assert program.opening_prices == pytest.approx([70, 110], rel=1e-4)
    assert program.days[1:] == pytest.approx([8, 6, 4, 2], abs=0.01)
    assert program.prices(4, np.array([10, 45])) == pytest.approx([0, 200], rel=1e-4)


@pytest.mark.extensive
def test_a_hub_beats_both_rivals_and_sells_about_as_its_outlook_says():
    flights, network = hub(spokes=3, fares=3, seats=40)
    simulation = simulate_network(flights, network, runs=150, threads=1)
    own, alone, program = simulation.policies.values()
    assert 0 < alone.gap_low < alone.gap_high < program.gap_low
    outlook = solve_network(flights, network).outlook()
    loads = [leg.load_factor for leg in outlook.legs]
    assert list(own.load_factors.values()) == pytest.approx(loads, abs=0.04)
    expected = sum(each.seats_sold for each in outlook.itineraries)
    assert own.connecting_passengers == pytest.approx(expected, rel=0.05)


@pytest.mark.usefixtures("without_the_program")
def test_the_seed_decides_the_result_and_the_threads_do_not():
    def simulated(**options):
        return simulate_network(*tiny_network(2), runs=120, **options).policies

    assert simulated(threads=1) == simulated(threads=3) != simulated(seed=1)

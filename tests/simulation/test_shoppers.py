"""Families, closed classes and later starts, against the solver and its forward equation."""

import math

import pytest

from seatgate import Flight, InputError, simulate, solve
from seatgate_solver.model.rates import sources_of
from seatgate_solver.simulation.demand import as_independent, timeline
from tests.solver.test_buy_down import fiig
from tests.solver.test_ties import STRONG, Q, Y
from tests.support.flights import EXAMPLE, example, family_flight, low_cost

RUNS = 1500
DAILY = ["daily_bid_prices", "daily_threshold", "daily_net"]


def assert_earns(result, revenue, runs):
    error = result.sd_revenue / math.sqrt(runs)
    assert result.mean_revenue == pytest.approx(revenue, abs=4 * error + 1e-6)


def assert_as_in_outlook(flight, simulation, outlook):
    """Sales are taken to vary no more than a Poisson number of the largest parties would."""
    optimal, runs = simulation.policies["optimal"], simulation.runs
    largest = max(size for source in sources_of(flight) for size in source.party_sizes)

    def near(mean, unit=1.0, of=0.0):
        step = largest * unit
        return pytest.approx(mean, abs=4 * math.sqrt((mean + of) * step / runs) + 2 * step / runs)

    assert_earns(optimal, outlook.expected_revenue, runs)
    for name, expected in [*outlook.fare_classes.items(), *outlook.families.items()]:
        found = (optimal.fare_classes | optimal.families)[name]
        assert found.seats_sold == near(expected.seats_sold), name
        assert found.seats_refused == near(expected.seats_refused, of=expected.seats_sold), name
    for name, expected in outlook.families.items():
        lost = optimal.families[name].lost_to_buy_down
        assert lost == near(expected.lost_to_buy_down, flight.top_fare), name
    assert optimal.lost_to_buy_down == near(outlook.lost_to_buy_down, flight.top_fare)
    assert optimal.load_factor == near(outlook.load_factor, 1 / flight.capacity)
    assert optimal.denied_boardings == near(outlook.denied_boardings, 1 + flight.capacity**0.5)


@pytest.mark.parametrize("seed", range(24))
def test_shoppers_who_choose_for_themselves_bring_what_the_solver_expects(seed):
    flight = family_flight(seed, capacities=(1, 3, 10, 30))
    policy, simulation = solve(flight), simulate(flight, runs=RUNS, seed=seed)
    assert simulation.expected_revenue == policy.expected_revenue
    assert_earns(simulation.policies["optimal"], policy.expected_revenue, RUNS)
    assert_as_in_outlook(flight, simulation, policy.outlook())
    for name, result in simulation.policies.items():
        assert result.mean_revenue <= simulation.policies["hindsight"].mean_revenue + 1e-6
        assert name == "hindsight" or result.gap >= result.gap_low - result.gap_high - 1e-6
        paid = result.refunds + result.denied_boarding_costs
        assert result.mean_revenue == pytest.approx(result.fares - paid)


@pytest.mark.parametrize("seed", range(24, 40))
def test_the_outlook_from_any_state_is_what_happens_from_there(seed):
    flight = family_flight(seed, capacities=(3, 10, 30))
    policy = solve(flight)
    state = {
        "days_to_departure": flight.horizon_days * [0.83, 0.5, 0.11, 0, 2][seed % 5],
        "reservations": [0, flight.capacity // 2, flight.capacity, policy.max_reservations + 2][
            seed % 4
        ],
    }
    simulation = simulate(flight, runs=RUNS, seed=seed, **state)
    assert_as_in_outlook(flight, simulation, policy.outlook(**state))
    assert simulation.days_to_departure == min(state["days_to_departure"], flight.horizon_days)
    assert simulation.reservations == state["reservations"]


@pytest.mark.parametrize(
    "state", [{"days_to_departure": -1}, {"days_to_departure": math.nan}, {"reservations": 10**6}]
)
def test_a_start_that_cannot_be_is_named(state):
    with pytest.raises(InputError, match=next(iter(state))):
        simulate(example(), **state)


@pytest.mark.extensive
def test_what_fiig_s_example_loses_by_ignoring_buy_down():
    flight = fiig(100)
    believed = [c.demand for c in as_independent(flight, timeline(flight)).fare_classes]
    assert believed == pytest.approx([31.2, 10.9, 14.8, 19.9, 26.9, 36.3])
    policies = simulate(flight, runs=8000).policies
    assert_earns(policies["optimal"], 46_077.866, 8000)
    assert_earns(policies["no_buy_down"], 41_386, 8000)
    for name in ("emsr_mr", "emsr_mr_rolling"):
        sales = policies[name].fare_classes
        assert sales["400"].seats_sold == sales["200"].seats_sold == 0 < sales["600"].seats_sold
        assert policies[name].gap_share < 0.002


def test_the_strongest_rival_knows_of_buy_down_and_is_near_the_optimum():
    policies = simulate(low_cost(), runs=RUNS).policies
    rival = policies.pop("emsr_mr")
    assert rival.gap_share < 0.005
    del policies["optimal"], policies["hindsight"]
    assert rival.gap < min(other.gap for other in policies.values())


def test_where_nobody_can_buy_down_a_family_changes_nothing():
    q, y = EXAMPLE["fare_classes"]
    family = {"name": "F", "classes": ["Q"], "demand": 140, "arrivals": q["arrivals"], "frat5": 2}
    flight = example(fare_classes=[{"name": "Q", "fare": 50}, y], families=[family])
    gaps = {name: r.gap_share for name, r in simulate(flight, runs=500).policies.items()}
    assert gaps["no_buy_down"] == pytest.approx(0, abs=1e-4)
    assert gaps["emsr_mr"] == pytest.approx(gaps["emsr_reoptimised"], abs=5e-4)
    assert gaps["emsr_mr_rolling"] == pytest.approx(gaps["emsr_rolling"], abs=5e-4)


def test_no_policy_sells_a_class_that_is_off_sale_or_keeps_seats_for_it():
    classes = [
        {"name": "Y", "fare": 200, "demand": 500, "on_sale": False},
        {"name": "Q", "fare": 50, "demand": 40, "on_sale": [[200, 150]], "demand_factor": 3},
    ]
    flight = example(fare_classes=classes, demand_factor=0.5)
    policies = simulate(flight, runs=400, daily_controls=True).policies
    # Under net nesting, a closed class closes all that are nested in it.
    assert policies.pop("daily_net").fares == 0
    for name, result in policies.items():
        assert result.fare_classes["Y"].seats_sold == 0, name
        assert result.fare_classes["Q"].seats_sold == pytest.approx(15, abs=0.8), name
        assert result.fare_classes["Q"].seats_refused == pytest.approx(45, abs=1.4), name


def test_static_limits_from_a_later_start_protect_only_the_demand_still_to_come():
    classes = [{"name": "Y", "fare": 200, "demand": 300}, {"name": "Q", "fare": 100, "demand": 2e3}]
    classes[0]["arrivals"] = {"steps": [[200, 1], [50, 0]]}
    flight = example(fare_classes=classes, cancellation_rate_per_day=0)
    result = simulate(flight, runs=20, days_to_departure=40, reservations=110).policies["emsr_no"]
    assert result.fare_classes["Q"].seats_sold == 40
    assert result.show_ups + result.no_shows == pytest.approx(150)


def test_a_plain_flight_has_the_policies_and_results_of_release_1_0():
    simulation = simulate(example(), runs=1000)
    means = {name: round(result.mean_revenue, 2) for name, result in simulation.policies.items()}
    assert list(means.items()) == [
        ("optimal", 18_693.75),  # It was 18,693.72 before a tie sold: these runs hold two.
        ("emsr_reoptimised", 18_681.40),
        ("emsr_rolling", 18_498.67),
        ("emsr_risk", 18_235.88),
        ("emsr_mp", 18_235.88),
        ("emsr_no", 17_875.17),
        ("first_come", 15_316.58),
        ("hindsight", 19_243.35),
    ]


def test_daily_controls_lose_a_little_and_change_no_other_result():
    plain, daily = (simulate(example(), daily_controls=on).policies for on in (False, True))
    assert [name for name in daily if name not in plain] == DAILY
    assert all(daily[name].mean_revenue == plain[name].mean_revenue for name in plain)
    assert all(abs(daily[name].gap_share) < 0.005 for name in DAILY)


def test_a_tie_sells_live_and_by_loaded_controls():
    """Y alone would fill this flight, so its bid price settles on its fare."""
    early = Y | {"name": "early", "demand": 10, "arrivals": {"steps": [[200, 1], [160, 0]]}}
    flight = Flight(**STRONG | {"fare_classes": [Y | {"demand": 200}, early, Q]})
    assert (
        solve(flight).decide(fare_class="Y", days_to_departure=180, reservations=40)[1] == Y["fare"]
    )
    policies = simulate(flight, runs=300, daily_controls=True).policies
    for name in ("optimal", *DAILY):
        assert policies[name].fare_classes["early"].seats_refused == 0, name
        assert policies[name].mean_revenue == pytest.approx(100 * Y["fare"]), name

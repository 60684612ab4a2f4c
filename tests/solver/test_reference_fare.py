"""With a reference fare, a family's fares can change without changing what shoppers will pay."""

import numpy as np
import pytest
from pydantic import ValidationError

from seatgate import Flight, Network, simulate, simulate_network, solve
from seatgate_solver.policy import table_of
from seatgate_solver.table.stored import table_to_bytes

SHOPPERS, HORIZON, SEATS = 90, 60, 60


def flight_with(lowest, **terms):
    fares = {"Q": lowest, "M": 99, "B": 149}
    family = {"name": "F", "classes": list(fares), "demand": SHOPPERS} | terms
    return Flight.model_validate(
        {
            "capacity": SEATS,
            "max_reservations": SEATS,
            "horizon_days": HORIZON,
            "fare_classes": [{"name": name, "fare": fare} for name, fare in fares.items()],
            "families": [family if "sell_up" in terms else family | {"frat5": 1.6}],
        }
    )


def revenues(policy, runs=600):
    """Sell to shoppers who would each pay 59, plus an exponential amount with the median 35.4."""
    rng, found = np.random.default_rng(0), np.zeros(runs)
    for run in range(runs):
        count, held = rng.poisson(SHOPPERS), 0
        days = np.sort(rng.uniform(0, HORIZON, count))[::-1].tolist()
        for day, budget in zip(days, 59 + rng.exponential(35.4 / np.log(2), count), strict=True):
            for c in policy.flight.fare_classes:
                request = {"fare_class": c.name, "days_to_departure": day, "reservations": held}
                if c.fare <= budget and policy.decide(**request).accept:
                    found[run], held = found[run] + c.fare, held + 1
                    break
    return found


@pytest.mark.parametrize("lowest", [39, 79, 95])
def test_the_predicted_effect_of_a_fare_change_is_what_the_same_shoppers_bring(lowest):
    before, after = (solve(flight_with(fare, reference_fare=59)) for fare in (59, lowest))
    changes = revenues(after) - revenues(before)
    margin = 3.5 * changes.std() / np.sqrt(len(changes))
    predicted = after.expected_revenue - before.expected_revenue
    assert predicted == pytest.approx(changes.mean(), abs=margin)
    without = solve(flight_with(lowest)).expected_revenue - before.expected_revenue
    assert without != pytest.approx(changes.mean(), abs=margin)


@pytest.mark.parametrize("terms", [{}, {"sell_up": {"Q": 0.7, "M": 0.5, "B": 0.2}}])
def test_the_outlook_and_both_simulators_agree_with_the_solver(terms):
    flight = flight_with(79, reference_fare=59, **terms)
    policy = solve(flight)
    expected = policy.expected_revenue
    assert policy.outlook().expected_revenue == pytest.approx(expected, rel=1e-4)
    results = simulate(flight, runs=1000).policies
    for name in ("optimal", "emsr_mr"):
        assert results[name].mean_revenue == pytest.approx(expected, rel=0.015)
    alone = simulate_network({"A": flight}, Network(itineraries=()), runs=100).policies["network"]
    assert alone.mean_revenue == pytest.approx(expected, rel=0.04)


def test_the_lowest_fare_as_the_reference_changes_nothing():
    flights = flight_with(59), flight_with(59, reference_fare=59)
    assert len({table_to_bytes(table_of(solve(flight))) for flight in flights}) == 1


def test_a_fare_below_one_that_every_shopper_would_pay_never_opens():
    policy = solve(flight_with(39, reference_fare=99))
    assert policy.decide(fare_class="Q", days_to_departure=1, reservations=0) == (False, None, 0)


def test_under_sell_up_the_lowest_fare_has_a_share_only_above_the_reference_fare():
    shares = {"M": 0.5, "B": 0.2}
    assert not flight_with(59, reference_fare=59, sell_up=shares).warnings()
    [warning] = flight_with(79, reference_fare=59, sell_up=shares).warnings()
    assert "'Q' costs more than the reference_fare" in warning
    with pytest.raises(ValidationError, match="Leave out the family's lowest fare"):
        flight_with(59, reference_fare=59, sell_up=shares | {"Q": 0.7})
    with pytest.raises(ValidationError, match="may not rise with the fare"):
        flight_with(79, reference_fare=59, sell_up=shares | {"Q": 0.4})

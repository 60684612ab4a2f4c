import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, linprog

from seatgate_solver.errors import InputError
from seatgate_solver.model.rates import arrival_rate
from seatgate_solver.study.crossing import crossing_time, earliest_crossing, latest_crossing
from seatgate_solver.study.scenarios import Scenario
from tests.support.flights import example

RATIOS = [0.01, 0.2, 0.5, 0.75, 0.99]


@pytest.mark.parametrize("alpha", RATIOS)
def test_the_extreme_lines_cross_where_the_thesis_says(alpha):
    given = {"demand_ratio": alpha, "horizon_days": 200}
    for crossing, after_opening in [
        (earliest_crossing(**given), 200 / (1 + alpha)),
        (latest_crossing(**given), 200),
    ]:
        assert crossing.days_to_departure == pytest.approx(200 - after_opening)
        found = crossing_time(crossing.cheap, crossing.dear, **given)
        assert found == pytest.approx(crossing.days_to_departure)


@pytest.mark.parametrize("alpha", RATIOS)
def test_the_best_vertex_is_the_earliest_crossing_of_all_quadratics(alpha):
    """Checked without vertices: by a linear program for the dear class's best lead at a time."""

    def powers(u):  # Of the share of the horizon that has passed.
        return np.array([1, u, u * u])

    def lead(u):
        return np.concatenate([-powers(u), alpha * powers(u)])

    zero = np.zeros(3)
    at_most_zero = [np.r_[-powers(1), zero], np.r_[zero, -powers(0)], lead(0), -lead(1)]
    for slope in np.array([[0, 1, 0], [0, 1, 2]]):
        at_most_zero += [np.r_[slope, zero], np.r_[zero, -slope]]
    areas = np.kron(np.eye(2), [1, 1 / 2, 1 / 3])

    def best_lead(u):
        return -linprog(-lead(u), at_most_zero, np.zeros(8), areas, [1, 1], (None, None)).fun

    earliest = brentq(best_lead, 0.05, 1, xtol=1e-9)
    quadratics = earliest_crossing(demand_ratio=alpha, horizon_days=200, degree=2)
    assert quadratics.days_to_departure == pytest.approx(200 * (1 - earliest), abs=1e-4)
    assert earliest < 1 / (1 + alpha)


@pytest.mark.parametrize("alpha", RATIOS)
def test_extreme_curves_can_be_a_flights_arrivals(alpha):
    days, cheap, dear = earliest_crossing(demand_ratio=alpha, horizon_days=200, degree=2)
    flight = example(
        fare_classes=[
            {"name": "Q", "fare": 50, "demand": 100, "arrivals": cheap},
            {"name": "Y", "fare": 200, "demand": 100 * alpha, "arrivals": dear},
        ]
    )
    first, second = (arrival_rate(flight, c)(days) for c in flight.fare_classes)
    assert first == pytest.approx(second)


@pytest.mark.parametrize(
    ("cheap", "dear", "days"),
    [
        (1, 1, None),
        (1, {"steps": [[100, 0], [10, 1]]}, 10),
        ({"steps": [[100, 0], [80, 1], [30, 0]]}, {"steps": [[100, 0], [80, 1]]}, 30),
        ({"linear": [[100, 0], [0, 1]]}, 1, 100),
        ({"polynomial": [0, 0, 1]}, 1, 100 / 6**0.5),
    ],
)
def test_curves_of_any_kind_cross(cheap, dear, days):
    assert crossing_time(cheap, dear, demand_ratio=0.5, horizon_days=100) == pytest.approx(days)


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match=r"dear: .*area"):
        crossing_time(1, 0, demand_ratio=0.5, horizon_days=100)
    with pytest.raises(InputError, match="horizon_days"):
        crossing_time(1, 1, demand_ratio=0.5, horizon_days=0)
    with pytest.raises(InputError, match="demand_ratio must be below 1"):
        latest_crossing(demand_ratio=2, horizon_days=100)
    with pytest.raises(InputError, match="degree"):
        earliest_crossing(demand_ratio=0.5, horizon_days=100, degree=3)


@pytest.mark.parametrize(
    ("classes", "rate", "shape", "percent"),
    [(2, 0.0015, "L", 15.04), (2, 0.0035, "E", 30.86), (4, 0.0035, "L", 31.69)],
)
def test_the_share_that_cancels_is_that_of_the_thesis(classes, rate, shape, percent):
    """Arslan (2012), table 4.2, column δ."""
    share = Scenario(150, 1.4, classes, rate, 0.95, shape).flight().cancelling_share()
    assert 100 * share == pytest.approx(percent, abs=0.01)


def test_the_share_that_cancels_at_the_lowest_rate_is_the_integral():
    """The thesis prints 5.32% here, but its own formula gives 5.37%."""

    def cancelling(t):
        return (2 / 3 * t + 1 / 3 * (200 - t)) / 20_000 * -np.expm1(-0.0005 * t)

    share = Scenario(150, 1.4, 2, 0.0005, 0.95, "E").flight().cancelling_share()
    assert share == pytest.approx(quad(cancelling, 0, 200)[0])
    assert round(share, 4) == 0.0537

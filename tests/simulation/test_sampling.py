"""The drawn events follow the flight's own distributions."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import binomtest, chisquare, kstest

from seatgate_solver.simulation.demand import demand_model_of, timeline
from seatgate_solver.simulation.sampling_kernel import CANCELLED, SHOWED, draw_path
from tests.support.flights import example, low_cost

RUNS = 2000
UNLIKELY = 1e-4
FLIGHT = example(
    horizon_days=100,
    show_probability=0.8,
    cancellation_rate_per_day={"steps": [[100, 0.002], [20, 0.03]]},
    fare_classes=[
        {"name": "even", "fare": 90, "demand": 10, "party_sizes": {"1": 0.5, "2": 0.2, "5": 0.3}},
        {"name": "square", "fare": 80, "demand": 20, "arrivals": {"polynomial": [0, 0, 1]}},
        {"name": "none", "fare": 75, "demand": 0},
        {
            "name": "flash sale",
            "fare": 70,
            "demand": 15,
            "arrivals": {"linear": [[50.01, 0], [50, 1], [49.999999, 0]]},
        },
    ],
)


@pytest.fixture(scope="module")
def paths():
    demand, rng = demand_model_of(FLIGHT, timeline(FLIGHT), 100.0, 0), np.random.default_rng(1)
    return [draw_path(demand, 1.0, rng) for _ in range(RUNS)]


def pooled(paths, field, fare_class):
    return np.concatenate([getattr(s, field)[s.source == fare_class] for s in paths])


def outcomes_of(paths, fare_class):
    """(requests, outcomes): the seats of each request for a class."""
    return np.array(
        [
            np.bincount(path.outcomes[start:end, 0], minlength=3)
            for path in paths
            for source, (start, end) in zip(path.source, pairwise(path.first_seat), strict=True)
            if source == fare_class
        ]
    )


def test_each_class_has_a_poisson_number_of_requests(paths):
    counts = np.array([np.bincount(path.source, minlength=4) for path in paths])
    demands = np.array([10, 20, 0, 15])
    assert (abs(counts.mean(axis=0) - demands) <= 4 * np.sqrt(demands / RUNS)).all()
    assert counts.var(axis=0) == pytest.approx(demands, rel=0.13)


@pytest.mark.parametrize(
    ("fare_class", "distribution"),
    [
        (0, lambda t: t / 100),
        (1, lambda t: (t / 100) ** 3),
        (3, lambda t: 1 - ((50.01 - t) / 0.01) ** 2),
    ],
)
def test_requests_arrive_along_their_curve(paths, fare_class, distribution):
    assert kstest(pooled(paths, "days", fare_class), distribution).pvalue > UNLIKELY
    assert all((np.diff(path.days) <= 0).all() for path in paths)


def test_parties_come_in_their_shares(paths):
    sizes, counts = np.unique(pooled(paths, "seats", 0), return_counts=True)
    assert sizes.tolist() == [1, 2, 5]
    assert chisquare(counts, counts.sum() * np.array([0.5, 0.2, 0.3])).pvalue > UNLIKELY


def test_seats_cancel_and_show_up_at_their_rates(paths):
    cancelled, showed = outcomes_of(paths, 3)[:, [CANCELLED, SHOWED]].T
    cancelling = 1 - np.exp(-30 * 0.002 - 20 * 0.03)
    assert binomtest(cancelled.sum(), len(cancelled), cancelling).pvalue > UNLIKELY
    assert binomtest(showed.sum(), len(cancelled) - cancelled.sum(), 0.8).pvalue > UNLIKELY


def test_a_cancellation_frees_its_seat_when_it_happens(paths):
    """Seen from the first request within 10 days, the sale's seats have had their due hazard."""
    sold = freed = expected = 0
    for path in paths:
        for request in np.flatnonzero(path.days < 10)[:1]:
            seats = (path.source == 3).sum()
            gone = path.freed_by[path.freed_at > path.days[request]]
            sold += seats
            freed += (path.source[gone] == 3).sum()
            expected += seats * (1 - np.exp(-30 * 0.002 - (20 - path.days[request]) * 0.03))
    assert binomtest(freed, sold, expected / sold).pvalue > UNLIKELY


def test_the_seats_of_a_party_have_independent_outcomes(paths):
    cancelled = outcomes_of(paths, 0)[pooled(paths, "seats", 0) == 5, CANCELLED]
    assert set(cancelled) == set(range(6))


@pytest.mark.parametrize(("nearest", "farthest", "frat5"), [(0, 21, 3), (21, 330, 1.5)])
def test_shoppers_would_pay_as_frat5_says_for_the_classes_on_sale(nearest, farthest, frat5):
    family = {"name": "F", "classes": ["B", "Q", "M"], "demand": 300}
    flight = low_cost(families=[family | {"frat5": {"steps": [[330, 1.5], [21, 3]]}}])
    demand, rng = demand_model_of(flight, timeline(flight), 330.0, 0), np.random.default_rng(2)
    choices = [
        path.choices[request, : path.choice_counts[request]].tolist()
        for path in (draw_path(demand, 1.0, rng) for _ in range(200))
        for request in np.flatnonzero(path.source == 4)
        if nearest < path.days[request] < farthest
    ]
    on_sale = [0, 1, 2] if nearest else [1, 2]
    assert all(each == on_sale[: len(each)] for each in choices)
    for place, fare in [(1, 95), (2, 150)]:
        willing, share = (
            sum(place in each for each in choices),
            0.5 ** ((fare / 60 - 1) / (frat5 - 1)),
        )
        assert binomtest(willing, len(choices), share).pvalue > UNLIKELY

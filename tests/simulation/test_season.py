"""The drawn events follow the flight's own distributions."""

import numpy as np
import pytest
from scipy.stats import binomtest, chisquare, kstest

from seatgate_solver.simulation.season import demand_of
from seatgate_solver.simulation.season_kernel import CANCELLED, SHOWED, draw_season
from seatgate_solver.simulation.timeline import timeline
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
def seasons():
    demand, rng = demand_of(FLIGHT, timeline(FLIGHT), 100.0, 0), np.random.default_rng(1)
    return [draw_season(demand, rng) for _ in range(RUNS)]


def pooled(seasons, field, fare_class):
    return np.concatenate([getattr(s, field)[s.source == fare_class] for s in seasons])


def test_each_class_has_a_poisson_number_of_requests(seasons):
    counts = np.array([np.bincount(season.source, minlength=4) for season in seasons])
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
def test_requests_arrive_along_their_curve(seasons, fare_class, distribution):
    assert kstest(pooled(seasons, "days", fare_class), distribution).pvalue > UNLIKELY
    assert all((np.diff(season.days) <= 0).all() for season in seasons)


def test_parties_come_in_their_shares(seasons):
    sizes, counts = np.unique(pooled(seasons, "seats", 0), return_counts=True)
    assert sizes.tolist() == [1, 2, 5]
    assert chisquare(counts, counts.sum() * np.array([0.5, 0.2, 0.3])).pvalue > UNLIKELY


def test_seats_cancel_and_show_up_at_their_rates(seasons):
    cancelled, showed = pooled(seasons, "fates", 3)[:, [CANCELLED, SHOWED]].T
    cancelling = 1 - np.exp(-30 * 0.002 - 20 * 0.03)
    assert binomtest(cancelled.sum(), len(cancelled), cancelling).pvalue > UNLIKELY
    assert binomtest(showed.sum(), len(cancelled) - cancelled.sum(), 0.8).pvalue > UNLIKELY


def test_a_cancellation_frees_its_seat_when_it_happens(seasons):
    """Seen from the first request within 10 days, the sale's seats have had their due hazard."""
    sold = freed = expected = 0
    for season in seasons:
        for request in np.flatnonzero(season.days < 10)[:1]:
            seats = (season.source == 3).sum()
            gone = season.freed_by[season.freed_at > season.hazard[request]]
            sold += seats
            freed += (season.source[gone] == 3).sum()
            expected += seats * (1 - np.exp(-30 * 0.002 - (20 - season.days[request]) * 0.03))
    assert binomtest(freed, sold, expected / sold).pvalue > UNLIKELY


def test_the_seats_of_a_party_meet_their_fates_apart(seasons):
    cancelled = pooled(seasons, "fates", 0)[pooled(seasons, "seats", 0) == 5, CANCELLED]
    assert set(cancelled) == set(range(6))


@pytest.mark.parametrize(("nearest", "farthest", "frat5"), [(0, 21, 3), (21, 330, 1.5)])
def test_shoppers_would_pay_as_frat5_says_for_the_classes_on_sale(nearest, farthest, frat5):
    family = {"name": "F", "classes": ["B", "Q", "M"], "demand": 300}
    flight = low_cost(families=[family | {"frat5": {"steps": [[330, 1.5], [21, 3]]}}])
    demand, rng = demand_of(flight, timeline(flight), 330.0, 0), np.random.default_rng(2)
    choices = [
        season.choices[request, : season.choice_counts[request]].tolist()
        for season in (draw_season(demand, rng) for _ in range(200))
        for request in np.flatnonzero(season.source == 4)
        if nearest < season.days[request] < farthest
    ]
    on_sale = [0, 1, 2] if nearest else [1, 2]
    assert all(each == on_sale[: len(each)] for each in choices)
    for place, fare in [(1, 95), (2, 150)]:
        willing, share = (
            sum(place in each for each in choices),
            0.5 ** ((fare / 60 - 1) / (frat5 - 1)),
        )
        assert binomtest(willing, len(choices), share).pvalue > UNLIKELY

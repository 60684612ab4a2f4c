"""The drawn events follow the flight's own distributions."""

import numpy as np
import pytest
from scipy.stats import binomtest, chisquare, kstest

from seatgate_solver.simulation.season import demand_of
from seatgate_solver.simulation.season_kernel import draw_season
from seatgate_solver.simulation.timeline import timeline
from tests.support.flights import example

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
    demand, rng = demand_of(FLIGHT, timeline(FLIGHT)), np.random.default_rng(1)
    return [draw_season(demand, rng) for _ in range(RUNS)]


def pooled(seasons, field, fare_class):
    return np.concatenate([getattr(s, field)[s.fare_class == fare_class] for s in seasons])


def test_each_class_has_a_poisson_number_of_requests(seasons):
    counts = np.array([np.bincount(season.fare_class, minlength=4) for season in seasons])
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
    cancelled, showed = (pooled(seasons, field, 3) for field in ("cancellations", "show_ups"))
    cancelling = 1 - np.exp(-30 * 0.002 - 20 * 0.03)
    assert binomtest(cancelled.sum(), len(cancelled), cancelling).pvalue > UNLIKELY
    assert binomtest(showed.sum(), len(cancelled) - cancelled.sum(), 0.8).pvalue > UNLIKELY


def test_a_cancellation_frees_its_seat_when_it_happens(seasons):
    """Seen from the first request within 10 days, the sale's seats have had their due hazard."""
    sold = freed = expected = 0
    for season in seasons:
        for request in np.flatnonzero(season.days < 10)[:1]:
            seats = (season.fare_class == 3).sum()
            gone = season.freed_by[: season.freed_before[request]]
            sold += seats
            freed += (season.fare_class[gone] == 3).sum()
            expected += seats * (1 - np.exp(-30 * 0.002 - (20 - season.days[request]) * 0.03))
    assert binomtest(freed, sold, expected / sold).pvalue > UNLIKELY


def test_the_seats_of_a_party_meet_their_fates_apart(seasons):
    cancelled = pooled(seasons, "cancellations", 0)[pooled(seasons, "seats", 0) == 5]
    assert set(cancelled) == set(range(6))

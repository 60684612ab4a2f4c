"""Where the past is unlike the future, the full forecast is never much worse than the plain one.

`python benchmarks/history.py eras` scores more departures, years and seeds.
"""

import numpy as np
import pytest

from seatgate_solver.forecasting.validation import validated_weight
from tests.support.eras import ERAS, shares_of_optimum

SECOND_YEAR = list(range(440, 790, 52))
DAYS = np.arange(364)


@pytest.mark.extensive
@pytest.mark.parametrize("name", ["growth", "ramp-up", "shock", "moved holiday", "earlier booking"])
def test_the_full_forecast_loses_at_most_a_fifth_of_a_point(name):
    plain, full = shares_of_optimum(ERAS[name], SECOND_YEAR)
    assert plain - 0.2 <= full <= 100


@pytest.mark.extensive
def test_most_of_what_a_real_season_offers_is_gained():
    plain, full = shares_of_optimum(ERAS["steady"].seasonal(), SECOND_YEAR)
    assert plain < 98
    assert full - plain > 0.75 * (100 - plain)


def weight_of(change, true_change):
    forecast = np.full((len(DAYS), 1), 100.0)
    seen = np.random.default_rng(0).poisson(forecast * (1 + true_change[:, None]))
    return validated_weight(DAYS, seen, forecast, change[:, None])


@pytest.mark.parametrize(("truth", "weight"), [(-1, 0), (0, 0), (0.5, 0.5), (1, 1), (2, 1)])
def test_an_effect_earns_the_share_of_it_that_came_true(truth, weight):
    change = 0.3 * np.sin(DAYS / 20)
    assert weight_of(change, truth * change) == pytest.approx(weight, abs=0.05)


def test_an_effect_that_one_event_made_look_good_earns_nothing():
    event = (DAYS >= 120) & (DAYS < 134)
    assert weight_of(np.where(event, 1, 0.02 * np.sin(DAYS)), 1.0 * event) == 0

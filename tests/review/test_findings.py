"""The review recovers what was planted in a simulated carrier, and its margins are standard."""

import numpy as np
import pytest
from scipy import stats

from seatgate_service.review.totals import Totals
from tests.support.carrier import fly

ACCURACY, _, _, _, DENIED = range(5)


def reviewed(client, prefix, count, **planted):
    """The flights' ids seed their sales, so each test gives a fixed prefix of its own."""
    truth = fly(client, prefix, count, **planted)
    review = client.review(prefix=prefix)
    return truth, review.totals, list(review.findings.values())


@pytest.mark.extensive
def test_a_true_forecast_shows_no_bias_and_the_attainable_revenue(server):
    truth, totals, answers = reviewed(server.client, "true-forecast", 40, cv=0.1)
    assert "no bias" in answers[ACCURACY]
    assert totals.attainable_revenue == pytest.approx(truth.attainable_revenue, rel=0.02)
    assert (totals.denied, totals.overrides) == (truth.denied, 0)


@pytest.mark.extensive
def test_bad_overrides_and_too_many_shows_are_found(server):
    planted = {"factor": 0.7, "show_probability": 0.97}
    truth, totals, answers = reviewed(server.client, "bad-overrides", 20, **planted)
    assert abs(totals.demand_level - 1 / 0.7) < 2 * totals.demand_level_margin < 0.2
    assert "too low" in answers[ACCURACY]
    assert totals.overrides == 20 and totals.overrides_helped <= 4
    assert totals.denied == truth.denied > 20
    assert "more than chance" in answers[DENIED]


@pytest.mark.parametrize("count", [5, 12, 200])
def test_the_margin_of_a_bias_is_that_of_students_interval(count):
    expected, totals = np.random.default_rng(0).normal(90, 6, count), Totals()
    unknown = ("revenue", "spoiled_seats", "attainable_revenue", "sold_out_days", "demand_level")
    for each in expected:
        forecasts = [{"checkpoint": 7, "expected_boarded": each, "expected_denied": 0.1}]
        result = {"capacity": 100, "boarded": 88, "denied": 0, "cancelled": False}
        totals.add(dict.fromkeys(unknown) | result | {"forecasts": forecasts})
    (found,) = totals.message().forecasts
    low, high = stats.ttest_1samp(expected - 88, 0).confidence_interval()
    assert found.bias == pytest.approx((low + high) / 2)
    assert found.bias_margin == pytest.approx((high - low) / 2, rel=0.005)
    assert found.mean_absolute_error == pytest.approx(np.abs(expected - 88).mean())
    assert found.denied_margin == pytest.approx(1.96 * (0.1 * count) ** 0.5)

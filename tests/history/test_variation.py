"""The fit's estimate of `demand_cv`, and the backtest's learning step."""

import numpy as np
import pytest

from seatgate_service.forecasts.applying import apply_forecast
from seatgate_solver.forecasting.backtest import BacktestPlan, backtest
from seatgate_solver.forecasting.fit import FOR_ONE_DATE, fit
from seatgate_solver.forecasting.records import BookingHistory
from tests.support.flights import example
from tests.support.histories import cabin_of, close_class, draw_history

FLIGHT = example(
    capacity=30,
    horizon_days=20,
    fare_classes=[
        {"name": "Q", "fare": 50, "demand": 30, "arrivals": {"linear": [[20, 2], [0, 0]]}},
        {"name": "Y", "fare": 200, "demand": 16, "arrivals": {"linear": [[20, 0], [0, 2]]}},
    ],
)
CABIN = cabin_of(FLIGHT)
PLAN = BacktestPlan(window_days=56, refit_days=200)


def history_with(demand_cv, departures=365, seed=0):
    levels = 1.0
    if demand_cv:
        levels = np.random.default_rng(seed + 100).gamma(demand_cv**-2, demand_cv**2, departures)
    return draw_history(FLIGHT, departures, seed, lambda _: levels)


@pytest.mark.parametrize("demand_cv", [0.2, 0.5])
def test_the_variation_of_the_level_is_recovered(demand_cv):
    history = history_with(demand_cv)
    found = fit(history, CABIN, FOR_ONE_DATE).document()["demand_cv"]
    assert found == pytest.approx(demand_cv, rel=0.2)
    _, sales, closed = close_class(history, "Q", (10, 25))
    assert fit(sales, CABIN, FOR_ONE_DATE, closed).demand_cv == pytest.approx(demand_cv, rel=0.3)


def test_variation_that_predicts_nothing_gives_zero_and_a_forecast_turns_learning_off():
    early, late = (history_with(0.5, seed=seed) for seed in (1, 2))
    early, late = early.take(early.days_ahead >= 12), late.take(late.days_ahead < 12)
    columns = {
        name: np.append(column, getattr(late, name))
        for name, column in vars(early).items()
        if isinstance(column, np.ndarray)
    }
    fitted = fit(BookingHistory(**vars(early) | columns), CABIN, FOR_ONE_DATE)
    assert "demand_cv" not in fitted.document()
    learning = FLIGHT.model_copy(update={"demand_cv": 0.3})
    assert apply_forecast(learning, fitted.fields())[0].demand_cv == 0


def gain_of_learning(demand_cv):
    result = backtest(history_with(demand_cv, 160), CABIN, PLAN)
    return next(it.gain for it in result.scores if (it.policy, it.step) == ("optimal", "learning"))


@pytest.mark.extensive
def test_learning_gains_where_the_level_varies_and_loses_nothing_where_it_does_not():
    assert gain_of_learning(0.5).low > 0
    assert gain_of_learning(0).value == 0

"""Fits to histories that break the model: lapsed holds, cancelled flights and sell-outs."""

from dataclasses import replace

import numpy as np
import pytest

from seatgate_service.forecasts.fitting import fit_history
from seatgate_service.forecasts.messages import FitOptions
from seatgate_service.forecasts.reports import losses_to_first_come
from seatgate_service.sheets.options import ReadOptions
from seatgate_solver.forecasting.backtest import BacktestPlan, backtest
from seatgate_solver.forecasting.checks import check
from seatgate_solver.forecasting.fit import Cabin, Method, fit, fit_forecast
from seatgate_solver.forecasting.records import BookingStatus, date_of
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import arrival_rate, cancellation_rate
from seatgate_solver.policy import solve, table_of
from tests.support.flights import example
from tests.support.histories import (
    FIRST_DAY,
    cabin_of,
    draw_history,
    gain_over_first_come,
    history_of,
    with_short_lived_bookings,
)

CLASSES = [{"name": "Y", "fare": 120, "demand": 10}, {"name": "Q", "fare": 80, "demand": 20}]
FLIGHT = example(
    capacity=30,
    horizon_days=60,
    refund=0,
    show_probability=0.9,
    cancellation_rate_per_day=0.005,
    fare_classes=CLASSES,
)
CABIN = cabin_of(FLIGHT)
CERTAIN = FLIGHT.model_copy(update={"show_probability": 1.0, "cancellation_rate_per_day": 0.0})


def fitted(history, cabin=CABIN):
    return Flight.model_validate(fit(history, cabin, Method()).document())


def total_demand(fields):
    return sum(each["demand"] for each in fields["fare_classes"])


def test_holds_that_lapse_at_once_are_no_reason_to_overbook():
    history = with_short_lived_bookings(draw_history(CERTAIN, 100), 0.6, 0)
    flight = fitted(history, Cabin(5, 300, horizon_days=60))
    assert flight.cancellation_rate_per_day == 0
    assert total_demand(flight.document()) == pytest.approx(12, rel=0.08)
    assert max(table_of(solve(flight)).booking_limits([0.5, 30, 60])["Y"]) == 5


@pytest.mark.extensive
@pytest.mark.parametrize("mean_days", [0.01, 4], ids=["lapsed holds", "new bookings cancel"])
def test_a_small_cabin_does_not_lose_to_first_come(mean_days):
    assert gain_over_first_come(3, 1.6, 0.4, mean_days, departures=240) > -0.5


def test_one_cancellation_counts_for_less_than_many_in_the_same_proportion():
    rows = [(0, 9, "Q", 50, "flown")] * 4 + [(0, 9, "Q", 50, "cancelled", 3)]
    few, many = (fitted(history_of(*rows * times)) for times in (1, 500))
    assert cancellation_rate(few).area < cancellation_rate(many).area / 2
    assert cancellation_rate(many).area == pytest.approx(-np.log(0.8), rel=0.02)


def test_classes_get_their_own_rates_only_where_they_differ():
    history = draw_history(FLIGHT, 300)
    for each in fitted(history).fare_classes:
        assert each.cancellation_rate_per_day is each.show_probability is None
    outcome = np.where(history.fare_class == 1, BookingStatus.FLOWN, history.outcome)
    flight = fitted(replace(history, outcome=outcome))
    flexible, saver = flight.fare_classes
    assert (saver.cancellation_rate_per_day, saver.show_probability) == (0, 1)
    assert flexible.show_probability == pytest.approx(0.9, abs=0.015)
    own = FLIGHT.model_copy(
        update={"cancellation_rate_per_day": flexible.cancellation_rate_per_day}
    )
    assert cancellation_rate(own).integral(45.0) == pytest.approx(45 * 0.005, rel=0.15)


def test_cancelled_flights_are_left_out_and_named():
    history = draw_history(FLIGHT, 100)
    days = FIRST_DAY + np.array([10, 40, 70])
    hit = np.isin(history.departure, days)
    at_once = hit & ~history.ended(BookingStatus.CANCELLED)
    disrupted = replace(
        history,
        outcome=np.where(at_once, BookingStatus.CANCELLED, history.outcome),
        cancelled_on=np.where(at_once, history.departure, history.cancelled_on),
    )
    assert fitted(disrupted) == fitted(history.take(~hit))
    said = " ".join(check(disrupted, fit(disrupted, CABIN, Method()), Method()).warnings)
    assert f"at once: {', '.join(str(date_of(day)) for day in days)}." in said


@pytest.mark.parametrize("capacity", [27, None], ids=["capacity known", "capacity unknown"])
def test_the_demand_of_flights_that_sold_out_is_recovered(capacity):
    history = draw_history(CERTAIN, 300)
    history = history.take(np.lexsort((history.booked_on, history.departure)))
    place = np.arange(len(history)) - np.searchsorted(history.departure, history.departure)
    sales, method = history.take(place < 27), Method(infer_closures=True)
    assert total_demand(fit_forecast(sales, 60, Method(), None).fields()) < 26.5
    forecast = fit_forecast(sales, 60, method, None, capacity)
    assert total_demand(forecast.fields()) == pytest.approx(30, rel=0.04)
    assert "seem to have sold out" in " ".join(check(sales, forecast, method).warnings)
    assert fit_forecast(history, 60, method, None, capacity).sold_out is None


def test_the_backtest_says_when_a_policy_loses_to_first_come():
    flight = FLIGHT.model_copy(update={"show_probability": 0.5})
    history, cabin = draw_history(flight, 120), replace(CABIN, capacity=10)
    plan = BacktestPlan(window_days=20, refit_days=200, score_from=date_of(FIRST_DAY + 90))
    assert not losses_to_first_come(backtest(history, cabin, plan))
    # After the only fit, passengers stop failing to show up.
    shows = history.ended(BookingStatus.NO_SHOW) & (history.departure > FIRST_DAY + 20)
    history = replace(history, outcome=np.where(shows, BookingStatus.FLOWN, history.outcome))
    warning, *_ = losses_to_first_come(backtest(history, cabin, plan))
    assert "lost to first come, first served" in warning
    assert "Do not use it" in warning


def report_of(time="", closed=None, **options):
    """Fit ten departures that each have one request on every one of their last four days."""
    rows = ["Carrier,Flight number,departure,booked_on,fare_class,fare,outcome"] + [
        f"SG,101,2025-03-{day}{time},2025-03-{day - ahead},Y,100,flown"
        for day in range(14, 24)
        for ahead in range(4)
    ]
    return fit_history(
        "\n".join(rows).encode(),
        "history.csv",
        FitOptions(capacity=9, max_reservations=9, **options),
        ReadOptions(columns={"flight": "Carrier+Flight number"}),
        closed=closed and (closed.encode(), "closed.csv"),
    )


def test_a_morning_flight_s_last_requests_come_in_the_hours_before_it_leaves():
    flight = Flight.model_validate(report_of(" 06:00").flight)
    requests = arrival_rate(flight, flight.fare_classes[0]).integral(np.array([0.25, 1.25, 4]))
    assert requests == pytest.approx([1, 2, 4], rel=0.01)


@pytest.mark.parametrize(
    ("headings", "cells"), [("Carrier,Flight number", "SG,101"), ("flight", "SG101")]
)
def test_closed_periods_match_a_flight_name_that_is_joined_from_two_columns(headings, cells):
    closed = f"{headings},departure,closed_from,closed_until\n{cells},2025-03-20,2025-03-19,"
    assert report_of(closed=closed).requests == 38


def test_dates_can_be_excluded_and_demand_scaled():
    report = report_of(exclude_dates=["2025-03-14", "2025-03-20..2025-03-30"], scale_demand=0.5)
    assert (report.departures, total_demand(report.flight)) == (5, 2)
    assert "Departures that were left out as asked (--exclude-dates): 5." in report.notes

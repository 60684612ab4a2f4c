"""A fit for one date follows weekday and season, as far as the history shows them."""

from dataclasses import replace

import numpy as np
import pytest

from seatgate_solver.forecasting.checks import check
from seatgate_solver.forecasting.fit import FOR_ONE_DATE, Method, fit
from seatgate_solver.forecasting.records import BookingStatus
from tests.support.flights import example
from tests.support.histories import FIRST_DAY, cabin_of, draw_history, history_of

FLIGHT = example(
    capacity=100,
    horizon_days=60,
    cancellation_rate_per_day=0.005,
    fare_classes=[
        {"name": "Q", "fare": 50, "demand": 30},
        {"name": "Y", "fare": 200, "demand": 10},
    ],
)
CABIN = cabin_of(FLIGHT)


def level(days):
    friday = (days - FIRST_DAY) % 7 == 4
    return np.where(friday, 1.5, 1) * (1 + 0.4 * np.sin(2 * np.pi * (days - FIRST_DAY) / 365.25))


def demand(fitted, day):
    return {each["name"]: each["demand"] for each in fitted.document(day)["fare_classes"]}


def warnings(history, day=None, cabin=CABIN):
    method = Method() if day is None else FOR_ONE_DATE
    days = None if day is None else np.array([day])
    return " ".join(check(history, fit(history, cabin, method), method, None, days).warnings)


def test_weekday_and_season_are_carried_into_the_next_year():
    fitted = fit(draw_history(FLIGHT, 730, level=level), CABIN, FOR_ONE_DATE)
    for day in FIRST_DAY + np.array([819, 823, 1001, 1005]):  # Mondays and Fridays, peak and trough
        assert sum(demand(fitted, day).values()) == pytest.approx(40 * level(day), rel=0.06)


@pytest.mark.parametrize("departures", [3, 40, 400])
def test_noise_is_not_taken_for_a_pattern(departures):
    fitted = fit(draw_history(FLIGHT, departures), CABIN, FOR_ONE_DATE)
    assert fitted.document(FIRST_DAY + departures + 11) == fitted.document()


def with_classes_swapped(history, *spans):
    day = history.departure - FIRST_DAY
    dear = np.any([(start <= day) & (day < end) for start, end in spans], axis=0)
    return replace(history, fare_class=np.where(dear, 1 - history.fare_class, history.fare_class))


def test_advance_bookings_show_a_shift_in_the_mix_once_they_have_foretold_others():
    history, day = draw_history(FLIGHT, 360), FIRST_DAY + 325

    def dear_demand(*spans, method=FOR_ONE_DATE):
        known = with_classes_swapped(history, *spans, (310, 360)).known_on(FIRST_DAY + 300)
        return demand(fit(known, CABIN, method), day)["Y"]

    earlier = (30, 55), (85, 110), (140, 165), (200, 225)
    assert 23 < dear_demand(*earlier) < 32  # Most of the way from 10 to 30.
    blind = replace(FOR_ONE_DATE, advance_bookings=False)
    assert dear_demand(*earlier, method=blind) == pytest.approx(10, abs=2)
    assert dear_demand() == pytest.approx(10, abs=2)


def test_one_year_s_season_is_warned_of_until_it_is_trusted():
    history, peak = draw_history(FLIGHT, 365, level=level), FIRST_DAY + 365 + 91
    assert sum(demand(fit(history, CABIN, FOR_ONE_DATE), peak).values()) < 0.85 * 40 * level(peak)
    assert "--trust-last-year" in warnings(history, peak)
    method = replace(FOR_ONE_DATE, trust_last_year=True)
    trusted = fit(history, CABIN, method)
    assert sum(demand(trusted, peak).values()) == pytest.approx(40 * level(peak), rel=0.08)
    assert not check(history, trusted, method, None, np.array([peak])).warnings


def test_a_window_keeps_only_the_latest_departures():
    history = draw_history(FLIGHT, 100, level=lambda days: np.where(days < FIRST_DAY + 50, 3, 1))
    fitted = fit(history, CABIN, Method(window_days=50))
    assert demand(fitted, None) == pytest.approx({"Q": 30, "Y": 10}, rel=0.1)


def test_a_history_that_obeys_the_model_brings_no_warning():
    assert warnings(draw_history(FLIGHT, 200)) == ""


def test_variable_demand_is_warned_of():
    spread = np.random.default_rng(0).gamma(10, 1 / 10, 200)
    assert "Demand varies" in warnings(draw_history(FLIGHT, 200, level=lambda _: spread))


def test_a_pattern_is_warned_of_until_the_fit_is_for_a_date():
    history = draw_history(FLIGHT, 730, level=level)
    assert "follows the weekday and the season" in warnings(history)
    assert warnings(history, FIRST_DAY + 750) == ""


def test_fresh_bookings_that_cancel_fast_are_warned_of():
    history = draw_history(FLIGHT, 100)
    at_once = np.where(
        history.ended(BookingStatus.CANCELLED), history.booked_on, history.cancelled_on
    )
    assert "New bookings cancel more often" in warnings(replace(history, cancelled_on=at_once))


def test_full_flights_without_refusals_are_warned_of():
    assert "were full" in warnings(draw_history(FLIGHT, 50), cabin=replace(CABIN, capacity=30))


def test_too_little_data_and_an_unseen_date_are_warned_of():
    said = warnings(history_of((0, 3, "Q", 50, "flown"), (7, 90, "Y", 90, "flown")), FIRST_DAY + 99)
    for words in ("only 2 departure", "class Y, Q", "No booking was cancelled", "on a Tuesday"):
        assert words in said
    for words in ("cannot show that season", "before the horizon", "under 5 requests"):
        assert words in said

"""The replay's arithmetic, and that no decision depends on what came after it."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from seatgate_solver.errors import InputError
from seatgate_solver.forecasting.backtest import BacktestPlan, backtest, hindsight_revenue, settle
from seatgate_solver.forecasting.fit import Cabin
from seatgate_solver.forecasting.records import BookingHistory, BookingStatus, date_of
from seatgate_solver.forecasting.replay import replay, variants
from seatgate_solver.policy import solve
from tests.support.flights import example
from tests.support.histories import FIRST_DAY, cabin_of, draw_history, history_of

FLIGHT = example(
    capacity=10,
    horizon_days=40,
    show_probability=0.9,
    cancellation_rate_per_day=0.01,
    fare_classes=[
        {"name": "Q", "fare": 50, "demand": 16, "arrivals": {"linear": [[40, 2], [0, 0]]}},
        {"name": "Y", "fare": 200, "demand": 7, "arrivals": {"linear": [[40, 0], [0, 2]]}},
    ],
)
CABIN = cabin_of(FLIGHT)


def decisions(history, departures, fit_days, cabin=CABIN):
    """For each policy and step, the day of each request and whether it was accepted."""
    found = {}
    for requests, accepted in replay(
        history, cabin, departures=FIRST_DAY + departures, fit_days=fit_days, variants=variants(28)
    ):
        for key, mask in accepted.items():
            found.setdefault(key, []).extend(zip(requests.booked_on, mask, strict=True))
    return found


def with_another_future(history, day, rng, spared=()):
    """The same until `day` begins; then other requests, fares, classes, outcomes and refunds.

    The departures that are `spared` keep their requests of that day.
    """
    past = history.take(history.booked_on < day + np.isin(history.departure, spared))
    gone = past.ended(BookingStatus.CANCELLED) & (past.cancelled_on < day)
    open_ended = (past.departure >= day) & ~gone & ~past.ended(BookingStatus.REFUSED)
    past = replace(
        past,
        outcome=np.where(open_ended, rng.integers(3, size=len(past)), past.outcome),
        cancelled_on=np.where(open_ended, day, past.cancelled_on),
        refund=np.where(open_ended, past.fare, past.refund),
    )
    future = draw_history(FLIGHT, 140, seed=99, level=lambda days: np.where(days == day, 999, 2))
    future = future.take(future.booked_on >= day + np.isin(future.departure, spared))
    future = replace(future, fare=future.fare * 1.2, fare_class=future.fare_class + 1)
    columns = {
        name: np.append(column, getattr(future, name))
        for name, column in vars(past).items()
        if isinstance(column, np.ndarray)
    }
    names = (*history.class_names, "Z") if history.class_names else ()
    return BookingHistory(**columns, class_names=names, as_of=future.as_of)


@pytest.mark.extensive
@pytest.mark.parametrize("classes", [True, False], ids=["classes", "fare bands"])
def test_changing_the_future_changes_no_past_decision(classes):
    rng = np.random.default_rng(0)
    history = draw_history(FLIGHT, 120, level=lambda day: 1 + 0.5 * np.sin(day / 12))
    history = replace(
        history,
        fare=history.fare * rng.uniform(0.7, 1.2, len(history)),
        outcome=np.where(rng.random(len(history)) < 0.1, BookingStatus.REFUSED, history.outcome),
        class_names=history.class_names if classes else (),
    )
    # The future starts on the day of a fit, whose first decisions are compared too.
    day, departures = FIRST_DAY + 80, np.arange(81, 116, 2)
    changed = with_another_future(history, day, rng, spared=FIRST_DAY + departures)
    before, after = (decisions(each, departures, [day - 20, day]) for each in (history, changed))
    for key in before:
        past = [each for each in before[key] if each[0] <= day]
        assert past == [each for each in after[key] if each[0] <= day], key
        assert {accepted for _, accepted in past} == {True, False}
        assert before[key] != after[key]


def test_what_is_known_on_a_day_is_the_same_whatever_follows():
    history, day = draw_history(FLIGHT, 120), FIRST_DAY + 70
    other = with_another_future(history, day, np.random.default_rng(0)).known_on(day)
    for name, column in vars(history.known_on(day)).items():
        assert name == "class_names" or np.array_equal(column, getattr(other, name)), name


def test_a_cancellation_frees_its_seat_at_the_end_of_its_day():
    history = history_of(
        (0, 5, "Q", 50, "cancelled", 3), (0, 3, "Q", 50, "flown"), (0, 2, "Q", 50, "flown")
    )
    found = decisions(history, np.array([0]), [], Cabin(1, 300))
    assert [accepted for _, accepted in found["first_come", None]] == [True, False, True]


def test_a_refused_request_takes_the_fate_of_an_earlier_like_booking():
    history = history_of(
        (0, 4, "Q", 40, "cancelled", 2, 1, 10),
        (0, 0, "Q", 40, "no_show"),
        (9, 4, "Q", 80, "refused"),
        (9, 4, "Y", 90, "refused"),
        (9, 3, "Y", 90, "no_show"),
    )
    ((requests, _),) = replay(
        history, CABIN, departures=np.array([FIRST_DAY + 9]), fit_days=[], variants=[]
    )
    assert requests.outcome.tolist() == [
        BookingStatus.CANCELLED,
        BookingStatus.FLOWN,
        BookingStatus.NO_SHOW,
    ]
    assert (requests.cancelled_on[0], requests.refund[0]) == (FIRST_DAY + 7, 20)


def test_revenue_is_fares_less_refunds_and_denied_boardings():
    requests = history_of(
        (0, 9, "Q", 50, "cancelled", 3, 2, 20),
        (0, 8, "Q", 60, "no_show", 0, 1, 5),
        (0, 7, "Y", 100, "flown", 0, 3),
        (0, 6, "Y", 999, "flown"),
    )
    accepted = np.array([True, True, True, False])
    assert settle(requests, accepted, Cabin(2, 250)) == (60 + 55 + 300 - 250, 1.0, 1)


def test_hindsight_is_the_best_of_all_choices_without_denied_boardings():
    rng = np.random.default_rng(0)
    outcomes = ["flown"] * 7 + ["no_show", "cancelled"]
    requests = history_of(
        *((0, 1, "Q", rng.integers(20, 99), each, 0, rng.integers(1, 8), 9) for each in outcomes)
    )
    choices = (np.array(choice) for choice in product([False, True], repeat=len(outcomes)))
    best = max(settle(requests, choice, Cabin(6, 1e9))[0] for choice in choices)
    assert hindsight_revenue(requests, 6) == best


@pytest.mark.extensive
def test_on_a_known_flight_the_replay_earns_what_the_solver_expects():
    result = backtest(
        draw_history(FLIGHT, 400), CABIN, BacktestPlan(window_days=100, refit_days=200)
    )
    scores = {(score.policy, score.step): score for score in result.scores}
    optimal, first_come = scores["optimal", "real_terms"], scores["first_come", None]
    assert optimal.revenue.low < solve(FLIGHT).expected_revenue < optimal.revenue.high
    assert first_come.share_of_hindsight.high < optimal.share_of_hindsight.low < 1
    assert first_come.denied_boardings.high == 0
    # These departures are independent, so the interval must be about the textbook one.
    revenues = result.revenues["optimal", "real_terms"]
    width = 2 * 1.96 * revenues.std() / np.sqrt(len(revenues))
    assert optimal.revenue.high - optimal.revenue.low == pytest.approx(width, rel=0.25)
    rival = scores["emsr_rolling", "real_terms"]
    gap = optimal.share_of_hindsight.value - rival.share_of_hindsight.value
    assert rival.gap.value == pytest.approx(gap)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (BacktestPlan(56, 28), "The first fit, on 2023-02-27"),
        (BacktestPlan(7, 7, first_fit=date_of(FIRST_DAY)), "after the first departure"),
        (
            BacktestPlan(7, 7, score_from=date_of(FIRST_DAY + 99)),
            "runs from 2023-01-02 to 2023-01-21",
        ),
    ],
)
def test_a_plan_that_does_not_suit_the_history_is_refused(plan, message):
    with pytest.raises(InputError, match=message):
        backtest(draw_history(FLIGHT, 20), CABIN, plan)

"""Counts and times at risk, against figures worked out by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seatgate_solver.forecasting.exposure import count_exposure
from seatgate_solver.forecasting.records import EVERY_CLASS, ClosedPeriods
from seatgate_solver.forecasting.smoothing import smooth_rates
from tests.support.histories import FIRST_DAY, history_of

EDGES = np.array([0, 2, 10])


def test_seats_are_at_risk_from_their_sale_to_their_end():
    counts = count_exposure(
        history_of(
            (0, 5, "Q", 50, "flown"),  # 5.5 to 0
            (0, 8, "Q", 50, "cancelled", 3, 2),  # two seats, 8.5 to 3.5
            (0, 1, "Y", 90, "cancelled", 1),  # within a day
            (0, 30, "Y", 90, "no_show"),  # from before the horizon
            (0, 4, "Y", 90, "refused"),
        ),
        EDGES,
    )
    assert counts.requests[0].tolist() == [[0, 2], [1, 2]]
    assert counts.cancelled_seats[0].tolist() == [1, 2]
    assert counts.held_seat_days[0] == pytest.approx([2 + 1 / 3 + 2, 3.5 + 2 * 5 + 8])


def test_days_still_to_come_are_not_days_on_sale():
    history = history_of((0, 7, "Q", 50, "flown"), (0, 3, "Q", 50, "flown"))
    counts = count_exposure(history.known_on(FIRST_DAY - 3), EDGES)
    assert counts.requests.sum() == 1
    assert counts.open_days[0].tolist() == [[0, 6], [0, 6]]


quarters = st.integers(-52, 8)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(EVERY_CLASS, 1), quarters, quarters)))
def test_overlapping_closed_periods_count_once(periods):
    closed_quarters = np.zeros((3, 2, 40), dtype=bool)
    moments = 1 - (np.arange(40) + 0.5) / 4
    columns = np.zeros((4, len(periods)))
    for index, (departure, fare_class, *times) in enumerate(periods):
        start, end = sorted(time / 4 for time in times)
        classes = slice(None) if fare_class == EVERY_CLASS else fare_class
        closed_quarters[departure, classes] |= (start < moments) & (moments < end)
        day = FIRST_DAY + departure
        columns[:, index] = day, fare_class, day + start, day + end
    closed = ClosedPeriods(*columns[:2].astype(int), *columns[2:])
    counts = count_exposure(
        history_of((0, 1, "Q", 50, "flown"), (1, 1, "Q", 50, "flown")), EDGES, closed
    )
    assert counts.open_days == pytest.approx(
        np.add.reduceat(~closed_quarters[:2] / 4, [0, 8], axis=2)
    )


def test_smoothing_keeps_the_total_and_fills_a_gap_from_its_neighbours():
    events, exposure = np.array([4000.0, 0, 1000, 3]), np.array([1000.0, 0, 1000, 2])
    rates = smooth_rates(events, exposure)
    assert rates @ exposure == pytest.approx(events.sum())
    assert rates[:3] == pytest.approx([4, 2, 1], rel=0.01)

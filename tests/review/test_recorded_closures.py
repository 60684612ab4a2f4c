"""A forecast from a record that covers only part of the history, as it does after go-live."""

from datetime import UTC, datetime, time

import numpy as np
import pytest

from seatgate import FlightClosures
from seatgate_service.forecasts.closures import RecordedClosures
from seatgate_solver.forecasting.fit import Method
from seatgate_solver.forecasting.records import EVERY_CLASS, date_of
from tests.support.markets import LIGHT, NAMES, Market, sell, varied_prices

HISTORY, _ = sell(Market(), varied_prices(20))
DAYS = np.unique(HISTORY.departure).tolist()


def applied(method, days, known_from_days=90, history=HISTORY):
    record, notes = RecordedClosures(NAMES), []
    for day in days:
        closures = FlightClosures(
            flight_id="SG1",
            departure=datetime.combine(date_of(day), time(12), UTC),
            cancelled=False,
            known_from_days=known_from_days,
            periods=[{"fare_class": "V", "from_days": 3, "until_days": 0.25}],
        )
        record.add(closures)
    return *record.apply(history, None, method, notes), notes


def test_a_family_is_fitted_to_the_recorded_dates_once_they_are_most():
    history, closed, notes = applied(LIGHT, DAYS[2:])
    assert np.unique(history.departure).tolist() == closed.departure.tolist() == DAYS[2:]
    assert (closed.closed_from - closed.departure).tolist() == [-2.5] * 18
    assert (closed.closed_until - closed.departure).tolist() == [0.5] * 18  # 06:00 of 12:00.
    assert (set(closed.fare_class), notes) == ({1}, [])


@pytest.mark.parametrize(("days", "known_from_days"), [(DAYS[10:], 90), (DAYS, 5)])
def test_a_family_does_not_take_unrecorded_time_for_time_at_the_lowest_fare(days, known_from_days):
    history, closed, notes = applied(LIGHT, days, known_from_days)
    assert (len(history), closed) == (len(HISTORY), None)
    assert "was not used" in notes[0]


def test_sell_outs_are_still_inferred_on_the_dates_before_the_record():
    rank = np.arange(len(HISTORY)) - np.searchsorted(HISTORY.departure, HISTORY.departure)
    later = np.bincount(HISTORY.departure - DAYS[0])[HISTORY.departure - DAYS[0]] - rank
    capped = HISTORY.take(later <= np.where(HISTORY.departure == DAYS[0], 20, 30))
    _, closed, _ = applied(Method(infer_closures=True), DAYS[15:], history=capped)
    is_inferred = closed.fare_class == EVERY_CLASS
    assert set(closed.departure[is_inferred]) == set(DAYS[1:15])
    assert set(closed.departure[~is_inferred]) == set(DAYS[15:])

"""This module adds the service's own record of closures and cancelled flights to a history."""

from dataclasses import dataclass, field

import numpy as np

from seatgate._result_messages import FlightClosures
from seatgate_solver.forecasting.departures import sold_out_periods
from seatgate_solver.forecasting.fit import Method, prepare
from seatgate_solver.forecasting.records import BookingHistory, ClosedPeriods, day_of
from seatgate_solver.model.curves import Floats

_SALES_COVERED = 0.9
"""The record covers a departure if its reports began before this share of a flight's bookings."""
_DEPARTURES_FOR_FAMILIES = 0.8
"""A family's prices must be known on all departures or on none, so the record must cover most."""


@dataclass
class RecordedClosures:
    """One flight number's record. Days are counted from 1970-01-01, in local time."""

    class_names: tuple[str, ...]
    cancelled: list[int] = field(default_factory=list)
    known_from: dict[int, float] = field(default_factory=dict)
    _periods: list[Floats] = field(default_factory=list)

    def add(self, closures: FlightClosures) -> None:
        """Take in one departure."""
        leaves, names = closures.departure, self.class_names
        day, time = day_of(leaves.date()), max(60 * leaves.hour + leaves.minute, 1) / 1_440
        if closures.cancelled or closures.known_from_days is None:
            self.cancelled.append(day)
            return
        self.known_from[day] = closures.known_from_days
        rows = [
            (day, names.index(each.fare_class), each.from_days, each.until_days)
            for each in closures.periods
            if each.fare_class in names
        ]
        periods = np.array(rows, np.float64).reshape(-1, 4)
        # In a fit, the time from midnight to the departure fills the departure's whole day.
        days = periods[:, 2:]
        periods[:, 2:] = np.where(days < time, day + 1 - days / time, day + time - days)
        self._periods.append(periods)

    def apply(
        self,
        history: BookingHistory,
        closed: ClosedPeriods | None,
        method: Method,
        notes: list[str],
    ) -> tuple[BookingHistory, ClosedPeriods | None]:
        """Leave out the cancelled flights, and add the periods of dates that `closed` lacks."""
        history = history.without_departures((day, day) for day in self.cancelled)
        if not self.known_from:
            return history, closed
        periods = np.concatenate(self._periods)
        if closed is None:
            past = prepare(history, method).past
            departures, needed = (
                np.unique(past.departure),
                np.quantile(past.days_ahead, _SALES_COVERED),
            )
            unknown = [day for day in departures.tolist() if self.known_from.get(day, -1) < needed]
            if not method.families:
                if unknown and method.infer_closures:
                    earlier = past.take(np.isin(past.departure, unknown))
                    closed = sold_out_periods(earlier, int(past.days_ahead.max()) + 1, None)
            elif len(unknown) <= (1 - _DEPARTURES_FOR_FAMILIES) * len(departures):
                history = history.without_departures((day, day) for day in unknown)
            else:
                notes.append(
                    "The service's record of closures was not used, because it covers under"
                    f" {_DEPARTURES_FOR_FAMILIES:.0%} of the departures. Give the earlier ones with"
                    " --closed, or leave them out with --window-days."
                )
                return history, None
        else:
            periods = periods[~np.isin(periods[:, 0], closed.departure)]
        if closed is not None:
            periods = np.concatenate([periods, np.column_stack(list(vars(closed).values()))])
        day, fare_class, start, end = periods[np.isin(periods[:, 0], history.departure)].T
        return history, ClosedPeriods(day.astype(np.int64), fare_class.astype(np.int64), start, end)

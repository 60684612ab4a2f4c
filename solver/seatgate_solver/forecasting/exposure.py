"""Counts events and exposure (time at risk), by departure and by step of the sales period.

Every rate that is fitted is a smoothed ratio of two of these sums: requests over the days that a
class was open, and cancelled seats over the days that seats were held.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seatgate_solver.forecasting.records import EVERY_CLASS, BookingHistory, ClosedPeriods, step_of
from seatgate_solver.model.curves import Floats, Ints

_ROUNDING = 1e-6


@dataclass(frozen=True)
class ExposureCounts:
    """The requests and cancellations of a history, each with its exposure."""

    departures: Ints  # (departures,) in order
    edges: Ints  # (steps + 1,) days to departure, from 0 to the horizon
    requests: Floats  # (departures, classes, steps)
    open_days: Floats  # (departures, classes, steps)
    cancelled_seats: Floats  # (departures, steps)
    held_seat_days: Floats  # (departures, steps)
    sold_while_closed: int


def count_exposure(
    history: BookingHistory, edges: Ints, closed: ClosedPeriods | None = None
) -> ExposureCounts:
    """Count a history. Requests from before the horizon count as made on its first day."""
    departures, flight = np.unique(history.departure, return_inverse=True)
    horizon_days = int(edges[-1])
    shape = (len(departures), len(history.class_names), len(edges) - 1)
    ahead = np.minimum(history.days_ahead, horizon_days - 1)
    series = flight * shape[1] + history.fare_class

    open_days = np.broadcast_to(np.diff(edges).astype(np.float64), shape)
    counted = np.ones(len(history), dtype=np.bool_)
    if len(upcoming := departures[departures >= history.as_of]):
        # The days still to come count as closed, since their requests are not yet observed.
        count, ends = len(upcoming), upcoming.astype(np.float64) + 1
        rest = np.full(count, EVERY_CLASS), np.full(count, float(history.as_of)), ends
        closed = ClosedPeriods(upcoming, *rest).joined(closed)
    if closed is not None:
        closed_before = closed_time(closed, departures, shape[1], horizon_days)
        origins = np.arange(shape[0] * shape[1])[:, None] * horizon_days
        open_days = open_days - np.diff(closed_before(origins + edges)).reshape(shape)
        open_days = np.where(open_days > _ROUNDING, open_days, 0.0)
        day = series * horizon_days + ahead
        closed_share = closed_before(day + 1) - closed_before(day)
        # Taking the closed time away already makes up for the requests refused in it.
        counted = closed_share < np.where(history.is_refused, _ROUNDING, 1 - _ROUNDING)

    cell = series * shape[2] + step_of(ahead, edges)
    requests = np.bincount(cell[counted], minlength=int(np.prod(shape))).reshape(shape)
    cancelled_seats, held_seat_days = _cancellations(history, flight, len(departures), edges)
    return ExposureCounts(
        departures=departures,
        edges=edges,
        requests=requests.astype(np.float64),
        open_days=open_days,
        cancelled_seats=cancelled_seats,
        held_seat_days=held_seat_days,
        sold_while_closed=int(np.sum(~counted & ~history.is_refused)),
    )


def closed_time(
    closed: ClosedPeriods, departures: Ints, classes: int, horizon_days: int
) -> Callable[[Ints], Floats]:
    """Return a function that gives cumulative closed days, with all sales periods end to end."""
    rows = np.flatnonzero(np.isin(closed.departure, departures))
    for_all = rows[closed.fare_class[rows] == EVERY_CLASS]
    for_one = rows[closed.fare_class[rows] != EVERY_CLASS]
    rows = np.concatenate([for_one, np.repeat(for_all, classes)])
    fare_class = np.append(closed.fare_class[for_one], np.tile(np.arange(classes), len(for_all)))

    departure = closed.departure[rows]
    origin = (np.searchsorted(departures, departure) * classes + fare_class) * horizon_days
    starts = origin + np.clip(departure + 1 - closed.closed_until[rows], 0, horizon_days)
    ends = origin + np.clip(departure + 1 - closed.closed_from[rows], 0, horizon_days)

    # Cut each period back to what the earlier ones leave, so that an overlap counts once.
    order = np.argsort(starts)
    ends = np.maximum.accumulate(np.append(0.0, ends[order]))
    starts = np.maximum(np.append(0.0, starts[order]), np.append(0.0, ends[:-1]))
    total = np.cumsum(ends - starts)
    points = np.column_stack([starts, ends]).ravel()
    totals = np.column_stack([total - (ends - starts), total]).ravel()
    return lambda where: np.interp(where, points, totals)


def _cancellations(
    history: BookingHistory, flight: Ints, flights: int, edges: Ints
) -> tuple[Floats, Floats]:
    """Return the seats cancelled and the seat-days held, each as (departures, steps)."""
    horizon_days = int(edges[-1])

    def by_day(day: Ints, amount: Floats) -> Floats:
        """Sum by (departure, day ahead). The last column holds all days before the horizon."""
        cell = flight * (horizon_days + 1) + np.clip(day, 0, horizon_days)
        sums = np.bincount(cell, amount, flights * (horizon_days + 1))
        return sums.astype(np.float64, copy=False).reshape(flights, -1)

    seats, cancelled = history.seats.astype(np.float64), history.is_cancelled
    at_once = cancelled & (history.cancelled_on == history.booked_on)
    sold = by_day(history.days_ahead, seats * ~history.is_refused)
    lost = by_day(history.departure - history.cancelled_on, seats * cancelled)
    held_at_midnight = np.cumsum((sold - lost)[:, ::-1], axis=1)[:, ::-1]
    # A seat is held for half of the day of its sale and half of the day of its cancellation. If
    # that is one day, two random moments in it lie a third of a day apart.
    held = held_at_midnight - (sold - lost) / 2 + by_day(history.days_ahead, seats * at_once) / 3
    return (
        np.add.reduceat(lost[:, :-1], edges[:-1], axis=1),
        np.add.reduceat(held[:, :-1], edges[:-1], axis=1),
    )

"""Tabulates a family's sales by which of its classes was the lowest open one.

The lowest open class sells to the family's shoppers and to its own customers. A higher class sells
only to its own customers.
"""

from dataclasses import dataclass

import numpy as np

from seatgate_solver.forecasting.exposure import closed_time
from seatgate_solver.forecasting.records import BookingHistory, ClosedPeriods
from seatgate_solver.forecasting.smoothing import smooth_rates
from seatgate_solver.model.curves import Floats, Ints

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Offers:
    """One entry for each departure, day ahead and class that was the lowest open one that day."""

    flight: Ints  # an index into the departures
    ahead: Ints
    fare_rank: Ints  # the class's place in the family, from the cheapest
    days_lowest_open: Floats
    sales: Floats  # in the class, on that day
    own_sales: Floats  # expected of the class's own customers


def offers_of(
    history: BookingHistory, classes: Ints, edges: Ints, closed: ClosedPeriods | None
) -> Offers:
    """Tabulate the sales of a family. `classes` lists its classes, cheapest first."""
    departures, flight = np.unique(history.departure, return_inverse=True)
    horizon_days, count = int(edges[-1]), len(history.class_names)
    closed = closed or ClosedPeriods.none()
    closed_before = closed_time(closed, departures, count, horizon_days)

    # All sales periods lie end to end, cut at each midnight and wherever a class opens or closes.
    days = len(departures) * horizon_days
    origin = np.searchsorted(departures, closed.departure) * horizon_days
    changes = closed.departure + 1 - np.array([closed.closed_from, closed.closed_until])
    cuts = np.union1d(np.arange(days + 1), np.minimum(origin + changes.clip(0, horizon_days), days))
    day, width = cuts[:-1].astype(np.int64), np.diff(cuts)
    sold_on = flight * horizon_days + np.minimum(history.days_ahead, horizon_days - 1)
    step = np.searchsorted(edges, np.arange(days) % horizon_days, side="right") - 1

    parts, undercut = [], np.zeros(len(day), dtype=np.bool_)
    for fare_rank, fare_class in enumerate(classes):
        start = cuts[:-1] + (day // horizon_days * (count - 1) + fare_class) * horizon_days
        is_open = closed_before(start + width) - closed_before(start) < width / 2
        days_open = np.bincount(day, width * is_open, days)
        days_lowest_open = np.bincount(day, width * (is_open & ~undercut), days)
        undercut |= is_open

        sales = np.bincount(sold_on[history.fare_class == fare_class], minlength=days)
        lowest_open = np.flatnonzero(days_lowest_open > _ROUNDING)
        own = (days_lowest_open <= _ROUNDING) & (days_open > _ROUNDING)
        by_step = (np.bincount(step, each * own).astype(np.float64) for each in (sales, days_open))
        own_rates = smooth_rates(*by_step)
        own_sales = own_rates[step[lowest_open]] * days_open[lowest_open]
        where = *np.divmod(lowest_open, horizon_days), np.full(len(lowest_open), fare_rank)
        parts.append(
            (
                *where,
                days_lowest_open[lowest_open],
                sales[lowest_open].astype(np.float64),
                own_sales,
            )
        )
    return Offers(*map(np.concatenate, zip(*parts, strict=True)))

"""Past requests and closed periods of one scheduled flight, as arrays.

Dates are whole days since 1970-01-01. A request made `d` whole days ahead falls between `d` and
`d + 1` days before the end of the departure's day. A fit works on that axis, and `days_left`
converts its times to days before the departure itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.model.curves import Floats, Ints

Mask = NDArray[np.bool_]

EVERY_CLASS = -1
FARE_BANDS = 4
_EPOCH = date(1970, 1, 1)


def day_of(when: date) -> int:
    """Return the number of days from 1970-01-01 to a date."""
    return when.toordinal() - _EPOCH.toordinal()


def date_of(day: int | np.integer) -> date:
    return _EPOCH + timedelta(days=int(day))


def days_left(before_midnight: Floats | Ints, departure_time: float) -> Floats:
    """Convert days before the end of the departure's day to days before the departure."""
    return before_midnight - (1 - departure_time) * np.minimum(before_midnight, 1.0)


def step_of(days_ahead: Ints, edges: Ints) -> Ints:
    """Return the step of the sales period that holds each day. The last step has no upper end."""
    return np.searchsorted(edges[:-1], days_ahead, side="right") - 1


class BookingStatus(IntEnum):
    """What became of a booking request."""

    FLOWN = 0
    CANCELLED = 1
    NO_SHOW = 2
    REFUSED = 3
    BOOKED = 4  # for a departure that has not left


@dataclass(frozen=True)
class BookingHistory:
    """Past booking requests, as arrays with one entry per request. Money is per seat."""

    departure: Ints
    booked_on: Ints
    fare_class: Ints  # an index into `class_names`
    fare: Floats
    outcome: Ints
    cancelled_on: Ints  # has a meaning only where the outcome is CANCELLED
    seats: Ints
    refund: Floats
    class_names: tuple[str, ...]  # empty if the history has no classes: see `with_fare_bands`
    as_of: int  # the first day of which the history knows nothing
    departure_time: float = 1.0  # the usual time of day as a share of the day, or 1 if unknown

    def __len__(self) -> int:
        return len(self.departure)

    @property
    def days_ahead(self) -> Ints:
        return self.departure - self.booked_on

    @property
    def is_flown(self) -> Mask:
        return self.ended(BookingStatus.FLOWN)

    @property
    def is_cancelled(self) -> Mask:
        return self.ended(BookingStatus.CANCELLED)

    @property
    def is_refused(self) -> Mask:
        return self.ended(BookingStatus.REFUSED)

    def ended(self, outcome: BookingStatus) -> Mask:
        """Return a mask of the requests that have this outcome."""
        return np.equal(self.outcome, outcome)

    def take(self, rows: Mask | Ints) -> Self:
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        columns: dict[str, Any] = {name: column[rows] for name, column in arrays.items()}
        return replace(self, **columns)

    def known_on(self, day: int) -> Self:
        """Return the history as it was known at the start of `day`."""
        known = self.take(self.booked_on < day)
        pending = (known.departure >= day) & ~known.is_refused
        return replace(
            known,
            outcome=np.where(pending, BookingStatus.BOOKED, known.outcome),
            cancelled_on=np.where(pending, known.departure, known.cancelled_on),
            refund=np.where(pending, 0.0, known.refund),
            as_of=min(day, self.as_of),
        )

    def of_class(self, index: int) -> Self:
        return self.take(self.fare_class == index)

    def departed(self) -> Self:
        return self.take(self.departure < self.as_of)

    def upcoming(self) -> Self:
        return self.take(self.departure >= self.as_of)

    def without_departures(self, days: Sequence[int] | Ints) -> Self:
        return self.take(~np.isin(self.departure, days))

    def latest(self, window_days: int) -> Self:
        """Keep the departures of the last `window_days` days that the history covers."""
        return self.take(self.departure > self.departure.max() - window_days)

    def party_weight(self) -> float:
        """Return the design effect of parties cancelling together, which divides seat counts."""
        return float(np.average(self.seats, weights=self.seats))

    def mean_fare(self) -> float:
        return float(np.average(self.fare, weights=self.seats))

    def party_sizes(self) -> dict[str, float]:
        """Return the share of requests by party size, as a flight document has it."""
        sizes, parties = np.unique(self.seats, return_counts=True)
        shares = np.round(parties / parties.sum(), 6)
        shares[shares.argmax()] += 1 - shares.sum()
        return {str(n): round(float(share), 6) for n, share in zip(sizes, shares, strict=True)}

    def fare_band_floors(self) -> Floats:
        """Return the lowest fare of each of up to four bands with about equally many requests."""
        shares = np.arange(FARE_BANDS) / FARE_BANDS
        return np.unique(np.quantile(self.fare, shares, method="lower"))

    def with_fare_bands(self, floors: Floats | None) -> Self:
        """Assign each request to a class by its fare, if there are bands. `band-1` is cheapest."""
        if floors is None:
            return self
        return replace(
            self,
            fare_class=np.searchsorted(floors[1:], self.fare, side="right").astype(np.int64),
            class_names=tuple(f"band-{number + 1}" for number in range(len(floors))),
        )


@dataclass(frozen=True)
class ClosedPeriods:
    """The periods, possibly overlapping, in which classes were closed and demand was censored."""

    departure: Ints
    fare_class: Ints  # an index into the history's `class_names`, or EVERY_CLASS
    closed_from: Floats  # days since 1970-01-01, with the time of day as the fraction
    closed_until: Floats

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))

    def take(self, rows: Mask) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def joined(self, other: "ClosedPeriods | None") -> Self:
        if other is None:
            return self
        return type(self)(*map(np.append, vars(self).values(), vars(other).values()))

"""A solved flight as it is served: the one source of every decision.

Row i holds, at `days[i]` to departure, the survival S and the cost W(s) - W(s + 1) of each further
seat. Rows are read by linear interpolation. For a party of k seats with s held,

    bid price = (the mean of k seat costs from s on) + κ (1 - S) + ν S (1 - p)

Each row also holds every class's booking limit. Those are only where a search starts: the limit in
an answer is found among the very bid prices that decide it, so the two cannot disagree, whatever
fare and refunds a request brings. Nothing here needs Numba.
"""

from __future__ import annotations

import math
import sys
from array import array
from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.errors import UnknownFareClassError

Floats = NDArray[np.float64]
Terms = tuple[float, float, float]
"""A class's fare, refund and no-show refund."""
Answer = tuple[bool, float | None, int]
"""The fields of a `Decision`: accept, bid price and booking limit. A plain tuple is faster."""


class Table:
    """Bid prices over time and seats held. Callers have checked the arguments of its methods."""

    __slots__ = (
        "_classes",
        "_costs",
        "_days",
        "_limits",
        "_survival",
        "departure_timestamp",
        "expected_revenue",
        "horizon_days",
        "max_reservations",
        "show_probability",
    )

    def __init__(
        self,
        *,
        days: Floats,
        survival: Floats,
        seat_costs: NDArray[np.float32],
        limits: NDArray[np.int32],
        terms: Mapping[str, Terms],
        show_probability: float,
        expected_revenue: float,
        departure_timestamp: float | None,
    ) -> None:
        """`seat_costs` is (rows, cap). `limits` is (classes, rows), and -1 in a row that dips."""
        # Python reads single numbers several times faster from these than from NumPy's arrays.
        self._days = array("d", days.tobytes())
        self._survival = array("d", survival.tobytes())
        self._costs = array("f", seat_costs.tobytes())
        self._limits = array("i", limits.tobytes())
        # Interned names are shared by all tables, and so are in the processor's cache.
        self._classes = {
            sys.intern(name): (*its_terms, index * len(days))
            for index, (name, its_terms) in enumerate(terms.items())
        }
        self.show_probability = show_probability
        self.expected_revenue = expected_revenue
        self.departure_timestamp = departure_timestamp
        self.max_reservations: int = seat_costs.shape[1]
        self.horizon_days = self._days[-1]

    @property
    def days(self) -> Floats:
        """Each row's days to departure, rising from 0 to the horizon."""
        return np.frombuffer(self._days, np.float64)

    @property
    def survival(self) -> Floats:
        """S in each row: the chance that a seat held then is never cancelled."""
        return np.frombuffer(self._survival, np.float64)

    @property
    def seat_costs(self) -> NDArray[np.float32]:
        """(rows, cap): W(s) - W(s + 1)."""
        return np.frombuffer(self._costs, np.float32).reshape(len(self._days), -1)

    @property
    def limits(self) -> NDArray[np.int32]:
        """(classes, rows): where the search for each booking limit starts."""
        return np.frombuffer(self._limits, np.int32).reshape(len(self._classes), -1)

    @property
    def terms(self) -> dict[str, Terms]:
        """Each class's terms, by name."""
        return {name: fields[:3] for name, fields in self._classes.items()}

    def dearest_first(self) -> list[str]:
        """The names of the classes, by falling fare."""
        return sorted(self._classes, key=lambda name: -self._classes[name][0])

    def decide(
        self,
        fare_class: str,
        days: float,
        reservations: int,
        seats: int = 1,
        fare: float | None = None,
        refund: float | None = None,
        no_show_refund: float | None = None,
    ) -> Answer:
        """Answer one request. This is the hot path: it avoids every call that it can."""
        try:
            class_fare, class_refund, class_no_show_refund, limits = self._classes[fare_class]
        except KeyError:
            raise self._unknown(fare_class) from None
        if fare is None:
            fare = class_fare
        row, near, far, charge = self._locate(
            days,
            class_refund if refund is None else refund,
            class_no_show_refund if no_show_refund is None else no_show_refund,
        )
        cap = self.max_reservations
        end = cap - seats + 1  # The least count at which the party would pass the cap.
        if end <= 0:
            return False, None, 0
        near_limit, far_limit = self._limits[limits + row], self._limits[limits + row + 1]
        if near_limit < 0 or far_limit < 0:
            return _scan(self._bid_prices(row, near, far, charge, seats), fare, reservations)

        # Bid prices rise with the count here. Try the count that was asked about, then stride out
        # from the stored limit, and bisect once it is bracketed. Most searches take three tries.
        costs, start = self._costs, row * cap
        low, high, asked, stride = 0, end, None, 0
        at = reservations if reservations < end else end - 1
        while low < high:
            seat = start + at
            price = near * costs[seat] + far * costs[seat + cap]
            if seats > 1:
                for further in range(seat + 1, seat + seats):
                    price += near * costs[further] + far * costs[further + cap]
                price /= seats
            price += charge
            if fare >= price:
                low = at + 1
                at += stride
            else:
                high = at
                at -= stride
            if stride:
                stride += stride
                if not low <= at < high:
                    at = (low + high) // 2
            else:
                asked, stride = price if reservations < end else None, 1
                if fare is class_fare:
                    at = int(near * near_limit + far * far_limit) - seats // 2
                else:  # The stored limit is for another fare, and may be far off.
                    at = bisect_left(costs, fare - charge, start, start + cap) - start - seats // 2
                at = low if at < low else high - 1 if at >= high else at
        return reservations < low, asked, low

    def available_seats(self, days: float, reservations: int, max_seats: int) -> dict[str, int]:
        """For each class, the largest n for which every party of 1 to n seats is accepted."""
        cap, costs = self.max_reservations, self._costs
        row, near, far, _ = self._locate(days, 0.0, 0.0)
        survival = near * self._survival[row] + far * self._survival[row + 1]
        total, dearest, ceilings = 0.0, -math.inf, []
        for seats in range(1, min(max_seats, cap - reservations) + 1):
            seat = row * cap + reservations + seats - 1
            total += near * costs[seat] + far * costs[seat + cap]
            dearest = max(dearest, total / seats)
            ceilings.append(dearest)
        available = {}
        for name, (fare, refund, no_show_refund, _) in self._classes.items():
            charge = refund_charge(survival, self.show_probability, refund, no_show_refund)
            available[name] = sum([fare >= ceiling + charge for ceiling in ceilings])
        return available

    def bid_prices(self, fare_class: str, days: float, seats: int = 1) -> Floats:
        """The bid price at each count from 0 at which the party fits within the cap."""
        if fare_class not in self._classes:
            raise self._unknown(fare_class)
        _, refund, no_show_refund, _ = self._classes[fare_class]
        return self._bid_prices(*self._locate(days, refund, no_show_refund), seats)

    def booking_limits(self, days: Sequence[float]) -> dict[str, list[int]]:
        """For each class and time, the first count at which one seat is refused."""
        return {name: [self.decide(name, day, 0)[2] for day in days] for name in self._classes}

    def whole_days(self) -> list[float]:
        """Each whole day from departure on, and the horizon."""
        return [float(day) for day in range(math.ceil(self.horizon_days))] + [self.horizon_days]

    @property
    def nbytes(self) -> int:
        """About how much memory this table takes, Python's objects included."""
        arrays = self._days, self._survival, self._costs, self._limits
        return sum(map(sys.getsizeof, arrays)) + 230 * len(self._classes) + 400

    def _locate(
        self, days: float, refund: float, no_show_refund: float
    ) -> tuple[int, float, float, float]:
        """The row on departure's side of `days`, its weight, the next one's, and the charge."""
        grid = self._days
        if days >= self.horizon_days:
            row, far = len(grid) - 2, 1.0
        else:
            row = bisect_left(grid, days, 1) - 1
            far = (days - grid[row]) / (grid[row + 1] - grid[row])
        near = 1.0 - far
        survival = near * self._survival[row] + far * self._survival[row + 1]
        charge = refund_charge(survival, self.show_probability, refund, no_show_refund)
        return row, near, far, charge

    def _bid_prices(self, row: int, near: float, far: float, charge: float, seats: int) -> Floats:
        rows = self.seat_costs[row : row + 2].astype(np.float64)
        costs: Floats = near * rows[0] + far * rows[1]
        if seats == 1:
            return costs + charge
        total = costs[: max(len(costs) - seats + 1, 0)].copy()
        for seat in range(1, seats):
            total += costs[seat : seat + len(total)]
        return total / seats + charge

    def _unknown(self, fare_class: str) -> UnknownFareClassError:
        known = ", ".join(map(repr, self._classes))
        return UnknownFareClassError(f"There is no fare class {fare_class!r}; there are {known}")


def refund_charge(
    survival: float, show_probability: float, refund: float, no_show_refund: float
) -> float:
    """ρ: the refund that a seat sold now is expected to cost."""
    return refund * (1.0 - survival) + no_show_refund * survival * (1.0 - show_probability)


def _scan(bid_prices: Floats, fare: float, reservations: int) -> Answer:
    """Decide where parties make bid prices rise and fall, so that there are several limits."""
    refused = (bid_prices > fare).tobytes()
    if reservations >= len(refused):
        return False, None, refused.rfind(0) + 1
    price = float(bid_prices[reservations])
    if refused[reservations]:
        return False, price, refused.rfind(0, 0, reservations) + 1
    limit = refused.find(1, reservations)
    return True, price, len(refused) if limit < 0 else limit

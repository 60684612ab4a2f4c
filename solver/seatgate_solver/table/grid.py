"""The arrays of a bid-price table, and the interpolation of prices from them.

Row i holds, at `days[i]` to departure, the survival S and the cost W(s) - W(s + 1) of each further
seat. Rows are read by linear interpolation. For a party of k seats with s held,

    bid price = (the mean of k seat costs from s on) + κ (1 - S) + ν S (1 - p) + buy-down cost

The last is nil outside a family. Nothing here needs Numba.
"""

from __future__ import annotations

import math
import sys
from array import array
from bisect import bisect_left
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.errors import UnknownFareClassError
from seatgate_solver.model.curves import Floats
from seatgate_solver.table.adjusted import AdjustedFares
from seatgate_solver.table.prices import SHUT, buy_down_cost, refund_charge, tie_ceiling

FareAndRefunds = tuple[float, float, float]
"""A class's fare, refund and no-show refund."""


class Grid:
    """A table's data: seat costs by time and seats held. `Table` adds the decisions."""

    __slots__ = (
        "_classes",
        "_costs",
        "_days",
        "_limits",
        "_survival",
        "adjusted",
        "departure_timestamp",
        "expected_revenue",
        "horizon_days",
        "max_reservations",
        "show_probability",
        "top_fare",
    )

    def __init__(
        self,
        *,
        days: Floats,
        survival: Floats,
        seat_costs: NDArray[np.float32],
        limits: NDArray[np.int32],
        terms: Mapping[str, FareAndRefunds],
        show_probability: float,
        expected_revenue: float,
        departure_timestamp: float | None,
        adjusted: AdjustedFares | None = None,
    ) -> None:
        """`seat_costs` is (rows, cap). `limits` is (classes, rows), and -1 in a row that dips."""
        # Python reads single numbers several times faster from these than from NumPy's arrays.
        self._days = array("d", days.tobytes())
        self._survival = array("d", survival.tobytes())
        self._costs = array("f", seat_costs.tobytes())
        self._limits = array("i", limits.tobytes())
        columns = adjusted.columns if adjusted else {}
        # Interned names are shared by all tables, and so are in the processor's cache.
        self._classes = {
            sys.intern(name): (*its, tie_ceiling(its[0]), index * len(days), columns.get(name))
            for index, (name, its) in enumerate(terms.items())
        }
        self.adjusted = adjusted
        self.top_fare = max(terms.values())[0]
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
    def terms(self) -> dict[str, FareAndRefunds]:
        """Each class's terms, by name."""
        return {name: fields[:3] for name, fields in self._classes.items()}

    def dearest_first(self) -> list[str]:
        """The names of the classes, by falling fare."""
        return sorted(self._classes, key=lambda name: -self._classes[name][0])

    def whole_days(self) -> list[float]:
        """Each whole day from departure on, and the horizon."""
        return [float(day) for day in range(math.ceil(self.horizon_days))] + [self.horizon_days]

    @property
    def nbytes(self) -> int:
        """About how much memory this table takes, Python's objects included."""
        arrays = self._days, self._survival, self._costs, self._limits
        size = sum(map(sys.getsizeof, arrays)) + 270 * len(self._classes) + 420
        return size + self.adjusted.nbytes if self.adjusted else size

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

    def _buy_down_cost(self, fare_class: str, days: float, seats: int, survival: float) -> float:
        fare, refund, no_show_refund, _, _, columns = self._classes[fare_class]
        if columns is None or self.adjusted is None:
            return 0.0
        charge = refund_charge(survival, self.show_probability, refund, no_show_refund)
        cost = buy_down_cost(fare, charge, self.adjusted.at(columns, days, seats), self.top_fare)
        return cost if cost < SHUT else math.inf

    def _weight_and_charge(
        self, fare_class: str, days: float, seats: int, survival: float
    ) -> tuple[float, float]:
        """A class's bid price at its own terms is the weight × the seat cost + the charge."""
        _, refund, no_show_refund, _, _, _ = self._classes[fare_class]
        charge = refund_charge(survival, self.show_probability, refund, no_show_refund)
        return 1.0, charge + self._buy_down_cost(fare_class, days, seats, survival)

    def _search(
        self, start: int, near: float, far: float, charge: float, seats: int, most: float, at: int
    ) -> int:
        """The first count priced above `most`, where prices rise: stride from `at`, then bisect."""
        cap, costs = self.max_reservations, self._costs
        low, high, stride = 0, cap - seats + 1, 1
        at = 0 if at < 0 else high - 1 if at >= high else at
        while low < high:
            seat = start + at
            total = near * costs[seat] + far * costs[seat + cap]
            last = seat + seats - 1
            while seat < last:  # For so few turns, faster than a range.
                seat += 1
                total += near * costs[seat] + far * costs[seat + cap]
            if total / seats + charge <= most:
                low = at + 1
                at += stride
            else:
                high = at
                at -= stride
            stride += stride
            if not low <= at < high:
                at = (low + high) // 2
        return low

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

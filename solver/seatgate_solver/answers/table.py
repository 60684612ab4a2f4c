"""A solved flight as it is served: the one source of every decision.

Row i holds, at `days[i]` to departure, the survival S and the cost W(s) - W(s + 1) of each further
seat. Rows are read by linear interpolation. For a party of k seats with s held,

    bid price = (the mean of k seat costs from s on) + κ (1 - S) + ν S (1 - p) + buy-down cost

The last is nil outside a family. A price that ties with the class's fare is given as that fare.

Each row also holds every class's booking limit. Those are only where a search starts: the limit in
an answer is found among the very bid prices that decide it, so the two cannot disagree, whatever
fare and refunds a request brings. Nothing here needs Numba.
"""

from __future__ import annotations

import math
import sys
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.answers.adjusted import AdjustedFares
from seatgate_solver.answers.prices import OFF_SALE, SHUT, buy_down_cost, refund_charge, tie_ceiling
from seatgate_solver.errors import UnknownFareClassError

Floats = NDArray[np.float64]
Terms = tuple[float, float, float]
"""A class's fare, refund and no-show refund."""
Answer = tuple[bool, float | None, int]
"""The fields of a `Decision`: accept, bid price and booking limit. A plain tuple is faster."""
Reason = Literal["off_sale", "buy_down", "seats"]
"""Why a class is shut. It is buy-down only where the seats alone would have let it sell."""


class Table:
    """Bid prices over time and seats held. Callers have checked the arguments of its methods."""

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
        terms: Mapping[str, Terms],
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
            own_fare, own_refund, own_no_show, tie, hints, columns = self._classes[fare_class]
        except KeyError:
            raise self._unknown(fare_class) from None
        grid = self._days
        if days < self.horizon_days:
            row = bisect_left(grid, days, 1) - 1
            day = grid[row]
            far = (days - day) / (grid[row + 1] - day)
        else:
            row, far = len(grid) - 2, 1.0
        near = 1.0 - far
        survival = near * self._survival[row] + far * self._survival[row + 1]
        charge = (own_refund if refund is None else refund) * (1.0 - survival)
        if no_show_refund is None:
            no_show_refund = own_no_show
        if no_show_refund:
            charge += no_show_refund * survival * (1.0 - self.show_probability)
        if columns is not None:
            charge += self._buy_down_cost(fare_class, days, seats, survival)
            if charge == math.inf:
                return False, None, 0
        ceiling = tie if fare is None or own_fare <= fare < tie else fare

        cap, costs, start = self.max_reservations, self._costs, row * self.max_reservations
        near_limit, far_limit = self._limits[hints + row], self._limits[hints + row + 1]
        if near_limit < 0 or far_limit < 0:
            prices = self._bid_prices(row, near, far, charge, seats)
            _, price, limit = _scan(prices, ceiling, reservations)
        elif seats == 1 and ceiling is tie:
            # The limit is nearly always on one side or the other of the count between the rows'.
            limit = int(near * near_limit + far * far_limit)
            seat = start + limit
            if limit < cap and near * costs[seat] + far * costs[seat + cap] + charge <= tie:
                limit, seat = limit + 1, seat + 1
                if limit < cap and near * costs[seat] + far * costs[seat + cap] + charge <= tie:
                    limit = self._search(start, near, far, charge, 1, tie, limit + 1)
            elif limit and near * costs[seat - 1] + far * costs[seat - 1 + cap] + charge > tie:
                limit = self._search(start, near, far, charge, 1, tie, limit - 2)
            if reservations >= cap:
                return False, None, limit
            seat = start + reservations
            price = near * costs[seat] + far * costs[seat + cap] + charge
        else:
            if ceiling is tie:
                guess = int(near * near_limit + far * far_limit)
            else:  # The stored limit is for another fare, and may be far off.
                guess = bisect_left(costs, ceiling - charge, start, start + cap) - start
            limit = self._search(start, near, far, charge, seats, ceiling, guess - seats // 2)
            if reservations + seats > cap:
                return False, None, limit
            total = 0.0
            for seat in range(start + reservations, start + reservations + seats):
                total += near * costs[seat] + far * costs[seat + cap]
            price = total / seats + charge
        if price is not None and own_fare < price <= tie:
            price = own_fare
        return reservations < limit, price, limit

    def available_seats(self, days: float, reservations: int, max_seats: int) -> dict[str, int]:
        """For each class, the largest n for which every party of 1 to n seats is accepted."""
        cap, costs = self.max_reservations, self._costs
        row, near, far, _ = self._locate(days, 0.0, 0.0)
        survival = near * self._survival[row] + far * self._survival[row + 1]
        total, means = 0.0, []
        for seats in range(1, min(max_seats, cap - reservations) + 1):
            seat = row * cap + reservations + seats - 1
            total += near * costs[seat] + far * costs[seat + cap]
            means.append(total / seats)
        available, dearest = {}, max(means, default=0.0)
        for name, (_, refund, no_show_refund, tie, _, columns) in self._classes.items():
            charge = refunds = refund_charge(
                survival, self.show_probability, refund, no_show_refund
            )
            if columns is None and dearest + charge <= tie:
                available[name] = len(means)
                continue
            sold = 0
            for mean in means:
                if columns is not None and (not sold or len(columns) > 1):
                    charge = refunds + self._buy_down_cost(name, days, sold + 1, survival)
                if mean + charge > tie:
                    break
                sold += 1
            available[name] = sold
        return available

    def bid_prices(self, fare_class: str, days: float, seats: int = 1) -> Floats:
        """The bid price at each count from 0 at which the party fits. Infinite for a shut class."""
        buy_down = self.buy_down_cost(fare_class, days, seats)
        fare, refund, no_show_refund, tie, _, _ = self._classes[fare_class]
        row, near, far, charge = self._locate(days, refund, no_show_refund)
        prices = self._bid_prices(row, near, far, charge + buy_down, seats)
        return np.where(prices <= tie, np.minimum(prices, fare), prices)

    def buy_down_cost(self, fare_class: str, days: float, seats: int = 1) -> float:
        """The part of a bid price that is due to buy-down. Infinite if no fare opens the class."""
        if fare_class not in self._classes:
            raise self._unknown(fare_class)
        row, near, far, _ = self._locate(days, 0.0, 0.0)
        survival = near * self._survival[row] + far * self._survival[row + 1]
        return self._buy_down_cost(fare_class, days, seats, survival)

    def why_shut(
        self, fare_class: str, days: float, reservations: int, seats: int = 1
    ) -> Reason | None:
        """Why a request at the class's own terms is refused, if it is."""
        accept, price, _ = self.decide(fare_class, days, reservations, seats)
        if accept:
            return None
        *_, tie, _, columns = self._classes[fare_class]
        if self.adjusted and columns and self.adjusted.at(columns, days, seats) < OFF_SALE / 2:
            return "off_sale"
        buy_down = self.buy_down_cost(fare_class, days, seats)
        is_buy_down = buy_down == math.inf or (price is not None and price - buy_down <= tie)
        return "buy_down" if is_buy_down else "seats"

    def thresholds(self, days: float) -> tuple[Floats, dict[str, float | None]]:
        """Each seat's cost, and the most at which each class sells one seat. None if it is shut."""
        row, near, far, _ = self._locate(days, 0.0, 0.0)
        survival = near * self._survival[row] + far * self._survival[row + 1]
        costs = self._bid_prices(row, near, far, 0.0, 1)
        rising: list[float] = [-math.inf, *np.sort(costs).tolist(), math.inf]
        found: dict[str, float | None] = dict.fromkeys(self._classes)
        for name, (_, refund, no_show_refund, tie, _, _) in self._classes.items():
            charge = refund_charge(survival, self.show_probability, refund, no_show_refund)
            charge += self._buy_down_cost(name, days, 1, survival)
            if charge < math.inf:
                # The subtraction may round past a cost that the decision's sum does not.
                refused = bisect_right(rising, tie, key=charge.__add__)
                below_refused = math.nextafter(rising[refused], -math.inf)
                found[name] = min(max(tie - charge, rising[refused - 1]), below_refused)
        return costs, found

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
            if seats > 1:
                for further in range(seat + 1, seat + seats):
                    total += near * costs[further] + far * costs[further + cap]
                total /= seats
            if total + charge <= most:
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

"""The bid-price table of a solved flight, from which every decision is made.

A price that ties with the class's fare is given as that fare, and sells.

Each row also holds every class's booking limit. Those are only where a search starts: the limit in
an answer is found among the very bid prices that decide it, so the two cannot disagree, whatever
fare and refunds a request brings. Nothing here needs Numba.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from math import floor
from typing import Literal

import numpy as np

from seatgate_solver.model.curves import Floats
from seatgate_solver.table.grid import Grid
from seatgate_solver.table.prices import OFF_SALE, refund_charge

Answer = tuple[bool, float | None, int]
"""The fields of a `Decision`: accept, bid price and booking limit. A plain tuple is faster."""
Reason = Literal["off_sale", "buy_down", "seats"]
"""Why a class is closed. It is `buy_down` only if the seat cost alone would allow the sale."""


class Table(Grid):
    """Decides requests from a flight's bid prices. Callers must validate the arguments."""

    __slots__ = ()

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
        grid, cap, costs, limits = self._days, self.max_reservations, self._costs, self._limits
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

        start, near_limit, far_limit = row * cap, limits[hints + row], limits[hints + row + 1]
        if near_limit < 0 or far_limit < 0:
            prices = self._bid_prices(row, near, far, charge, seats)
            accept, found, limit = decide_among(prices, ceiling, reservations)
            return accept, own_fare if found and own_fare < found <= tie else found, limit
        if ceiling is not tie:  # The stored limits are for another fare.
            most, end = ceiling - charge, start + cap
            near_limit = bisect_right(costs, most, start, end) - start
            far_limit = bisect_right(costs, most, end, end + cap) - end
        limit = near_limit
        if far_limit != near_limit:
            limit += floor(far * (far_limit - near_limit))

        if seats == 1:
            # The limit is nearly always this count or the next.
            seat = start + limit
            if limit < cap and near * costs[seat] + far * costs[seat + cap] + charge <= ceiling:
                limit, seat = limit + 1, seat + 1
                if limit < cap and near * costs[seat] + far * costs[seat + cap] + charge <= ceiling:
                    limit = self._search(start, near, far, charge, 1, ceiling, limit + 1)
            elif limit and near * costs[seat - 1] + far * costs[seat - 1 + cap] + charge > ceiling:
                limit = self._search(start, near, far, charge, 1, ceiling, limit - 2)
            if reservations >= cap:
                return False, None, limit
            seat = start + reservations
            price = near * costs[seat] + far * costs[seat + cap] + charge
        else:
            limit = self._search(start, near, far, charge, seats, ceiling, limit - seats // 2)
            if reservations + seats > cap:
                return False, None, limit
            seat, end, total = start + reservations, start + reservations + seats, 0.0
            while seat < end:
                total += near * costs[seat] + far * costs[seat + cap]
                seat += 1
            price = total / seats + charge
        return reservations < limit, own_fare if own_fare < price <= tie else price, limit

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
            charge = refund_charge(survival, self.show_probability, refund, no_show_refund)
            if columns is None and dearest + charge <= tie:
                available[name] = len(means)
                continue
            sold, weight = 0, 1.0
            for mean in means:
                if columns is not None and (not sold or len(columns) > 1):
                    weight, charge = self._weight_and_charge(name, days, sold + 1, survival)
                if weight * mean + charge > tie:
                    break
                sold += 1
            available[name] = sold
        return available

    def bid_prices(self, fare_class: str, days: float, seats: int = 1) -> Floats:
        """The bid price at each count from 0 at which the party fits. Infinite for a shut class."""
        if fare_class not in self._classes:
            raise self._unknown(fare_class)
        fare, _, _, tie, _, _ = self._classes[fare_class]
        row, near, far, _ = self._locate(days, 0.0, 0.0)
        survival = near * self._survival[row] + far * self._survival[row + 1]
        weight, charge = self._weight_and_charge(fare_class, days, seats, survival)
        prices = weight * self._bid_prices(row, near, far, 0.0, seats) + charge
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
        for name, (_, _, _, tie, _, _) in self._classes.items():
            weight, charge = self._weight_and_charge(name, days, 1, survival)
            if charge < math.inf:
                # The subtraction may round past a cost that the decision's sum does not.
                refused = bisect_right(rising, tie, key=lambda cost: weight * cost + charge)
                below_refused = math.nextafter(rising[refused], -math.inf)
                found[name] = min(max((tie - charge) / weight, rising[refused - 1]), below_refused)
        return costs, found

    def booking_limits(self, days: Sequence[float]) -> dict[str, list[int]]:
        """For each class and time, the first count at which one seat is refused."""
        return {name: [self.decide(name, day, 0)[2] for day in days] for name in self._classes}


def decide_among(bid_prices: Floats, fare: float, reservations: int) -> Answer:
    """Decide when bid prices are not monotone in the seats held, as parties can cause."""
    refused = (bid_prices > fare).tobytes()
    if reservations >= len(refused):
        return False, None, refused.rfind(0) + 1
    price = float(bid_prices[reservations])
    if refused[reservations]:
        return False, price, refused.rfind(0, 0, reservations) + 1
    limit = refused.find(1, reservations)
    return True, price, len(refused) if limit < 0 else limit

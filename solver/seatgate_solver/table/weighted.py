"""The table of a flight whose classes have cancellation and show rates of their own.

Its seat costs b are those of a seat with the flight's own rates, which flies with probability q.
A seat of class j flies with probability q_j, and so has the weight w_j = q_j / q:

    bid price = w_j b + ρ_j + buy-down cost,    buy-down cost = r_j - ρ_j - w_j a_j

The refund charge ρ_j is at the class's own rates. Every class has an adjusted fare a_j, and is open
at its own terms while b ≤ a_j, so the kernels read this table as they read any other.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

from seatgate_solver.table.adjusted import ANY_SIZE, AdjustedFares
from seatgate_solver.table.prices import SHUT, buy_down_cost, refund_charge, seat_weight
from seatgate_solver.table.table import Answer, Table, decide_among

_INTERPOLATION_ERROR = 1e-3
"""A buy-down cost below this share of the top fare is within the error of an adjusted fare."""


class WeightedTable(Table):
    """Decides requests with each class's seats weighted by their probability of flying."""

    __slots__ = ("class_rates",)
    adjusted: AdjustedFares

    def __init__(self, *, class_rates: Mapping[str, tuple[float, int]], **grid: Any) -> None:
        """Each class has a show probability, and a column of `adjusted` for its integrated μ_j."""
        super().__init__(**grid)
        self.class_rates = class_rates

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
        """Answer one request. The booking limit is found among the same prices that decide it."""
        if fare_class not in self._classes:
            raise self._unknown(fare_class)
        own_fare, own_refund, own_no_show, tie, _, _ = self._classes[fare_class]
        row, near, far, _ = self._locate(days, 0.0, 0.0)
        survival = near * self._survival[row] + far * self._survival[row + 1]
        weight, buy_down, own_survival, show = self._class_terms(fare_class, days, seats, survival)
        if buy_down == math.inf:
            return False, None, 0
        charge = buy_down + refund_charge(
            own_survival,
            show,
            own_refund if refund is None else refund,
            own_no_show if no_show_refund is None else no_show_refund,
        )
        ceiling = tie if fare is None or own_fare <= fare < tie else fare
        cap, costs = self.max_reservations, self._costs

        def price_at(count: int) -> float:
            total = 0.0
            for seat in range(row * cap + count, row * cap + count + seats):
                total += near * costs[seat] + far * costs[seat + cap]
            return weight * (total / seats) + charge

        if self._limits[row] < 0 or self._limits[row + 1] < 0:  # The seat costs are not monotone.
            prices = weight * self._bid_prices(row, near, far, 0.0, seats) + charge
            accept, price, limit = decide_among(prices, ceiling, reservations)
        else:
            limit = bisect_right(range(cap - seats + 1), ceiling, key=price_at)
            accept = reservations < limit
            price = price_at(reservations) if reservations + seats <= cap else None
        return accept, own_fare if price and own_fare < price <= tie else price, limit

    def _buy_down_cost(self, fare_class: str, days: float, seats: int, survival: float) -> float:
        return self._class_terms(fare_class, days, seats, survival)[1]

    def _weight_and_charge(
        self, fare_class: str, days: float, seats: int, survival: float
    ) -> tuple[float, float]:
        weight, buy_down, own_survival, show = self._class_terms(fare_class, days, seats, survival)
        return weight, buy_down + refund_charge(own_survival, show, *self._classes[fare_class][1:3])

    def _class_terms(
        self, fare_class: str, days: float, seats: int, survival: float
    ) -> tuple[float, float, float, float]:
        """A class's weight, buy-down cost, survival S_j and show probability."""
        fare, refund, no_show_refund, _, _, columns = self._classes[fare_class]
        show, hazard_column = self.class_rates[fare_class]
        own_survival = math.exp(-self.adjusted.at({ANY_SIZE: hazard_column}, days, seats))
        weight = seat_weight(own_survival * show, survival * self.show_probability)
        charge = refund_charge(own_survival, show, refund, no_show_refund)
        adjusted_fare = self.adjusted.at(columns or {}, days, seats)
        if buy_down_cost(fare, charge, adjusted_fare, self.top_fare) >= SHUT:
            return weight, math.inf, own_survival, show
        net_fare = fare - charge
        buy_down = net_fare - weight * adjusted_fare
        is_noise = abs(buy_down) <= _INTERPOLATION_ERROR * weight * self.top_fare
        if is_noise and net_fare > 0 and adjusted_fare > 0:
            # The weight absorbs the error, so that a free seat costs exactly its refund charge.
            weight, buy_down = net_fare / adjusted_fare, 0.0
        return weight, buy_down, own_survival, show

"""Whether to sell an itinerary, from the tables of its legs. Nothing here needs Numba.

    bid price = Σ_legs (the mean cost of the party's seats, at the leg's own count and time) + ρ

The refund charge ρ follows the first leg's cancellation and show rates. A leg's booking limit is
found among these very sums, with the other legs as they stand, so it cannot disagree with them.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from seatgate_solver.model.curves import Floats
from seatgate_solver.network.legs import days_after_first
from seatgate_solver.table.prices import tie_ceiling
from seatgate_solver.table.table import Table, decide_among


class LegDecision(NamedTuple):
    """One leg's part in the answer for an itinerary."""

    seat_cost: float | None
    """What one of the party's seats on this leg is worth to others. None past the leg's cap."""
    booking_limit: int
    """The count of all seats held on this leg from which the request is refused, if the other
    legs stay as they are."""


Answer = tuple[bool, float | None, list[tuple[float | None, int]]]
"""Accept, bid price, and the fields of each `LegDecision`. Plain tuples are faster."""


def decide_itinerary(
    tables: Sequence[Table],
    reservations: Sequence[int],
    days: float,
    fare: float,
    seats: int = 1,
    refund: float = 0.0,
    no_show_refund: float = 0.0,
) -> Answer:
    """Answer one request, `days` before its first leg. Callers have checked the arguments."""
    offsets = days_after_first([table.departure_timestamp for table in tables])
    legs = [_Leg(table, days + later, seats) for table, later in zip(tables, offsets, strict=True)]
    charge = tables[0]._locate(days, refund, no_show_refund)[3]
    costs = [leg.cost_at(held) for leg, held in zip(legs, reservations, strict=True)]

    parts: list[tuple[float | None, int]] = []
    before, ceiling = 0.0, tie_ceiling(fare)
    for place, (leg, cost) in enumerate(zip(legs, costs, strict=True)):
        limit = leg.limit(ceiling, reservations[place], before, [*costs[place + 1 :], charge])
        parts.append((cost if cost < math.inf else None, limit))
        before += cost
    price = before + charge
    if fare < price <= ceiling:  # A tie sells.
        price = fare
    return fare >= price, price if price < math.inf else None, parts


class _Leg:
    """A view of one leg's table at one time, for one party size."""

    __slots__ = ("_end", "_far", "_near", "_row", "_seats", "_table")

    def __init__(self, table: Table, days: float, seats: int) -> None:
        self._table = table
        self._row, self._near, self._far, _ = table._locate(days, 0.0, 0.0)
        self._seats = seats
        self._end = max(table.max_reservations - seats + 1, 0)

    def cost_at(self, held: int) -> float:
        """The mean cost of the party's seats, or infinity if it would pass the cap."""
        if held >= self._end:
            return math.inf
        costs, cap, total = self._table._costs, self._table.max_reservations, 0.0
        first = self._row * cap + held
        if self._seats == 1:
            return self._near * costs[first] + self._far * costs[first + cap]
        for seat in range(first, first + self._seats):
            total += self._near * costs[seat] + self._far * costs[seat + cap]
        return total / self._seats

    def limit(self, fare: float, held: int, before: float, after: Sequence[float]) -> int:
        """The booking limit, where the bid price is `before`, this leg's cost, and all `after`."""

        def price(cost: Any) -> Any:  # The order of the additions decides a tie, so it is fixed.
            cost = before + cost
            for term in after:
                cost = cost + term
            return cost

        table, row = self._table, self._row
        if table._limits[row] >= 0 and table._limits[row + 1] >= 0:  # The costs only rise.
            at = guess = self._near_count_at(fare - before - sum(after))
            while at < self._end and price(self.cost_at(at)) <= fare:
                at += 1
            if at == guess:
                while at and price(self.cost_at(at - 1)) > fare:
                    at -= 1
            return at
        costs: Floats = table._bid_prices(row, self._near, self._far, 0.0, self._seats)
        return decide_among(np.asarray(price(costs)), fare, held)[2]

    def _near_count_at(self, cost: float) -> int:
        """About where the party's cost passes this one: between where the two rows' seats do."""
        costs, cap = self._table._costs, self._table.max_reservations
        start = self._row * cap
        near = bisect_right(costs, cost, start, start + cap) - start
        far = bisect_right(costs, cost, start + cap, start + 2 * cap) - start - cap
        at = int(self._near * near + self._far * far) - self._seats // 2
        return 0 if at < 0 else min(at, self._end)

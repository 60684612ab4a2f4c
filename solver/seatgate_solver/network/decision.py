"""Whether to sell an itinerary, from the tables of its legs.

    bid price = Σ_legs (the mean cost of the party's seats, at the leg's own count and time) + ρ

The refund charge ρ follows the first leg's cancellation and show rates. A leg's booking limit is
found among these very sums, with the other legs as they stand, so it cannot disagree with them.
"""

import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

from seatgate_solver.network.legs import days_after_first
from seatgate_solver.table import decision_kernel as kernels
from seatgate_solver.table.packed import PackedTable
from seatgate_solver.table.prices import refund_charge, tie_ceiling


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
    tables: Sequence[PackedTable],
    reservations: Sequence[int],
    days: float,
    fare: float,
    seats: int = 1,
    refund: float = 0.0,
    no_show_refund: float = 0.0,
) -> Answer:
    """Answer one request, `days` before its first leg. Callers have checked the arguments."""
    offsets = days_after_first([table.departure_timestamp for table in tables])
    legs = [
        (table.buffers, days + later, min(held, table.max_reservations), seats)
        for table, later, held in zip(tables, offsets, reservations, strict=True)
    ]
    terms = array("d", [kernels.leg_cost(*leg) for leg in legs])
    survival = tables[0].survival_at(days) if refund or no_show_refund else 1.0
    terms.append(refund_charge(survival, tables[0].show_probability, refund, no_show_refund))

    parts: list[tuple[float | None, int]] = []
    before, ceiling = 0.0, tie_ceiling(fare)
    for place, leg in enumerate(legs):
        limit, cost = kernels.leg_limit(*leg, before, terms[place + 1 :], ceiling), terms[place]
        parts.append((cost if cost < math.inf else None, limit))
        before += cost
    price = before + terms[-1]
    if fare < price <= ceiling:  # A tie sells.
        price = fare
    return fare >= price, price if price < math.inf else None, parts

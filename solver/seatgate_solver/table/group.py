"""The break-even fare of a group, which is the revenue that its seats displace.

A table's seat costs are those of an average seat, which flies with probability q = p S(t). A group
of k seats, of which the share u will fly, takes the place of n = k u / q average seats:

    bid price = (W(s) - W(s + n)) / k

W is interpolated between whole seats. Past the cap, each seat costs as much as the last one. The
fare is kept for every seat booked, so there is no refund charge.
"""

import numpy as np

from seatgate_solver.table.packed import PackedTable
from seatgate_solver.table.prices import seat_weight, tie_ceiling


def decide_group(
    table: PackedTable,
    days: float,
    reservations: int,
    seats: int,
    fare: float | None = None,
    travel_share: float | None = None,
) -> tuple[bool | None, float | None]:
    """Return whether to accept the fare, and the bid price. Callers must validate the arguments."""
    if reservations + seats > table.max_reservations:
        return None if fare is None else False, None
    average_seats = float(seats)
    if travel_share is not None:
        flying = table.show_probability * table.survival_at(days)
        average_seats *= seat_weight(travel_share, flying)
    costs = table.party_costs(days)[reservations:]
    taken = np.clip(average_seats - np.arange(len(costs)), 0.0, 1.0)
    past_cap = max(average_seats - len(costs), 0.0)
    price = float(taken @ costs + past_cap * costs[-1]) / seats
    if fare is None:
        return None, price
    if fare < price <= tie_ceiling(fare):  # A tie sells.
        price = fare
    return fare >= price, price

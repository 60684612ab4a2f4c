"""The break-even fare of a group, which is the revenue that its seats displace.

A table's seat costs are those of an average seat, which flies with probability q = p S(t). A group
of k seats, of which the share u will fly, takes the place of n = k u / q average seats:

    bid price = (W(s) - W(s + n)) / k

W is interpolated between whole seats. Past the cap, each seat costs as much as the last one. The
fare is kept for every seat booked, so there is no refund charge. Nothing here needs Numba.
"""

import numpy as np

from seatgate_solver.table.prices import seat_weight, tie_ceiling
from seatgate_solver.table.table import Table


def decide_group(
    table: Table,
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
        flying = table.show_probability * float(np.interp(days, table.days, table.survival))
        average_seats *= seat_weight(travel_share, flying)
    costs = table.thresholds(days)[0][reservations:]
    taken = np.clip(average_seats - np.arange(len(costs)), 0.0, 1.0)
    past_cap = max(average_seats - len(costs), 0.0)
    price = float(taken @ costs + past_cap * costs[-1]) / seats
    if fare is None:
        return None, price
    if fare < price <= tie_ceiling(fare):  # A tie sells.
        price = fare
    return fare >= price, price

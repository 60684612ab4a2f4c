"""Read a table from compiled code, with the very arithmetic of `Table.decide`."""

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.answers import table
from seatgate_solver.answers.table import Floats
from seatgate_solver.jit import kernel

refund_charge = kernel(table.refund_charge)


@kernel
def locate(days: Floats, t: float) -> tuple[int, float]:
    """The row on departure's side of `t`, and the weight of the row after it."""
    if t >= days[-1]:
        return len(days) - 2, 1.0
    row = max(int(np.searchsorted(days, t)) - 1, 0)
    return row, (t - days[row]) / (days[row + 1] - days[row])


@kernel
def bid_price(
    days: Floats,
    survival: Floats,
    seat_costs: NDArray[np.float32],
    show_probability: float,
    t: float,
    held: int,
    seats: int,
    refund: float,
    no_show_refund: float,
) -> float:
    """The bid price per seat, or infinity for a party that would pass the cap."""
    if held + seats > seat_costs.shape[1]:
        return np.inf
    row, far = locate(days, t)
    near = 1.0 - far
    total = 0.0
    for seat in range(held, held + seats):
        total += near * seat_costs[row, seat] + far * seat_costs[row + 1, seat]
    surviving = near * survival[row] + far * survival[row + 1]
    return total / seats + refund_charge(surviving, show_probability, refund, no_show_refund)

"""Reads a table's whole arrays, for the kernels that simulate and that integrate over all counts.

The arithmetic is exactly that of `table.decision_kernel`, and a test compares them bit for bit.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats
from seatgate_solver.model.fields import MAX_PARTY_SIZE
from seatgate_solver.table import prices
from seatgate_solver.table.prices import ANY_SIZE

if TYPE_CHECKING:  # An import would make every kernel compile again when a table's code changes.
    from seatgate_solver.table.table import Table

refund_charge = kernel(prices.refund_charge)
seat_weight = kernel(prices.seat_weight)
tie_ceiling = kernel(prices.tie_ceiling)
buy_down_cost = kernel(prices.buy_down_cost)

_exact_and_inlined = kernel(forceinline=True, _nrt=False)


class TableArrays(NamedTuple):
    """A table in the form that the kernels read. Classes are numbered in the flight's order."""

    days: Floats
    survival: Floats
    seat_costs: NDArray[np.float32]
    show_probability: float
    top_fare: float
    terms: Floats
    """(classes, 3): fare, refund and no-show refund."""
    knots: Floats
    adjusted_fares: NDArray[np.float32]
    columns: NDArray[np.int64]
    """(classes, party sizes from 0): the column of `adjusted_fares`, or -1 for none."""


def table_arrays(table: "Table") -> TableArrays:
    """Convert a table to the form that the kernels read."""
    terms, adjusted = table.terms, table.adjusted
    columns = np.full((len(terms), MAX_PARTY_SIZE + 1), -1)
    for index, name in enumerate(terms):
        if adjusted and (by_size := adjusted.columns.get(name)):
            columns[index] = by_size[ANY_SIZE]
            columns[index, list(by_size)] = list(by_size.values())
    return TableArrays(
        days=table.days,
        survival=table.survival,
        seat_costs=table.seat_costs,
        show_probability=float(table.show_probability),
        top_fare=float(table.top_fare),
        terms=np.array(list(terms.values()), np.float64),
        knots=adjusted.days if adjusted else np.empty(0),
        adjusted_fares=adjusted.fares if adjusted else np.empty((0, 0), np.float32),
        columns=columns,
    )


@kernel
def locate(days: Floats, t: float) -> tuple[int, float]:
    """The row on departure's side of `t`, and the weight of the row after it."""
    if t >= days[-1]:
        return len(days) - 2, 1.0
    row = max(int(np.searchsorted(days, t)) - 1, 0)
    return row, (t - days[row]) / (days[row + 1] - days[row])


@_exact_and_inlined
def charge_of(
    table: TableArrays, fare_class: int, seats: int, survival: float, knot: int, far: float
) -> float:
    """The refund charge plus the buy-down cost. `knot` and `far` locate the time in `knots`."""
    terms = table.terms[fare_class]
    charge = refund_charge(survival, table.show_probability, terms[1], terms[2])
    column = table.columns[fare_class, seats]
    if column < 0:
        return charge
    near = np.float64(table.adjusted_fares[knot, column])
    adjusted_fare = float(near + far * (table.adjusted_fares[knot + 1, column] - near))
    return charge + buy_down_cost(terms[0], charge, adjusted_fare, table.top_fare)


@_exact_and_inlined
def bid_price(table: TableArrays, fare_class: int, t: float, held: int, seats: int) -> float:
    """The bid price per seat, or infinity if the class is shut or the party would pass the cap."""
    costs = table.seat_costs
    if held + seats > costs.shape[1]:
        return np.inf
    row, far = locate(table.days, t)
    near = 1.0 - far
    total = 0.0
    for seat in range(held, held + seats):
        total += near * costs[row, seat] + far * costs[row + 1, seat]
    survival = near * table.survival[row] + far * table.survival[row + 1]
    knot, past_knot = locate(table.knots, t) if len(table.knots) else (0, 0.0)
    price = total / seats + charge_of(table, fare_class, seats, survival, knot, past_knot)
    if price >= prices.SHUT:
        return np.inf
    fare = float(table.terms[fare_class, 0])
    return fare if fare < price <= tie_ceiling(fare) else price

"""From the rows that either method has kept to the table that is served."""

from typing import NamedTuple

import numpy as np

from seatgate_solver.answers.table import Table
from seatgate_solver.equation import rows_kernel
from seatgate_solver.equation.problem_kernel import SIZE, Floats, Problem
from seatgate_solver.errors import SolveError
from seatgate_solver.model.flight import Flight

_MAX_TABLE_BYTES = 256 * 2**20
"""Half of what Redis takes as one value."""


class Solution(NamedTuple):
    """The result of integrating from departure to `days[-1]`."""

    problem: Problem
    price_scale: float
    values: Floats
    """W at the last day, for each count."""
    days: Floats
    rows: rows_kernel.Singles
    """(days, cap + 1): samples, as `rows_kernel` describes them."""


def most_rows(problem: Problem) -> int:
    """How many rows fit in a table."""
    return _MAX_TABLE_BYTES // (4 * problem.cap + 17)


def stuck(days: float, *, out_of_rows: bool) -> SolveError:
    """Why an integration ended early."""
    if out_of_rows:
        return SolveError(
            f"The table would be larger than {_MAX_TABLE_BYTES // 2**20} MB."
            " Set a lower max_reservations, or use simpler curves."
        )
    return SolveError(
        f"The rates change too abruptly to follow at {days:g} days to departure."
        " Spread the arrivals or cancellations there over a longer time."
    )


def table_from(flight: Flight, solution: Solution) -> Table:
    """Make the table from a solution over the whole horizon."""
    concave = bool(solution.problem.offers[-1, SIZE] == 1)
    terms = {c.name: (c.fare, flight.refund_of(c), c.no_show_refund) for c in flight.fare_classes}
    survival, seat_costs, limits = rows_kernel.finish(
        solution.rows,
        solution.price_scale,
        concave,
        np.array(list(terms.values())),
        flight.show_probability,
    )
    return Table(
        days=solution.days,
        survival=survival,
        seat_costs=seat_costs,
        limits=limits,
        terms=terms,
        show_probability=flight.show_probability,
        expected_revenue=max(float(solution.values[0]), 0.0),
        departure_timestamp=flight.departure.timestamp() if flight.departure else None,
    )

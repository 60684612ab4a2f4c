"""From the rows that either method has kept to the table that is served."""

from typing import NamedTuple

import numpy as np

from seatgate_solver.equation import adjusted_kernel, rows_kernel
from seatgate_solver.equation.layout import Layout
from seatgate_solver.equation.problem_kernel import SIZE, Floats, Problem
from seatgate_solver.equation.tolerances import Tolerances
from seatgate_solver.errors import SolveError
from seatgate_solver.model.flight import Flight
from seatgate_solver.table.adjusted import ANY_SIZE, AdjustedFares
from seatgate_solver.table.table import Table

_MAX_TABLE_BYTES = 256 * 2**20
"""Half of what Redis takes as one value."""


class Solution(NamedTuple):
    """The result of integrating from departure to `days[-1]`."""

    problem: Problem
    tolerances: Tolerances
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


def table_from(flight: Flight, layout: Layout, solution: Solution) -> Table:
    """Make the table from a solution over the whole horizon."""
    concave = bool(solution.problem.offers[-1, SIZE] == 1)
    terms = {c.name: (c.fare, flight.refund_of(c), c.no_show_refund) for c in flight.fare_classes}
    at_rows, columns = np.empty((0, 0), np.float32), np.full(len(terms), -1)
    if adjusted := _adjusted_fares(flight, layout, solution):
        at_rows = adjusted.fares[np.searchsorted(adjusted.days, solution.days)]
        for place, name in enumerate(terms):
            if by_size := adjusted.columns.get(name):
                columns[place] = by_size.get(1, by_size[ANY_SIZE])
    survival, seat_costs, limits = rows_kernel.finish(
        solution.rows,
        solution.tolerances.price_scale,
        concave,
        np.array(list(terms.values())),
        flight.show_probability,
        at_rows,
        columns,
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
        adjusted=adjusted,
    )


def _adjusted_fares(flight: Flight, layout: Layout, solution: Solution) -> AdjustedFares | None:
    offers, columns = layout.adjusted_columns()
    if not offers:
        return None
    problem = solution.problem._replace(offers=np.array(offers, np.float64))
    survival = -solution.rows[:, -1].astype(np.float64)
    most, room = (_MAX_TABLE_BYTES - solution.rows.nbytes) // (4 * len(offers) + 8), 1024
    while True:
        room = max(min(room, most), 2)
        knots, fares = np.empty(room), np.empty((room, len(offers)), np.float32)
        used = adjusted_kernel.tabulate(
            problem, solution.days, survival, flight.top_fare, solution.tolerances, knots, fares
        )
        if used:
            return AdjustedFares(knots[:used], fares[:used], columns)
        if room >= most:
            raise stuck(flight.horizon_days, out_of_rows=True)
        room *= 16

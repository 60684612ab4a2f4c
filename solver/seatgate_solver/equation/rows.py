"""Builds the bid-price table from the rows that either solution method has kept."""

from typing import NamedTuple

import numpy as np

from seatgate_solver.equation import rows_kernel
from seatgate_solver.equation.arrays import ArrayBuilder
from seatgate_solver.equation.arrays_kernel import FlightArrays
from seatgate_solver.equation.tolerances import Tolerances
from seatgate_solver.errors import SolveError
from seatgate_solver.model.class_rates import hazards, show_probabilities
from seatgate_solver.model.curves import Floats, Singles
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import cancellation_rate, has_class_rates, terms_by_class
from seatgate_solver.table.packed import AdjustedFares, TableData
from seatgate_solver.table.prices import ANY_SIZE, seat_weight
from seatgate_solver.table.table import Table

_MAX_TABLE_BYTES = 256 * 2**20
"""Half of what Redis takes as one value."""
_MAX_RESCALING_STEP = 0.02
"""The most that the logarithm of the factor in `_at_own_rates` may change between two rows."""
_MAX_ADDED_ROWS = 200


class Solution(NamedTuple):
    """The result of integrating from departure to `days[-1]`."""

    arrays: FlightArrays
    tolerances: Tolerances
    values: Floats
    """W at the last day, for each count."""
    days: Floats
    rows: Singles
    """(days, cap + 1): samples, as `rows_kernel` describes them."""


def most_rows(arrays: FlightArrays) -> int:
    """How many rows fit in a table."""
    return _MAX_TABLE_BYTES // (4 * arrays.cap + 17)


def integration_error(days: float, *, out_of_rows: bool) -> SolveError:
    """The error that explains why an integration ended early."""
    if out_of_rows:
        return SolveError(
            f"The table would be larger than {_MAX_TABLE_BYTES // 2**20} MB."
            " Set a lower max_reservations, or use simpler curves."
        )
    return SolveError(
        f"The rates change too abruptly to follow at {days:g} days to departure."
        " Spread the arrivals or cancellations there over a longer time."
    )


def table_from(flight: Flight, builder: ArrayBuilder, solution: Solution) -> Table:
    """Make the table from a solution over the whole horizon."""
    if is_weighted := has_class_rates(flight):
        solution = _at_own_rates(flight, builder.pooled, solution)
        builder = ArrayBuilder(flight)
        pieces, first_piece = builder.pieces()
        arrays = solution.arrays._replace(
            pieces=pieces, first_piece=first_piece, show_probability=flight.show_probability
        )
        solution = solution._replace(arrays=arrays)
    concave = bool(solution.arrays.offers["seats"][-1] == 1)
    terms = terms_by_class(flight)
    at_rows, columns = np.empty((0, 0), np.float32), np.array([-1] * len(terms))
    if adjusted := _adjusted_fares(flight, builder, solution):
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
    class_rates = None
    if is_weighted and adjusted:
        first, showing = adjusted.fares.shape[1], show_probabilities(flight).tolist()
        class_rates = {name: (showing[place], first + place) for place, name in enumerate(terms)}
        with_hazards = np.hstack([adjusted.fares, hazards(flight, adjusted.days)[:-1].T])
        adjusted = adjusted._replace(fares=np.ascontiguousarray(with_hazards, np.float32))
    data = TableData(
        days=solution.days.copy(),
        survival=survival,
        seat_costs=seat_costs,
        limits=limits,
        terms=terms,
        show_probability=flight.show_probability,
        expected_revenue=max(float(solution.values[0]), 0.0),
        departure_timestamp=flight.departure.timestamp() if flight.departure else None,
        adjusted=adjusted,
        class_rates=class_rates,
    )
    return Table(data)


def _at_own_rates(flight: Flight, pooled: Flight, solution: Solution) -> Solution:
    """Rescale the costs of an average seat to those of a seat with the flight's own rates.

    The table then does not depend on the mix of classes for its meaning, and itineraries read it
    like any other. Rows are added where the factor, or the flight's survival, changes quickly.
    """
    own, average = (cancellation_rate(each).integral(solution.days) for each in (flight, pooled))
    change = np.maximum(abs(np.diff(own - average)), np.diff(own) / 2)
    parts = np.maximum(
        np.ceil(change / max(_MAX_RESCALING_STEP, change.sum() / _MAX_ADDED_ROWS)), 1
    )
    positions = np.concatenate([[0.0], np.cumsum(parts)])
    at = np.interp(np.arange(positions[-1] + 1), positions, np.arange(len(positions)))
    days, kept = np.unique(
        np.interp(at, np.arange(len(positions)), solution.days), return_index=True
    )
    row = np.minimum(at[kept].astype(np.int64), len(positions) - 2)
    far = (at[kept] - row)[:, None]
    rows = (1 - far) * solution.rows[row] + far * solution.rows[row + 1]
    survival = np.exp(-cancellation_rate(flight).integral(days))
    flying = zip(
        survival * flight.show_probability, -rows[:, -1] * pooled.show_probability, strict=True
    )
    rows *= np.array([[seat_weight(*pair)] for pair in flying])
    rows[:, -1] = -survival
    return solution._replace(days=days, rows=rows.astype(np.float32))


def _adjusted_fares(
    flight: Flight, builder: ArrayBuilder, solution: Solution
) -> AdjustedFares | None:
    if not (found := builder.adjusted_columns()):
        return None
    offers, columns = found
    arrays = solution.arrays._replace(offers=offers)
    survival = -solution.rows[:, -1].astype(np.float64)
    most, room = (_MAX_TABLE_BYTES - solution.rows.nbytes) // (4 * len(offers) + 8), 1024
    while True:
        room = max(min(room, most), 2)
        knots, fares = np.empty(room), np.empty((room, len(offers)), np.float32)
        used = rows_kernel.tabulate_adjusted_fares(
            arrays, solution.days, survival, flight.top_fare, solution.tolerances, knots, fares
        )
        if used:
            return AdjustedFares(knots[:used].copy(), fares[:used].copy(), columns)
        if room >= most:
            raise integration_error(flight.horizon_days, out_of_rows=True)
        room *= 16

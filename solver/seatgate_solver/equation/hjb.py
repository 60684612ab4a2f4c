"""Solves a flight by integrating the Hamilton-Jacobi-Bellman (HJB) equation in one pass."""

import numpy as np

from seatgate_solver.equation import hjb_kernel
from seatgate_solver.equation.arrays import ArrayBuilder
from seatgate_solver.equation.arrays_kernel import FlightArrays
from seatgate_solver.equation.rows import Solution, integration_error, most_rows, table_from
from seatgate_solver.equation.tolerances import Tolerances, tolerances_for
from seatgate_solver.model.curves import Floats
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import Streams
from seatgate_solver.model.work import sufficient_cap
from seatgate_solver.table.table import Table


def solve_table(
    flight: Flight, streams: Streams | None = None, pooled: Flight | None = None
) -> Table:
    """Solve a flight in one pass. The table has only the flight's own classes.

    A flight with rates by class needs its `pooled` flight, which `policy.solve_table` finds.
    """
    builder = ArrayBuilder(flight, streams, pooled)
    arrays = builder.arrays(None if streams else sufficient_cap(flight))
    solution = _integrate(arrays, tolerances_for(flight, streams), flight.horizon_days)
    return table_from(flight, builder, solution)


def values_at(flight: Flight, days: float, streams: Streams | None = None) -> Floats:
    """W(days, s) for each count."""
    arrays = ArrayBuilder(flight, streams).arrays()
    return _integrate(arrays, tolerances_for(flight, streams), days).values


def _integrate(arrays: FlightArrays, tolerances: Tolerances, until: float) -> Solution:
    room = 256
    while True:
        room = min(room, most_rows(arrays))
        days, rows = np.empty(room), np.empty((room, arrays.cap + 1), np.float32)
        values, used = hjb_kernel.integrate(arrays, until, tolerances, days, rows)
        if days[used - 1] == until:
            return Solution(arrays, tolerances, values, days[:used], rows[:used])
        if used < room or room == most_rows(arrays):
            raise integration_error(days[used - 1], out_of_rows=used == room)
        room *= 16

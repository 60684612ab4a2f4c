"""The one-pass method: set the tolerances, and run the kernel."""

import numpy as np

from seatgate_solver.equation import hjb_kernel
from seatgate_solver.equation.layout import Layout
from seatgate_solver.equation.problem import problem_of
from seatgate_solver.equation.problem_kernel import Floats, Problem
from seatgate_solver.equation.rows import Solution, most_rows, stuck, table_from
from seatgate_solver.equation.tolerances import Tolerances, tolerances_for
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.streams import Streams
from seatgate_solver.table.table import Table


def solve_table(flight: Flight, streams: Streams | None = None) -> Table:
    """Solve a flight in one pass. The table has only the flight's own classes."""
    layout = Layout(flight, streams)
    solution = _integrate(
        problem_of(flight, layout), tolerances_for(flight, streams), flight.horizon_days
    )
    return table_from(flight, layout, solution)


def values_at(flight: Flight, days: float, streams: Streams | None = None) -> Floats:
    """W(days, s) for each count."""
    problem = problem_of(flight, Layout(flight, streams))
    return _integrate(problem, tolerances_for(flight, streams), days).values


def _integrate(problem: Problem, tolerances: Tolerances, until: float) -> Solution:
    room = 256
    while True:
        room = min(room, most_rows(problem))
        days, rows = np.empty(room), np.empty((room, problem.cap + 1), np.float32)
        values, used = hjb_kernel.integrate(problem, until, tolerances, days, rows)
        if days[used - 1] == until:
            return Solution(problem, tolerances, values, days[:used], rows[:used])
        if used < room or room == most_rows(problem):
            raise stuck(days[used - 1], out_of_rows=used == room)
        room *= 16

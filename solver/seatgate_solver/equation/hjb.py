"""The one-pass method: set the tolerances, and run the kernel."""

import numpy as np

from seatgate_solver.answers.table import Table
from seatgate_solver.equation import hjb_kernel
from seatgate_solver.equation.problem import problem_of
from seatgate_solver.equation.problem_kernel import Floats
from seatgate_solver.equation.rows import Solution, most_rows, stuck, table_from
from seatgate_solver.equation.tolerances import tolerances_for
from seatgate_solver.model.flight import Flight


def solve_table(flight: Flight) -> Table:
    """Solve a flight in one pass."""
    return table_from(flight, _integrate(flight, flight.horizon_days))


def values_at(flight: Flight, days: float) -> Floats:
    """W(days, s) for each count."""
    return _integrate(flight, days).values


def _integrate(flight: Flight, until: float) -> Solution:
    problem = problem_of(flight)
    tolerances = tolerances_for(flight)
    room = 256
    while True:
        room = min(room, most_rows(problem))
        days, rows = np.empty(room), np.empty((room, problem.cap + 1), np.float32)
        values, used = hjb_kernel.integrate(problem, until, tolerances, days, rows)
        if days[used - 1] == until:
            return Solution(problem, tolerances.price_scale, values, days[:used], rows[:used])
        if used < room or room == most_rows(problem):
            raise stuck(days[used - 1], out_of_rows=used == room)
        room *= 16

"""Follows one departure from report to report, and solves it again as its demand level moves."""

from collections.abc import Mapping

from seatgate_solver.learning.level import (
    Observation,
    at_level,
    demand_level,
    is_material,
    observe,
    unforecast_classes,
    unforecast_seats,
)
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import solve, table_of


class Learner:
    """The state of one departure's learning. The service keeps the same state in its store."""

    def __init__(self, flight: Flight) -> None:
        self.flight = flight
        self.observations: list[Observation] = []
        self.level = self._solved_level = 1.0
        self.policy = solve(flight)
        self._unforecast = unforecast_classes(flight)

    def report(self, days: float, reservations: int, held: Mapping[str, int] | None = None) -> None:
        """Take in a report that is later than all those before it."""
        unforecast = unforecast_seats(self._unforecast, held)
        self.observations.append(observe(table_of(self.policy), days, reservations, unforecast))
        self.level = demand_level(self.flight, self.observations)
        if is_material(self.level, self._solved_level):
            self._solved_level = self.level
            self.policy = solve(at_level(self.flight, None, self.level)[0])

"""Flights that learn: their reports move their demand levels, and so have them solved again."""

import pytest

from seatgate import Flight, learn_demand, solve
from tests.soak.workloads.base import document
from tests.soak.workloads.bookings import Bookings


class Learning(Bookings):
    """Every class is always open, so the level follows from the booking curve alone."""

    name = "learning"
    ids = tuple(f"L{n}" for n in range(4))

    def document(self, stamp):
        return document(stamp) | {"capacity": 200, "horizon_days": 1_000, "demand_cv": 2}

    def report(self, stamp):
        return {"days_to_departure": 999 - stamp / 2, "reservations": stamp // 30}

    def stamp_at(self, days):
        return round(2 * (999 - days))

    def has_right_figures(self, record, report):
        curve = [{"days_to_departure": days, "reservations": n} for days, n in report["curve"]]
        level = learn_demand(Flight(**record["flight"]), curve).demand_level
        revenue = solve(Flight(**record["flight"], demand_factor=level)).expected_revenue
        found = record["current"]["demand_level"], record["expected_revenue"]
        return found == (pytest.approx(level), pytest.approx(revenue, rel=0.031))

    def ailments(self, callers):
        yield from super().ailments(callers)
        for flight_id in self.ids:
            record = callers[0]("look", None, "GET", f"/flights/{flight_id}")
            yield from self.unserved(callers, flight_id, record)

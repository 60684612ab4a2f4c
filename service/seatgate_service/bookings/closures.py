"""Derives the periods in which a flight's classes were closed from its reports.

If a class differs between two reports, the table tells when it changed, with the seats taken to
have sold at even intervals. The midpoint would misplace a change that comes at the same time on
every departure, such as the end of an advance-purchase fare, and that biases a fit of FRAT5.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import orjson

from seatgate_solver.learning.level import Observation
from seatgate_solver.table.table import Table

_STEPS_PER_DAY = 48


def updated_closures(stored: bytes, observations: Sequence[Observation], table: Table) -> bytes:
    """List each class's closed periods. The times of changes that are already stored are kept."""
    earlier = orjson.loads(stored)["periods"] if stored else []
    changes = [(a, b) for a, b in pairwise(observations) if a.open_classes != b.open_classes]
    periods: list[list[Any]] = []
    for name in sorted({*table.terms, *(period[0] for period in earlier)}):
        if name not in observations[0].open_classes:
            periods.append([name, observations[0].days, None])
        for before, after in changes:
            if (opens := name in after.open_classes) != (name in before.open_classes):
                known = (each[2 if opens else 1] for each in earlier if each[0] == name)
                within = [it for it in known if it is not None and after.days <= it <= before.days]
                days = within[0] if within else _time_of_change(table, name, before, after)
                if opens:
                    periods[-1][2] = days
                else:
                    periods.append([name, days, None])
    return orjson.dumps({"from": observations[0].days, "periods": periods})


def closures_until(stored: bytes, days: float) -> dict[str, Any]:
    """Decode the closures, and end at `days` those periods that the last report left unfinished."""
    found = orjson.loads(stored)
    ended = [(name, start, days if end is None else end) for name, start, end in found["periods"]]
    return {"known_from_days": found["from"], "periods": [it for it in ended if it[1] > it[2]]}


def _time_of_change(table: Table, name: str, before: Observation, after: Observation) -> float:
    """Find the change by bisection. If the table does not explain it, take the midpoint."""
    span, sold = before.days - after.days, after.reservations - before.reservations
    steps = max(round(span * _STEPS_PER_DAY), 1)

    def has_changed(days: float, seats: int) -> bool:
        return table.decide(name, days, seats)[0] == (name in after.open_classes)

    def has_changed_in(step: int) -> bool:
        share = (step + 0.5) / steps  # n sales divide the interval into n + 1 equal parts.
        seats = before.reservations + int(share * (sold + math.copysign(1, sold)))
        return has_changed(before.days - share * span, seats)

    share = 0.5
    if name in table.terms and has_changed(*after[:2]) and not has_changed(*before[:2]):
        share = bisect_left(range(steps), True, key=has_changed_in) / steps
    return round(before.days - share * span, 3)

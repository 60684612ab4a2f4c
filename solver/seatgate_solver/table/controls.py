"""A table's decisions at one moment, in the forms that reservation systems load.

With s seats held in all, of which h_j in class j and the cheaper ones,

    seats_j         = max(booking limit_j - s, 0)
    authorization_j = seats_j + h_j

A host that nests by net (standard) rules offers the least of authorization_i - h_i over j and the
dearer classes i. That is seats_j wherever a dearer class has no fewer seats.
"""

from collections.abc import Mapping
from typing import NamedTuple, TypedDict

from seatgate_solver.model.curves import Floats
from seatgate_solver.table.packed import PackedTable


class Levels(TypedDict):
    """The inventory controls of one fare class."""

    booking_limit: int
    seats: int
    authorization: int | None
    threshold: float | None


class Controls(NamedTuple):
    """A flight's inventory controls. Classes are in nesting order, the highest fare first."""

    classes: dict[str, Levels]
    seat_costs: Floats


def controls_of(
    table: PackedTable, days: float, reservations: int, held: Mapping[str, int] | None
) -> Controls:
    """There are no authorisations unless `held` places every seat in a class of the table."""
    names, held = table.dearest_first(), held or {}
    below = sum(held.get(name, 0) for name in names)
    is_known = below == reservations
    seat_costs, thresholds = table.thresholds(days)
    classes = {}
    for name in names:
        limit = table.decide(name, days, reservations)[2]
        seats = max(limit - reservations, 0)
        classes[name] = Levels(
            booking_limit=limit,
            seats=seats,
            authorization=seats + below if is_known else None,
            threshold=thresholds[name],
        )
        below -= held.get(name, 0)
    return Controls(classes, seat_costs)


def lowest_open_class(table: PackedTable, days: float, reservations: int) -> str | None:
    """The cheapest class that would sell a seat. Of two at one fare, the first listed."""
    is_open = [name for name, n in table.available_seats(days, reservations, 1).items() if n]
    return min(is_open, key=table.fare_of, default=None)

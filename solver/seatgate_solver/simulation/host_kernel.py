"""Simulates a reservation system (a host) that loads inventory controls once a day.

Its booking limits are those of `table.controls`, computed here from the day's bid-price vector.
"""

from typing import NamedTuple

from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats, Ints

_exact_and_inlined = kernel(forceinline=True, _nrt=False)


class Host(NamedTuple):
    """The controls that a host loads each day. Classes are numbered in the flight's order."""

    days: Floats
    """(loads,) the days to departure."""
    seat_costs: Floats
    """(loads, cap)."""
    thresholds: Floats
    """(loads, classes), and minus infinity for a class that is shut."""
    first_refusals: Ints
    """(loads, classes) the least count at which one seat is refused."""


@_exact_and_inlined
def booking_limit(host: Host, load: int, fare_class: int, held: int) -> int:
    """The end of the range of accepted counts that contains `held`, or of the last one below it."""
    costs, threshold = host.seat_costs, host.thresholds[load, fare_class]
    first, cap = int(host.first_refusals[load, fare_class]), costs.shape[1]
    if held < first:
        return first
    limit = min(held, cap)
    while limit < cap and costs[load, limit] <= threshold:
        limit += 1
    while limit > first and costs[load, limit - 1] > threshold:
        limit -= 1
    return limit


@kernel(_nrt=False)
def load_levels(
    host: Host,
    load: int,
    held: int,
    held_by_class: Ints,
    dearest_first: Ints,
    booking_limits: Ints,
    authorizations: Ints,
) -> None:
    """Fill in `booking_limits` by class, and `authorizations` with the dearest class first."""
    nested = held
    for rank in range(len(dearest_first)):
        fare_class = dearest_first[rank]
        booking_limits[fare_class] = booking_limit(host, load, fare_class, held)
        authorizations[rank] = max(booking_limits[fare_class] - held, 0) + nested
        nested -= held_by_class[fare_class]


@_exact_and_inlined
def vector_accepts(host: Host, load: int, fare_class: int, held: int, seats: int) -> bool:
    """Whether the mean cost of a party's seats is within the class's threshold."""
    if held + seats > host.seat_costs.shape[1]:
        return False
    total = 0.0
    for seat in range(held, held + seats):
        total += host.seat_costs[load, seat]
    return bool(total / seats <= host.thresholds[load, fare_class])

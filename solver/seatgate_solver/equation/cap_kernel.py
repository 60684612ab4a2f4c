"""The automatic cap, and the hidden margin above it, from tail bounds on the seats held.

Two facts bound how high the count can go, without solving anything:

- It never exceeds the count of a flight that accepts everyone.
- A seat costs at least what it would if no more requests came. So from a given level up, only the
  offers that beat that cost can be open, and the count rises above the level no further than
  they can carry it against the cancellations.

Chernoff's inequality turns each into a count that is exceeded with probability below e^-confidence.
"""

import math
from typing import NamedTuple

import numpy as np

from seatgate_solver.equation.arrays_kernel import (
    END,
    FlightArrays,
    integral_in,
    move_to,
    net_fare_and_weight,
)
from seatgate_solver.equation.table_kernel import refund_charge
from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats, Records

_CELLS = 32
"""The horizon is cut into this many cells, and the bounds take the worst case in each."""
_TILTS = 16
"""How many values of Chernoff's parameter θ are tried."""
_CAP_CONFIDENCE = 14.0
"""This keeps the loss below 1e-6 of the revenue."""
_MARGIN_CONFIDENCE = 8.0
"""This keeps the error in the bid prices far below 0.5% of a fare."""


class _Cells(NamedTuple):
    """A flight's demand and cancellations in each cell of the horizon."""

    hazard: Floats
    """(cells + 1,): the integral of μ at each edge."""
    seats: Floats
    """(cells, offers): the seats requested."""
    margins: Floats
    """(cells, offers): the highest net fare."""
    offers: Records


@kernel(fastmath=True)
def automatic_cap(arrays: FlightArrays, least: int) -> tuple[int, int]:
    """The cap, which is at least `least`, and the highest count to solve for."""
    cells, largest = _cells(arrays), arrays.offers[-1].seats
    # For parties of k ≤ K: e^θk - 1 ≤ θ k + spread k², and cancellations weigh 1 - e^-θ.
    tilts = np.empty((3, _TILTS))
    theta = 4.0 / largest
    for i in range(_TILTS):
        tilts[0, i] = theta
        tilts[1, i] = (math.exp(theta * largest) - 1 - theta * largest) / largest**2
        tilts[2, i] = 1 - math.exp(-theta)
        theta *= 0.65
    showing = arrays.show_probability * np.exp(-cells.hazard)

    cap = _accept_all_bound(cells, tilts)
    for confidence in (_CAP_CONFIDENCE, _MARGIN_CONFIDENCE):
        if confidence == _CAP_CONFIDENCE:
            level, top = least, cap
        else:
            cap = max(top, least)
            level, top = math.ceil(cap), 1e18
        while level < top:
            floors = _cost_floors(level, showing, arrays.denied_boarding_tariff, arrays.capacity)
            rise = _rise(level, floors, cells, tilts, confidence)
            top = min(top, level + largest - 1 + rise)
            level = math.ceil(level * 1.15)
    return math.ceil(cap), max(math.ceil(top), math.ceil(cap) + largest)


@kernel
def _cells(arrays: FlightArrays) -> _Cells:
    pieces, offers, p = arrays.pieces, arrays.offers, arrays.show_probability
    hazard = np.zeros(_CELLS + 1)
    seats = np.empty((_CELLS, len(offers)))
    margins = np.empty((_CELLS, len(offers)))
    before = np.zeros(len(offers))
    current = arrays.first_piece.copy()
    near = 1.0
    for cell in range(_CELLS):
        t = pieces[-1, END] * (cell + 1) / _CELLS
        move_to(pieces, current, t)
        hazard[cell + 1] = integral_in(pieces, current[0], t)
        far = math.exp(-hazard[cell + 1])
        for o, offer in enumerate(offers):
            requests = offer.share * integral_in(pieces, current[offer.curve], t)
            if offer.ladder_size:
                requests += offer.shopper_share * integral_in(pieces, current[offer.shoppers], t)
            seats[cell, o] = offer.seats * (requests - before[o])
            before[o] = requests
            margins[cell, o] = offer.fare - min(
                refund_charge(near, p, offer.refund, offer.no_show_refund),
                refund_charge(far, p, offer.refund, offer.no_show_refund),
            )
            if arrays.has_class_rates:
                # The net fare per passenger who flies is highest at a cell's far end.
                net_fare, weight = net_fare_and_weight(pieces, current, offer, t, far * p)
                margins[cell, o] = net_fare / weight
                seats[cell, o] *= max(weight, 1.0)
        for first, offer in enumerate(offers):
            # No adjusted fare is above the best net fare of its ladder.
            end, best = first + offer.ladder_size, 0.0
            for o in range(first, end):
                best = max(best, margins[cell, o])
            for o in range(first, end):
                margins[cell, o] = best
        near = far
    return _Cells(hazard, seats, margins, offers)


@kernel(fastmath=True)
def _accept_all_bound(cells: _Cells, tilts: Floats) -> float:
    """An upper tail bound on the seats held by a flight that accepts every request."""
    hazard, seats, _, offers = cells
    mean = square = reach = 0.0
    for cell in range(_CELLS - 1, -1, -1):
        kept = math.exp(hazard[cell] - hazard[cell + 1])
        new_mean = new_square = 0.0
        for o in range(len(offers)):
            new_mean += seats[cell, o]
            new_square += seats[cell, o] * offers[o].seats
        bound = 1e18
        for i in range(_TILTS):
            tail = ((square + new_square) * tilts[1, i] + _CAP_CONFIDENCE) / tilts[0, i]
            bound = min(bound, mean + new_mean + tail)
        reach = max(reach, bound)
        mean, square = mean * kept + new_mean, square * kept + new_square
    return reach


@kernel
def _cost_floors(level: int, showing: Floats, costs: Floats, capacity: int) -> Floats:
    """For each cell, a lower bound on the cost of one more seat with `level` or more held."""
    floors = np.zeros(_CELLS)
    for cell in range(_CELLS):
        q = min(showing[cell + 1], 1 - 1e-12)
        excess = level * q - capacity
        # The seat's passenger shows up, and is at least the first or the middle one denied.
        for denied in range(2 if len(costs) > 1 else 1):
            rank = min(denied * int(max(excess, 0.0) / 2), len(costs) - 1)
            room = max(capacity + rank - 1, 1e-9) / level
            if room < q:
                entropy = room * math.log(room / q) + (1 - room) * math.log((1 - room) / (1 - q))
                floor = q * costs[rank] * (1 - math.exp(-level * entropy))
                floors[cell] = max(floors[cell], floor)
    return floors


@kernel(fastmath=True)
def _rise(level: int, floors: Floats, cells: _Cells, tilts: Floats, confidence: float) -> float:
    """How far above `level` the count can rise, over the worst stretch of the horizon."""
    hazard, seats, margins, offers = cells
    running, worst = np.zeros(_TILTS), np.zeros(_TILTS)
    for cell in range(_CELLS - 1, -1, -1):
        mean = square = 0.0
        for o in range(len(offers)):
            if margins[cell, o] >= floors[cell]:
                mean += seats[cell, o]
                square += seats[cell, o] * offers[o].seats
        cancellations = level * (hazard[cell + 1] - hazard[cell])
        for i in range(_TILTS):
            arrivals = tilts[0, i] * mean + tilts[1, i] * square
            worst[i] = max(worst[i], running[i] + arrivals)
            # At worst a cell's cancellations all come before its requests.
            running[i] = max(running[i] - tilts[2, i] * cancellations, 0.0) + arrivals
    rise = 1e18
    for i in range(_TILTS):
        rise = min(rise, (worst[i] + confidence) / tilts[0, i])
    return rise

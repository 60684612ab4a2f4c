"""The definition of a decision: a request's bid price and booking limit, read from a packed table.

Row i holds, at `days[i]` to departure, the survival S and the cost b(s) = W(s) - W(s + 1) of each
further seat. Rows are read by linear interpolation. For a party of k seats in class j, with s held,

    bid price = w_j × (the mean of k seat costs from s on) + ρ_j + buy-down cost
    ρ_j = κ (1 - S_j) + ν S_j (1 - p_j)
    buy-down cost = r_j - ρ_j - w_j a_j

where r_j is the fare, and ρ_j is the expected refund. Only a class that is in a family, or is not
always on sale, has an adjusted fare a_j of its own, and so a buy-down cost. The weight w_j is 1
unless classes have their own cancellation and show rates. It is then the probability that a seat
of the class flies, over that of a seat with the flight's rates.

The booking limit is found among the very prices that decide, so the two cannot disagree.

These functions are plain Python, and give the same bits when Numba compiles them. They run as they
are until `compile_decisions` replaces the public ones, so call those through this module's name.
"""

from __future__ import annotations

import inspect
import math
from array import array
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from seatgate_solver.table.prices import (
    SHUT,
    buy_down_cost,
    refund_charge,
    seat_weight,
    tie_ceiling,
)


class Buffers(NamedTuple):
    """A packed table. The constants below name the places in `ints` and `doubles`."""

    ints: array[int]
    """The sizes and offsets, each class's columns, each row's band, and (size, column) pairs."""
    doubles: array[float]
    """Two scalars, each class's terms, the rows' days, their survival, and the knots."""
    singles: array[float]
    """The seat costs in each row's band, and then the adjusted fares (knots, columns)."""


CAP, ROWS, KNOTS, COLUMNS, BANDS_AT, DAYS_AT, FARES_AT, CLASS_COLUMNS_AT = range(8)
"""This is the header of `ints`. A name that ends in `_AT` is the offset of a section."""
ANY_COLUMN, HAZARD_COLUMN, FIRST_PAIR, END_PAIR, CLASS_COLUMNS = range(5)
"""Each class has a record of `CLASS_COLUMNS` integers, which name its columns of adjusted fares.

A column that it lacks is -1. A party size among its (size, column) pairs has a column of its own.
"""
ORIGIN, FIRST, LAST, DIPS, BAND = range(5)
"""Each row has a record of `BAND` integers.

The cost at count s is at `ORIGIN + s`, with s clamped to the band from `FIRST` to `LAST`. `DIPS` is
negative in a row whose costs are not monotone.
"""
FLIGHT_SHOW, TOP_FARE, CLASS_TERMS_AT = range(3)
FARE, REFUND, NO_SHOW_REFUND, SHOW, CLASS_TERMS = range(5)
"""`doubles` starts with two scalars. Each class then has a record of `CLASS_TERMS` numbers."""

_PROBES = 8
"""The search for a limit first divides the counts into this many intervals."""
_INTERPOLATION_ERROR = 1e-3
"""With weights, a buy-down cost below this share of the top fare is only an error of a_j."""


class _Moment(NamedTuple):
    """A time's place in a table: between two rows, and between two knots of adjusted fares."""

    band: int
    """Where the band of the row on departure's side is described. The other row's follows it."""
    far: float
    """The weight of the row that is further from departure."""
    survival: float
    knot: int
    past_knot: float


def _locate(doubles: array[float], start: int, count: int, days: float) -> tuple[int, float]:
    """Find the point of a rising grid on departure's side of `days`, and the next one's weight."""
    days = min(days, doubles[start + count - 1])
    low, high = start + 1, start + count - 1
    while low < high:
        middle = (low + high) >> 1
        if doubles[middle] < days:
            low = middle + 1
        else:
            high = middle
    return low - 1 - start, (days - doubles[low - 1]) / (doubles[low] - doubles[low - 1])


def _moment(table: Buffers, days: float) -> _Moment:
    ints, doubles, _ = table
    start, rows = ints[DAYS_AT], ints[ROWS]
    row, far = _locate(doubles, start, rows, days)
    survival = (1.0 - far) * doubles[start + rows + row] + far * doubles[start + rows + row + 1]
    knot, past_knot = 0, 0.0
    if ints[KNOTS]:
        knot, past_knot = _locate(doubles, start + 2 * rows, ints[KNOTS], days)
    return _Moment(ints[BANDS_AT] + BAND * row, far, survival, knot, past_knot)


def _party_cost(table: Buffers, at: _Moment, held: int, seats: int) -> float:
    """The mean cost of a party's seats. They must fit under the cap."""
    ints, _, singles = table
    near, far, total = at.band, at.band + BAND, 0.0
    for seat in range(held, held + seats):
        nearer = ints[near + ORIGIN] + min(max(seat, ints[near + FIRST]), ints[near + LAST])
        further = ints[far + ORIGIN] + min(max(seat, ints[far + FIRST]), ints[far + LAST])
        total += (1.0 - at.far) * singles[nearer] + at.far * singles[further]
    return total / seats


def _in_column(table: Buffers, at: _Moment, column: int) -> float:
    """Interpolate one column of the adjusted fares."""
    ints, _, singles = table
    cell = ints[FARES_AT] + at.knot * ints[COLUMNS] + column
    near = 1.0 * singles[cell]  # The product is in double precision, compiled or not.
    return near + at.past_knot * (singles[cell + ints[COLUMNS]] - near)


def _class_terms(
    table: Buffers, at: _Moment, fare_class: int, seats: int
) -> tuple[float, float, float, float]:
    """A class's weight w_j, buy-down cost, survival S_j and adjusted fare (0 if it has none)."""
    ints, doubles, _ = table
    columns = CLASS_COLUMNS_AT + CLASS_COLUMNS * fare_class
    column = ints[columns + ANY_COLUMN]
    if column < 0:
        return 1.0, 0.0, at.survival, 0.0
    for pair in range(ints[columns + FIRST_PAIR], ints[columns + END_PAIR], 2):
        if ints[pair] == seats:
            column = ints[pair + 1]
    adjusted_fare = _in_column(table, at, column)
    has_own_rates = ints[columns + HAZARD_COLUMN] >= 0
    survival = at.survival
    if has_own_rates:
        survival = math.exp(-_in_column(table, at, ints[columns + HAZARD_COLUMN]))
    terms = CLASS_TERMS_AT + CLASS_TERMS * fare_class
    fare, charge = doubles[terms + FARE], _refund_charge(table, fare_class, survival, None, None)
    weight, buy_down = 1.0, buy_down_cost(fare, charge, adjusted_fare, doubles[TOP_FARE])
    if buy_down >= SHUT:
        buy_down = math.inf
    elif has_own_rates:
        weight = seat_weight(survival * doubles[terms + SHOW], at.survival * doubles[FLIGHT_SHOW])
        buy_down = fare - charge - weight * adjusted_fare
        is_noise = abs(buy_down) <= _INTERPOLATION_ERROR * weight * doubles[TOP_FARE]
        if is_noise and fare > charge and adjusted_fare > 0:
            # The weight absorbs the error, so that a free seat costs exactly its refund charge.
            weight, buy_down = (fare - charge) / adjusted_fare, 0.0
    return weight, buy_down, survival, adjusted_fare


def _refund_charge(
    table: Buffers,
    fare_class: int,
    survival: float,
    refund: float | None,
    no_show_refund: float | None,
) -> float:
    """ρ_j, with the class's own amounts wherever the request gives none."""
    doubles, terms = table.doubles, CLASS_TERMS_AT + CLASS_TERMS * fare_class
    return refund_charge(
        survival,
        doubles[terms + SHOW],
        doubles[terms + REFUND] if refund is None else refund,
        doubles[terms + NO_SHOW_REFUND] if no_show_refund is None else no_show_refund,
    )


def _booking_limit(
    table: Buffers,
    at: _Moment,
    held: int,
    seats: int,
    before: float,
    weight: float,
    after: Sequence[float],
    ceiling: float,
) -> int:
    """The count from which the price is above `ceiling`.

    The price is `before`, plus the weighted cost of the party, plus each of `after`. The order of
    those additions decides a tie, so it is fixed.
    """

    def sells(count: int) -> bool:
        price = before + weight * _party_cost(table, at, count, seats)
        for term in after:
            price += term
        return price <= ceiling

    ints = table.ints
    high = max(ints[CAP] - seats + 1, 0)
    if ints[at.band + DIPS] >= 0 and ints[at.band + BAND + DIPS] >= 0:
        # The first probes do not depend on each other, so their cache misses overlap.
        stride, passed = high // _PROBES + 1, 0
        for count in range(stride - 1, high, stride):
            passed += sells(count)
        low, high = passed * stride, min((passed + 1) * stride - 1, high)
        while low < high:
            middle = (low + high) >> 1
            if sells(middle):
                low = middle + 1
            else:
                high = middle
        return low
    # Parties can make prices dip. The limit is then where the answer at `held` next changes.
    limit = start = min(held, high)
    while limit < high and sells(limit):
        limit += 1
    if limit == start:
        while limit > 0 and not sells(limit - 1):
            limit -= 1
    return limit


def decide(
    table: Buffers,
    fare_class: int,
    days: float,
    held: int,
    seats: int,
    fare: float | None,
    refund: float | None,
    no_show_refund: float | None,
) -> tuple[bool, float | None, int]:
    """Return whether to accept, the bid price and the booking limit. A tie with the fare sells."""
    at = _moment(table, days)
    weight, buy_down, survival, _ = _class_terms(table, at, fare_class, seats)
    if buy_down == math.inf:
        return False, None, 0
    charge = _refund_charge(table, fare_class, survival, refund, no_show_refund) + buy_down
    own_fare = table.doubles[CLASS_TERMS_AT + CLASS_TERMS * fare_class + FARE]
    ceiling = tie = tie_ceiling(own_fare)
    if fare is not None and not own_fare <= fare < tie:
        ceiling = fare + 0.0  # The sum tells Numba that this is no longer optional.
    limit = _booking_limit(table, at, held, seats, 0.0, weight, (charge,), ceiling)
    if held + seats > table.ints[CAP]:
        return False, None, limit
    price = weight * _party_cost(table, at, held, seats) + charge
    return held < limit, own_fare if own_fare < price <= tie else price, limit


def count_available(table: Buffers, days: float, held: int, most: int, counts: bytearray) -> None:
    """Count, for each class, the party sizes from 1 on that are all accepted, up to `most`."""
    at = _moment(table, days)
    for seats in range(1, min(most, table.ints[CAP] - held) + 1):
        cost = _party_cost(table, at, held, seats)
        for fare_class in range(len(counts)):
            if counts[fare_class] == seats - 1:
                weight, buy_down, survival, _ = _class_terms(table, at, fare_class, seats)
                charge = _refund_charge(table, fare_class, survival, None, None) + buy_down
                fare = table.doubles[CLASS_TERMS_AT + CLASS_TERMS * fare_class + FARE]
                if weight * cost + charge <= tie_ceiling(fare):
                    counts[fare_class] = seats


def price_terms(
    table: Buffers, fare_class: int, days: float, seats: int
) -> tuple[float, float, float, float]:
    """A class's weight, all that its price adds to the weighted cost, buy-down cost and a_j."""
    at = _moment(table, days)
    weight, buy_down, survival, adjusted_fare = _class_terms(table, at, fare_class, seats)
    charge = _refund_charge(table, fare_class, survival, None, None) + buy_down
    return weight, charge, buy_down, adjusted_fare


def fill_party_costs(table: Buffers, days: float, seats: int, costs: array[float]) -> float:
    """Fill in the mean cost of a party's seats at each count from 0, and return the survival S."""
    at = _moment(table, days)
    for held in range(len(costs)):
        costs[held] = _party_cost(table, at, held, seats)
    return at.survival


def leg_cost(table: Buffers, days: float, held: int, seats: int) -> float:
    """The mean cost of a party's seats on one leg of an itinerary, or infinity past the cap."""
    if held + seats > table.ints[CAP]:
        return math.inf
    return _party_cost(table, _moment(table, days), held, seats)


def leg_limit(
    table: Buffers,
    days: float,
    held: int,
    seats: int,
    before: float,
    after: array[float],
    ceiling: float,
) -> int:
    """A leg's booking limit, given the other parts of the itinerary's bid price."""
    return _booking_limit(table, _moment(table, days), held, seats, before, 1.0, after, ceiling)


_ENTRY_POINTS = decide, count_available, price_terms, fill_party_costs, leg_cost, leg_limit
_HELPERS = _locate, _moment, _party_cost, _in_column, _class_terms, _refund_charge, _booking_limit
_dispatchers: list[object] = []
"""Compiled code lives only as long as its dispatcher."""


@cache
def compile_decisions() -> None:
    """Compile these kernels, or load them from the cache. Other threads may go on deciding."""
    import numba

    from seatgate_solver.jit import kernel

    if numba.config.DISABLE_JIT:
        return
    options = {"_nrt": False, "fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    inline = numba.extending.register_jitable(**options, forceinline=True, no_cpython_wrapper=True)
    for helper in (*_HELPERS, buy_down_cost, refund_charge, seat_weight, tie_ceiling):
        inline(helper)
    types = {
        "Buffers": numba.typeof(Buffers(array("i"), array("d"), array("f"))),
        "array[float]": numba.typeof(array("d")),
        "bytearray": numba.typeof(bytearray()),
        "int": numba.int64,
        "float": numba.float64,
        "float | None": numba.optional(numba.float64),
    }
    for function in _ENTRY_POINTS:
        parameters = inspect.signature(function).parameters.values()
        dispatcher: Any = kernel(**options, nogil=False)(function)
        _dispatchers.append(dispatcher)
        # Called directly, the compiled function saves the dispatcher's check of argument types.
        compiled = dispatcher.compile(tuple(types[each.annotation] for each in parameters))
        globals()[function.__name__] = compiled

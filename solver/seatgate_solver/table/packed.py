"""A bid-price table in the compact form from which every decision is made.

In each row, the first seats cost nothing and the last ones all cost the same. Only the band between
them is kept, which saves over a third of the memory and changes no answer. Importing this module
does not load Numba.
"""

from __future__ import annotations

import math
import sys
from array import array
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.errors import UnknownFareClassError
from seatgate_solver.model.curves import Floats, Singles
from seatgate_solver.table import decision_kernel as kernels
from seatgate_solver.table.prices import ANY_SIZE, OFF_SALE, Columns, tie_ceiling

Answer = tuple[bool, float | None, int]
"""The fields of a `Decision`: accept, bid price and booking limit. A plain tuple is faster."""
Reason = Literal["off_sale", "buy_down", "seats"]
"""Why a class is closed. It is `buy_down` only if the seat cost alone would allow the sale."""


class AdjustedFares(NamedTuple):
    """The adjusted fares a_j(t). A class is open while a seat costs at most its adjusted fare.

    They are interpolated linearly between knots of their own. A day at which one jumps is there
    twice, and belongs to the stretch on departure's side of it. A period on sale includes its last
    day too, so that jump lies one floating-point number nearer to departure.
    """

    days: Floats
    """The knots. They start below 0, so that departure has a stretch, and end at the horizon."""
    fares: Singles
    """(knots, columns)."""
    columns: Mapping[str, Columns]


_NO_ADJUSTED_FARES = AdjustedFares(np.empty(0), np.empty((0, 0), np.float32), {})


class TableData(NamedTuple):
    """All that a solve finds, and that is stored."""

    days: Floats
    """Each row's days to departure, rising from 0 to the horizon."""
    survival: Floats
    """S in each row: the probability that a seat held then is never cancelled."""
    seat_costs: Singles
    """(rows, cap): W(s) - W(s + 1)."""
    limits: NDArray[np.int32]
    """(classes, rows): approximate booking limits, and -1 in a row whose costs do not only rise."""
    terms: Mapping[str, tuple[float, float, float]]
    """Each class's fare, refund and no-show refund."""
    show_probability: float
    expected_revenue: float
    departure_timestamp: float | None
    adjusted: AdjustedFares | None = None
    class_rates: Mapping[str, tuple[float, int]] | None = None
    """Each class's own show probability, and the column of `adjusted` with its integrated μ_j."""


class PackedTable:
    """Decides requests from a flight's bid prices. Callers must validate the arguments."""

    __slots__ = (
        "buffers",
        "departure_timestamp",
        "horizon_days",
        "max_reservations",
        "places",
        "show_probability",
    )

    def __init__(self, data: TableData) -> None:
        self.buffers = pack(data)
        self._describe(data)

    def _describe(self, data: TableData) -> None:
        self.places = _places(tuple(data.terms))
        """Each class's number, by name."""
        self.show_probability = data.show_probability
        self.departure_timestamp = data.departure_timestamp
        self.max_reservations: int = data.seat_costs.shape[1]
        self.horizon_days = float(data.days[-1])

    def decide(
        self,
        fare_class: str,
        days: float,
        reservations: int,
        seats: int = 1,
        fare: float | None = None,
        refund: float | None = None,
        no_show_refund: float | None = None,
    ) -> Answer:
        """Answer one request."""
        try:
            place = self.places[fare_class]
        except KeyError:
            raise self._unknown(fare_class) from None
        if reservations > self.max_reservations:  # It might not fit in a machine word.
            reservations = self.max_reservations
        return kernels.decide(
            self.buffers, place, days, reservations, seats, fare, refund, no_show_refund
        )

    def available_seats(self, days: float, reservations: int, max_seats: int) -> dict[str, int]:
        """For each class, the largest n for which every party of 1 to n seats is accepted."""
        counts = bytearray(len(self.places))
        if reservations < self.max_reservations:
            kernels.count_available(self.buffers, days, reservations, max_seats, counts)
        return dict(zip(self.places, counts, strict=True))

    def booking_limits(self, days: Sequence[float]) -> dict[str, list[int]]:
        """For each class and time, the first count at which one seat is refused."""
        return {name: [self.decide(name, day, 0)[2] for day in days] for name in self.places}

    def party_costs(self, days: float, seats: int = 1) -> Floats:
        """The mean cost of a party's seats, at each count from 0 at which it fits."""
        costs = array("d", [0.0]) * (self.max_reservations - seats + 1)
        kernels.fill_party_costs(self.buffers, days, seats, costs)
        return np.array(costs)

    def survival_at(self, days: float) -> float:
        """S: the probability that a seat held then is never cancelled."""
        return kernels.fill_party_costs(self.buffers, days, 1, array("d"))

    def bid_prices(self, fare_class: str, days: float, seats: int = 1) -> Floats:
        """The bid price at each count from 0 at which the party fits. Infinite for a shut class."""
        weight, charge, _, _ = self._price_terms(fare_class, days, seats)
        prices, fare = weight * self.party_costs(days, seats) + charge, self.fare_of(fare_class)
        return np.where(prices <= tie_ceiling(fare), np.minimum(prices, fare), prices)

    def buy_down_cost(self, fare_class: str, days: float, seats: int = 1) -> float:
        """The part of a bid price that is due to buy-down. Infinite if no fare opens the class."""
        return self._price_terms(fare_class, days, seats)[2]

    def why_shut(
        self, fare_class: str, days: float, reservations: int, seats: int = 1
    ) -> Reason | None:
        """Why a request at the class's own terms is refused, if it is."""
        accept, price, _ = self.decide(fare_class, days, reservations, seats)
        if accept:
            return None
        _, _, buy_down, adjusted_fare = self._price_terms(fare_class, days, seats)
        if adjusted_fare < OFF_SALE / 2:
            return "off_sale"
        tie = tie_ceiling(self.fare_of(fare_class))
        is_buy_down = buy_down == math.inf or (price is not None and price - buy_down <= tie)
        return "buy_down" if is_buy_down else "seats"

    def thresholds(self, days: float) -> tuple[Floats, dict[str, float | None]]:
        """Each seat's cost, and the most at which each class sells one seat. None if it is shut."""
        costs = self.party_costs(days)
        rising: list[float] = [-math.inf, *np.sort(costs).tolist(), math.inf]
        found: dict[str, float | None] = dict.fromkeys(self.places)
        for name in self.places:
            weight, charge, _, _ = self._price_terms(name, days, 1)
            if charge < math.inf:
                tie = tie_ceiling(self.fare_of(name))
                # The subtraction may round past a cost that the decision's sum does not.
                refused = bisect_right(rising, tie, key=lambda cost: weight * cost + charge)
                below_refused = math.nextafter(rising[refused], -math.inf)
                found[name] = min(max((tie - charge) / weight, rising[refused - 1]), below_refused)
        return costs, found

    def fare_of(self, fare_class: str) -> float:
        """A class's own fare."""
        terms = kernels.CLASS_TERMS_AT + kernels.CLASS_TERMS * self.places[fare_class]
        return self.buffers.doubles[terms + kernels.FARE]

    def dearest_first(self) -> list[str]:
        """The names of the classes, by falling fare."""
        return sorted(self.places, key=lambda name: -self.fare_of(name))

    def whole_days(self) -> list[float]:
        """Each whole day from departure on, and the horizon."""
        return [float(day) for day in range(math.ceil(self.horizon_days))] + [self.horizon_days]

    @property
    def nbytes(self) -> int:
        """About how much memory this table takes, Python's objects included."""
        return sum(map(sys.getsizeof, (self, self.buffers, *self.buffers))) + 100

    def _price_terms(
        self, fare_class: str, days: float, seats: int
    ) -> tuple[float, float, float, float]:
        if fare_class not in self.places:
            raise self._unknown(fare_class)
        return kernels.price_terms(self.buffers, self.places[fare_class], days, seats)

    def _unknown(self, fare_class: str) -> UnknownFareClassError:
        known = ", ".join(map(repr, self.places))
        return UnknownFareClassError(f"There is no fare class {fare_class!r}; there are {known}")


@lru_cache(maxsize=1024)
def _places(names: tuple[str, ...]) -> dict[str, int]:
    """Flights with the same classes share this, which keeps it in the processor's cache."""
    return {name: place for place, name in enumerate(names)}


def pack(data: TableData, *, trim: bool = True) -> kernels.Buffers:
    """Lay out a table as `decision_kernel` describes. Without `trim`, a band is a whole row."""
    (rows, cap), classes = data.seat_costs.shape, len(data.terms)
    knots, fares, columns = data.adjusted or _NO_ADJUSTED_FARES
    costs, bands = _bands(data.seat_costs) if trim else _whole_rows(data.seat_costs)
    bands[kernels.DIPS :: kernels.BAND] = array("i", data.limits[0].tobytes())

    bands_at = kernels.CLASS_COLUMNS_AT + kernels.CLASS_COLUMNS * classes
    days_at = kernels.CLASS_TERMS_AT + kernels.CLASS_TERMS * classes
    ints = [cap, rows, len(knots), fares.shape[1], bands_at, days_at, len(costs)]
    doubles = [data.show_probability, max(data.terms.values())[0]]
    pairs: list[int] = []
    for name, terms in data.terms.items():
        show, hazard = data.class_rates[name] if data.class_rates else (data.show_probability, -1)
        by_size, pairs_at = columns.get(name, {}), bands_at + len(bands) + len(pairs)
        pairs += chain.from_iterable(by_size.items())
        ints += by_size.get(ANY_SIZE, -1), hazard, pairs_at, pairs_at + 2 * len(by_size)
        doubles += *terms, show
    grids = data.days.tobytes() + data.survival.tobytes() + knots.tobytes()
    # Uncompiled code reads an `array` far faster than one of NumPy's. A sum has no spare room.
    return kernels.Buffers(
        array("i", ints) + bands + array("i", pairs),
        array("d", doubles) + array("d", grids),
        costs + array("f", fares.tobytes()),
    )


def _bands(costs: Singles) -> tuple[array[float], array[int]]:
    """Return the costs to keep, and where each row's are. A constant end is kept as one entry."""
    cap, flat = costs.shape[1], costs.ravel()
    changes, cells = (flat[:-1] != flat[1:]).tobytes(), flat.data.cast("B")
    kept, bands = array("f"), array("i")
    for start in range(0, len(flat), cap):
        first = max(changes.find(1, start, start + cap - 1), start)
        last = max(changes.rfind(1, start, start + cap - 1) + 1, start)
        bands.extend((len(kept) + start - first, first - start, last - start, 0))
        kept.frombytes(cells[kept.itemsize * first : kept.itemsize * (last + 1)])
    return kept, bands


def _whole_rows(costs: Singles) -> tuple[array[float], array[int]]:
    """Like `_bands`, but keep every cost."""
    rows, cap = costs.shape
    kept, bands = array("f"), array("i", (0, 0, cap - 1, 0)) * rows
    kept.frombytes(costs.data.cast("B"))
    bands[kernels.ORIGIN :: kernels.BAND] = array("i", range(0, rows * cap, cap))
    return kept, bands

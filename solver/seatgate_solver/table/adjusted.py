"""The adjusted fares of the classes that are in a family, or are not always on sale.

They have knots of their own, between which they are read by linear interpolation. A day at which
one jumps is there twice, and belongs to the stretch on departure's side of it. A period on sale
includes its last day too, so that jump lies one floating-point number nearer to departure.
"""

import sys
from array import array
from bisect import bisect_left
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.model.curves import Floats

ANY_SIZE = 0
Columns = Mapping[int, int]
"""A class's column for each party size that has its own, and for `ANY_SIZE` besides."""


class AdjustedFares:
    """The adjusted fares a_j(t). A class is open while a seat costs at most its adjusted fare."""

    __slots__ = ("_days", "_fares", "_width", "columns")

    def __init__(
        self, days: Floats, fares: NDArray[np.float32], columns: Mapping[str, Columns]
    ) -> None:
        """`days` starts below 0, so that departure has a stretch. `fares` is (days, columns)."""
        self._days = array("d", days.tobytes())
        self._fares = array("f", fares.tobytes())
        self._width: int = fares.shape[1]
        self.columns = columns

    @property
    def days(self) -> Floats:
        """The knots, rising to the horizon."""
        return np.frombuffer(self._days, np.float64)

    @property
    def fares(self) -> NDArray[np.float32]:
        """(knots, columns)."""
        return np.frombuffer(self._fares, np.float32).reshape(-1, self._width)

    @property
    def nbytes(self) -> int:
        """About how much memory these take."""
        return sum(map(sys.getsizeof, (self._days, self._fares, *self.columns.values()))) + 300

    def at(self, columns: Columns, days: float, seats: int) -> float:
        """One class's adjusted fare for a party."""
        knots = self._days
        if days > knots[-1]:
            days = knots[-1]
        knot = bisect_left(knots, days) - 1
        cell = knot * self._width + columns[seats if seats in columns else ANY_SIZE]
        start, near = knots[knot], self._fares[cell]
        far = (days - start) / (knots[knot + 1] - start)
        return near + far * (self._fares[cell + self._width] - near)

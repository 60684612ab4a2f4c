"""Demand that a flight sees beside its own: a network's itineraries, as one leg meets them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.model.curves import Floats


class Streams(NamedTuple):
    """Requests whose rate and net fare are level within each cell of one grid."""

    days: Floats
    """(cells + 1,): the cells' edges, rising from 0 to the flight's horizon."""
    sizes: NDArray[np.int64]
    """(streams,): the party size of each."""
    rates: Floats
    """(streams, cells): requests a day."""
    net_fares: Floats
    """(streams, cells): per seat, net of refunds and of what a sale displaces elsewhere."""

    @property
    def requests(self) -> Floats:
        """(streams, cells): the requests expected."""
        return self.rates * np.diff(self.days)

"""Solves the legs in turn, each seeing what its connecting passengers displace elsewhere.

1. To a leg, an itinerary is one more class. Its net fare is its own, less the seat costs on its
   other legs at that moment.
2. The leg is solved, and its forward equation gives the distribution of its own seat cost in each
   period. That is kept as a few equally likely cases.
3. The next leg is solved with the newest figures, and so on round, until they settle.

This is a heuristic: the exact problem has a count for every leg.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from seatgate_solver.equation import hjb
from seatgate_solver.errors import SolveError
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.streams import Streams
from seatgate_solver.network.connections import PERIODS, Connections, Layout, middles
from seatgate_solver.network.document import Network
from seatgate_solver.network.fares_kernel import CASES, Singles, less_displacement
from seatgate_solver.network.merging import merged
from seatgate_solver.outlook import forward
from seatgate_solver.table.table import Floats, Table

_MAX_ROUNDS = 16
_SETTLED = 0.002
"""A leg is left alone while its net fares are within this share of those that it was solved for."""


class Optimiser:
    """The itineraries are known to fit the flights. Exhaust `turns`, then read the results."""

    def __init__(self, flights: Mapping[str, Flight], network: Network) -> None:
        self.streams: dict[str, Streams] = {}
        """The connecting demand of each leg that has any."""
        self._flights = {leg: flights[leg] for leg in network.flight_ids}
        self._network = network
        self._connections: dict[str, Connections] = {}
        self._sizes = np.unique([k for each in network.itineraries for k in each.party_sizes])
        shape = len(self._flights), len(self._sizes), PERIODS, CASES
        self._costs = np.zeros(shape, np.float32)
        self._solved_for: dict[str, Floats] = {}

    def turns(self) -> Iterator[None]:
        """Do the work, pausing after each leg so that a caller can give up."""
        layout = Layout(self._flights, self._network)
        for leg in self._flights:
            self._connections[leg] = layout.connections_of(leg)
            yield
        for _ in range(_MAX_ROUNDS):
            has_moved = False
            for place, leg in enumerate(self._flights):
                has_moved |= self._turn(place, leg)
                yield
            if not has_moved:
                return

    def chances(self) -> tuple[Floats, Floats]:
        """For each itinerary, the share of its requests that are sold, and the seats."""
        count = len(self._network.itineraries)
        chances, seats, legs = np.zeros(count), np.zeros(count), np.zeros(count)
        for place, each in enumerate(self._connections.values()):
            sizes = each.sizes[each.paths]
            spare, _ = self._net_fares(each)
            own = self._costs[place, np.searchsorted(self._sizes, sizes)]
            sold = sum((own[:, :, [case]] <= spare).mean(axis=2) for case in range(CASES))
            shares = (each.shares * sold).sum(axis=1) / CASES
            np.add.at(chances, each.itineraries, shares)
            np.add.at(seats, each.itineraries, shares * each.demands * sizes)
            legs[np.unique(each.itineraries)] += 1
        return np.minimum(chances / legs, 1.0), seats / legs

    def _turn(self, place: int, leg: str) -> bool:
        """Solve a leg again, unless what it sees has hardly changed."""
        flight, connections = self._flights[leg], self._connections[leg]
        (net_fares, means), requests = self._net_fares(connections), connections.requests
        if leg in self._solved_for:
            change = (requests * abs(means - self._solved_for[leg])).sum()
            if change <= _SETTLED * (requests * means).sum():
                return False
        self._solved_for[leg] = means

        sizes = np.searchsorted(self._sizes, np.unique(connections.sizes))
        streams = merged(connections, net_fares, self._costs[place, sizes])
        if streams:
            self.streams[leg] = streams
        else:
            self.streams.pop(leg, None)
        with naming(leg):
            self._costs[place, sizes] = likely_costs(flight, connections, streams)
        return True

    def _net_fares(self, each: Connections) -> tuple[Singles, Floats]:
        others = each.other_legs, each.other_periods, np.searchsorted(self._sizes, each.sizes)
        return less_displacement(each.net_fares, each.paths, *others, self._costs)


@contextmanager
def naming(leg: str) -> Iterator[None]:
    """Say which leg could not be solved."""
    try:
        yield
    except SolveError as error:
        raise SolveError(f"The leg {leg!r} could not be solved. {error}") from error


def likely_costs(flight: Flight, connections: Connections, streams: Streams | None) -> Singles:
    """Solve a leg, and give its seat cost by party size, period and case."""
    days, table = middles(connections.days), hjb.solve_table(flight, streams)
    held = forward.held_at(flight, table, streams, days)
    beyond_any_fare = 1.01 * connections.net_fares.max() + 1.0
    sizes = np.unique(connections.sizes)
    return np.array([_cases(table, days, held, k, beyond_any_fare) for k in sizes], np.float32)


def _cases(table: Table, days: Floats, held: Floats, size: int, ceiling: float) -> Floats:
    """(days, cases): quantiles of a party's cost per seat, given the chance of each count."""
    position = np.interp(days, table.days, np.arange(len(table.days)))
    row = np.minimum(position.astype(np.int64), len(table.days) - 2)
    far = (position - row)[:, None]
    seat_costs = (1 - far) * table.seat_costs[row] + far * table.seat_costs[row + 1]
    totals = np.cumsum(np.pad(seat_costs, ((0, 0), (1, 0))), axis=1)
    costs = np.full(held.shape, ceiling)
    costs[:, :-size] = np.minimum((totals[:, size:] - totals[:, :-size]) / size, ceiling)

    order = np.argsort(costs, axis=1, kind="stable")  # With parties, costs can dip.
    below = np.cumsum(np.take_along_axis(held, order, axis=1), axis=1)
    levels = (np.arange(CASES) + 0.5) / CASES
    rank = np.array([np.searchsorted(chances[:-1], levels) for chances in below])
    return np.take_along_axis(costs, np.take_along_axis(order, rank, axis=1), axis=1)

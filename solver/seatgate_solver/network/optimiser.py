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

from seatgate_solver.answers.table import Floats, Table
from seatgate_solver.equation import forward, hjb
from seatgate_solver.errors import SolveError
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.streams import Streams
from seatgate_solver.network.connections import PERIODS, Connections, Layout, middles
from seatgate_solver.network.document import Network
from seatgate_solver.network.merging import merged

_CASES = 16
_SHUFFLES = (np.arange(_CASES) * np.array([[1], [7], [11]]) + np.array([[0], [3], [6]])) % _CASES
"""Pairs the cases of an itinerary's other legs as if they were independent."""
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
        # The extra leg, which costs nothing, stands in for those that an itinerary lacks.
        shape = len(self._flights) + 1, len(self._sizes), PERIODS, _CASES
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
            spare = each.net_fares[:, :, None] - self._displacement(each)[each.paths]
            own = self._costs[place, np.searchsorted(self._sizes, sizes)]
            sold = sum((own[:, :, [case]] <= spare).mean(axis=2) for case in range(_CASES))
            shares = (each.shares * sold).sum(axis=1) / _CASES
            np.add.at(chances, each.itineraries, shares)
            np.add.at(seats, each.itineraries, shares * each.demands * sizes)
            legs[np.unique(each.itineraries)] += 1
        return np.minimum(chances / legs, 1.0), seats / legs

    def _turn(self, place: int, leg: str) -> bool:
        """Solve a leg again, unless what it sees has hardly changed."""
        flight, connections = self._flights[leg], self._connections[leg]
        displaced = self._displacement(connections)[connections.paths]
        net_fares = np.maximum(connections.net_fares[:, :, None] - displaced, 0.0)
        means, requests = net_fares.mean(axis=2), connections.requests
        if leg in self._solved_for:
            change = (requests * abs(means - self._solved_for[leg])).sum()
            if change <= _SETTLED * (requests * means).sum():
                return False
        self._solved_for[leg] = means
        # As far as another leg has this one's passengers, its cost moves with this one's, and so
        # is no surprise here.
        surprise = np.sqrt(1 - connections.overlaps[connections.paths, None, None] ** 2)
        net_fares = means[:, :, None] + surprise * (net_fares - means[:, :, None])

        streams = merged(connections, net_fares)
        if streams:
            self.streams[leg] = streams
        else:
            self.streams.pop(leg, None)
        days = middles(connections.days)
        with naming(leg):
            table = hjb.solve_table(flight, streams)
        held = forward.held_at(flight, table, streams, days)
        beyond_any_fare = 1.01 * connections.net_fares.max() + 1.0
        for size in np.unique(connections.sizes):
            cases = _cases(table, days, held, size, beyond_any_fare)
            self._costs[place, np.searchsorted(self._sizes, size)] = cases
        return True

    def _displacement(self, connections: Connections) -> Floats:
        """(paths, periods, cases): the sum of the seat costs on the other legs."""
        size = np.searchsorted(self._sizes, connections.sizes)[:, None]
        total = np.zeros((len(size), PERIODS, _CASES))
        for legs, periods, shuffle in zip(
            connections.other_legs.T,
            connections.other_periods.swapaxes(0, 1),
            _SHUFFLES,
            strict=True,
        ):
            if legs.max() >= 0:
                near = np.minimum(periods.astype(np.int64), PERIODS - 2)
                weight = (periods - near)[:, :, None]
                low, high = (self._costs[legs[:, None], size, at] for at in (near, near + 1))
                total += (low + weight * (high - low))[:, :, shuffle]
        return total


@contextmanager
def naming(leg: str) -> Iterator[None]:
    """Say which leg could not be solved."""
    try:
        yield
    except SolveError as error:
        raise SolveError(f"The leg {leg!r} could not be solved. {error}") from error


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
    levels = (np.arange(_CASES) + 0.5) / _CASES
    rank = np.array([np.searchsorted(chances[:-1], levels) for chances in below])
    return np.take_along_axis(costs, np.take_along_axis(order, rank, axis=1), axis=1)

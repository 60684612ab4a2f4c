"""Optimises a network by iterative decomposition into legs, with displacement-adjusted fares.

1. To a leg, an itinerary is one more class. Its net fare is its own, less the seat costs on its
   other legs at that moment.
2. The leg is solved, and its forward equation gives the distribution of its own seat cost in each
   period. That is kept as a few equally likely quantiles, called cases.
3. The legs are solved in rotation, each with the newest figures, until those converge.

This is a heuristic: the exact problem has a count for every leg.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from seatgate_solver.errors import SolveError
from seatgate_solver.model.curves import Floats, Singles, middles
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import Streams
from seatgate_solver.network.connections import PERIODS, ConnectionBuilder, Connections
from seatgate_solver.network.document import Network
from seatgate_solver.network.fares_kernel import CASES, into_bands, less_displacement
from seatgate_solver.outlook import forward
from seatgate_solver.policy import solve_table
from seatgate_solver.table.table import Table

_MAX_ROUNDS = 16
_CONVERGENCE_TOLERANCE = 0.002
"""A leg is not solved again while its net fares have changed by less than this share."""
_BANDS = 24
"""The number of fare bands for a party size that has all the demand. Rarer sizes get fewer."""


class Optimiser:
    """Optimises a network that has passed `check_fit`. Exhaust `turns`, then read the results."""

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
        """Run the optimisation, yielding after each leg so that a caller can cancel it."""
        builder = ConnectionBuilder(self._flights, self._network)
        for leg in self._flights:
            self._connections[leg] = builder.connections_of(leg)
            yield
        for _ in range(_MAX_ROUNDS):
            has_moved = False
            for place, leg in enumerate(self._flights):
                has_moved |= self._update_leg(place, leg)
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

    def _update_leg(self, place: int, leg: str) -> bool:
        """Solve a leg again unless its net fares have converged. Return whether it was solved."""
        flight, connections = self._flights[leg], self._connections[leg]
        (net_fares, means), requests = self._net_fares(connections), connections.requests
        if leg in self._solved_for:
            change = (requests * abs(means - self._solved_for[leg])).sum()
            if change <= _CONVERGENCE_TOLERANCE * (requests * means).sum():
                return False
        self._solved_for[leg] = means

        sizes = np.searchsorted(self._sizes, np.unique(connections.sizes))
        streams = merge_into_streams(connections, net_fares, self._costs[place, sizes])
        if streams:
            self.streams[leg] = streams
        else:
            self.streams.pop(leg, None)
        with leg_error_context(leg):
            self._costs[place, sizes] = seat_cost_quantiles(flight, connections, streams)
        return True

    def _net_fares(self, each: Connections) -> tuple[Singles, Floats]:
        others = each.other_legs, each.other_periods, np.searchsorted(self._sizes, each.sizes)
        return less_displacement(each.net_fares, each.paths, *others, self._costs)


@contextmanager
def leg_error_context(leg: str) -> Iterator[None]:
    """Add the leg's id to the message of any `SolveError` raised in the block."""
    try:
        yield
    except SolveError as error:
        raise SolveError(f"The leg {leg!r} could not be solved. {error}") from error


def seat_cost_quantiles(
    flight: Flight, connections: Connections, streams: Streams | None
) -> Singles:
    """Solve a leg, and give its seat cost by party size, period and case."""
    days, table = middles(connections.days), solve_table(flight, streams)
    held = forward.held_at(flight, table, streams, days)
    beyond_any_fare = 1.01 * connections.net_fares.max() + 1.0
    sizes = np.unique(connections.sizes)
    return np.array(
        [_cost_quantiles(table, days, held, k, beyond_any_fare) for k in sizes], np.float32
    )


def _cost_quantiles(table: Table, days: Floats, held: Floats, size: int, ceiling: float) -> Floats:
    """(days, cases): quantiles of a party's cost per seat, given the distribution `held`."""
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


def merge_into_streams(
    connections: Connections, net_fares: Singles, own_costs: Singles
) -> Streams | None:
    """Merge a leg's many connecting fares into a few streams, which are faster to solve.

    Within a period, requests of one party size whose net fares lie in one band become one stream at
    their mean fare. This is exact unless the bid price falls inside the band, so bands are narrow
    where the last solve put the seat cost. The other bands are equal steps of fare / (fare + mean
    fare), and serve a leg that sells far from its forecast.

    `net_fares` is (offers, periods, cases), the cases being equally likely.
    `own_costs` is (party sizes, periods, cases), for the leg's own sizes in rising order.
    """
    requests = connections.requests
    sizes, size_of = np.unique(connections.sizes[connections.paths], return_inverse=True)
    seats = sizes * np.bincount(size_of, requests.sum(axis=1))
    bands = np.array([math.ceil(_BANDS * math.sqrt(n / (seats.sum() or 1))) or 1 for n in seats])
    mean_fare = (requests * connections.net_fares).sum() / (requests.sum() or 1) or 1.0

    # Legs that share passengers have correlated seat costs, so only the residual spread counts.
    spreads = np.sqrt(1 - connections.overlaps[connections.paths] ** 2)
    counts, takings = into_bands(net_fares, spreads, requests, size_of, bands, own_costs, mean_fare)
    used = counts.any(axis=1)
    if not used.any():
        return None
    counts, takings = counts[used], takings[used]
    return Streams(
        days=connections.days,
        sizes=np.repeat(sizes, bands)[used],
        rates=counts / np.diff(connections.days),
        net_fares=np.divide(takings, counts, out=np.zeros_like(counts), where=counts > 0),
    )

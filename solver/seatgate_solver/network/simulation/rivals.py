"""The simpler policies that the network policy is compared with."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from seatgate_solver.errors import SolveError
from seatgate_solver.model.curves import Floats, Ints
from seatgate_solver.model.flight import Flight
from seatgate_solver.network.connections import ConnectionBuilder
from seatgate_solver.network.document import Network
from seatgate_solver.network.optimiser import merge_into_streams, seat_cost_quantiles
from seatgate_solver.network.simulation.market import Market
from seatgate_solver.policy import solve_table
from seatgate_solver.table.table import Table

SOLVES_PER_SALE = 5
_POINTS = 1_000_000


def prorating_weights(flights: Mapping[str, Flight]) -> dict[str, float]:
    """A connecting fare is shared in proportion to the mean of each leg's own fares."""
    means = {leg: float(np.mean([c.fare for c in f.fare_classes])) for leg, f in flights.items()}
    return means if all(means.values()) else dict.fromkeys(means, 1.0)


def tables_alone(flights: Mapping[str, Flight], network: Network) -> list[Table]:
    """Each leg solved by itself, with every itinerary as a class at the leg's share of its fare."""
    weights, legs = prorating_weights(flights), set(network.flight_ids)
    totals = np.array([sum(weights[leg] for leg in each.flights) for each in network.itineraries])
    builder, tables = ConnectionBuilder(flights, network), []
    for leg, flight in flights.items():
        streams = None
        if leg in legs:
            connections = builder.connections_of(leg)
            shares = weights[leg] / totals[connections.itineraries, None]
            prorated = connections._replace(net_fares=connections.net_fares * shares)
            fares = prorated.net_fares[:, :, None].astype(np.float32)
            for _ in range(2):  # The first pass shows where the second needs narrow bands.
                streams = merge_into_streams(
                    prorated, fares, seat_cost_quantiles(flight, prorated, streams)
                )
        tables.append(solve_table(flight, streams))
    return tables


class LinearProgram:
    """The deterministic linear program (DLP), which allocates capacity to expected demand.

    The dual price of a leg's capacity is its bid price. A family's shoppers count at the adjusted
    fare of the highest class that they would pay for, which is their marginal revenue.
    """

    def __init__(self, market: Market) -> None:
        # Evenly spread requests stand for the expected demand.
        count = int(np.clip(_POINTS // (len(market.demands) + 1), 20, 2_000))
        sources = np.repeat(np.arange(len(market.demands)), count)
        steps: Floats = np.tile(np.arange(count) + 0.5, len(market.demands))
        requests = market.requests(sources, steps / count, (steps + sources) * 0.618_034 % 1)
        seats = market.demands[sources] * requests.seats / count
        choices = np.diff(requests.starts)
        # A shopper has no choices if even the lowest fare is too high.
        values = np.zeros(len(choices))
        values[choices > 0] = np.maximum.reduceat(
            requests.thresholds, requests.starts[:-1][choices > 0]
        )
        highest = requests.products + np.maximum(choices - 1, 0)
        showing = market.showing(requests.legs[:, 0], requests.days)

        order = np.argsort(-requests.days)
        passed = np.cumsum(seats[order]) / (seats.sum() or 1.0)
        turns = np.searchsorted(passed, np.arange(1, SOLVES_PER_SALE) / SOLVES_PER_SALE)
        self.days: Floats = np.append(np.inf, np.append(requests.days[order], 0.0)[turns])
        """The program is solved at the opening of sales, and after each fifth of the demand."""
        self._capacities = market.capacities
        self._programs = []
        every_leg = np.arange(len(market.flights))
        for days in self.days:
            weights = seats * (requests.days <= days) * (values > 0)
            bounds, takings, boarding = (
                np.bincount(highest, weights * each, len(market.products.fares))
                for each in (1.0, values, showing)
            )
            (wanted,) = np.nonzero(bounds)
            column, slot = np.nonzero(market.products.legs[wanted] >= 0)
            uses = (boarding[wanted] / bounds[wanted])[column]
            where = market.products.legs[wanted][column, slot], column
            matrix = sparse.csc_array((uses, where), shape=(len(every_leg), len(wanted)))
            limits = np.column_stack([np.zeros(len(wanted)), bounds[wanted]])
            held_shows = market.showing(every_leg, np.full(len(every_leg), days))
            self._programs.append((takings[wanted] / bounds[wanted], matrix, limits, held_shows))
        self.opening_prices = self.prices(0, np.zeros(len(every_leg), np.int64))

    def prices(self, turn: int, held: Ints) -> Floats:
        """Each leg's price for a seat that is taken, at one of `days`."""
        values, matrix, limits, held_shows = self._programs[turn]
        if not len(values):
            return np.zeros(len(held))
        room = np.maximum(self._capacities - held_shows * held, 0.0)
        result = linprog(-values, A_ub=matrix, b_ub=room, bounds=limits, method="highs")
        if not result.success:
            raise SolveError(f"The linear program could not be solved: {result.message}")
        return np.asarray(abs(result.ineqlin.marginals))

"""Converts the itineraries that use one leg into arrays over that leg's time periods.

An *offer* is an itinerary with a party size. Offers with the same flights and size displace the
same passengers elsewhere, so they share a *path*.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from seatgate_solver.model.curves import Floats, Ints, Piecewise, Shape, middles
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import cancellation_rate, requests_to_come, total_demand
from seatgate_solver.network.document import Network
from seatgate_solver.network.legs import Timing, days_after_first

PERIODS = 32
"""Each leg's horizon is cut into this many, by the requests that they hold."""
_SHARES = np.linspace(0, 1, PERIODS + 1) ** 1.5
"""The share of requests still to come at each edge. Periods are finer near departure."""
FINE_GRID = np.linspace(0, 1, 257) ** 2
"""A grid of shares of the horizon, finer near departure, on which curves are sampled."""
_WEIGHT_OF_TIME = 0.2
"""Seat costs change even when no request arrives, so periods are also spaced by time."""


class Connections(NamedTuple):
    """The itineraries that use one leg, as arrays that stay constant during the optimisation."""

    days: Floats
    """(periods + 1,): the periods' edges, from departure to the horizon."""
    itineraries: Ints
    """(offers,): each one's place in the network."""
    shares: Floats
    """(offers, periods): the shares of its itinerary's requests."""
    demands: Floats
    """(offers,): its itinerary's demand."""
    net_fares: Floats
    """(offers, periods): the fare less the refund that a sale then is expected to cost."""
    paths: Ints
    """(offers,)"""
    sizes: Ints
    """(paths,)"""
    other_legs: Ints
    """(paths, 3): by their place in the network, padded with -1."""
    other_periods: Floats
    """(paths, 3, periods): where each period's middle falls among the other leg's, in fractions."""
    overlaps: Floats
    """(paths,): the most that this leg's requests are correlated with those of another on it."""

    @property
    def requests(self) -> Floats:
        """(offers, periods): how many are expected."""
        return self.demands[:, None] * self.shares


def hazard_of(cancellation: Piecewise) -> tuple[Floats, Floats]:
    """Some days, and the integral of a cancellation rate up to each, to interpolate between."""
    days = np.union1d(cancellation.edges[-1] * FINE_GRID, cancellation.edges)
    return days, np.maximum.accumulate(cancellation.integral(days))


class ConnectionBuilder:
    """Builds each leg's `Connections`, for a network that has passed `check_fit`."""

    def __init__(self, flights: Mapping[str, Flight], network: Network) -> None:
        self._flights = flights
        self._itineraries = network.itineraries
        self._place = {flight_id: place for place, flight_id in enumerate(flights)}
        self._routes: dict[str, dict[tuple[str, ...], list[int]]] = {leg: {} for leg in flights}
        self._shared = defaultdict[tuple[str, ...], float](float)
        """The requests that each pair of legs shares. The diagonal has a leg's total."""
        for leg, flight in flights.items():
            self._shared[leg, leg] = total_demand(flight)
        for index, itinerary in enumerate(network.itineraries):
            for leg in itinerary.flights:
                self._routes[leg].setdefault(itinerary.flights, []).append(index)
            for pair in product(itinerary.flights, repeat=2):
                self._shared[pair] += itinerary.demand
        self._departures = {leg: Timing.of(f).departure_timestamp for leg, f in flights.items()}
        self._hazards = {leg: hazard_of(cancellation_rate(f)) for leg, f in flights.items()}
        self._days = {leg: self._periods_of(leg) for leg in flights}

    def connections_of(self, leg: str) -> Connections:
        """The itineraries over a leg, of which there is at least one."""
        days = self._days[leg]
        offers: list[tuple[int, Floats, float, Floats, int]] = []
        paths: list[tuple[int, Sequence[int], Floats, float]] = []
        shares_of = cache(partial(_arrival_shares, days))  # Most itineraries share a few curves.
        most_legs = max(map(len, self._routes[leg]))
        for route, indices in self._routes[leg].items():
            later = self._days_later(route)
            to_first = middles(days) - later[leg]
            first = self._flights[route[0]]
            survival = np.exp(-np.interp(to_first, *self._hazards[route[0]]))
            cancelling, absent = 1 - survival, survival * (1 - first.show_probability)
            others = [other for other in route if other != leg]
            places = [self._place[other] for other in others]
            places += [-1] * (most_legs - len(route))
            periods = np.zeros((len(places), PERIODS))
            for row, other in enumerate(others):
                theirs = middles(self._days[other])
                periods[row] = np.interp(to_first + later[other], theirs, np.arange(PERIODS))
            overlap = max(self._correlation(leg, other) for other in others)

            path_of_size: dict[int, int] = {}
            for index in indices:
                each = self._itineraries[index]
                shares = shares_of(each.arrivals, first.horizon_days, later[leg])
                net = each.fare - each.refund * cancelling - each.no_show_refund * absent
                for size, share in each.party_sizes.items():
                    if share:
                        if path_of_size.setdefault(size, len(paths)) == len(paths):
                            paths.append((size, places, periods, overlap))
                        offers.append((index, share * shares, each.demand, net, path_of_size[size]))
        columns = [*zip(*offers, strict=True), *zip(*paths, strict=True)]
        return Connections(days, *map(np.array, columns))

    def _periods_of(self, leg: str) -> Floats:
        flight = self._flights[leg]
        days = flight.horizon_days * FINE_GRID
        requests = np.diff(requests_to_come(flight, days))
        shares_of = cache(partial(_arrival_shares, days))
        for route, indices in self._routes[leg].items():
            timing = self._flights[route[0]].horizon_days, self._days_later(route)[leg]
            for each in (self._itineraries[index] for index in indices):
                requests += each.demand * shares_of(each.arrivals, *timing)
        weights = requests / (requests.sum() or 1.0) + _WEIGHT_OF_TIME * np.diff(days) / days[-1]
        measure = np.concatenate([[0.0], np.cumsum(weights)])
        return np.asarray(np.interp(measure[-1] * _SHARES, measure, days))

    def _correlation(self, leg: str, other: str) -> float:
        spread = math.sqrt(self._shared[leg, leg] * self._shared[other, other])
        return min(self._shared[leg, other] / spread, 1.0) if spread else 0.0

    def _days_later(self, route: tuple[str, ...]) -> dict[str, float]:
        offsets = days_after_first([self._departures[leg] for leg in route])
        return dict(zip(route, offsets, strict=True))


def _arrival_shares(
    days: Floats, arrivals: float | Shape, horizon_days: float, days_later: float
) -> Floats:
    """The share of requests in each period. The last takes those from before the horizon."""
    to_first = np.append(days[:-1] - days_later, horizon_days)
    areas = np.diff(Piecewise.of(arrivals, horizon_days).integral(to_first))
    areas = np.maximum(areas, 0.0) if areas.sum() > 0 else np.diff(days)
    return np.asarray(areas / areas.sum())

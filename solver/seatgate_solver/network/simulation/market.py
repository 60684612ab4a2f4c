"""The demand and the products of a simulated network.

A *product* is a class or an itinerary. A *source* brings parties of one size, each of which would
buy any of a few products in a row: one, or the cheaper classes of a family. Time is on one clock:
the days to the earliest departure, with which any leg that has no departure leaves too.
"""

from collections.abc import Mapping

import numpy as np

from seatgate_solver.equation.table_kernel import table_arrays
from seatgate_solver.model import rates
from seatgate_solver.model.curves import Floats, Ints, Piecewise, Shape
from seatgate_solver.model.fields import SECONDS_PER_DAY
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.inputs import Family, FareClass
from seatgate_solver.network.connections import FINE_GRID, hazard_of
from seatgate_solver.network.document import Itinerary, Network
from seatgate_solver.network.legs import Timing
from seatgate_solver.network.simulation.sales_kernel import Products, Requests, thresholds
from seatgate_solver.simulation.demand import rate_groups_of
from seatgate_solver.table.table import Table


class Market:
    """Generates a network's requests. Sources and requests are ordered by their first leg."""

    def __init__(
        self, flights: Mapping[str, Flight], network: Network, tables: Mapping[str, Table]
    ) -> None:
        self.flights = list(flights.values())
        self.capacities: Ints = np.array([flight.capacity for flight in self.flights])
        departures = np.array([Timing.of(f).departure_timestamp for f in self.flights], float)
        earliest = np.fmin.reduce(departures)
        self.days_later = np.nan_to_num(departures - earliest) / SECONDS_PER_DAY
        place = {leg: index for index, leg in enumerate(flights)}
        starting: list[list[int]] = [[] for _ in flights]
        for index, itinerary in enumerate(network.itineraries):
            starting[place[itinerary.flights[0]]].append(index)

        products: list[tuple[float, float, float, int, int, list[int]]] = []
        sources: list[tuple[float, int, int, int]] = []
        self._legs: list[_Leg] = []
        most_legs = max((len(each.flights) for each in network.itineraries), default=1)
        for first, (flight_id, flight) in enumerate(flights.items()):
            leg = _Leg(flight, tables[flight_id])
            self._legs.append(leg)
            local = [first] + [-1] * (most_legs - 1)
            for source in rates.sources_of(flight):
                sources += leg.sources(source, rates.demand_of(flight, source), len(products))
                chosen = {
                    number: flight.fare_classes[number]
                    for number in rates.choice_set(flight, source)
                }
                if isinstance(source, Family):
                    leg.families[len(products)] = source, list(chosen.values())
                for number, c in chosen.items():
                    products.append(
                        (c.fare, flight.refund_of(c), c.no_show_refund, number, -1, local)
                    )
            for index in starting[first]:
                each = network.itineraries[index]
                sources += leg.sources(each, each.demand, len(products))
                legs = ([place[other] for other in each.flights] + local[1:])[: len(local)]
                products.append((each.fare, each.refund, each.no_show_refund, -1, index, legs))

        self.products = Products(*map(np.array, zip(*products, strict=True)))
        table = np.array(sources, float).reshape(-1, 4)
        self.demands: Floats = table[:, 0]
        """(sources,): the requests expected."""
        self._sizes, self._curves, self._products = table[:, 1:].T.astype(np.int64)

    def requests(self, sources: Ints, when: Floats, price_rank: Floats) -> Requests:
        """Make one request for each of `sources`, which must be sorted.

        `when` is the share of the source's requests that come later. `price_rank` is the share of a
        family's shoppers who would pay more.
        """
        products, seats = self._products[sources], self._sizes[sources]
        days, choices, ceilings = np.empty(len(sources)), np.ones(len(sources), np.int64), []
        for place, (leg, part) in enumerate(self._by_first_leg(products)):
            own_days = leg.days_at(self._curves[sources[part]], when[part])
            days[part] = own_days - self.days_later[place]
            for first, (family, classes) in leg.families.items():
                (shopping,) = np.nonzero(products[part] == first)
                shares = [
                    rates.sell_up_share(leg.flight, family, c, own_days[shopping]) for c in classes
                ]
                willing = np.array(shares) >= price_rank[part][shopping]
                choices[part][shopping] = willing.sum(axis=0)
            asked = products[part], choices[part], seats[part], own_days
            ceilings.append(thresholds(leg.table, self.products, *asked))
        starts = np.concatenate([[0], np.cumsum(choices)])
        legs, owners = self.products.legs[products], np.repeat(np.arange(len(days)), choices)
        return Requests(days, seats, legs, products, starts, owners, np.concatenate(ceilings))

    def outcomes(self, requests: Requests, rng: np.random.Generator) -> tuple[Ints, Floats, Floats]:
        """For each seat of each choice: the choice, when it cancels (or NaN), and whether it shows.

        A local seat has its class's rates, and a connecting seat has its first leg's on all legs.
        A request's choices share their random numbers.
        """
        choices = np.repeat(np.arange(len(requests.owners)), requests.seats[requests.owners])
        owners = requests.owners[choices]
        products = requests.products[owners] + choices - requests.starts[owners]
        in_party = np.arange(len(choices)) - np.searchsorted(choices, choices)
        seats = (np.cumsum(requests.seats) - requests.seats)[owners] + in_party
        days, cancels, shows = requests.days[owners], np.empty(len(seats)), np.empty(len(seats))
        for place, (leg, part) in enumerate(self._by_first_leg(products)):
            later, own_seats = self.days_later[place], seats[part] - seats[part][:1].sum()
            count = own_seats.max(initial=-1) + 1
            lifetimes, show_ranks = rng.exponential(size=count), rng.random(count)
            groups = leg.rate_groups[self.products.fare_classes[products[part]]]
            for group, (grid, hazard, show_probability) in enumerate(leg.rates):
                (rows,) = np.nonzero(groups == group)
                at_sale = np.interp(days[part][rows] + later, grid, hazard)
                left = at_sale - lifetimes[own_seats[rows]]
                cancels[part][rows] = np.interp(left, hazard, grid, left=np.nan) - later
                shows[part][rows] = (left < 0) & (show_ranks[own_seats[rows]] < show_probability)
        return choices, np.minimum(cancels, days), shows

    def showing(self, legs: Ints, days: Floats) -> Floats:
        """The probability, by each leg's own rates, that a seat which is held then is taken."""
        chances, order = np.zeros(len(legs)), np.argsort(legs, kind="stable")
        edges = np.searchsorted(legs[order], np.arange(len(self._legs) + 1))
        for place, leg in enumerate(self._legs):
            part = order[edges[place] : edges[place + 1]]
            hazard = np.interp(days[part] + self.days_later[place], leg.grid, leg.hazard)
            chances[part] = np.exp(-hazard) * leg.flight.show_probability
        return chances

    def _by_first_leg(self, products: Ints) -> list[tuple["_Leg", slice]]:
        edges = np.searchsorted(self.products.legs[products, 0], np.arange(len(self._legs) + 1))
        return [(leg, slice(edges[at], edges[at + 1])) for at, leg in enumerate(self._legs)]


class _Leg:
    """The arrival, cancellation and sell-up curves of the demand that starts on one leg."""

    def __init__(self, flight: Flight, table: Table) -> None:
        self.flight = flight
        self.table = table_arrays(table)
        self.families: dict[int, tuple[Family, list[FareClass]]] = {}
        """By its first product, each with its classes from the cheapest up."""
        self.grid, self.hazard = hazard_of(rates.cancellation_rate(flight))
        groups, self.rate_groups = rate_groups_of(rates.rates_of(flight))
        """For each class and then for itineraries, the place of its rates in `rates`."""
        self.rates = [(*hazard_of(Piecewise.of(mu, flight.horizon_days)), p) for mu, p in groups]
        self._numbers: dict[float | Shape, int] = {}
        self._days: list[Floats] = [np.zeros(1)]
        self._shares: list[Floats] = [np.zeros(1)]

    def sources(
        self, origin: FareClass | Family | Itinerary, demand: float, first_product: int
    ) -> list[tuple[float, int, int, int]]:
        """The demand, party size, arrival curve and first product of each party size's source."""
        if not demand:
            return []
        curve = self._curve_of(origin.arrivals)
        return [
            (demand * share, k, curve, first_product) for k, share in origin.party_sizes.items()
        ]

    def _curve_of(self, arrivals: float | Shape) -> int:
        """Curves are laid end to end, so that one interpolation inverts them all."""
        if arrivals not in self._numbers:
            number = self._numbers[arrivals] = len(self._numbers)
            curve = Piecewise.of(arrivals, self.flight.horizon_days)
            self._days.append(np.union1d(self.flight.horizon_days * FINE_GRID, curve.edges))
            areas = np.maximum.accumulate(curve.integral(self._days[-1]))
            self._shares.append(number + areas / areas[-1])
        return self._numbers[arrivals]

    def days_at(self, curves: Ints, shares: Floats) -> Floats:
        return np.interp(curves + shares, np.concatenate(self._shares), np.concatenate(self._days))

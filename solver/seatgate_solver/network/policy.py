"""`solve_network`, and the `NetworkPolicy` that it returns."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from seatgate_solver.equation import hjb
from seatgate_solver.errors import InputError
from seatgate_solver.model.fields import MAX_MONEY, MAX_PARTY_SIZE
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import Streams
from seatgate_solver.network.decision import LegDecision, decide_itinerary
from seatgate_solver.network.document import MAX_LEGS_OF_ITINERARY, Network
from seatgate_solver.network.legs import check_fit, misplaced_leg
from seatgate_solver.network.optimiser import Optimiser, leg_error_context
from seatgate_solver.network.results import ItineraryOutlook, LegOutlook, NetworkOutlook
from seatgate_solver.outlook.results import Outlook
from seatgate_solver.policy import Policy, checked_amount, checked_count, solve_table, table_of


def solve_network(flights: Mapping[str, Flight], network: Network) -> NetworkPolicy:
    """Find a policy for flights that passengers connect between. `flights` is by id.

    Each leg is solved exactly, for connecting demand that is valued by a heuristic. A flight that
    no itinerary takes gets the policy that `solve` gives it.
    """
    check_fit(flights, network)
    optimiser = Optimiser(flights, network)
    for _ in optimiser.turns():
        pass
    policies = {}
    for leg, flight in flights.items():
        with leg_error_context(leg):
            policies[leg] = solve_leg(flight, optimiser.streams.get(leg))
    return NetworkPolicy(network, policies, optimiser)


def solve_leg(flight: Flight, streams: Streams | None) -> Policy:
    """Solve a flight with its connecting demand."""
    return Policy(flight, solve_table(flight, streams), hjb.values_at, streams)


class ItineraryDecision(NamedTuple):
    """The answer to one request for a seat on each of several legs."""

    accept: bool
    """True exactly when `fare >= bid_price`, and exactly when each leg is below its limit."""
    bid_price: float | None
    """The legs' seat costs and the expected refund. None if a leg would pass its cap."""
    legs: dict[str, LegDecision]
    """By flight id, in travel order."""


class NetworkPolicy:
    """The decisions for a network. `solve_network` makes it; the constructor is not public."""

    __slots__ = ("_network", "_optimiser", "_policies")

    def __init__(self, network: Network, policies: dict[str, Policy], optimiser: Optimiser) -> None:
        self._network = network
        self._policies = policies
        self._optimiser = optimiser

    @property
    def network(self) -> Network:
        """The network that was solved."""
        return self._network

    @property
    def policies(self) -> Mapping[str, Policy]:
        """By flight id: each decides for its leg's own classes, and leaves room for connections."""
        return MappingProxyType(self._policies)

    def decide(
        self,
        *,
        legs: Mapping[str, int],
        fare: float,
        days_to_departure: float,
        seats: int = 1,
        refund: float | None = None,
        no_show_refund: float | None = None,
    ) -> ItineraryDecision:
        """Whether to sell a journey. `legs` gives each flight's seats held, in travel order.

        The days are to the first leg. The journey need not be one of the network's itineraries.
        """
        if not isinstance(legs, Mapping) or not 2 <= len(legs) <= MAX_LEGS_OF_ITINERARY:
            raise InputError(
                f"legs must give the seats held on each of 2 to {MAX_LEGS_OF_ITINERARY} flights,"
                ' such as {"A": 40, "B": 97}'
            )
        if unknown := [leg for leg in legs if leg not in self._policies]:
            raise InputError(f"legs: There is no flight {unknown[0]!r}")
        tables = [table_of(self._policies[leg]) for leg in legs]
        if fault := misplaced_leg(list(legs), [table.departure_timestamp for table in tables]):
            raise InputError(f"legs: {fault[1]}")
        accept, bid_price, parts = decide_itinerary(
            tables,
            [checked_count(f"legs[{leg!r}]", held) for leg, held in legs.items()],
            checked_amount("days_to_departure", days_to_departure),
            checked_amount("fare", fare, MAX_MONEY),
            checked_count("seats", seats, 1, MAX_PARTY_SIZE),
            0.0 if refund is None else checked_amount("refund", refund, MAX_MONEY),
            0.0
            if no_show_refund is None
            else checked_amount("no_show_refund", no_show_refund, MAX_MONEY),
        )
        answers = dict(zip(legs, map(LegDecision._make, parts), strict=True))
        return ItineraryDecision(accept, bid_price, answers)

    def outlook(self) -> NetworkOutlook:
        """The legs' expected loads and the itineraries' chances of being sold, without sampling."""
        legs = [leg_outlook(leg, p.flight, p.outlook()) for leg, p in self._policies.items()]
        return NetworkOutlook(
            legs=legs, itineraries=itinerary_outlooks(self._network, self._optimiser)
        )

    def __repr__(self) -> str:
        legs, itineraries = len(self._policies), len(self._network.itineraries)
        return f"<NetworkPolicy legs={legs} itineraries={itineraries}>"


def leg_outlook(flight_id: str, flight: Flight, outlook: Outlook) -> LegOutlook:
    """A leg's line in its network's outlook."""
    return LegOutlook(
        flight_id=flight_id,
        capacity=flight.capacity,
        load_factor=outlook.load_factor,
        denied_boarding_probability=outlook.denied_boarding_probability,
        local_seats_sold=sum(each.seats_sold for each in outlook.fare_classes.values()),
        connecting_seats_sold=outlook.connecting.seats_sold if outlook.connecting else 0.0,
    )


def itinerary_outlooks(network: Network, optimiser: Optimiser) -> list[ItineraryOutlook]:
    """The itineraries' lines in their network's outlook."""
    return [
        ItineraryOutlook(name=itinerary.name, chance_of_sale=chance, seats_sold=seats)
        for itinerary, chance, seats in zip(network.itineraries, *optimiser.chances(), strict=True)
    ]

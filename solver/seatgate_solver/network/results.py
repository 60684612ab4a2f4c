"""The result models of a network's outlook and simulation. This module does not import Numba."""

from seatgate_solver.model.fields import Result
from seatgate_solver.simulation.results import RevenueStatistics


class LegOutlook(Result):
    """What is expected on one leg."""

    flight_id: str
    capacity: int
    load_factor: float
    """The expected share of seats that fly occupied."""
    denied_boarding_probability: float
    local_seats_sold: float
    """In the leg's own classes, including seats that later cancel."""
    connecting_seats_sold: float
    """To passengers of the itineraries, likewise."""


class ItineraryOutlook(Result):
    """What is expected of one itinerary."""

    name: str
    chance_of_sale: float
    """The share of its requests that are accepted."""
    seats_sold: float
    """The passengers that it is sold to, including those who later cancel."""


class NetworkOutlook(Result):
    """Estimates for empty flights at the opening of sales. They take the legs as independent."""

    legs: list[LegOutlook]
    itineraries: list[ItineraryOutlook]
    """In the order of the document."""


class NetworkPolicyResult(RevenueStatistics):
    """One policy's means for the whole network. Gaps are measured from the policy `network`."""

    load_factor: float
    """The share of all legs' seats that fly full."""
    denied_boardings: float
    local_passengers: float
    """The seats sold in the legs' own classes, including those that later cancel."""
    connecting_passengers: float
    """Those to whom an itinerary is sold, likewise."""
    load_factors: dict[str, float]
    """By leg."""
    seats_sold: dict[str, float]
    """By itinerary."""


class NetworkSimulation(Result):
    """A network, sold many times from empty, with every policy facing the same requests."""

    runs: int
    seed: int
    policies: dict[str, NetworkPolicyResult]
    """`network` is the policy of `solve_network`. In `legs_alone`, each leg is solved for its share
    of each fare, and must accept that. `linear_program` has the bid prices of expected demand,
    worked out five times in each sale."""

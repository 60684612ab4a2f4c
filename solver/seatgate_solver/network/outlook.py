"""What an optimised network is expected to do, from the opening of sales."""

from seatgate_solver.model.fields import Result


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

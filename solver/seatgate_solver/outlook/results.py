"""The result models of an outlook: the expected sales and revenue under a policy."""

from seatgate_solver.model.fields import Result


class FareClassOutlook(Result):
    """What becomes of one class's requests, counted in seats."""

    seats_sold: float
    """Expected seats sold, including those that later cancel, and those to a family's shoppers."""
    seats_refused: float
    """Expected seats asked for in this very class and not sold."""


class FamilyOutlook(Result):
    """What becomes of one family's shoppers."""

    seats_sold: float
    """Expected seats sold to them. Each is also counted in the class that was bought."""
    seats_refused: float
    """Expected seats of those who find nothing open that they would pay for."""
    lost_to_buy_down: float
    """What buyers would have paid for the dearest class on sale within their means, less what they
    pay."""


class BookingCurve(Result):
    """Seats held over time. The lists run from departure back to where the outlook starts."""

    days_to_departure: list[float]
    """Each whole day, and the start."""
    mean: list[float]
    """The expected number of seats held."""
    low: list[int]
    """The 5th percentile."""
    high: list[int]
    """The 95th percentile."""


class Outlook(Result):
    """Exact expectations, by default for an empty flight at the opening of sales.

    From a later start, fares, refunds and seats sold are those of the sales still to be made.
    """

    expected_revenue: float
    """`fares` less `refunds` and `denied_boarding_costs`."""
    fares: float
    """Expected fares taken."""
    refunds: float
    """Expected refunds, for cancellations and no-shows."""
    denied_boarding_costs: float
    """Expected penalties paid to passengers who find no seat."""
    load_factor: float
    """The expected share of seats that fly occupied."""
    empty_seats: float
    """The expected number of seats that fly empty."""
    denied_boarding_probability: float
    """The chance that at least one passenger finds no seat."""
    denied_boardings: float
    """The expected number of passengers who find no seat."""
    fare_classes: dict[str, FareClassOutlook]
    """By class name."""
    booking_curve: BookingCurve
    families: dict[str, FamilyOutlook] = {}  # noqa: RUF012 (Pydantic copies defaults)
    """By family name."""
    lost_to_buy_down: float = 0.0
    """The sum over the families. `fares` is what is left after it."""
    connecting: FareClassOutlook | None = None
    """On a leg of a network, the itineraries' seats. They add to `fares` net of what they displace
    on other legs."""

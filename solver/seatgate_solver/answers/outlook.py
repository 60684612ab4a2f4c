"""What a policy is expected to do with an empty flight, from the opening of sales."""

from seatgate_solver.model.fields import Result


class FareClassOutlook(Result):
    """What becomes of one class's requests, counted in seats."""

    seats_sold: float
    """Expected seats sold, including those that later cancel."""
    seats_refused: float
    """Expected seats asked for and not sold."""


class BookingCurve(Result):
    """Seats held over time. The lists run from departure back to the opening of sales."""

    days_to_departure: list[float]
    """Each whole day, and the horizon."""
    mean: list[float]
    """The expected number of seats held."""
    low: list[int]
    """The 5th percentile."""
    high: list[int]
    """The 95th percentile."""


class Outlook(Result):
    """Exact expectations for an empty flight at the opening of sales, not for one half sold."""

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

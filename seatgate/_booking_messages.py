"""The messages for booking reports, and for the controls that a reservation system loads."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import Field, WithJsonSchema, model_validator

from seatgate._messages import Current, FailedDecision, FlightId, Message, Served
from seatgate_solver.model.fields import MAX_FARE_CLASSES, WHOLE, Document, Quantity, refuse
from seatgate_solver.model.inputs import ClassName, Moment

_NUMBER_PAIR_SCHEMA = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}

MAX_REPORTS = 100_000
MAX_SEATS_HELD = 1_000_000

SeatsHeld = Annotated[int, Field(strict=True, ge=0, le=MAX_SEATS_HELD), WHOLE]


class _SeatsHeld(Document):
    """The seats that a flight holds, given by class or as a total."""

    held: Annotated[dict[ClassName, SeatsHeld], Field(max_length=MAX_FARE_CLASSES)] | None = None
    """The seats held in each class. A class that is left out holds none."""
    reservations: SeatsHeld | None = None
    """The seats held in all classes together, in place of `held`."""

    @property
    def total(self) -> int | None:
        """The seats held in all classes, if either field is given."""
        return self.reservations if self.held is None else sum(self.held.values())

    @model_validator(mode="after")
    def _check_total(self) -> Self:
        if self.reservations not in (None, self.total):
            refuse(
                [(("reservations",), f"The seats in held add up to {self.total}; give only one")]
            )
        return self


class BookingReport(_SeatsHeld):
    """The seats that a flight holds at some time."""

    as_of: Moment | None = None
    """When they were counted, with a UTC offset. Now by default."""
    days_to_departure: Quantity | None = None
    """In place of `as_of`. Required for a flight that has no departure."""

    @model_validator(mode="after")
    def _check_seats_and_time(self) -> Self:
        if self.total is None:
            refuse([(("held",), "Give the seats held by class, or their total as reservations")])
        if self.as_of is not None and self.days_to_departure is not None:
            refuse([(("days_to_departure",), "Give this or as_of, not both")])
        return self


class NamedBookingReport(BookingReport):
    """A booking report within a batch, with the id of its flight."""

    flight_id: FlightId


class BookingReceipt(Message):
    """The acknowledgement that a booking report was stored."""

    flight_id: str
    is_newest: bool
    """False if the flight has a newer one. This one then only adds to its booking curve."""
    current: Current | None
    """The outlook from the newest report, if the request waited and it has been computed."""
    warnings: list[str] = Field(default_factory=list)
    """What is probably wrong with the report, although it was stored."""


class BookingReceipts(Message):
    """The receipts for a batch, with one item for each report, in order."""

    flights: list[BookingReceipt | FailedDecision]


class ReportedBookings(Message):
    """A flight's newest report, and about one for each day before it."""

    flight_id: str
    as_of: datetime
    reservations: int
    held: dict[str, int] | None
    """Null if only the total was reported."""
    curve: list[Annotated[tuple[float, int], WithJsonSchema(_NUMBER_PAIR_SCHEMA)]]
    """Days to departure and seats held, the earliest first."""


class ControlsRequest(_SeatsHeld):
    """A request for a flight's controls. By default, its newest report gives the seats held."""

    flight_id: FlightId
    days_to_departure: Quantity | None = None
    """By default, the flight's `departure` less now."""


class ClassControls(Message):
    """The controls of one class, in each form that a reservation system may apply."""

    booking_limit: int
    """For threshold (serial) nesting: sell while fewer seats than this are held, in all classes."""
    seats: int
    """The seats on sale in the class now, one at a time."""
    authorization: int | None
    """For net (standard) nesting: `seats`, plus the seats held in this class and all cheaper ones.
    Null if only the total of seats held is known."""
    threshold: float | None
    """With `s` held, sell one seat while `seat_costs[s] <= threshold`. Null for a closed class."""


class Controls(Served):
    """The inventory controls that a reservation system can load for one flight."""

    flight_id: str
    days_to_departure: float
    reservations: int
    """The seats held, in all classes, that the levels were made for."""
    reported_at: datetime | None
    """The time of the report that those come from. Null if the request gave them."""
    classes: dict[str, ClassControls]
    seat_costs: list[float]
    """The bid-price vector: the cost of one more seat with 0, 1, 2, ... held, up to the cap."""


class ControlsAnswer(Message):
    """The controls for a batch, with one item for each request, in order."""

    controls: list[Controls | FailedDecision]

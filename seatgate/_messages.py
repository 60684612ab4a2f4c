"""The messages that the client and the API share.

Requests refuse a field that they do not know. Answers ignore one, so that a later server may add
fields without breaking an earlier client.
"""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from seatgate_solver.model.fields import (
    MAX_NAME_LENGTH,
    MAX_PARTY_SIZE,
    WHOLE,
    Money,
    Quantity,
    Result,
)
from seatgate_solver.model.flight import Flight
from seatgate_solver.outlook.results import Outlook

FLIGHT_ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._:-]{0,127}$"
MAX_BATCH_REQUESTS = 10_000
MAX_DOCUMENT_BYTES = 2**20
MAX_LIST_BYTES = 16 * 2**20

FlightId = Annotated[str, Field(pattern=FLIGHT_ID_PATTERN)]
Status = Literal["solving", "ready", "failed"]
Action = Literal["put", "recompute", "rollback"]


class StrictRequest(BaseModel):
    """The base class of requests for decisions. They refuse unknown fields."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class DecisionRequest(StrictRequest):
    """One booking request."""

    flight_id: Annotated[FlightId, Field(examples=["EXAMPLE-1"])]
    fare_class: Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH, examples=["Q"])]
    reservations: Annotated[int, Field(strict=True, ge=0, le=10**9, examples=[97])]
    """The seats held now, in all classes."""
    days_to_departure: Annotated[Quantity | None, Field(examples=[30])] = None
    """Not rounded: 0.25 is six hours. By default, the flight's `departure` less now."""
    seats: Annotated[int, Field(strict=True, ge=1, le=MAX_PARTY_SIZE)] = 1
    """The size of the party, which is accepted whole or not at all."""
    fare: Money | None = None
    """The fare per seat on offer, in place of the class's."""
    refund: Money | None = None
    """The refund per cancelled seat on offer, in place of the class's."""
    no_show_refund: Money | None = None
    """The refund per no-show on offer, in place of the class's."""


class GroupRequest(StrictRequest):
    """A group's request for seats, which belongs to no fare class."""

    flight_id: Annotated[FlightId, Field(examples=["EXAMPLE-1"])]
    reservations: Annotated[int, Field(strict=True, ge=0, le=10**9, examples=[97]), WHOLE]
    """The seats held now, in all classes."""
    seats: Annotated[int, Field(strict=True, ge=1, le=10**9, examples=[30]), WHOLE]
    """The size of the group."""
    days_to_departure: Annotated[Quantity | None, Field(examples=[30])] = None
    """By default, the flight's `departure` less now."""
    fare: Money | None = None
    """The fare on offer per seat booked, net of any refunds that are expected."""
    travel_share: Annotated[Quantity, Field(le=1)] | None = None
    """The share of the seats that will be flown. By default, that of the flight's other seats."""


class AvailabilityQuery(StrictRequest):
    """The state of a flight that a shopping engine asks about."""

    reservations: Annotated[int, Field(strict=True, ge=0, le=10**9, examples=[97])]
    """The seats held now, in all classes."""
    days_to_departure: Quantity | None = None
    """By default, the flight's `departure` less now."""
    max_seats: Annotated[int, Field(strict=True, ge=1, le=MAX_PARTY_SIZE)] = 9
    """The largest party to consider."""


class AvailabilityRequest(AvailabilityQuery):
    """A request for one flight's availability, within a batch."""

    flight_id: FlightId


class Message(Result):
    """The base class of the service's responses."""


class FieldError(Message):
    """A validation error in one field of a request."""

    field: str
    """Its path, such as `fare_classes[0].fare`. Empty for the request as a whole."""
    message: str


class Problem(Message):
    """An error, as RFC 9457 problem details."""

    title: str
    status: int
    code: str
    """What went wrong, for a program to test. Codes never change their meaning."""
    detail: str
    """What went wrong and what to do, for a person to read."""
    errors: list[FieldError] = Field(default=[])


class Served(Message):
    """A response that is computed from a flight's solved table."""

    version: int
    """The version of the flight document that the table was solved from."""
    stale: bool
    """True if a newer document is stored, or if the process has lost touch with the store."""


class DecisionAnswer(Served):
    """The decision to accept or reject a booking request."""

    accept: bool
    """True exactly when `fare >= bid_price`, and exactly when `reservations < booking_limit`."""
    bid_price: float | None
    """The fare per seat at which this request breaks even. Null if it would pass the cap."""
    booking_limit: int
    """This request is accepted while fewer seats than this are held, in all classes together.
    For a system that loads authorisation levels, use `POST /controls`."""


class GroupAnswer(Served):
    """The break-even fare of a group, and the decision on a fare that was offered."""

    accept: bool | None
    """True exactly when `fare >= bid_price`. Null if the request has no `fare`."""
    bid_price: float | None
    """The fare per seat booked at which the group breaks even. Null if it would pass the cap."""


class FailedDecision(Message):
    """The error for an item of a batch that could not be answered."""

    error: Problem


class BatchAnswer(Message):
    """The decisions for a batch, with one item for each request, in order."""

    decisions: list[DecisionAnswer | FailedDecision]


class BookingLimits(Served):
    """For each class and time, the lowest number of seats held at which one seat is refused."""

    flight_id: str
    days_to_departure: list[float]
    booking_limits: dict[str, list[int]]
    """Each is compared with all seats held. For net nesting, use `POST /controls`."""


class Availability(Served):
    """The number of seats that a shopping engine may show in each class."""

    seats: dict[str, int]
    """For each class, the largest n for which every party of 1 to n seats is accepted."""


class AvailabilityBatchAnswer(Message):
    """The availability for a batch, with one item for each request, in order."""

    availability: list[Availability | FailedDecision]


class FlightOutlook(Outlook, Served):
    """The policy's expected results, from the opening of sales or from a booking report."""

    flight_id: str
    basis: str = "an empty flight at the opening of sales"
    """The state that the figures start from."""


class Current(Message):
    """A flight's bookings in its newest report, and the results expected from then on."""

    as_of: datetime
    days_to_departure: float
    reservations: int
    """The seats held then, in all classes."""
    load_factor: float
    """The share of seats that are expected to fly occupied."""
    denied_boarding_probability: float
    revenue_to_come: float
    """The expected revenue of future sales, less their refunds and all denied-boarding costs."""
    lowest_open_class: str | None
    """Null if no class would sell a seat."""
    pace: float
    """The chance, under the forecast, of holding fewer seats by now. Ties count half. With
    `demand_cv`, it is the chance of having sold fewer, allowing for that variation."""
    demand_level: float | None = None
    """The estimate of this departure's demand over its forecast. Null without `demand_cv`."""
    forecast_lowest_open_class: str | None = None
    """What `lowest_open_class` would be at a demand level of 1. Null if no class would sell a seat
    then, and on a flight without `demand_cv`."""


class FlightSummary(Message):
    """The status of a stored flight. Its figures come from the table that is being served."""

    flight_id: str
    version: int
    """The version of the newest document, and its ETag."""
    status: Status
    """The newest document's status. While `solving` or `failed`, any earlier table is served."""
    reason: str | None
    """Why the solve failed, if it did."""
    table_version: int | None
    """The version that decisions come from. Null until a solve succeeds."""
    written_at: datetime
    departure: datetime | None
    capacity: int
    expected_revenue: float | None
    """The expected revenue of the empty flight at the opening of sales."""
    max_reservations: int | None
    """The most seats that may be held, as the document gives it or as it was chosen."""
    load_factor: float | None
    """The expected load factor. It comes from the outlook, computed just after the table."""
    denied_boarding_probability: float | None
    """The probability that anyone is denied boarding, according to the outlook."""
    warnings: list[str]
    network_id: str | None = None
    """The network whose connecting demand it is solved for, if any."""
    current: Current | None = None
    """Null until a booking report has been processed."""
    alerts: list[str] = Field(default=[])
    """Why the flight needs a look: `failed` (its solve), `overbooked` (a denied boarding is as
    likely as not), `ahead` (a pace of 0.95 or more), `behind` (0.05 or less)."""


class FlightRecord(FlightSummary):
    """A stored flight, with its status and its newest document."""

    flight: Flight
    edit_id: str | None = None
    """The edit that a write made. Null in the answer to a read, or if nothing changed."""


class FlightRecords(Message):
    """The flights that were written, in order."""

    flights: list[FlightRecord]


class FlightPage(Message):
    """One page of a listing of flights."""

    flights: list[FlightRecord | FlightSummary]
    next_cursor: str | None
    """Send it back as `cursor`, with the same filters, for the next page. Null on the last."""
    total: int
    """How many flights match, on all pages."""


class Change(Message):
    """One field that differs between two documents. Null stands for a field that is absent."""

    field: str
    """Its path, with classes by name: `fare_classes.Q.fare`."""
    old: Any
    new: Any


class FlightVersion(Message):
    """One version of a flight's document."""

    version: int
    written_at: datetime
    action: Action
    """The kind of request that wrote it."""
    changes: list[Change] | None
    """The differences from the previous version. Null for the oldest version that is kept."""
    edit_id: str | None = None
    """Null if the log lacks the edit, as for a version that release 1.0 wrote."""
    author: str | None = None
    note: str | None = None


class FlightVersions(Message):
    """The versions of a flight that are kept, newest first."""

    flight_id: str
    versions: list[FlightVersion]

"""The messages for itineraries and networks."""

from datetime import datetime
from typing import Annotated

from pydantic import BeforeValidator, Field

from seatgate._messages import FailedDecision, FlightId, Message, Status, StrictRequest
from seatgate_solver.model.fields import MAX_PARTY_SIZE, WHOLE, Money, Quantity
from seatgate_solver.network.document import MAX_LEGS_OF_ITINERARY, Network, check_leg_count
from seatgate_solver.network.results import NetworkOutlook


class LegRequest(StrictRequest):
    """One leg of a requested itinerary, with the seats that it holds."""

    flight_id: FlightId
    reservations: Annotated[int, Field(strict=True, ge=0, le=10**9), WHOLE]
    """The seats held now on this leg, by local and connecting passengers alike."""


class ItineraryRequest(StrictRequest):
    """One booking request for a seat on each of several legs."""

    legs: Annotated[
        list[LegRequest],
        Field(json_schema_extra={"minItems": 2, "maxItems": MAX_LEGS_OF_ITINERARY}),
        BeforeValidator(check_leg_count),
    ]
    """In travel order."""
    fare: Money
    """The price of one passenger's whole journey."""
    days_to_departure: Quantity | None = None
    """To the first leg. By default, its `departure` less now."""
    seats: Annotated[int, Field(strict=True, ge=1, le=MAX_PARTY_SIZE), WHOLE] = 1
    """The size of the party, which is accepted whole or not at all."""
    refund: Money | None = None
    """The refund per cancelled passenger. Nothing by default."""
    no_show_refund: Money | None = None
    """The refund per passenger who does not show up. Nothing by default."""


class LegAnswer(Message):
    """One leg's seat cost and booking limit, within the decision on an itinerary."""

    flight_id: str
    seat_cost: float | None
    """The opportunity cost of one of the party's seats on this leg. Null past the leg's cap."""
    booking_limit: int
    """The request is accepted while this leg holds fewer seats than this, in all classes together,
    and the other legs stand as they did."""
    version: int
    """The version of the flight that this comes from."""


class ItineraryAnswer(Message):
    """The decision to accept or reject a request for an itinerary."""

    accept: bool
    """True exactly when `fare >= bid_price`, and exactly when each leg is below its limit."""
    bid_price: float | None
    """The legs' seat costs and the expected refund. Null if a leg would pass its cap."""
    stale: bool
    """True if the answer of any leg is stale."""
    legs: list[LegAnswer]


class ItineraryBatchAnswer(Message):
    """The decisions for a batch of itineraries, with one item for each request, in order."""

    decisions: list[ItineraryAnswer | FailedDecision]


class NetworkSummary(Message):
    """The status of a stored network."""

    network_id: str
    version: int
    """The version of the newest document, and its ETag."""
    status: Status
    """`solving` also after an edit of a leg. Whatever the status, the legs go on deciding."""
    reason: str | None
    """Why the optimisation failed, if it did."""
    written_at: datetime
    optimised_at: datetime | None
    """When an optimisation last succeeded."""
    optimised_version: int | None
    """The version of the network that was optimised then."""
    leg_count: int
    itinerary_count: int
    warnings: list[str]
    """Warnings, such as that an itinerary was left out because one of its legs was deleted."""


class NetworkRecord(NetworkSummary):
    """A stored network, with its status, its newest document and its outlook."""

    network: Network
    outlook: NetworkOutlook | None
    """From the last optimisation. Null before the first."""


class NetworkPage(Message):
    """One page of the networks, in order of id."""

    networks: list[NetworkSummary]
    next_cursor: str | None
    """Send it back as `cursor` for the next page. Null on the last."""
    total: int
    """How many networks match, on all pages."""


class ConnectingDemand(Message):
    """The connecting passengers that a leg is solved for. The lists by time run from departure."""

    flight_id: str
    network_id: str | None
    """Null, and the lists empty, if the leg has no connecting demand."""
    version: int
    """The version of the flight."""
    days_to_departure: list[float]
    """The edges of some periods, from 0 to the horizon."""
    seats_requested: list[float]
    """In each period, by those whose fare covers what they displace on their other legs."""
    net_fares: list[float | None]
    """In each period, their mean fare less refunds and that displacement. Null if none come."""

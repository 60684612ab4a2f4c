"""The network document: the itineraries that connect some flights, and their demand."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from seatgate_solver.model import fields
from seatgate_solver.model.curves import Curve
from seatgate_solver.model.fields import FROM_SERVICE, Document, Fault, Money, Quantity
from seatgate_solver.model.inputs import ClassName, PartySizes, check_refunds

MAX_LEGS_OF_ITINERARY = 12
MAX_ITINERARIES = 200_000
MAX_LEGS = 5_000
MAX_CONNECTING_SEATS = 20_000
"""The seats that all itineraries together may ask of one leg. It bounds the work of its solve."""


def check_leg_count(legs: Any) -> Any:
    """Refuse a list that is too short or too long to be an itinerary, before reading it."""
    if isinstance(legs, list | tuple) and not 2 <= len(legs) <= MAX_LEGS_OF_ITINERARY:
        raise ValueError(f"An itinerary has 2 to {MAX_LEGS_OF_ITINERARY} legs, not {len(legs)}")
    return legs


def repeated_leg(flight_ids: Sequence[str]) -> tuple[int, str] | None:
    """The index of the first repeated leg and an error message, or None."""
    for place, flight_id in enumerate(flight_ids):
        if flight_id in flight_ids[:place]:
            return place, f"The flight {flight_id!r} is in this itinerary twice"
    return None


def _no_leg_twice(flight_ids: tuple[str, ...]) -> tuple[str, ...]:
    if repeat := repeated_leg(flight_ids):
        fields.refuse([(repeat[:1], repeat[1])])
    return flight_ids


def _not_too_many(itineraries: Any) -> Any:
    if isinstance(itineraries, list | tuple) and len(itineraries) > MAX_ITINERARIES:
        raise ValueError(f"A network may have at most {MAX_ITINERARIES:,} itineraries")
    return itineraries


class Itinerary(Document):
    """One fare for a seat on each of several legs, and the requests expected for it."""

    name: ClassName
    """Its own in the network, such as `OSL-FCO Q`."""
    flights: Annotated[
        tuple[
            Annotated[str, Field(strict=True, min_length=1, max_length=fields.MAX_NAME_LENGTH)], ...
        ],
        Field(json_schema_extra={"minItems": 2, "maxItems": MAX_LEGS_OF_ITINERARY}),
        BeforeValidator(check_leg_count),
        AfterValidator(_no_leg_twice),
    ]
    """The ids of its legs, in travel order."""
    fare: Money
    """The price of one passenger's whole journey."""
    demand: Quantity
    """The expected number of requests (not seats) over the first leg's horizon."""
    arrivals: Curve = 1.0
    """When the requests come, by days to the first leg. Only the shape counts; even by default."""
    refund: Money = 0.0
    """Paid for a passenger who cancels."""
    no_show_refund: Money = 0.0
    """Paid for a passenger who does not show up."""
    party_sizes: PartySizes = {1: 1.0}  # noqa: RUF012 (Pydantic copies defaults)
    """The share of requests for each number of seats, such as `{"1": 0.7, "2": 0.3}`."""

    @property
    def seats_requested(self) -> float:
        """The seats that it is expected to ask of each leg."""
        return self.demand * sum([size * share for size, share in self.party_sizes.items()])

    @model_validator(mode="after")
    def _refunds_within_fare(self) -> Self:
        check_refunds(self.fare, refund=self.refund, no_show_refund=self.no_show_refund)
        return self


class NetworkLimits:
    """Checks the limits of a whole network incrementally, as its itineraries are added."""

    def __init__(self) -> None:
        self.seats: dict[str, float] = {}
        """The seats requested of each leg so far."""
        self._names: set[str] = set()

    def add(self, itinerary: Itinerary) -> Iterator[Fault]:
        """Count an itinerary and yield its errors. A limit is reported where it is first passed."""
        if itinerary.name in self._names:
            yield ("name",), f"The name {itinerary.name!r} is used twice"
        self._names.add(itinerary.name)
        requested = itinerary.seats_requested
        for place, flight_id in enumerate(itinerary.flights):
            if len(self.seats) == MAX_LEGS and flight_id not in self.seats:
                yield ("flights", place), f"A network may have at most {MAX_LEGS:,} legs"
            before = self.seats.get(flight_id, 0.0)
            self.seats[flight_id] = before + requested
            if before <= MAX_CONNECTING_SEATS < before + requested:
                yield (
                    ("demand",),
                    f"With this, the itineraries ask {before + requested:,.6g} seats of"
                    f" {flight_id!r}. The limit for a leg is {MAX_CONNECTING_SEATS:,}",
                )


class Network(Document):
    """The connecting demand among some flights. Each flight's own classes are its local demand."""

    itineraries: Annotated[
        tuple[Itinerary, ...],
        Field(json_schema_extra={"maxItems": MAX_ITINERARIES}),
        BeforeValidator(_not_too_many),
    ]
    """In any order. Several may take the same flights, at different fares."""

    @property
    def flight_ids(self) -> list[str]:
        """The legs, in the order in which they are first named."""
        return list(dict.fromkeys(leg for each in self.itineraries for leg in each.flights))

    def document(self) -> dict[str, Any]:
        """The fields that were given, ready for JSON."""
        return self.model_dump(mode="json", exclude_unset=True)

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        if info.context is FROM_SERVICE:
            return self
        limits = NetworkLimits()
        faults: list[Fault] = [
            (("itineraries", index, *location), message)
            for index, itinerary in enumerate(self.itineraries)
            for location, message in limits.add(itinerary)
        ]
        if faults:
            fields.refuse(faults)
        return self

"""The client of a running service, for asyncio: method for method the same as `Client`."""

from collections.abc import AsyncIterator, Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, Self, TypeVar, Unpack

import httpx

from seatgate import _calls as calls
from seatgate import _network_calls as network_calls
from seatgate._booking_messages import BookingReceipt, Controls, ReportedBookings
from seatgate._calls import DEFAULT_URL, Call, FlightLike, ListFilters, RequestLike
from seatgate._messages import (
    Availability,
    BookingLimits,
    DecisionAnswer,
    FlightOutlook,
    FlightRecord,
    FlightVersion,
    Problem,
)
from seatgate._network_calls import ItineraryRequestLike, Legs
from seatgate._network_messages import ItineraryAnswer

T = TypeVar("T")


class AsyncClient:
    """Talks to the service at `url`. Use it in an `async with` block, or close it.

    Every method raises `ServiceError` if the service refuses, and `UnreachableError` if it does
    not answer. A write with `wait=True` returns once the new version decides, or after 30 s with
    the status `solving`. One with `if_version` is refused unless that is the stored version.
    """

    def __init__(
        self, url: str = DEFAULT_URL, *, key: str | None = None, timeout_seconds: float = 60.0
    ) -> None:
        self._http = httpx.AsyncClient(**calls.http_options(url, key, timeout_seconds))

    async def decide(
        self,
        flight_id: str,
        *,
        fare_class: str,
        reservations: int,
        days_to_departure: float | None = None,
        seats: int = 1,
        fare: float | None = None,
        refund: float | None = None,
        no_show_refund: float | None = None,
    ) -> DecisionAnswer:
        """Ask whether to sell, with `reservations` seats held in all classes."""
        call = calls.decide(
            flight_id=flight_id,
            fare_class=fare_class,
            reservations=reservations,
            days_to_departure=days_to_departure,
            seats=seats,
            fare=fare,
            refund=refund,
            no_show_refund=no_show_refund,
        )
        return await self._send(call)

    async def decide_batch(self, requests: Sequence[RequestLike]) -> list[DecisionAnswer | Problem]:
        """Ask up to 10,000 times at once. A request that has no answer gives its `Problem`."""
        return await self._send(calls.decide_batch(requests))

    async def decide_itinerary(
        self,
        legs: Legs,
        *,
        fare: float,
        days_to_departure: float | None = None,
        seats: int = 1,
        refund: float | None = None,
        no_show_refund: float | None = None,
    ) -> ItineraryAnswer:
        """Ask whether to sell a journey. `legs` gives each flight's seats held, in travel order."""
        call = network_calls.decide_itinerary(
            legs,
            fare=fare,
            days_to_departure=days_to_departure,
            seats=seats,
            refund=refund,
            no_show_refund=no_show_refund,
        )
        return await self._send(call)

    async def decide_itinerary_batch(
        self, requests: Sequence[ItineraryRequestLike]
    ) -> list[ItineraryAnswer | Problem]:
        """Ask about up to 10,000 itineraries at once, as `decide_batch` does."""
        return await self._send(network_calls.decide_itinerary_batch(requests))

    async def availability(
        self,
        flight_id: str,
        *,
        reservations: int,
        days_to_departure: float | None = None,
        max_seats: int = 9,
    ) -> Availability:
        """How many seats each class may show."""
        call = calls.availability(
            flight_id,
            reservations=reservations,
            days_to_departure=days_to_departure,
            max_seats=max_seats,
        )
        return await self._send(call)

    async def availability_batch(
        self, requests: Sequence[calls.AvailabilityRequestLike]
    ) -> list[Availability | Problem]:
        """Ask about up to 10,000 flights. A request that has no answer gives its `Problem`."""
        return await self._send(calls.availability_batch(requests))

    async def booking_limits(
        self, flight_id: str, *, days_to_departure: Sequence[float] | None = None
    ) -> BookingLimits:
        """Each class's limit at the given times; by default each whole day and the horizon."""
        return await self._send(calls.booking_limits(flight_id, days_to_departure))

    async def outlook(
        self, flight_id: str, *, start: Literal["opening", "bookings"] = "opening"
    ) -> FlightOutlook:
        """What the policy is expected to do, from the opening of sales or the newest report."""
        return await self._send(calls.outlook(flight_id, start))

    async def put_bookings(
        self,
        flight_id: str,
        *,
        held: Mapping[str, int] | None = None,
        reservations: int | None = None,
        as_of: datetime | str | None = None,
        days_to_departure: float | None = None,
        wait: bool = False,
    ) -> BookingReceipt:
        """Report the seats held, by class or in all. With `wait`, the receipt has `current`."""
        call = calls.put_bookings(
            flight_id,
            wait,
            held=held,
            reservations=reservations,
            as_of=as_of,
            days_to_departure=days_to_departure,
        )
        return await self._send(call)

    async def put_bookings_batch(
        self, reports: Sequence[Mapping[str, Any]], *, wait: bool = False
    ) -> list[BookingReceipt | Problem]:
        """Send up to 100,000 reports, each with its `flight_id`. A bad one gives its `Problem`."""
        return await self._send(calls.put_bookings_batch(reports, wait))

    async def get_bookings(self, flight_id: str) -> ReportedBookings:
        """A flight's newest report, and the last of each day before it."""
        return await self._send(calls.get_bookings(flight_id))

    async def controls(
        self, requests: Sequence[str | Mapping[str, Any]]
    ) -> list[Controls | Problem]:
        """Levels to load, for up to 10,000 flights. An id alone means now, by its newest report."""
        return await self._send(calls.controls(requests))

    async def put_flight(
        self,
        flight_id: str,
        flight: FlightLike,
        *,
        wait: bool = False,
        if_version: int | None = None,
        if_absent: bool = False,
    ) -> FlightRecord:
        """Store a flight and queue its solve. With `if_absent`, only if the id is not in use."""
        return await self._send(calls.put_flight(flight_id, flight, wait, if_version, if_absent))

    async def put_flights(
        self, flights: Mapping[str, FlightLike], *, wait: bool = False
    ) -> list[FlightRecord]:
        """Store up to 16 MB of flights, by id. If any is invalid, none is stored."""
        return await self._send(calls.put_flights(flights, wait))

    async def recompute(
        self,
        flight_id: str,
        changes: Mapping[str, Any] | None = None,
        *,
        wait: bool = False,
        if_version: int | None = None,
    ) -> FlightRecord:
        """Solve afresh, after any changes, such as `{"fare_classes": {"Q": {"fare": 60}}}`."""
        return await self._send(calls.recompute(flight_id, changes, wait, if_version))

    async def rollback(
        self, flight_id: str, version: int, *, wait: bool = False, if_version: int | None = None
    ) -> FlightRecord:
        """Store the document of an earlier version again, under a new version."""
        return await self._send(calls.rollback(flight_id, version, wait, if_version))

    async def get_flight(self, flight_id: str) -> FlightRecord:
        """A flight's newest document, and how it stands."""
        return await self._send(calls.get_flight(flight_id))

    async def list_flights(
        self, *, prefix: str = "", **filters: Unpack[ListFilters]
    ) -> AsyncIterator[FlightRecord]:
        """The flights that pass the filters of `GET /flights`, fetched a page at a time.

        Those are `search`, `departs_from`, `departs_until`, `weekdays`, `departed`, `status` and
        `has_alerts`. The order is by id, unless `sort` and `descending` say otherwise.
        """
        cursor = None
        while True:
            page: calls.Page = await self._send(calls.list_flights(prefix, filters, cursor))
            for record in page.flights:
                yield record
            if (cursor := page.next_cursor) is None:
                return

    async def list_versions(self, flight_id: str) -> list[FlightVersion]:
        """The versions that are kept, newest first, each with what it changed."""
        return await self._send(calls.list_versions(flight_id))

    async def delete_flight(self, flight_id: str, *, if_version: int | None = None) -> None:
        """Remove a flight, its table and its history."""
        await self._send(calls.delete_flight(flight_id, if_version))

    async def aclose(self) -> None:
        """Close the connections."""
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _send(self, call: Call[T]) -> T:
        try:
            return call.read(await self._http.send(call.request(self._http)))
        except httpx.RequestError as error:
            raise calls.unreachable(error) from error

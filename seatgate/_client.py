"""The client of a running service."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, datetime, time
from typing import Any, Literal, Self, TypeVar, Unpack

import httpx

from seatgate import _calls as calls
from seatgate import _edit_calls as edit_calls
from seatgate import _network_calls as network_calls
from seatgate._booking_messages import BookingReceipt, Controls, ReportedBookings
from seatgate._calls import DEFAULT_URL, Call, FlightLike, ListFilters, RequestLike
from seatgate._edit_messages import Edit, EditPage, EditResult, EditSummary
from seatgate._messages import (
    Availability,
    BookingLimits,
    DecisionAnswer,
    FlightOutlook,
    FlightRecord,
    FlightVersion,
    Problem,
)
from seatgate._network_calls import ItineraryRequestLike, Legs, NetworkLike
from seatgate._network_messages import (
    ConnectingDemand,
    ItineraryAnswer,
    NetworkPage,
    NetworkRecord,
    NetworkSummary,
)

T = TypeVar("T")


class Client:
    """Talks to the service at `url`. Use it in a `with` block, or close it.

    Every method raises `ServiceError` if the service refuses, and `UnreachableError` if it does
    not answer. A write with `wait=True` returns once the new version decides, or after 30 s with
    the status `solving`. One with `if_version` is refused unless that is the stored version.
    Every write belongs to an edit, which takes a `note`, and an `edit_id` if you would choose it.
    """

    def __init__(
        self, url: str = DEFAULT_URL, *, key: str | None = None, timeout_seconds: float = 60.0
    ) -> None:
        self._http = httpx.Client(**calls.http_options(url, key, timeout_seconds))

    def decide(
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
        return self._send(call)

    def decide_batch(self, requests: Sequence[RequestLike]) -> list[DecisionAnswer | Problem]:
        """Ask up to 10,000 times at once. A request that has no answer gives its `Problem`."""
        return self._send(calls.decide_batch(requests))

    def decide_itinerary(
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
        return self._send(call)

    def decide_itinerary_batch(
        self, requests: Sequence[ItineraryRequestLike]
    ) -> list[ItineraryAnswer | Problem]:
        """Ask about up to 10,000 itineraries at once, as `decide_batch` does."""
        return self._send(network_calls.decide_itinerary_batch(requests))

    def availability(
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
        return self._send(call)

    def availability_batch(
        self, requests: Sequence[calls.AvailabilityRequestLike]
    ) -> list[Availability | Problem]:
        """Ask about up to 10,000 flights. A request that has no answer gives its `Problem`."""
        return self._send(calls.availability_batch(requests))

    def booking_limits(
        self, flight_id: str, *, days_to_departure: Sequence[float] | None = None
    ) -> BookingLimits:
        """Each class's limit at the given times; by default each whole day and the horizon."""
        return self._send(calls.booking_limits(flight_id, days_to_departure))

    def outlook(
        self, flight_id: str, *, start: Literal["opening", "bookings"] = "opening"
    ) -> FlightOutlook:
        """What the policy is expected to do, from the opening of sales or the newest report."""
        return self._send(calls.outlook(flight_id, start))

    def put_bookings(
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
        return self._send(call)

    def put_bookings_batch(
        self, reports: Sequence[Mapping[str, Any]], *, wait: bool = False
    ) -> list[BookingReceipt | Problem]:
        """Send up to 100,000 reports, each with its `flight_id`. A bad one gives its `Problem`."""
        return self._send(calls.put_bookings_batch(reports, wait))

    def get_bookings(self, flight_id: str) -> ReportedBookings:
        """A flight's newest report, and the last of each day before it."""
        return self._send(calls.get_bookings(flight_id))

    def controls(self, requests: Sequence[str | Mapping[str, Any]]) -> list[Controls | Problem]:
        """Levels to load, for up to 10,000 flights. An id alone means now, by its newest report."""
        return self._send(calls.controls(requests))

    def put_flight(
        self,
        flight_id: str,
        flight: FlightLike,
        *,
        wait: bool = False,
        if_version: int | None = None,
        if_absent: bool = False,
        note: str | None = None,
        edit_id: str | None = None,
    ) -> FlightRecord:
        """Store a flight and queue its solve. With `if_absent`, only if the id is not in use."""
        call = calls.put_flight(
            flight_id, flight, if_version, if_absent, wait=wait, note=note, edit_id=edit_id
        )
        return self._send(call)

    def put_flights(
        self,
        flights: Mapping[str, FlightLike],
        *,
        wait: bool = False,
        if_versions: Mapping[str, int] | None = None,
        note: str | None = None,
        edit_id: str | None = None,
    ) -> list[FlightRecord]:
        """Store up to 16 MB of flights, by id. If any is invalid, none is stored.

        Nor is any if one is not at its version in `if_versions`, where 0 means absent.
        """
        call = calls.put_flights(flights, if_versions or {}, wait=wait, note=note, edit_id=edit_id)
        return self._send(call)

    def recompute(
        self,
        flight_id: str,
        changes: Mapping[str, Any] | None = None,
        *,
        wait: bool = False,
        if_version: int | None = None,
        note: str | None = None,
        edit_id: str | None = None,
    ) -> FlightRecord:
        """Solve afresh, after any changes, such as `{"fare_classes": {"Q": {"fare": 60}}}`."""
        call = calls.recompute(
            flight_id, changes, if_version, wait=wait, note=note, edit_id=edit_id
        )
        return self._send(call)

    def rollback(
        self,
        flight_id: str,
        version: int,
        *,
        wait: bool = False,
        if_version: int | None = None,
        note: str | None = None,
        edit_id: str | None = None,
    ) -> FlightRecord:
        """Store the document of an earlier version again, under a new version."""
        call = calls.rollback(flight_id, version, if_version, wait=wait, note=note, edit_id=edit_id)
        return self._send(call)

    def get_flight(self, flight_id: str) -> FlightRecord:
        """A flight's newest document, and how it stands."""
        return self._send(calls.get_flight(flight_id))

    def list_flights(
        self, *, prefix: str = "", **filters: Unpack[ListFilters]
    ) -> Iterator[FlightRecord]:
        """The flights that pass the filters of `GET /flights`, fetched a page at a time.

        Those are `search`, `departs_from`, `departs_until`, `weekdays`, `departed`, `status` and
        `has_alerts`. The order is by id, unless `sort` and `descending` say otherwise.
        """
        cursor = None
        while True:
            page: calls.Page = self._send(calls.list_flights(prefix, filters, cursor))
            yield from page.flights
            if (cursor := page.next_cursor) is None:
                return

    def list_versions(self, flight_id: str) -> list[FlightVersion]:
        """The versions that are kept, newest first, each with what it changed."""
        return self._send(calls.list_versions(flight_id))

    def delete_flight(
        self,
        flight_id: str,
        *,
        if_version: int | None = None,
        note: str | None = None,
        edit_id: str | None = None,
    ) -> None:
        """Remove a flight, its table and its history."""
        self._send(calls.delete_flight(flight_id, if_version, note=note, edit_id=edit_id))

    def edit_flights(
        self,
        select: Mapping[str, Any],
        *,
        patch: Mapping[str, Any] | None = None,
        scale: Mapping[str, float] | None = None,
        note: str | None = None,
        edit_id: str | None = None,
        dry_run: bool = False,
        wait: bool = False,
    ) -> EditResult:
        """Change the flights that `select` gives, such as `{"prefix": "SG101-"}`, as one edit."""
        call = edit_calls.edit_flights(
            select, patch, scale, note, edit_id=edit_id, dry_run=dry_run, wait=wait
        )
        return self._send(call)

    def update_flights(
        self,
        updates: Sequence[Mapping[str, Any]],
        *,
        note: str | None = None,
        edit_id: str | None = None,
        dry_run: bool = False,
        wait: bool = False,
    ) -> EditResult:
        """Give each `flight_id` its own `patch` or `flight`. One not at `if_version` is skipped."""
        call = edit_calls.update_flights(
            updates, note=note, edit_id=edit_id, dry_run=dry_run, wait=wait
        )
        return self._send(call)

    def make_season(
        self,
        flight: FlightLike | str,
        *,
        id_pattern: str,
        departs_from: date | str,
        departs_until: date | str,
        time_zone: str,
        local_time: time | str | None = None,
        weekdays: Collection[str | int] = (),
        replace: bool = False,
        note: str | None = None,
        edit_id: str | None = None,
        dry_run: bool = False,
        wait: bool = False,
    ) -> EditResult:
        """Repeat a flight, or the stored one of that id, under ids such as `SG101-{date}`."""
        terms = ((departs_from, departs_until), weekdays, local_time, time_zone, replace, note)
        call = edit_calls.make_season(
            flight, id_pattern, *terms, edit_id=edit_id, dry_run=dry_run, wait=wait
        )
        return self._send(call)

    def undo_edit(
        self,
        undone_id: str,
        /,
        *,
        note: str | None = None,
        edit_id: str | None = None,
        dry_run: bool = False,
        wait: bool = False,
    ) -> EditResult:
        """Put back what an edit did, as far as nobody has changed it since, in a new edit."""
        call = edit_calls.undo_edit(undone_id, note, edit_id=edit_id, dry_run=dry_run, wait=wait)
        return self._send(call)

    def finish_edit(self, edit_id: str, *, wait: bool = False) -> EditResult:
        """Go on with an edit that was interrupted. No flight is changed twice."""
        return self._send(edit_calls.finish_edit(edit_id, wait))

    def get_edit(self, edit_id: str, *, limit: int = 100, cursor: str | None = None) -> Edit:
        """An edit, how far it has got, and a page of its flights."""
        return self._send(edit_calls.get_edit(edit_id, limit, cursor))

    def list_edits(
        self,
        *,
        flight_id: str | None = None,
        field: str | None = None,
        author: str | None = None,
        kind: str | None = None,
    ) -> Iterator[EditSummary]:
        """The log, newest first. With `flight_id` and `field`, it tells who changed that field."""
        query, cursor = {"flight_id": flight_id, "field": field, "author": author}, None
        while True:
            page: EditPage = self._send(edit_calls.list_edits(**query, kind=kind, cursor=cursor))
            yield from page.edits
            if (cursor := page.next_cursor) is None:
                return

    def put_network(
        self,
        network_id: str,
        network: NetworkLike,
        *,
        wait: bool = False,
        if_version: int | None = None,
        if_absent: bool = False,
    ) -> NetworkRecord:
        """Store itineraries over stored flights, and queue their optimisation."""
        call = network_calls.put_network(network_id, network, wait, if_version, if_absent)
        return self._send(call)

    def get_network(self, network_id: str) -> NetworkRecord:
        """A network's newest document, how it stands, and its outlook."""
        return self._send(network_calls.get_network(network_id))

    def list_networks(self, *, prefix: str = "") -> Iterator[NetworkSummary]:
        """How each network whose id starts with `prefix` stands, in order of id."""
        cursor = None
        while True:
            page: NetworkPage = self._send(network_calls.list_networks(prefix, cursor))
            yield from page.networks
            if (cursor := page.next_cursor) is None:
                return

    def delete_network(self, network_id: str, *, if_version: int | None = None) -> None:
        """Remove a network. Its flights stay, and are solved again for their own classes alone."""
        self._send(network_calls.delete_network(network_id, if_version))

    def connecting_demand(self, flight_id: str) -> ConnectingDemand:
        """The connecting passengers that a flight is solved for, beside its own classes."""
        return self._send(network_calls.connecting_demand(flight_id))

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send(self, call: Call[T]) -> T:
        try:
            return call.read(self._http.send(call.request(self._http)))
        except httpx.RequestError as error:
            raise calls.unreachable(error) from error

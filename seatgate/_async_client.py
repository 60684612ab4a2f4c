"""The asynchronous client of a running service, with one method for each route.

The synchronous client is generated from this file. After a change here, run
`.venv/bin/python scripts/generate_client.py`.
"""

import secrets
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from datetime import date, datetime, time
from typing import Any, Literal, Self, Unpack

import httpx

from seatgate import _encoding
from seatgate._booking_messages import (
    BookingReceipt,
    BookingReceipts,
    Controls,
    ControlsAnswer,
    ReportedBookings,
)
from seatgate._edit_messages import Edit, EditPage, EditResult, EditSummary
from seatgate._encoding import (
    DEFAULT_URL,
    FlightLike,
    FlightRecordPage,
    Legs,
    ListFilters,
    ModelT,
    PageT,
    arguments_of,
    as_document,
    edit_path,
    flight_path,
    network_path,
    parse,
    unwrap_errors,
    without_none,
)
from seatgate._errors import ServiceError, UnreachableError
from seatgate._messages import (
    Availability,
    AvailabilityBatchAnswer,
    BatchAnswer,
    BookingLimits,
    DecisionAnswer,
    FlightOutlook,
    FlightRecord,
    FlightRecords,
    FlightVersion,
    FlightVersions,
    GroupAnswer,
    Problem,
)
from seatgate._network_messages import (
    ConnectingDemand,
    ItineraryAnswer,
    ItineraryBatchAnswer,
    NetworkPage,
    NetworkRecord,
    NetworkSummary,
)
from seatgate._result_messages import (
    ClosurePage,
    FlightClosures,
    FlightResult,
    ResultFilters,
    ResultPage,
    ResultReceipt,
    ResultReceipts,
    Review,
)
from seatgate_solver.errors import InputError


class AsyncClient:
    """A client of the service at `url`. Use it in an `async with` block, or close it.

    Every method raises `ServiceError` if the service refuses, and `UnreachableError` if it does
    not answer. A write with `wait=True` returns once the new version decides, or after 30 s with
    the status `solving`. One with `if_version` is refused unless that is the stored version.
    Every write belongs to an edit, which takes a `note`, and an `edit_id` if you would choose it.
    An edit with `if_preview` is refused unless it matches the dry run of that `preview_id`.
    """

    def __init__(
        self, url: str = DEFAULT_URL, *, key: str | None = None, timeout_seconds: float = 60.0
    ) -> None:
        self._http = httpx.AsyncClient(**_encoding.client_options(url, key, timeout_seconds))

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
        return await self._call(DecisionAnswer, "POST", "/decide", arguments_of(locals()))

    async def decide_batch(
        self, requests: Sequence[_encoding.DecisionRequestLike]
    ) -> list[DecisionAnswer | Problem]:
        """Decide up to 10,000 requests at once. One that fails gives its `Problem`."""
        response = await self._send("POST", "/decide/batch", {"requests": list(requests)})
        return unwrap_errors(parse(BatchAnswer, response).decisions)

    async def decide_group(
        self,
        flight_id: str,
        *,
        reservations: int,
        seats: int,
        days_to_departure: float | None = None,
        fare: float | None = None,
        travel_share: float | None = None,
    ) -> GroupAnswer:
        """Ask for a group's break-even fare and, given a `fare`, whether to accept it."""
        return await self._call(GroupAnswer, "POST", "/decide/group", arguments_of(locals()))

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
        body = arguments_of(locals()) | {"legs": _encoding.legs_as_list(legs)}
        return await self._call(ItineraryAnswer, "POST", "/decide/itinerary", body)

    async def decide_itinerary_batch(
        self, requests: Sequence[_encoding.ItineraryRequestLike]
    ) -> list[ItineraryAnswer | Problem]:
        """Ask about up to 10,000 itineraries at once, as `decide_batch` does."""
        items = [
            {**each, "legs": _encoding.legs_as_list(each["legs"])}
            if isinstance(each, Mapping) and "legs" in each
            else each
            for each in requests
        ]
        response = await self._send("POST", "/decide/itinerary/batch", {"requests": items})
        return unwrap_errors(parse(ItineraryBatchAnswer, response).decisions)

    async def availability(
        self,
        flight_id: str,
        *,
        reservations: int,
        days_to_departure: float | None = None,
        max_seats: int = 9,
    ) -> Availability:
        """Return the number of seats that each class may show as available."""
        query = arguments_of(locals(), "flight_id")
        path = f"{flight_path(flight_id)}/availability"
        return await self._call(Availability, "GET", path, **query)

    async def availability_batch(
        self, requests: Sequence[_encoding.AvailabilityRequestLike]
    ) -> list[Availability | Problem]:
        """Ask about up to 10,000 flights. A request that has no answer gives its `Problem`."""
        response = await self._send("POST", "/availability/batch", {"requests": list(requests)})
        return unwrap_errors(parse(AvailabilityBatchAnswer, response).availability)

    async def booking_limits(
        self, flight_id: str, *, days_to_departure: Sequence[float] | None = None
    ) -> BookingLimits:
        """Return each class's limits; by default, at each whole day and at the horizon."""
        days = None if days_to_departure is None else list(days_to_departure)
        path = f"{flight_path(flight_id)}/limits"
        return await self._call(BookingLimits, "GET", path, days_to_departure=days)

    async def outlook(
        self, flight_id: str, *, start: Literal["opening", "bookings"] = "opening"
    ) -> FlightOutlook:
        """Return the policy's expected results, from the opening of sales or the newest report."""
        path = f"{flight_path(flight_id)}/outlook"
        return await self._call(FlightOutlook, "GET", path, start=start)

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
        body = arguments_of(locals(), "flight_id", "wait")
        path = f"{flight_path(flight_id)}/bookings"
        return await self._call(BookingReceipt, "PUT", path, body, wait=wait)

    async def put_bookings_batch(
        self, reports: Sequence[Mapping[str, Any]], *, wait: bool = False
    ) -> list[BookingReceipt | Problem]:
        """Send up to 100,000 reports, each with its `flight_id`. A bad one gives its `Problem`."""
        response = await self._send("POST", "/bookings", {"flights": list(reports)}, wait=wait)
        return unwrap_errors(parse(BookingReceipts, response).flights)

    async def get_bookings(self, flight_id: str) -> ReportedBookings:
        """Return a flight's newest report, and the last report of each day before it."""
        return await self._call(ReportedBookings, "GET", f"{flight_path(flight_id)}/bookings")

    async def controls(
        self, requests: Sequence[str | Mapping[str, Any]]
    ) -> list[Controls | Problem]:
        """Return inventory controls for up to 10,000 flights.

        A request that is only a flight id means the present time and the flight's newest report.
        """
        if isinstance(requests, str):
            raise InputError(f"Give a list of requests or ids, such as [{requests[:128]!r}]")
        items = [{"flight_id": item} if isinstance(item, str) else item for item in requests]
        response = await self._send("POST", "/controls", {"requests": items})
        return unwrap_errors(parse(ControlsAnswer, response).controls)

    async def put_result(
        self,
        flight_id: str,
        *,
        boarded: int | None = None,
        denied: int = 0,
        revenue: float | None = None,
        cancelled: bool = False,
    ) -> ResultReceipt:
        """Give a flight's result, or mark it as cancelled. This replaces any earlier result."""
        body = arguments_of(locals(), "flight_id")
        return await self._call(ResultReceipt, "PUT", f"{flight_path(flight_id)}/result", body)

    async def put_results(
        self, results: Sequence[Mapping[str, Any]]
    ) -> list[ResultReceipt | Problem]:
        """Send up to 100,000 results, each with its `flight_id`. A bad one gives its `Problem`."""
        response = await self._send("POST", "/results", {"flights": list(results)})
        return unwrap_errors(parse(ResultReceipts, response).flights)

    async def get_result(self, flight_id: str) -> FlightResult:
        """Return a flight's result, also after the flight has retired."""
        return await self._call(FlightResult, "GET", f"{flight_path(flight_id)}/result")

    async def list_results(
        self, *, prefix: str = "", **filters: Unpack[ResultFilters]
    ) -> AsyncIterator[FlightResult]:
        """Yield the results that pass the listing's filters of ids and dates, in order of date."""
        query = _encoding.listing_query(prefix, filters)
        async for page in self._pages(ResultPage, "/results", **query, totals=False):
            for result in page.flights:
                yield result

    async def review(self, *, prefix: str = "", **filters: Unpack[ResultFilters]) -> Review:
        """Return the totals of the selected results, the findings and the notable flights."""
        query = _encoding.listing_query(prefix, filters) | {"limit": None}
        return await self._call(Review, "GET", "/results/review", **query)

    async def list_closures(
        self, *, prefix: str = "", **filters: Unpack[ResultFilters]
    ) -> AsyncIterator[FlightClosures]:
        """Yield when each class was closed, for the flights that had reports or were cancelled."""
        query = _encoding.listing_query(prefix, filters)
        async for page in self._pages(ClosurePage, "/closures", **query):
            for closures in page.flights:
                yield closures

    async def put_flight(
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
        """Store a flight and queue its solve. With `if_absent`, the id must not be in use."""
        path, body = flight_path(flight_id), as_document(flight)
        query = {"wait": wait, "note": note, "edit_id": edit_id}
        return await self._call(FlightRecord, "PUT", path, body, if_version, if_absent, **query)

    async def put_flights(
        self,
        flights: Mapping[str, FlightLike],
        *,
        wait: bool = False,
        if_versions: Mapping[str, int] | None = None,
        note: str | None = None,
        edit_id: str | None = None,
    ) -> list[FlightRecord]:
        """Store up to 16 MB of flights, by id. If any is invalid, none is stored.

        None is stored either if any differs from its version in `if_versions` (0 means absent).
        """
        versions = if_versions or {}
        body = [
            as_document(flight)
            | {"flight_id": flight_id}
            | ({"if_version": versions[flight_id]} if flight_id in versions else {})
            for flight_id, flight in flights.items()
        ]
        response = await self._send("POST", "/flights", body, wait=wait, note=note, edit_id=edit_id)
        return parse(FlightRecords, response).flights

    async def recompute(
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
        path = f"{flight_path(flight_id)}/recompute"
        query = {"wait": wait, "note": note, "edit_id": edit_id}
        return await self._call(FlightRecord, "POST", path, changes, if_version, **query)

    async def rollback(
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
        path, body = f"{flight_path(flight_id)}/rollback", {"version": version}
        query = {"wait": wait, "note": note, "edit_id": edit_id}
        return await self._call(FlightRecord, "POST", path, body, if_version, **query)

    async def get_flight(self, flight_id: str) -> FlightRecord:
        """Return a flight's newest document and its status."""
        return await self._call(FlightRecord, "GET", flight_path(flight_id))

    async def list_flights(
        self, *, prefix: str = "", **filters: Unpack[ListFilters]
    ) -> AsyncIterator[FlightRecord]:
        """Yield the flights that pass the filters of `GET /flights`, fetched a page at a time.

        Those are `search`, `departs_from`, `departs_until`, `weekdays`, `departed`, `status` and
        `has_alerts`. The order is by id, unless `sort` and `descending` say otherwise.
        """
        query = _encoding.listing_query(prefix, filters)
        async for page in self._pages(FlightRecordPage, "/flights", **query, documents=True):
            for record in page.flights:
                yield record

    async def list_versions(self, flight_id: str) -> list[FlightVersion]:
        """Return the versions that are kept, newest first, each with what it changed."""
        response = await self._send("GET", f"{flight_path(flight_id)}/versions")
        return parse(FlightVersions, response).versions

    async def delete_flight(
        self,
        flight_id: str,
        *,
        if_version: int | None = None,
        note: str | None = None,
        edit_id: str | None = None,
    ) -> None:
        """Remove a flight, its table and its earlier versions."""
        path = flight_path(flight_id)
        await self._send("DELETE", path, if_version=if_version, note=note, edit_id=edit_id)

    async def edit_flights(
        self,
        select: Mapping[str, Any],
        *,
        patch: Mapping[str, Any] | None = None,
        scale: Mapping[str, float] | None = None,
        round_to: float | None = None,
        reopen: Sequence[str] = (),
        keep_reference_fares: bool = False,
        local_time: time | str | None = None,
        time_zone: str | None = None,
        note: str | None = None,
        edit_id: str | None = None,
        dry_run: bool = False,
        if_preview: str | None = None,
        wait: bool = False,
    ) -> EditResult:
        """Change the flights that `select` gives, such as `{"prefix": "SG101-"}`, as one edit."""
        body = {"select": select, "patch": patch or {}, "scale": scale or {}, "note": note}
        # Options that are not used are left out, since release 1.1 refuses them.
        body |= without_none(
            round_to=round_to,
            reopen=reopen or None,
            keep_reference_fares=keep_reference_fares or None,
            local_time=f"{local_time:%H:%M}" if isinstance(local_time, time) else local_time,
            time_zone=time_zone,
        )
        query = {"edit_id": edit_id, "dry_run": dry_run, "if_preview": if_preview, "wait": wait}
        return await self._edit("POST", "/edits", body, **query)

    async def update_flights(
        self,
        updates: Sequence[Mapping[str, Any]],
        *,
        note: str | None = None,
        edit_id: str | None = None,
        dry_run: bool = False,
        if_preview: str | None = None,
        wait: bool = False,
    ) -> EditResult:
        """Give each `flight_id` its own `patch` or `flight`. One not at `if_version` is skipped."""
        body = [
            {**update, "flight": as_document(update["flight"])} if update.get("flight") else update
            for update in updates
        ]
        query = {"edit_id": edit_id, "dry_run": dry_run, "if_preview": if_preview, "wait": wait}
        return await self._edit("PATCH", "/flights", body, **query, note=note)

    async def make_season(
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
        if_preview: str | None = None,
        wait: bool = False,
    ) -> EditResult:
        """Repeat a flight, or the stored one of that id, under ids such as `SG101-{date}`."""
        body = {
            **({"copy_of": flight} if isinstance(flight, str) else {"flight": as_document(flight)}),
            "id_pattern": id_pattern,
            "departs_from": departs_from,
            "departs_until": departs_until,
            "weekdays": weekdays if isinstance(weekdays, str) else list(weekdays),
            "local_time": f"{local_time:%H:%M}" if isinstance(local_time, time) else local_time,
            "time_zone": time_zone,
            "replace": replace,
            "note": note,
        }
        query = {"edit_id": edit_id, "dry_run": dry_run, "if_preview": if_preview, "wait": wait}
        return await self._edit("POST", "/seasons", body, **query)

    async def undo_edit(
        self,
        undone_id: str,
        /,
        *,
        note: str | None = None,
        edit_id: str | None = None,
        dry_run: bool = False,
        if_preview: str | None = None,
        wait: bool = False,
    ) -> EditResult:
        """Revert an edit in a new edit. Whatever has been set since is left as it is."""
        query = {"edit_id": edit_id, "dry_run": dry_run, "if_preview": if_preview, "wait": wait}
        return await self._edit("POST", f"{edit_path(undone_id)}/undo", {"note": note}, **query)

    async def finish_edit(self, edit_id: str, *, wait: bool = False) -> EditResult:
        """Resume an edit that was interrupted. No flight is changed twice."""
        return await self._call(EditResult, "POST", f"{edit_path(edit_id)}/finish", wait=wait)

    async def get_edit(self, edit_id: str, *, limit: int = 100, cursor: str | None = None) -> Edit:
        """Return an edit, its progress, and a page of its flights."""
        return await self._call(Edit, "GET", edit_path(edit_id), limit=limit, cursor=cursor)

    async def list_edits(
        self,
        *,
        flight_id: str | None = None,
        field: str | None = None,
        fields: Sequence[str] = (),
        author: str | None = None,
        kind: str | None = None,
    ) -> AsyncIterator[EditSummary]:
        """Yield the edits, newest first. With `flight_id`, those that set `field` or `fields`."""
        query = {"flight_id": flight_id, "field": field, "author": author, "kind": kind}
        async for page in self._pages(EditPage, "/edits", **query, fields=list(fields)):
            for edit in page.edits:
                yield edit

    async def put_network(
        self,
        network_id: str,
        network: _encoding.NetworkLike,
        *,
        wait: bool = False,
        if_version: int | None = None,
        if_absent: bool = False,
    ) -> NetworkRecord:
        """Store itineraries over stored flights, and queue their optimisation."""
        path, body = network_path(network_id), as_document(network)
        return await self._call(NetworkRecord, "PUT", path, body, if_version, if_absent, wait=wait)

    async def get_network(self, network_id: str) -> NetworkRecord:
        """Return a network's newest document, its status and its outlook."""
        return await self._call(NetworkRecord, "GET", network_path(network_id))

    async def list_networks(self, *, prefix: str = "") -> AsyncIterator[NetworkSummary]:
        """Yield a summary of each network whose id starts with `prefix`, in order of id."""
        async for page in self._pages(NetworkPage, "/networks", prefix=prefix or None):
            for summary in page.networks:
                yield summary

    async def delete_network(self, network_id: str, *, if_version: int | None = None) -> None:
        """Remove a network. Its flights stay, and are solved again for their own classes alone."""
        await self._send("DELETE", network_path(network_id), if_version=if_version)

    async def connecting_demand(self, flight_id: str) -> ConnectingDemand:
        """Return the connecting demand that a flight is solved for, beside its own classes."""
        return await self._call(ConnectingDemand, "GET", f"{flight_path(flight_id)}/connecting")

    async def aclose(self) -> None:
        """Close the connections."""
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _send(
        self,
        method: str,
        path: str,
        body: object = None,
        if_version: int | None = None,
        if_absent: bool = False,
        **query: Any,
    ) -> httpx.Response:
        """Send a request, and raise unless it succeeds. Query values of None are left out."""
        options = _encoding.request_options(body, if_version, if_absent, query)
        try:
            response = await self._http.request(method, path, **options)
        except httpx.RequestError as error:
            raise _encoding.unreachable_error(error) from error
        if not response.is_success:
            raise ServiceError(parse(Problem, response))
        return response

    async def _call(
        self, model: type[ModelT], method: str, path: str, *arguments: Any, **query: Any
    ) -> ModelT:
        """Send a request as `_send` does, and parse its response as a `model`."""
        return parse(model, await self._send(method, path, *arguments, **query))

    async def _edit(self, method: str, path: str, body: object, **query: Any) -> EditResult:
        """Send an edit under an id, by which the caller can look it up if the response is lost."""
        edit_id = query["edit_id"] = query["edit_id"] or secrets.token_hex(8)
        try:
            return await self._call(EditResult, method, path, body, **query)
        except UnreachableError as error:
            if query["dry_run"]:
                raise
            raise UnreachableError(
                f"{error} The edit may be stored. Look up its edit_id, {edit_id!r}, or send it"
                " again under that id, which changes nothing twice."
            ) from error

    async def _pages(self, model: type[PageT], path: str, **query: Any) -> AsyncIterator[PageT]:
        """Fetch the pages of a listing one after another, by following its cursor."""
        cursor = None
        while True:
            page = await self._call(model, "GET", path, **query, cursor=cursor)
            yield page
            if (cursor := page.next_cursor) is None:
                return

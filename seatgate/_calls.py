"""Each call of the client as data, so that the sync and async clients differ only in waiting."""

import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Generic, TypedDict, TypeVar

import httpx
from pydantic import ValidationError
from pydantic_core import to_json

from seatgate import _booking_messages as bookings
from seatgate import _messages as messages
from seatgate._errors import ServiceError, UnreachableError
from seatgate_solver.errors import InputError
from seatgate_solver.model.flight import Flight

T = TypeVar("T")
FlightLike = Flight | Mapping[str, Any]
RequestLike = messages.DecisionRequest | Mapping[str, Any]
AvailabilityRequestLike = messages.AvailabilityRequest | Mapping[str, Any]

DEFAULT_URL = "http://127.0.0.1:8000"
_PAGE_SIZE = 500


@dataclass(frozen=True)
class Call(Generic[T]):
    """A request, and how to read its answer."""

    method: str
    path: str
    parse: Callable[[bytes], T]
    query: Mapping[str, Any] = field(default_factory=dict)
    body: object = None
    if_version: int | None = None
    if_absent: bool = False

    def request(self, http: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        headers, content = {}, None
        if self.body is not None:
            # NaN is sent as it is, so that the service names the field rather than seeing a null.
            content = to_json(self.body, inf_nan_mode="constants", fallback=_plain)
            headers["Content-Type"] = "application/json"
        if self.if_version is not None:
            headers["If-Match"] = f'"{self.if_version}"'
        if self.if_absent:
            headers["If-None-Match"] = "*"
        query = {name: value for name, value in self.query.items() if value is not None}
        return http.build_request(
            self.method, self.path, params=query, content=content, headers=headers
        )

    def read(self, response: httpx.Response) -> T:
        try:
            if response.is_success:
                return self.parse(response.content)
            problem = messages.Problem.model_validate_json(response.content)
        except ValidationError:
            raise UnreachableError(
                f"The answer from {_origin(response.url)} (HTTP {response.status_code}) is not"
                " Seatgate's. Check the URL, and any proxy on the way."
            ) from None
        raise ServiceError(problem)


def http_options(url: str, key: str | None, timeout_seconds: float) -> dict[str, Any]:
    """The arguments for either kind of HTTPX client."""
    try:
        base_url = httpx.URL(url)
    except httpx.InvalidURL:
        base_url = httpx.URL()
    if base_url.scheme not in ("http", "https") or not base_url.host:
        raise InputError(f"The URL of the service must look like {DEFAULT_URL}")
    if key and not re.fullmatch(r"[!-~]+", key):
        raise InputError("A key must be ASCII, without spaces or line breaks")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    return {"base_url": base_url, "headers": headers, "timeout": timeout_seconds}


def unreachable(error: httpx.RequestError) -> UnreachableError:
    """Say which service did not answer."""
    cause = str(error).rstrip(".") or type(error).__name__
    return UnreachableError(
        f"No answer from {_origin(error.request.url)}: {cause}. Is Seatgate running there?"
    )


def decide(**fields: object) -> Call[messages.DecisionAnswer]:
    body = {name: value for name, value in fields.items() if value is not None}
    return Call("POST", "/decide", messages.DecisionAnswer.model_validate_json, body=body)


def decide_batch(
    requests: Sequence[RequestLike],
) -> Call[list[messages.DecisionAnswer | messages.Problem]]:
    def parse(data: bytes) -> list[messages.DecisionAnswer | messages.Problem]:
        return with_problems(messages.BatchAnswer.model_validate_json(data).decisions)

    return Call("POST", "/decide/batch", parse, body={"requests": list(requests)})


def availability(flight_id: str, **query: object) -> Call[messages.Availability]:
    path = _path(flight_id, "/availability")
    return Call("GET", path, messages.Availability.model_validate_json, query)


def availability_batch(
    requests: Sequence[AvailabilityRequestLike],
) -> Call[list[messages.Availability | messages.Problem]]:
    def parse(data: bytes) -> list[messages.Availability | messages.Problem]:
        items = messages.AvailabilityBatchAnswer.model_validate_json(data).availability
        return [item.error if isinstance(item, messages.FailedDecision) else item for item in items]

    return Call("POST", "/availability/batch", parse, body={"requests": list(requests)})


def booking_limits(flight_id: str, days: Sequence[float] | None) -> Call[messages.BookingLimits]:
    query = {"days_to_departure": None if days is None else list(days)}
    path = _path(flight_id, "/limits")
    return Call("GET", path, messages.BookingLimits.model_validate_json, query)


def outlook(flight_id: str, start: str) -> Call[messages.FlightOutlook]:
    path = _path(flight_id, "/outlook")
    return Call("GET", path, messages.FlightOutlook.model_validate_json, {"start": start})


def put_bookings(flight_id: str, wait: bool, **fields: object) -> Call[bookings.BookingReceipt]:
    body = {name: value for name, value in fields.items() if value is not None}
    parse = bookings.BookingReceipt.model_validate_json
    return Call("PUT", _path(flight_id, "/bookings"), parse, {"wait": wait}, body)


def put_bookings_batch(
    reports: Sequence[Mapping[str, Any]], wait: bool
) -> Call[list[bookings.BookingReceipt | messages.Problem]]:
    def parse(data: bytes) -> list[bookings.BookingReceipt | messages.Problem]:
        return with_problems(bookings.BookingReceipts.model_validate_json(data).flights)

    return Call("POST", "/bookings", parse, {"wait": wait}, {"flights": list(reports)})


def get_bookings(flight_id: str) -> Call[bookings.ReportedBookings]:
    return Call("GET", _path(flight_id, "/bookings"), bookings.ReportedBookings.model_validate_json)


def controls(
    requests: Sequence[str | Mapping[str, Any]],
) -> Call[list[bookings.Controls | messages.Problem]]:
    def parse(data: bytes) -> list[bookings.Controls | messages.Problem]:
        return with_problems(bookings.ControlsAnswer.model_validate_json(data).controls)

    if isinstance(requests, str):
        raise InputError(f"Give a list of requests or ids, such as [{requests[:128]!r}]")
    items = [{"flight_id": item} if isinstance(item, str) else item for item in requests]
    return Call("POST", "/controls", parse, body={"requests": items})


def put_flight(
    flight_id: str, flight: FlightLike, if_version: int | None, if_absent: bool, **query: object
) -> Call[messages.FlightRecord]:
    body = document_of(flight)
    return Call("PUT", _path(flight_id), _record, query, body, if_version, if_absent)


def put_flights(
    flights: Mapping[str, FlightLike], if_versions: Mapping[str, int], **query: object
) -> Call[list[messages.FlightRecord]]:
    def parse(data: bytes) -> list[messages.FlightRecord]:
        return messages.FlightRecords.model_validate_json(data).flights

    body = [
        document_of(flight)
        | {"flight_id": flight_id}
        | ({"if_version": if_versions[flight_id]} if flight_id in if_versions else {})
        for flight_id, flight in flights.items()
    ]
    return Call("POST", "/flights", parse, query, body)


def recompute(
    flight_id: str, changes: Mapping[str, Any] | None, if_version: int | None, **query: object
) -> Call[messages.FlightRecord]:
    path = _path(flight_id, "/recompute")
    return Call("POST", path, _record, query, changes, if_version)


def rollback(
    flight_id: str, version: int, if_version: int | None, **query: object
) -> Call[messages.FlightRecord]:
    path = _path(flight_id, "/rollback")
    return Call("POST", path, _record, query, {"version": version}, if_version)


def get_flight(flight_id: str) -> Call[messages.FlightRecord]:
    return Call("GET", _path(flight_id), _record)


def delete_flight(flight_id: str, if_version: int | None, **query: object) -> Call[None]:
    return Call("DELETE", _path(flight_id), lambda _: None, query, if_version=if_version)


def list_versions(flight_id: str) -> Call[list[messages.FlightVersion]]:
    def parse(data: bytes) -> list[messages.FlightVersion]:
        return messages.FlightVersions.model_validate_json(data).versions

    return Call("GET", _path(flight_id, "/versions"), parse)


class ListFilters(TypedDict, total=False):
    """The options of `GET /flights` that choose flights and their order."""

    search: str
    departs_from: date | str | None
    departs_until: date | str | None
    weekdays: Collection[str | int] | None
    departed: bool | None
    status: messages.Status | None
    has_alerts: bool | None
    sort: str
    descending: bool


class Page(messages.FlightRecords):
    """A page of a listing that was asked for with the documents."""

    next_cursor: str | None


def list_flights(prefix: str, filters: ListFilters, cursor: str | None) -> Call[Page]:
    if unknown := filters.keys() - ListFilters.__optional_keys__:
        raise TypeError(f"list_flights() got an unexpected keyword argument {min(unknown)!r}")
    query: dict[str, object] = {"prefix": prefix or None, **filters}
    if not isinstance(weekdays := filters.get("weekdays") or (), str):
        query["weekdays"] = list(weekdays)
    query |= {"cursor": cursor, "documents": True, "limit": _PAGE_SIZE}
    return Call("GET", "/flights", Page.model_validate_json, query)


_record = messages.FlightRecord.model_validate_json


def with_problems(items: Sequence[T | messages.FailedDecision]) -> list[T | messages.Problem]:
    """A list's answers, with each failure as its problem."""
    return [item.error if isinstance(item, messages.FailedDecision) else item for item in items]


def check_id(field: str, given: str) -> str:
    """Checked here, since an id with a slash or a question mark would reach another route."""
    if not re.fullmatch(messages.FLIGHT_ID_PATTERN, given):
        raise InputError(
            f"{field}: {json.dumps(given[:200])} must be 1 to 128 letters, digits and . _ : -"
            " and start with a letter or a digit"
        )
    return given


def _path(flight_id: str, rest: str = "") -> str:
    return f"/flights/{check_id('flight_id', flight_id)}{rest}"


def document_of(flight: FlightLike) -> dict[str, Any]:
    return flight.document() if isinstance(flight, Flight) else dict(flight)


def _plain(value: Any) -> object:
    """NumPy's numbers and arrays, and mappings that are no dict, as JSON knows them."""
    return value.tolist() if hasattr(value, "tolist") else dict(value)


def _origin(url: httpx.URL) -> str:
    return f"{url.scheme}://{url.netloc.decode()}"

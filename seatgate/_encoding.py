"""Encoding of requests and decoding of responses for both clients. Nothing here does any I/O."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self, TypeVar

import httpx
from pydantic import ValidationError
from pydantic_core import to_json

from seatgate import _messages as messages
from seatgate._edit_messages import EDIT_ID_PATTERN
from seatgate._errors import UnreachableError
from seatgate._network_messages import ItineraryRequest
from seatgate._result_messages import ResultFilters
from seatgate_solver.errors import InputError
from seatgate_solver.model.fields import FROM_SERVICE
from seatgate_solver.model.flight import Flight
from seatgate_solver.network.document import Network

DEFAULT_URL = "http://127.0.0.1:8000"
_PAGE_SIZE = 500

FlightLike = Flight | Mapping[str, Any]
NetworkLike = Network | Mapping[str, Any]
DecisionRequestLike = messages.DecisionRequest | Mapping[str, Any]
AvailabilityRequestLike = messages.AvailabilityRequest | Mapping[str, Any]
ItineraryRequestLike = ItineraryRequest | Mapping[str, Any]
Legs = Mapping[str, int] | Sequence[Mapping[str, Any]]


class _Model(Protocol):
    """A Pydantic model of a response's body."""

    @classmethod
    def model_validate_json(cls, data: bytes, /, *, context: Any = None) -> Self: ...


class _Page(_Model, Protocol):
    """A model of one page of any listing."""

    @property
    def next_cursor(self) -> str | None: ...


T = TypeVar("T")
ModelT = TypeVar("ModelT", bound=_Model)
PageT = TypeVar("PageT", bound=_Page)


class FlightRecordPage(messages.FlightRecords):
    """A page of flights that includes their documents."""

    next_cursor: str | None


class ListFilters(ResultFilters, total=False):
    """The options of `GET /flights` that choose flights and their order."""

    departed: bool | None
    status: messages.Status | None
    has_alerts: bool | None
    sort: str
    descending: bool


def client_options(url: str, key: str | None, timeout_seconds: float) -> dict[str, Any]:
    """Validate the URL and key, and return the arguments for either kind of HTTPX client."""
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


def request_options(
    body: object, if_version: int | None, if_absent: bool, query: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the HTTPX arguments for a request's JSON body, preconditions and query."""
    headers, content = {}, None
    if body is not None:
        # NaN is sent as it is, so that the service names the field rather than seeing a null.
        content = to_json(body, inf_nan_mode="constants", fallback=_to_builtin)
        headers["Content-Type"] = "application/json"
    if if_version is not None:
        headers["If-Match"] = f'"{if_version}"'
    if if_absent:
        headers["If-None-Match"] = "*"
    return {"params": without_none(**query), "content": content, "headers": headers}


def listing_query(prefix: str, filters: ResultFilters) -> dict[str, Any]:
    """Return the query parameters of a listing, apart from the cursor."""
    if unknown := filters.keys() - ListFilters.__optional_keys__:
        raise TypeError(f"A listing got an unexpected keyword argument {min(unknown)!r}")
    query: dict[str, Any] = {"prefix": prefix or None, **filters, "limit": _PAGE_SIZE}
    if not isinstance(weekdays := filters.get("weekdays") or (), str):
        query["weekdays"] = list(weekdays)
    return query


def flight_path(flight_id: str) -> str:
    return f"/flights/{check_id('flight_id', flight_id)}"


def network_path(network_id: str) -> str:
    return f"/networks/{check_id('network_id', network_id)}"


def edit_path(edit_id: str) -> str:
    return f"/edits/{check_id('edit_id', edit_id, EDIT_ID_PATTERN, max_length=64)}"


def check_id(
    field: str, given: str, pattern: str = messages.FLIGHT_ID_PATTERN, max_length: int = 128
) -> str:
    """Refuse an invalid id, since one with a slash or a question mark would reach another route."""
    if not re.fullmatch(pattern, given):
        raise InputError(
            f"{field}: {json.dumps(given[:200])} must be 1 to {max_length} letters, digits and"
            " . _ : - and start with a letter or a digit"
        )
    return given


def without_none(**fields: object) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def arguments_of(variables: Mapping[str, Any], *excluded: str) -> dict[str, Any]:
    """Turn a method's `locals()`, taken before any assignment, into the fields of its request."""
    return without_none(**{k: v for k, v in variables.items() if k not in ("self", *excluded)})


def as_document(given: FlightLike | NetworkLike) -> dict[str, Any]:
    return given.document() if isinstance(given, Flight | Network) else dict(given)


def legs_as_list(legs: Legs) -> object:
    """Convert the shorthand `{flight_id: reservations}` to the list that the API takes."""
    if isinstance(legs, Mapping):
        return [{"flight_id": flight_id, "reservations": held} for flight_id, held in legs.items()]
    return legs


def parse(model: type[ModelT], response: httpx.Response) -> ModelT:
    """Validate a response's body. A body of another shape did not come from Seatgate."""
    try:
        return model.model_validate_json(response.content, context=FROM_SERVICE)
    except ValidationError:
        raise UnreachableError(
            f"The answer from {_origin(response.url)} (HTTP {response.status_code}) is not"
            " Seatgate's. Check the URL, and any proxy on the way."
        ) from None


def unwrap_errors(items: Sequence[T | messages.FailedDecision]) -> list[T | messages.Problem]:
    """Replace each failed item of a batch with its `Problem`."""
    return [item.error if isinstance(item, messages.FailedDecision) else item for item in items]


def unreachable_error(error: httpx.RequestError) -> UnreachableError:
    """Return an error that names the service that did not answer, without its credentials."""
    cause = str(error).rstrip(".") or type(error).__name__
    return UnreachableError(
        f"No answer from {_origin(error.request.url)}: {cause}. Is Seatgate running there?"
    )


def _to_builtin(value: Any) -> object:
    """Convert NumPy values, and mappings other than dicts, to types that JSON can encode."""
    return value.tolist() if hasattr(value, "tolist") else dict(value)


def _origin(url: httpx.URL) -> str:
    return f"{url.scheme}://{url.netloc.decode()}"

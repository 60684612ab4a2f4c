"""Validates the flight documents that callers send, singly and in lists."""

from collections.abc import AsyncIterable, Callable
from typing import NamedTuple, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json, to_json

from seatgate._edit_messages import FlightUpdate
from seatgate._messages import MAX_DOCUMENT_BYTES, FlightId
from seatgate_service.flights.differences import Json
from seatgate_service.flights.patches import path_with_names
from seatgate_service.flights.state import EncodedFlight
from seatgate_service.flights.warnings import departure_warnings
from seatgate_service.http.bodies import too_large
from seatgate_service.http.limits import check_structure
from seatgate_service.http.lists import ErrorBudget, check_item
from seatgate_service.http.pacing import run_or_offload
from seatgate_service.runtime.problems import ProblemError
from seatgate_solver.errors import field_errors
from seatgate_solver.model.flight import Flight

FAULTY_FLIGHTS_REPORTED = 200

_flight_id = TypeAdapter[str](FlightId)
_ID_RULE = "Give 1 to 128 letters, digits and . _ : -, starting with a letter or a digit"


class Put(NamedTuple):
    """A document with its id, and the version that it may replace: 0 for none, None for any."""

    flight_id: str
    encoded: EncodedFlight
    if_version: int | None


class PackedUpdate(NamedTuple):
    """A checked `FlightUpdate`, kept as JSON. Parsed, a list of them takes 20 times the memory."""

    flight_id: str
    part: str
    """The field that holds the changes: `flight` or `patch`."""
    json: bytes

    def unpack(self) -> FlightUpdate:
        return FlightUpdate.model_validate(from_json(self.json))


Item = TypeVar("Item", Put, PackedUpdate)


def check_flight(document: object, flight_id: str | None = None) -> EncodedFlight:
    """Check a document. Its `flight_id` is required unless one is given here, and must agree."""
    if not isinstance(document, dict):
        raise ProblemError.at("", "A flight must be a JSON object")
    check_structure(document)  # A patch can make a document far larger than its request.
    fields = dict(document)
    named = fields.pop("flight_id", flight_id)
    faults = []
    if flight_id is not None and named != flight_id:
        faults.append(("flight_id", "It differs from the id in the path"))
    try:
        named = _flight_id.validate_python(named)
    except ValidationError:
        faults.append(("flight_id", _ID_RULE))
    try:
        flight = Flight.model_validate(fields)
    except ValidationError as error:
        faults += field_errors(error)
    if faults:
        raise ProblemError.of_fields(faults)
    encoded = EncodedFlight.of(named, flight, departure_warnings(named, flight))
    # 2 is stored as 2.0, and that must not push a document that fitted over the limit.
    if len(encoded.document.replace(b".0", b"")) > MAX_DOCUMENT_BYTES:
        raise too_large("A flight document", MAX_DOCUMENT_BYTES)
    return encoded


def check_changed_flight(flight_id: str, document: Json) -> EncodedFlight:
    """Check the result of a patch, and name its faults as a patch does."""
    try:
        return check_flight(document, flight_id)
    except ProblemError as problem:
        faults = [(path_with_names(field, document), text) for field, text in problem.errors]
        raise ProblemError.of_fields(faults, problem.code) from None


def check_put(document: object) -> Put:
    """Check a document that has its `flight_id`, and perhaps an `if_version`."""
    if_version = None
    if isinstance(document, dict):
        document = dict(document)
        if_version = document.pop("if_version", None)
    if if_version is not None and (type(if_version) is not int or if_version < 0):
        raise ProblemError.at("if_version", "Give a version, or 0 if the flight must not exist")
    encoded = check_flight(document)
    return Put(encoded.flight_id, encoded, if_version)


def check_update(update: object) -> PackedUpdate:
    """Check an update's form. Its result is checked later, against the stored flight."""
    check_structure(update)
    parsed = check_item(FlightUpdate, update)
    return PackedUpdate(
        parsed.flight_id, "patch" if parsed.flight is None else "flight", to_json(update)
    )


async def check_list(
    items: AsyncIterable[object], check: Callable[[object], Item]
) -> dict[str, Item]:
    """Check a whole list, and name each fault by its flight's place in it."""
    checked: dict[str, Item] = {}
    problems: list[tuple[int, ProblemError]] = []
    budget = ErrorBudget()
    async for given in items:
        index = len(checked) + len(problems)
        try:
            item = await run_or_offload(check, given)
            if checked.setdefault(item.flight_id, item) is not item:
                raise ProblemError.at("flight_id", f"{item.flight_id!r} is in the list twice")
        except ProblemError as problem:
            problems.append((index, budget.fit(problem)))
            if len(problems) == FAULTY_FLIGHTS_REPORTED:
                break
    if problems:
        faults = [
            (f"[{index}].{field}".removesuffix("."), message)
            for index, problem in problems
            for field, message in problem.errors
        ]
        raise ProblemError.of_fields(faults, problems[0][1].code)
    return checked

"""Flight documents as JSON: checking them, and applying changes."""

import re
from collections.abc import Iterable
from typing import Any

from pydantic import TypeAdapter, ValidationError

from seatgate._messages import MAX_DOCUMENT_BYTES, FlightId
from seatgate_service.api.http.bodies import too_large
from seatgate_service.api.pacing import Pacer
from seatgate_service.problems import ProblemError
from seatgate_service.store.records import Draft
from seatgate_solver.errors import field_errors
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.inputs import FareClass

Json = dict[str, Any]

_flight_id = TypeAdapter[str](FlightId)
_FAULTY_FLIGHTS_REPORTED = 200
_ID_RULE = "Give 1 to 128 letters, digits and . _ : -, starting with a letter or a digit"


def check_flight(document: object, flight_id: str | None = None) -> Draft:
    """Check a document. Its `flight_id` is required unless one is given here, and must agree."""
    if not isinstance(document, dict):
        raise ProblemError.at("", "A flight must be a JSON object")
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
    draft = Draft.of(named, flight)
    # 2 is stored as 2.0, and that must not push a document that fitted over the limit.
    if len(draft.document.replace(b".0", b"")) > MAX_DOCUMENT_BYTES:
        raise too_large("A flight document", MAX_DOCUMENT_BYTES)
    return draft


async def check_flights(documents: Iterable[object]) -> list[Draft]:
    """Check a whole list, and name each fault by its flight's place in it."""
    drafts: dict[str, Draft] = {}
    problems: list[tuple[int, ProblemError]] = []
    pacer = Pacer()
    for index, document in enumerate(documents):
        try:
            draft = check_flight(document)
            if drafts.setdefault(draft.flight_id, draft) is not draft:
                raise ProblemError.at("flight_id", f"{draft.flight_id!r} is in the list twice")
        except ProblemError as problem:
            problems.append((index, problem))
            if len(problems) == _FAULTY_FLIGHTS_REPORTED:
                break
        await pacer.pause()
    if problems:
        faults = [
            (f"[{index}].{field}".removesuffix("."), message)
            for index, problem in problems
            for field, message in problem.errors
        ]
        raise ProblemError.of_fields(faults, problems[0][1].code)
    return list(drafts.values())


def check_changed_flight(flight_id: str, document: Json, changes: object) -> Draft:
    """Apply a merge patch in which classes go by name, and curves and parties go whole."""
    if not isinstance(changes, dict):
        raise ProblemError.at("", "The changes must be a JSON object")
    by_name = changes.get("fare_classes", {})
    if not isinstance(by_name, dict):
        example = '{"fare_classes": {"Q": {"fare": 60}}}'
        raise ProblemError.at("fare_classes", f"Give the changes by class name, as in {example}")
    classes = {fare_class["name"]: fare_class for fare_class in document["fare_classes"]}
    for name, class_changes in by_name.items():
        if class_changes is None:
            classes.pop(name, None)
        elif isinstance(class_changes, dict):
            classes[name] = _merge(classes.get(name, {"name": name}), class_changes, FareClass)
        else:
            message = "Give an object of changes, or null to remove the class"
            raise ProblemError.at(f"fare_classes.{name}", message)
    patched = _merge(document, changes, Flight) | {"fare_classes": list(classes.values())}
    try:
        return check_flight(patched, flight_id)
    except ProblemError as problem:
        names = list(classes)
        faults = [
            (re.sub(r"(?<=^fare_classes)\[(\d+)]", lambda at: f".{names[int(at[1])]}", field), text)
            for field, text in problem.errors
        ]
        raise ProblemError.of_fields(faults, problem.code) from None


def _merge(old: Json, changes: Json, model: type[Flight | FareClass]) -> Json:
    """Null removes a field. A misspelt one stays even so, to be refused by its name."""
    return {
        field: value
        for field, value in (old | changes).items()
        if value is not None or field not in model.model_fields
    }

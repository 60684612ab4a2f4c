"""This module decodes requests in two ways, both derived from the request's Pydantic model.

The fast decoder is a msgspec struct generated from the model's JSON schema. Whatever it rejects is
validated by the model itself, which is slower but gives useful error messages.
"""

from typing import Annotated, Any

import msgspec
from pydantic import BaseModel, ValidationError

from seatgate._messages import FLIGHT_ID_PATTERN
from seatgate_service.http.bodies import invalid
from seatgate_service.http.lists import check_item
from seatgate_solver.model.fields import as_whole

DecodedRequest = Any
"""A struct with the fields of a request's model, checked, and with the defaults filled in."""

DECODE_ERRORS = (msgspec.DecodeError, UnicodeError, RecursionError)
"""The exceptions that the fast decoder raises."""

_TYPES = {"string": str, "integer": int, "number": float}
_BOUNDS = {
    "minimum": "ge",
    "maximum": "le",
    "minLength": "min_length",
    "maxLength": "max_length",
    "minItems": "min_length",
    "maxItems": "max_length",
}
_NON_CONSTRAINTS = {"type", "items", "title", "description", "examples", "default"}


class RequestDecoder:
    """Decodes one kind of request. Every constraint of `model` must appear in its JSON schema.

    The fast decoder does not check the pattern of a flight id. Its result is used only for cached
    flights, whose ids were validated when they were stored.
    """

    def __init__(self, model: type[BaseModel]) -> None:
        schema = model.model_json_schema()
        self._model = model
        self._struct = _struct(schema, schema.get("$defs", {}))
        self._integers = {n for n, s in schema["properties"].items() if s.get("type") == "integer"}
        self._from_strings = model.__pydantic_validator__.validate_strings
        self.decode = msgspec.json.Decoder(self._struct).decode
        """The fast decoder for one request."""
        self.decode_batch = batch_decoder(self._struct).decode
        """The fast decoder for `{"requests": [...]}`."""

    def read(self, item: object) -> DecodedRequest:
        """Validate parsed JSON with the Pydantic model. An integer may be written as 97.0."""
        if isinstance(item, dict):
            item = item | {name: as_whole(item[name]) for name in self._integers & item.keys()}
        return msgspec.convert(check_item(self._model, item), self._struct, from_attributes=True)

    def read_query(self, fields: dict[str, Any]) -> DecodedRequest:
        """Validate query parameters with the Pydantic model."""
        try:
            return self._struct(**vars(self._from_strings(fields)))
        except ValidationError as error:
            raise invalid(error) from None


def batch_decoder(item: Any) -> msgspec.json.Decoder[Any]:
    """Reads `{"requests": [...]}`, with items of this type."""
    batch = msgspec.defstruct("Batch", [("requests", list[item])], forbid_unknown_fields=True)
    return msgspec.json.Decoder(batch)


def _struct(schema: dict[str, Any], definitions: dict[str, Any]) -> Any:
    fields: list[Any] = [
        (name, _type(field, definitions), field.get("default", msgspec.NODEFAULT))
        for name, field in schema["properties"].items()
    ]
    return msgspec.defstruct(
        schema["title"], fields, kw_only=True, forbid_unknown_fields=True, gc=False
    )


def _type(schema: dict[str, Any], definitions: dict[str, Any]) -> Any:
    """Convert a JSON schema to a msgspec type. An unknown keyword raises KeyError at start-up."""
    match schema:
        case {"$ref": reference}:
            return _struct(definitions[reference.rpartition("/")[2]], definitions)
        case {"anyOf": [given, {"type": "null"}]}:
            return _type(given, definitions) | None
        case {"items": item}:
            base: Any = list[_type(item, definitions)]  # type: ignore[misc]
        case _:
            base = _TYPES[schema["type"]]
    rules = schema.keys() - _NON_CONSTRAINTS
    if schema.get("pattern") == FLIGHT_ID_PATTERN:
        rules.remove("pattern")
    return Annotated[base, msgspec.Meta(**{_BOUNDS[rule]: schema[rule] for rule in rules})]

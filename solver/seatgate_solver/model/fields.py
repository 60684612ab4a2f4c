"""The checked types and the limits that flight documents and requests share.

A limit may be raised in a later release, never lowered: a stored flight must stay valid.
"""

import difflib
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NoReturn, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, InitErrorDetails, PydanticCustomError

from seatgate_solver.errors import InputError, describe

SECONDS_PER_DAY = 86_400

MAX_CAPACITY = 5_000
MAX_FARE_CLASSES = 64
MAX_HORIZON_DAYS = 1_100
MAX_PARTY_SIZE = 50
MAX_MONEY = 10**12
MAX_CURVE_POINTS = 1_200
MAX_COEFFICIENTS = 10
MAX_NAME_LENGTH = 128
MAX_PERIODS = 100
MAX_DEMAND_FACTOR = 100
MAX_DEMAND_CV = 2

FROM_SERVICE = object()
"""The validation context for documents in a service's response, which may be of a later release.

Such a document keeps the fields that this release does not know, and writes them back. The service
has already checked its fields against each other, by rules that may involve the unknown ones.
"""

Fault = tuple[Sequence[str | int], str]
"""The path of an invalid field, and the error message for it."""


def as_whole(value: Any) -> Any:
    """Let 150.0 pass for 150, as JSON does."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


WHOLE = BeforeValidator(as_whole)

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Quantity = Annotated[Number, Field(ge=0)]
Money = Annotated[Number, Field(ge=0, le=MAX_MONEY)]
Count = Annotated[int, Field(strict=True, ge=0), WHOLE]


def refuse(faults: Sequence[Fault]) -> NoReturn:
    """From inside a validator, report faults at fields of our choosing."""
    details = [
        InitErrorDetails(
            type=PydanticCustomError("value_error", "{error}", {"error": message}),
            loc=tuple(location),
            input=None,
        )
        for location, message in faults
    ]
    raise ValidationError.from_exception_data("Flight", details)


class Result(BaseModel):
    """The base of results. It ignores unknown fields, so an old client can read a new server."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Arguments(BaseModel):
    """The base of models that validate the arguments of a public function."""

    @classmethod
    def of(cls, *values: object) -> Self:
        """Validate values that are in the order of the fields, or raise `InputError`."""
        try:
            return cls.model_validate(dict(zip(cls.model_fields, values, strict=False)))
        except ValidationError as error:
            raise InputError(describe(error)) from None


class Document(BaseModel):
    """The base of users' input. It is validated once, is immutable, and rejects unknown fields."""

    # `_reject_unknown_fields` takes the place of extra="forbid", which cannot depend on a context.
    model_config = ConfigDict(frozen=True, extra="allow", use_attribute_docstrings=True)

    @classmethod
    def __get_pydantic_json_schema__(
        cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler, /
    ) -> JsonSchemaValue:
        schema = handler(core_schema)
        handler.resolve_ref_schema(schema)["additionalProperties"] = False
        return schema

    @model_validator(mode="before")
    @classmethod
    def _reject_unknown_fields(cls, data: Any, info: ValidationInfo) -> Any:
        fields = cls.__pydantic_fields__
        is_mapping = isinstance(data, dict | Mapping)  # The test for a dict is the faster one.
        if not is_mapping or data.keys() <= fields.keys() or info.context is FROM_SERVICE:
            return data
        faults: list[Fault] = []
        for key in [key for key in data if key not in fields][:20]:
            name = ascii(str(key)[:MAX_NAME_LENGTH])[1:-1]
            close = difflib.get_close_matches(name.lower(), fields, n=1)
            hint = f"did you mean {close[0]}?" if close else f"the fields are {', '.join(fields)}"
            faults.append(((name,), f"Unknown field; {hint}"))
        refuse(faults)

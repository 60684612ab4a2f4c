"""The checked types and the limits that flight documents and requests share.

A limit may be raised in a later release, never lowered: a stored flight must stay valid.
"""

import difflib
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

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


class Document(BaseModel):
    """The base of users' input. It is validated once, is immutable, and rejects unknown fields."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _suggest_spellings(cls, data: Any) -> Any:
        fields = cls.__pydantic_fields__
        if not isinstance(data, dict) or data.keys() <= fields.keys():
            return data
        faults: list[Fault] = []
        for key in [key for key in data if key not in fields][:20]:
            name = ascii(str(key)[:MAX_NAME_LENGTH])[1:-1]
            close = difflib.get_close_matches(name.lower(), fields, n=1)
            hint = f"did you mean {close[0]}?" if close else f"the fields are {', '.join(fields)}"
            faults.append(((name,), f"Unknown field; {hint}"))
        refuse(faults)

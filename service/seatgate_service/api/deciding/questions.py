"""Reads decision requests by the rules of `DecisionRequest`, but into plain dicts.

Making a model of each, and reading its attributes, would slow a batch by about 6%.
"""

from collections.abc import Callable
from typing import Any, cast

from pydantic import ValidationError
from pydantic_core import SchemaValidator, core_schema

from seatgate._messages import DecisionRequest
from seatgate_service.api.http.bodies import invalid
from seatgate_service.problems import ProblemError
from seatgate_solver.model.fields import as_whole

Question = dict[str, Any]
"""Every field of a `DecisionRequest`, checked, with the defaults filled in."""

_FIELDS = cast(Any, DecisionRequest.__pydantic_core_schema__)["schema"]["fields"]
QUESTIONS = SchemaValidator(
    core_schema.typed_dict_schema(
        {
            name: core_schema.typed_dict_field(
                _FIELDS[name]["schema"], required=field.is_required()
            )
            for name, field in DecisionRequest.model_fields.items()
        },
        extra_behavior="forbid",
    )
)
_validate: Callable[[object], Question] = QUESTIONS.validate_python


def read_question(item: Any) -> Question | ProblemError:
    """Check parsed JSON. A count may be written 97.0, which the strict first try refuses."""
    try:
        return _validate(item)
    except ValidationError:
        if not isinstance(item, dict):
            return ProblemError.at("", "A request must be a JSON object")
        for count in item.keys() & {"reservations", "seats"}:
            item[count] = as_whole(item[count])
    try:
        return _validate(item)
    except ValidationError as error:
        return invalid(error)

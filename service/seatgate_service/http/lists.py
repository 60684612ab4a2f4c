"""Bodies that hold one list, whose items are answered each by itself."""

import re
from typing import TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from seatgate._messages import MAX_DOCUMENT_BYTES
from seatgate_service.http.bodies import (
    invalid,
    parse_json,
    parse_syntax,
    split_json_list,
    too_large,
)
from seatgate_service.http.limits import SMALL_BYTES
from seatgate_service.runtime.problems import ProblemError

M = TypeVar("M", bound=BaseModel)

_FULL_ERRORS_CHARACTERS = 2**21
_SHORT_ERROR_CHARACTERS = 120


async def read_list(body: bytes, name: str, limit: int) -> list[bytes]:
    """Return the JSON of each item of `{name: [...]}`. Parsed items would take far more memory."""
    opening = rb'(\xef\xbb\xbf)?_\{_"%b"_:_\['.replace(b"_", rb"[ \t\r\n]*+") % name.encode()
    start = re.match(opening, body)
    if not start or len(body) <= SMALL_BYTES:
        whole = parse_syntax(body)
        if not isinstance(whole, dict) or not isinstance(whole.get(name), list):
            raise ProblemError.at(name, f'Give an object with a list: {{"{name}": [...]}}')
        if unknown := whole.keys() - {name}:
            raise ProblemError.at(min(unknown)[:128], f"Unknown field; the only one is {name}")
        if not start:
            return await read_list(to_json(whole), name, limit)
    items: list[bytes] = []
    async for text, _ in split_json_list(body, start.end(), b"]}"):
        if len(text) > MAX_DOCUMENT_BYTES:
            raise too_large("An item of a batch", MAX_DOCUMENT_BYTES, f"{name}[{len(items)}]")
        items.append(text)
        if len(items) > limit:
            raise ProblemError.at(name, f"The list may hold at most {limit:,} items", "too-large")
    return items


def check_item(model: type[M], item: object) -> M:
    """Validate an item, given as JSON or as parsed JSON, or raise its problem."""
    if isinstance(item, bytes):
        item = parse_json(item)
    if not isinstance(item, dict):
        raise ProblemError.at("", "Give a JSON object")
    try:
        return model.model_validate(item)
    except ValidationError as error:
        raise invalid(error) from None


class ErrorBudget:
    """Bounds the errors in the response to one batch, which could be far longer than the batch."""

    def __init__(self) -> None:
        self._remaining = _FULL_ERRORS_CHARACTERS

    def fit(self, problem: ProblemError) -> ProblemError:
        """Copy a problem without its traceback. Past the budget, keep only its first fault."""
        problem.__traceback__ = None  # A frame that holds the problem would form a cycle with it.
        self._remaining -= sum(len(field) + len(message) for field, message in problem.errors)
        if self._remaining >= 0 or not problem.errors:
            return ProblemError(problem.code, str(problem), problem.errors)
        field, message = (text[:_SHORT_ERROR_CHARACTERS] for text in problem.errors[0])
        return ProblemError.at(field, message, problem.code)

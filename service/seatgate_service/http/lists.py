"""Bodies that hold one list, whose items are answered each by itself."""

import re
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from seatgate_service.http.bodies import invalid, parse_json, parse_json_list
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.problems import ProblemError

M = TypeVar("M", bound=BaseModel)


async def read_list(body: bytes, name: str, limit: int) -> list[Any]:
    """The items of `{name: [...]}`, parsed a few at a time if that is all that the body holds."""
    items = await _parse_in_turns(body, name, limit)
    if items is None:
        whole = parse_json(body)
        if not isinstance(whole, dict) or not isinstance(items := whole.get(name), list):
            raise ProblemError.at(name, f'Give an object with a list: {{"{name}": [...]}}')
        if unknown := whole.keys() - {name}:
            raise ProblemError.at(min(unknown), f"Unknown field; the only one is {name}")
    if len(items) > limit:
        raise ProblemError.at(name, f"The list may hold at most {limit:,} items", "too-large")
    return items


def check_item(model: type[M], item: object) -> M:
    """Raise the problem of an item that does not fit its model."""
    if not isinstance(item, dict):
        raise ProblemError.at("", "Give a JSON object")
    try:
        return model.model_validate(item)
    except ValidationError as error:
        raise invalid(error) from None


async def _parse_in_turns(body: bytes, name: str, limit: int) -> list[Any] | None:
    start = re.match(rb'\s*\{\s*"%b"\s*:\s*(?=\[)' % name.encode(), body)
    end = body.rfind(b"}")
    if not start or body[end + 1 :].strip():
        return None
    items, pacer = [], Pacer()
    try:
        for item in parse_json_list(body[start.end() : end]):
            items.append(item)
            if len(items) > limit:
                break
            await pacer.pause()
    except ProblemError:
        return None
    return items

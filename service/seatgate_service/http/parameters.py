"""The parameters that several routes share, and how a route gets the objects that it needs."""

import re
from typing import Annotated, Any, Literal

from fastapi import Depends, Header, Path, Query, Request
from pydantic import BaseModel, ConfigDict

from seatgate._messages import FLIGHT_ID_PATTERN
from seatgate_service.http.schema import EXAMPLE_ID
from seatgate_service.jobs.tasks import TaskQueue
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.conditions import Condition

FlightIdPath = Annotated[
    str, Path(pattern=FLIGHT_ID_PATTERN, openapi_examples={EXAMPLE_ID: {"value": EXAMPLE_ID}})
]


class Parameters(BaseModel):
    """The base of a route's query or body. It refuses fields that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class _WriteOptions(Parameters):
    wait: bool = False
    """Answer 200 once this process decides by the new version, or 202 after 30 s."""


WriteOptions = Annotated[_WriteOptions, Query()]


def service(kind: type) -> Any:
    """Inject this process's instance of a class that `app/services.py` provides."""

    async def find(request: Request) -> object:
        return request.app.state.services[kind]

    return Depends(find)


TasksDep = Annotated[TaskQueue, service(TaskQueue)]


async def _condition(
    request: Request,
    if_match: Annotated[
        str | None, Header(description="Write only if this is the flight's version (its ETag).")
    ] = None,
    if_none_match: Annotated[
        Literal["*"] | None, Header(description="`*` writes only if the id is not in use.")
    ] = None,
) -> Condition:
    if if_none_match is not None:
        if if_match is not None:
            raise ProblemError.at("If-None-Match", "Give this or If-Match, not both")
        return ["absent"]
    if if_match is None:
        return None
    listed = ",".join(request.headers.getlist("if-match"))  # The parameter is only the first line.
    # A proxy that compresses marks ETags as weak, and people leave the quotes out.
    tags = [tag.strip().removeprefix("W/").strip('"') for tag in listed.split(",")]
    return ["*"] if "*" in tags else [int(tag) for tag in tags if re.fullmatch("[0-9]{1,20}", tag)]


IfMatch = Annotated[Condition, Depends(_condition)]
"""What `If-Match` or `If-None-Match` asks of a write."""

"""Options of the commands that call a running service: its URL, a key, and flight filters."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from seatgate_solver.errors import InputError, field_errors

if TYPE_CHECKING:
    from seatgate._client import Client
    from seatgate._encoding import ListFilters

DEFAULT_URL = "http://127.0.0.1:8000"
"""This repeats the client's default, so that `--help` need not import the client."""

Url = Annotated[str, typer.Option("--url", envvar="SEATGATE_URL", help="Where the service is.")]
Key = Annotated[
    str | None,
    typer.Option(
        "--key",
        envvar="SEATGATE_KEY",
        help="A key, if the service needs one. Other users can see a flag, but not the variable.",
    ),
]


def _filter(flag: str, description: str, metavar: str) -> Any:
    return typer.Option(flag, help=description, metavar=metavar, rich_help_panel="Which flights")


Prefix = Annotated[str, _filter("--prefix", "Only flights whose id starts with this.", "TEXT")]
Search = Annotated[str, _filter("--search", "Only ids that contain each of these words.", "WORDS")]
DepartsFrom = Annotated[
    str | None, _filter("--departs-from", "The first local date, such as 2027-07-01.", "DATE")
]
DepartsUntil = Annotated[str | None, _filter("--departs-until", "The last local date.", "DATE")]
Weekdays = Annotated[str, _filter("--weekdays", "Such as fri,sun.", "DAYS")]


@contextmanager
def admin_client(url: str, key: str | None, timeout_seconds: float = 60.0) -> Iterator["Client"]:
    """Open a client whose authorisation errors name the command's options, not HTTP headers."""
    from seatgate._client import Client
    from seatgate._errors import ServiceError

    try:
        with Client(url, key=key, timeout_seconds=timeout_seconds) as client:
            yield client
    except ServiceError as error:
        if error.code not in ("unauthenticated", "forbidden"):
            raise
        cause = "The key given is not an admin key" if key else "The service needs an admin key"
        raise InputError(f"{cause}. Give one with --key or SEATGATE_KEY.") from error


def validate_filters(
    prefix: str, search: str, departs_from: str | None, departs_until: str | None, weekdays: str
) -> "ListFilters":
    """Return the filters other than the prefix, for the client. An error names the flag."""
    from pydantic import ValidationError

    from seatgate._selection import Filters

    given = {"departs_from": departs_from, "departs_until": departs_until, "weekdays": weekdays}
    try:
        filters = Filters.model_validate({"prefix": prefix, "search": search} | given)
    except ValidationError as error:
        field, message = field_errors(error)[0]
        raise InputError(f"--{field.replace('_', '-')}: {message}") from None
    return cast("ListFilters", filters.model_dump(exclude={"prefix"}, exclude_defaults=True))

"""The options of every command that talks to a running service."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from seatgate_solver.errors import InputError

if TYPE_CHECKING:
    from seatgate._client import Client

DEFAULT_URL = "http://127.0.0.1:8000"
"""The same as the client's, which `--help` should not wait to import."""

Url = Annotated[str, typer.Option("--url", envvar="SEATGATE_URL", help="Where the service is.")]
Key = Annotated[
    str | None,
    typer.Option(
        "--key",
        envvar="SEATGATE_KEY",
        help="A key, if the service needs one. Other users can see a flag, but not the variable.",
    ),
]


@contextmanager
def admin_client(url: str, key: str | None, timeout_seconds: float = 60.0) -> Iterator["Client"]:
    """A client whose refusals speak of the command's options, not of HTTP headers."""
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

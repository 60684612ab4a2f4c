"""The exceptions that Seatgate raises, and the wording of validation errors."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError


class SeatgateError(Exception):
    """The base of Seatgate's own exceptions. The message is fit to show to a user."""


class InputError(SeatgateError, ValueError):
    """An argument or a file cannot be used as it is."""


class UnknownFareClassError(InputError):
    """The flight has no fare class of that name."""


class SolveError(SeatgateError):
    """A valid flight could not be solved."""


class DamagedTableError(SeatgateError):
    """Stored bytes are not a table that this release can read."""


def field_path(location: Iterable[str | int]) -> str:
    """Spell a location as users would: `fare_classes[0].fare`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(part for part in parts if part != ".[key]").removeprefix(".")


def field_errors(error: ValidationError) -> list[tuple[str, str]]:
    """List the field and the message of each fault. The input itself is never echoed."""
    return [
        (field_path(fault["loc"]), fault["msg"].removeprefix("Value error, "))
        for fault in error.errors(include_url=False, include_input=False)
    ]


def describe(error: ValidationError) -> str:
    """Give each fault on a line, after its field."""
    return "\n".join(f"{field}: {text}" if field else text for field, text in field_errors(error))

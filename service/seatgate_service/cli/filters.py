"""The options of every command that chooses some of the service's flights."""

from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from seatgate_solver.errors import InputError, field_errors

if TYPE_CHECKING:
    from seatgate._calls import ListFilters


def _option(flag: str, description: str, metavar: str) -> Any:
    return typer.Option(flag, help=description, metavar=metavar, rich_help_panel="Which flights")


Prefix = Annotated[str, _option("--prefix", "Only flights whose id starts with this.", "TEXT")]
Search = Annotated[str, _option("--search", "Only ids that contain each of these words.", "WORDS")]
DepartsFrom = Annotated[
    str | None, _option("--departs-from", "The first local date, such as 2027-07-01.", "DATE")
]
DepartsUntil = Annotated[str | None, _option("--departs-until", "The last local date.", "DATE")]
Weekdays = Annotated[str, _option("--weekdays", "Such as fri,sun.", "DAYS")]


def checked(
    prefix: str, search: str, departs_from: str | None, departs_until: str | None, weekdays: str
) -> "ListFilters":
    """All but the prefix, as the client takes them. An error names the flag."""
    from pydantic import ValidationError

    from seatgate._selection import Filters

    given = {"departs_from": departs_from, "departs_until": departs_until, "weekdays": weekdays}
    try:
        filters = Filters.model_validate({"prefix": prefix, "search": search} | given)
    except ValidationError as error:
        field, message = field_errors(error)[0]
        raise InputError(f"--{field.replace('_', '-')}: {message}") from None
    return cast("ListFilters", filters.model_dump(exclude={"prefix"}, exclude_defaults=True))

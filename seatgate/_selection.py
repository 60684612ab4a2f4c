"""The filters that select flights for a listing or an edit."""

import re
from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from seatgate._messages import FlightId
from seatgate_solver.model.fields import Document, refuse

MAX_SELECTED_FLIGHTS = 50_000
ID_CHARACTERS = r"^[A-Za-z0-9._:-]{0,128}$"
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def read_weekdays(given: Any) -> tuple[int, ...]:
    """Parse ISO weekdays from numbers or names, in a list or separated by commas."""
    items = given if isinstance(given, list | tuple | set | frozenset) else [given]
    words = [word for item in items for word in re.findall(r"[^,\s]+", str(item).lower())]
    return tuple(sorted(set(map(_parse_weekday, words))))


def _parse_weekday(word: str) -> int:
    for number, name in enumerate(WEEKDAYS, 1):
        if word == str(number) or (len(word) >= 2 and name.startswith(word)):
            return number
    raise ValueError(f"{word[:20]!a} is no weekday. Give mon to sun, or 1 (Monday) to 7 (Sunday)")


def _require_iso_date(value: Any) -> Any:
    """Refuse bare numbers, which Pydantic would take for seconds since 1970."""
    if isinstance(value, date) or (isinstance(value, str) and re.match(r"\d{4}-", value)):
        return value
    raise ValueError("Give a date, such as 2027-07-01")


_SELECTION_LIMIT = Field(max_length=MAX_SELECTED_FLIGHTS)
Day = Annotated[date, BeforeValidator(_require_iso_date)]
Weekdays = Annotated[
    tuple[int, ...],
    BeforeValidator(read_weekdays),
    WithJsonSchema({"type": "array", "items": {"type": ["string", "integer"]}}),
]


class Filters(Document):
    """Conditions that a flight must all meet. One without a departure has no date or weekday."""

    prefix: Annotated[str, Field(pattern=ID_CHARACTERS)] = ""
    """Only ids that start with this. Case-sensitive, and cheap for any number of flights."""
    search: Annotated[str, Field(max_length=128)] = ""
    """Only ids that contain each of these words, in any case."""
    departs_from: Day | None = None
    """The first date of departure, in the flight's own time zone."""
    departs_until: Day | None = None
    """The last date of departure, which is included."""
    weekdays: Weekdays = ()
    """The weekdays of the local departure date: `mon` to `sun`, or 1 (Monday) to 7 (Sunday)."""
    departed: bool | None = None
    """True for the flights that have left, and false for all others."""

    def given(self) -> set[str]:
        """Return the names of the filters that differ from their defaults."""
        fields = Filters.model_fields.items()
        return {name for name, field in fields if getattr(self, name) != field.default}

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.departs_from and self.departs_until and self.departs_until < self.departs_from:
            refuse([(("departs_until",), f"It is before departs_from, {self.departs_from}")])
        return self


class Selection(Filters):
    """A set of flights, given by their ids, by filters, or by both at once."""

    flight_ids: Annotated[tuple[FlightId, ...], _SELECTION_LIMIT] | None = None
    """Only the flights with these ids."""

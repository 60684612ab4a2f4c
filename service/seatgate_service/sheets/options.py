"""This module defines the options with which a user says how a file is to be read."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfoNotFoundError

from pydantic import BaseModel, ConfigDict, Field, field_validator

from seatgate_service.sheets.zones import zone_named

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)
_OPTION_LABELS = {
    "columns": "the column mapping (--column)",
    "where": "the row filter (--where)",
    "set": "the constant columns (--set)",
    "update": "the update mode (--update)",
}


class ReadOptions(BaseModel):
    """Each option is needed only when a file can be read in two ways, and a message asks for it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    encoding: str | None = Field(
        default=None,
        description="The code page of a text file that is not Unicode, such as cp1252.",
    )
    decimal_mark: DecimalMark | None = Field(
        default=None, description="Whether numbers are written 1,234.5 or 1.234,5."
    )
    date_order: DateOrder | None = Field(
        default=None, description="The order of day, month and year in a date such as 03/04/2027."
    )
    time_zone: str | None = Field(
        default=None,
        description="The zone of times without a UTC offset, such as Europe/Paris or +02:00.",
    )
    sheet: str | None = Field(default=None, description="The name of the workbook's sheet to read.")
    columns: dict[str, str] = Field(
        default_factory=dict,
        description="The file's heading for each column that it names otherwise, such as "
        '{"fare": "Net price"}. An empty heading leaves the column out. Headings joined by + '
        "make a date of its parts, as in year+month+day, a sum of numbers, or one text.",
    )
    where: dict[str, Annotated[list[str], Field(min_length=1)]] = Field(
        default_factory=dict,
        description="Read only the rows that hold one of these values under each heading, such as "
        '{"Origin": ["LIS"]}. Case does not count, and * stands for any text.',
    )
    set: dict[str, str] = Field(
        default_factory=dict,
        description='A value that a column has in every row, such as {"capacity": "150"}.',
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is not None:
            try:
                b"text".decode(name, "ignore")
            except (LookupError, ValueError):
                raise ValueError(f"{name!r} is not an encoding; try cp1252 or utf-8") from None
        return name

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            parse_zone(name)
        return name

    @property
    def zone(self) -> tzinfo | None:
        return None if self.time_zone is None else parse_zone(self.time_zone)


def parse_zone(name: str) -> tzinfo:
    """The time zone with this IANA name or UTC offset."""
    if name.upper() in {"Z", "UTC", "GMT"}:
        return UTC
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return zone_named(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"{name[:40]!r} is not a time zone; write one like Europe/Paris or +02:00"
        ) from None


def mention(option: str) -> str:
    """Name an option in a message, by both its label in the console and its command-line flag."""
    if option in _OPTION_LABELS:
        return _OPTION_LABELS[option]
    return f"the {option.replace('_', ' ')} (--{option.replace('_', '-')})"

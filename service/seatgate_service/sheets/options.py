"""This module defines the options that say how a file is to be read, and parses time zones."""

import re
import zoneinfo
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from pathlib import Path
from typing import Annotated, Literal

import tzdata
from pydantic import BaseModel, ConfigDict, Field, field_validator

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

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    encoding: str | None = None
    """The code page of a text file that is not Unicode, such as cp1252."""
    decimal_mark: DecimalMark | None = None
    """Whether numbers are written 1,234.5 or 1.234,5."""
    date_order: DateOrder | None = None
    """The order of day, month and year in a date such as 03/04/2027."""
    time_zone: str | None = None
    """The zone of times without a UTC offset, such as Europe/Paris or +02:00."""
    sheet: str | None = None
    """The name of the workbook's sheet to read."""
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
    set: dict[str, str] = Field(default_factory=dict)
    """A value that a column has in every row, such as {"capacity": "150"}."""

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


def mention(option: str) -> str:
    """Name an option in a message, by both its label in the console and its command-line flag."""
    if option in _OPTION_LABELS:
        return _OPTION_LABELS[option]
    return f"the {option.replace('_', ' ')} (--{option.replace('_', '-')})"


def parse_zone(name: str) -> tzinfo:
    """Return the time zone with this IANA name or UTC offset."""
    if name.upper() in {"Z", "UTC", "GMT"}:
        return UTC
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return zone_named(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"{name[:40]!r} is not a time zone; write one like Europe/Paris or +02:00"
        ) from None


def zone_named(name: str) -> zoneinfo.ZoneInfo:
    """Return a zone from the `tzdata` package or from the system's files, whichever is newer."""
    _ignore_older_system_files()
    return zoneinfo.ZoneInfo(name)


@cache
def _ignore_older_system_files() -> None:
    """Python uses the package only for zones that its search path lacks, so shorten that path."""
    newer = [folder for folder in zoneinfo.TZPATH if _release_in(folder) > tzdata.IANA_VERSION]
    zoneinfo.reset_tzpath(newer)
    zoneinfo.ZoneInfo.clear_cache()


def _release_in(folder: str) -> str:
    """Return the release of a folder's zone files, such as 2025b, or "" if it is not recorded."""
    for name in ("tzdata.zi", "+VERSION"):  # Linux has the first, and macOS the second.
        with suppress(OSError), Path(folder, name).open(errors="replace") as file:
            if release := re.search(r"\d{4}[a-z]+", file.readline()):
                return release[0]
    return ""

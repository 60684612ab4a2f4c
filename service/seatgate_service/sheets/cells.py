"""This module defines the types of cell values, and a dictionary-encoded column of them."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from seatgate_service.sheets.problems import quote

T = TypeVar("T")


class Percentage(NamedTuple):
    """A workbook number that is formatted as a percentage, such as 0.95 for 95%."""

    share: float

    def __str__(self) -> str:
        return f"{self.share * 100:g}%"


class Unreadable(NamedTuple):
    """A cell that has no usable value. Its error is reported only if its column is used."""

    error: ValueError


class Sum(NamedTuple):
    """The cells of several columns that are read as one number."""

    terms: tuple[Any, ...]

    def __str__(self) -> str:
        return "+".join(map(as_written, self.terms))


Cell = str | float | int | date | time | timedelta | Percentage | Sum | Unreadable

_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]{3,8}[!?]|#{2,})")
# Spaces of no width, and the NULs that pad fixed-width exports.
_PADDING = "\ufeff\u200b\u200e\u200f\x00"


@dataclass(frozen=True)
class Values(Generic[T]):
    """A dictionary-encoded column: row `i` is `distinct[codes[i]]`, or None if it has no value.

    Cells that are spelled differently may be read as equal, so `distinct` can have repeats.
    """

    distinct: list[T | None]
    codes: NDArray[np.int32]

    def tolist(self) -> list[T | None]:
        return list(map(self.distinct.__getitem__, self.codes.tolist()))

    def array(self, dtype: DTypeLike, *, missing: object) -> NDArray[Any]:
        distinct = [missing if value is None else value for value in self.distinct]
        return np.array(distinct, dtype=dtype)[self.codes]


def clean_text(text: str) -> str:
    """Strip whitespace and padding characters, and normalize the text to Unicode NFC."""
    text = text.strip().strip(_PADDING).strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def is_spreadsheet_error(text: str) -> bool:
    return text.startswith("#") and _SPREADSHEET_ERROR.fullmatch(text) is not None


def as_written(cell: Cell) -> str:
    """Format any cell as text, for comparison or display."""
    if isinstance(cell, Unreadable):
        return "(unreadable)"
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def time_text(cell: Cell) -> str:
    """Restore the colon in a timetable's time such as 0930, which a spreadsheet stores as 930."""
    text = as_written(cell)
    return f"{text[:-2]}:{text[-2:]}" if re.fullmatch(r"\d{3,4}", text) else text


def parse_text(cell: Cell) -> str:
    """Read a cell as text. A workbook stores text that is all digits as a number."""
    if isinstance(cell, str | float | int):
        return as_written(cell)
    raise ValueError(
        f"the spreadsheet has turned this into {quote(cell)}; format it as text and type it again"
    )

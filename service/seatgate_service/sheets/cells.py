"""What a cell can hold, and a column that keeps each distinct cell once."""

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
    """A workbook's number that is shown as a percentage: 0.95 for 95%."""

    share: float

    def __str__(self) -> str:
        return f"{self.share * 100:g}%"


class Unreadable(NamedTuple):
    """A cell that has no value to give, and the error to report if its column is used."""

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
    """A column: row `i` holds `distinct[codes[i]]`, which is None if blank or unreadable.

    Cells that are spelled differently may be read as equal, so `distinct` can have repeats.
    """

    distinct: list[T | None]
    codes: NDArray[np.int32]

    def tolist(self) -> list[T | None]:
        return list(map(self.distinct.__getitem__, self.codes.tolist()))

    def array(self, dtype: DTypeLike, *, missing: object) -> NDArray[Any]:
        distinct = [missing if value is None else value for value in self.distinct]
        return np.array(distinct, dtype=dtype)[self.codes]


def tidy(text: str) -> str:
    """Text without the padding around it, and with each accent as one character."""
    text = text.strip().strip(_PADDING).strip()
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def is_spreadsheet_error(text: str) -> bool:
    return text.startswith("#") and _SPREADSHEET_ERROR.fullmatch(text) is not None


def as_written(cell: Cell) -> str:
    """Any cell as text, to compare or to show."""
    if isinstance(cell, Unreadable):
        return "(unreadable)"
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def parse_text(cell: Cell) -> str:
    """A name or a word. A workbook keeps one that is all digits as a number."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float | int):
        return repr(cell).removesuffix(".0")
    raise ValueError(
        f"the spreadsheet has turned this into {quote(cell)}; format it as text and type it again"
    )

"""A column before it is parsed: as the file has it, joined from several, or one constant."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from seatgate_service.sheets.cells import Cell, Sum, Unreadable, as_written, tidy
from seatgate_service.sheets.header import Column, fold

_PLAIN_NUMBER = re.compile(r"-?\d{1,15}(?:\.\d+)?", re.ASCII)


@dataclass(frozen=True)
class RawColumn:
    """Row `i` holds the cell `distinct[codes[i]]`. A blank is the empty string."""

    column: Column
    heading: str
    distinct: list[Cell]
    codes: NDArray[np.int32]

    def holds(self, text: str) -> NDArray[np.bool_]:
        return np.array([cell == text for cell in self.distinct], dtype=bool)[self.codes]

    def matches(self, patterns: Sequence[str]) -> NDArray[np.bool_]:
        """Which cells are one of these, in any case. `*` stands for any text."""
        wanted = [re.sub(r"([?\[])", r"[\1]", tidy(each).casefold()) for each in patterns]
        texts = (as_written(cell).casefold() for cell in self.distinct)
        found = [any(fnmatchcase(text, pattern) for pattern in wanted) for text in texts]
        return np.array(found, dtype=bool)[self.codes]

    def texts(self) -> list[str]:
        """The different things that it holds, in order, without the blank."""
        return sorted({as_written(cell) for cell in self.distinct} - {""})

    def select(self, rows: NDArray[np.bool_]) -> "RawColumn":
        if rows.all():
            return self
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        distinct = [self.distinct[code] for code in used.tolist()]
        return replace(self, distinct=distinct, codes=codes.astype(np.int32))


def constant(column: Column, value: str, length: int) -> RawColumn:
    """A number typed as an option has a decimal point, whatever the file's mark."""
    text = tidy(value)
    cell = float(text) if column.kind == "number" and _PLAIN_NUMBER.fullmatch(text) else text
    return RawColumn(column, column.name, [cell], np.zeros(length, dtype=np.int32))


def joined(parts: Sequence[RawColumn]) -> RawColumn:
    """One column from several: a date from its parts, a sum of numbers, or texts with hyphens."""
    if len(parts) == 1:
        return parts[0]
    column, heading = parts[0].column, "+".join(part.heading for part in parts)
    if column.kind == "date":
        parts = [*_year_first(parts[:3]), *parts[3:]]
    codes = np.zeros(len(parts[0].codes), dtype=np.int64)
    for part in parts:
        pairs = codes * len(part.distinct) + part.codes
        _, first, codes = np.unique(pairs, return_index=True, return_inverse=True)
    cells = (map(part.distinct.__getitem__, part.codes[first].tolist()) for part in parts)
    distinct = [_join(each, column.kind) for each in zip(*cells, strict=True)]
    return RawColumn(column, heading, distinct, codes.astype(np.int32))


def _year_first(parts: Sequence[RawColumn]) -> list[RawColumn]:
    """Headings that name the parts settle their order. "Day of month" is a day."""
    named = {
        next((word for word in ("day", "month", "year") if word in fold(part.heading)), ""): part
        for part in parts
    }
    if named.keys() != {"year", "month", "day"}:
        return list(parts)
    years = [
        f"20{text}" if len(text := as_written(cell)) == 2 else cell
        for cell in named["year"].distinct
    ]
    return [replace(named["year"], distinct=years), named["month"], named["day"]]


def _join(cells: tuple[Cell, ...], kind: str) -> Cell:
    if fault := next((cell for cell in cells if isinstance(cell, Unreadable)), None):
        return fault
    if not (filled := tuple(cell for cell in cells if cell != "")):
        return ""
    if kind == "number":
        return Sum(filled)
    if kind == "text":
        return "-".join(map(as_written, filled))
    day_parts = 3 if len(cells) > 2 else 1
    day = "/".join(map(as_written, cells[:day_parts]))
    return " ".join([day, *map(_clock, cells[day_parts:])]).strip()


def _clock(cell: Cell) -> str:
    """Timetables print 09:30 as 0930, and a spreadsheet makes that 930."""
    text = as_written(cell)
    return f"{text[:-2]}:{text[-2:]}" if re.fullmatch(r"\d{3,4}", text) else text

"""This module holds unparsed columns. It joins them, makes constant ones, and filters rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seatgate_service.sheets.cells import Cell, Sum, Unreadable, as_written, clean_text, time_text
from seatgate_service.sheets.header import Column, fold
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import FileError, quote, quote_list

_PLAIN_NUMBER = re.compile(r"-?\d{1,15}(?:\.\d+)?", re.ASCII)
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class RawColumn:
    """An unparsed column, in which row `i` is `distinct[codes[i]]`. A blank is the empty string."""

    column: Column
    heading: str
    distinct: list[Cell]
    codes: NDArray[np.int32]

    def holds(self, text: str) -> Mask:
        return np.array([cell == text for cell in self.distinct], dtype=bool)[self.codes]

    def matches(self, patterns: Sequence[str]) -> Mask:
        """Mark the rows that match any pattern, ignoring case. `*` matches any text."""
        wanted = [re.sub(r"([?\[])", r"[\1]", clean_text(each).casefold()) for each in patterns]
        texts = (as_written(cell).casefold() for cell in self.distinct)
        found = [any(fnmatchcase(text, pattern) for pattern in wanted) for text in texts]
        return np.array(found, dtype=bool)[self.codes]

    def texts(self, rows: NDArray[np.intp] | None = None) -> list[str]:
        """Return the distinct values that are not blank, in all rows or in some, as sorted text."""
        codes = range(len(self.distinct)) if rows is None else np.unique(self.codes[rows])
        return sorted({as_written(self.distinct[code]) for code in codes} - {""})

    def value_numbers(self) -> NDArray[np.int64]:
        """Number the rows so that those with equal cells have equal numbers."""
        numbers = {cell: number for number, cell in enumerate(self.distinct)}
        return np.array([numbers[cell] for cell in self.distinct], dtype=np.int64)[self.codes]

    def take(self, rows: NDArray[np.intp]) -> "RawColumn":
        return replace(self, codes=self.codes[rows])

    def select(self, rows: Mask) -> "RawColumn":
        if rows.all():
            return self
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        distinct = [self.distinct[code] for code in used.tolist()]
        return replace(self, distinct=distinct, codes=codes.astype(np.int32))


def constant(column: Column, value: str, length: int) -> RawColumn:
    """Repeat one value in every row. A number in an option always uses a decimal point."""
    text = clean_text(value)
    cell = float(text) if column.kind == "number" and _PLAIN_NUMBER.fullmatch(text) else text
    return RawColumn(column, column.name, [cell], np.zeros(length, dtype=np.int32))


def computed(column: Column, values: NDArray[Any]) -> RawColumn:
    """Make a column of numbers or dates that were derived from other cells."""
    distinct, codes = np.unique(values, return_inverse=True)
    return RawColumn(column, column.name, distinct.tolist(), codes.astype(np.int32))


def joined(parts: Sequence[RawColumn]) -> RawColumn:
    """Combine several columns: assemble dates, add numbers, or join texts with hyphens."""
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
    """Order the parts as year, month and day if their headings say which is which."""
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
    return " ".join([day, *map(time_text, cells[day_parts:])]).strip()


def filter_rows(
    name: str,
    where: Mapping[str, Sequence[str]],
    filtered: Mapping[str, RawColumn],
    rows: Mask,
    grouping: RawColumn | None,
) -> tuple[Mask, str]:
    """Return the rows that pass the row filter, and a note that describes it.

    A value that no row has is an error, since a typo would silently drop rows.
    """
    chosen = rows.copy()
    for key, values in where.items():
        column = filtered[key]
        source = _forward_fill(column, grouping)
        for value in values:
            if not (column.matches([value])[source] & rows).any():
                found = quote_list(column.select(rows).texts()) or "nothing"
                message = (
                    f"no row has {quote(value)} under {quote(column.heading)}, which holds "
                    f"{found}; change {mention('where')}"
                )
                raise FileError.of(name, message, option="where")
        chosen &= column.matches(values)[source]
    conditions = " and ".join(
        f"{quote(filtered[key].heading)} is {' or '.join(map(quote, values))}"
        for key, values in where.items()
    )
    if not chosen.any():
        message = f"there is no row where {conditions}; change {mention('where')}"
        raise FileError.of(name, message, option="where")
    return chosen, f"Read {chosen.sum():,} of {rows.sum():,} rows: those where {conditions}."


def _forward_fill(column: RawColumn, grouping: RawColumn | None) -> NDArray[np.intp]:
    """Map each row to itself or, if it is blank, to the last filled row of its group."""
    rows = np.arange(len(column.codes))
    if grouping is None:
        return rows
    group = grouping.codes[np.maximum.accumulate(np.where(grouping.holds(""), 0, rows))]
    starts = np.diff(group, prepend=-1) != 0
    return np.maximum.accumulate(np.where(starts | ~column.holds(""), rows, 0))

"""This module parses a table's columns as numbers, dates or text, and collects the errors."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from functools import cached_property
from itertools import chain, repeat
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seatgate_service.sheets.cells import Cell, Percentage, Sum, Unreadable, Values, parse_text
from seatgate_service.sheets.columns import RawColumn
from seatgate_service.sheets.dates import DateParser, detect_orders
from seatgate_service.sheets.numbers import NumberParser, currencies_shown
from seatgate_service.sheets.options import ReadOptions, mention
from seatgate_service.sheets.problems import AmbiguousError, FileError, FileIssue, quote

MAX_PROBLEMS = 100_000
"""Problems past this many are counted but not listed."""

T = TypeVar("T")
_LARGEST_SHARE = 2  # A factor may be above 1.
_EPOCH = datetime(1970, 1, 1)
_SECOND = timedelta(seconds=1)
_NOT_A_TIME = np.iinfo(np.int64).min


def describe_taken(taken: Mapping[str, str]) -> str:
    """Describe in one sentence which heading or constant each column was read from."""
    pairs = (
        name if source == quote(name) else f"{name} = {source}" for name, source in taken.items()
    )
    return f"Columns read: {', '.join(pairs)}."


@dataclass(eq=False)
class Sheet:
    """A table without its empty rows. Each distinct cell is parsed only once.

    A column that the file lacks reads as all blank. A cell that cannot be read also comes as a
    blank, and is reported: take each column once, then call `check`.
    """

    name: str
    rows: NDArray[np.int64]
    """Each row's number, as a spreadsheet shows it."""
    options: ReadOptions
    delimiter: str
    """The character between the cells of a text file. It is empty for a workbook."""
    counts_from_1904: bool
    notes: list[str]
    """What was left out or assumed, for the user to see."""
    unused: list[str] = field(default_factory=list)
    """The headings that were not read."""
    columns: dict[str, RawColumn] = field(default_factory=dict)
    taken: dict[str, str] = field(default_factory=dict)
    """Where each column came from, for the user to see: its quoted heading, or a constant."""
    watched: dict[str, RawColumn] = field(default_factory=dict)
    """The cells under those unused headings that the caller asked to see."""

    def __post_init__(self) -> None:
        self.faulty = np.zeros(len(self), dtype=bool)
        """Which rows have a problem so far."""
        self._problems: list[FileIssue] = []
        self._unlisted = 0

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def raw(self, column: str) -> RawColumn:
        """Return the heading and the unparsed cells of a column that the table has."""
        return self.columns[column]

    def expand(self, source: NDArray[np.intp], changes: Mapping[str, RawColumn | None]) -> None:
        """Make row `i` a copy of row `source[i]`, and then add, replace or remove columns."""
        self.rows, self.faulty = self.rows[source], self.faulty[source]
        self.watched = {heading: each.take(source) for heading, each in self.watched.items()}
        columns = {name: each.take(source) for name, each in self.columns.items()}
        self.columns = {name: each for name, each in {**columns, **changes}.items() if each}

    def blank(self, column: str) -> NDArray[np.bool_]:
        """Mark the cells that are empty, as opposed to filled or unreadable."""
        return self.columns[column].holds("") if column in self else np.ones(len(self), dtype=bool)

    def text(self, column: str, *, required: bool = False) -> Values[str]:
        return self.parse(column, parse_text, required=required)

    def numbers(
        self, column: str, *, required: bool = False, percent: bool = False
    ) -> NDArray[np.float64]:
        """Return finite numbers, and NaN for blanks. A cell such as 95% needs `percent`."""
        values = self.parse(column, self.number_parser(column, percent=percent), required=required)
        return values.array(np.float64, missing=np.nan)

    def dates(self, column: str, *, required: bool = False) -> NDArray[np.datetime64]:
        """Return times in one time zone, to the second, and NaT for blanks. A date is midnight.

        The zone is the one that the user chose or, if all times have offsets, the first of those.
        """
        parse, zone = self.date_parser, self.options.zone

        def seconds(cell: Cell) -> int:
            moment = parse(cell)
            if not isinstance(moment, datetime):
                return (moment - _EPOCH.date()).days * 86_400
            if moment.tzinfo is not None:
                moment = moment.astimezone(zone or self._common_offset(cell)).replace(tzinfo=None)
            return (moment - _EPOCH) // _SECOND

        values = self.parse(column, seconds, required=required)
        return values.array(np.int64, missing=_NOT_A_TIME).view("datetime64[s]")

    def parse(self, column: str, read: Callable[[Cell], T], *, required: bool = False) -> Values[T]:
        """Apply `read` to each distinct filled cell, and report each `ValueError` from it."""
        if required:
            self.report(self.blank(column), column, "the cell is empty")
        if column not in self:
            return Values([None], np.zeros(len(self), dtype=np.int32))
        raw = self.columns[column]
        values: list[T | None] = []
        faults: dict[int, str] = {}
        ambiguous: defaultdict[str, dict[int, str]] = defaultdict(dict)
        for code, cell in enumerate(raw.distinct):
            try:
                if isinstance(cell, Unreadable):
                    raise cell.error.with_traceback(None)
                values.append(None if cell == "" else read(cell))
            except (ValueError, OverflowError) as error:
                values.append(None)
                messages = ambiguous[error.option] if isinstance(error, AmbiguousError) else faults
                messages[code] = str(error)
        if faults:
            indices = np.flatnonzero(np.isin(raw.codes, list(faults)))
            self._add(indices, column, (faults[code] for code in raw.codes[indices]))
        for option, messages in ambiguous.items():
            first_message = messages[min(messages)]
            self.report(np.isin(raw.codes, list(messages)), column, first_message, option=option)
        return Values(values, raw.codes)

    def number_parser(self, column: str, *, percent: bool = False) -> Callable[[Cell], float]:
        """Return the function with which `numbers` parses this column's cells."""
        raw = self.columns.get(column)
        currencies = sorted(currencies_shown(raw.distinct if raw else ()))
        percent_heading = raw is not None and "%" in raw.heading
        parse = self._number_parser.parse

        def is_bare(cell: Cell) -> bool:
            return not (isinstance(cell, Percentage) or "%" in str(cell))

        def is_too_large_for_a_share(cell: Cell) -> bool:
            with suppress(ValueError):
                return is_bare(cell) and abs(parse(cell)) > _LARGEST_SHARE
            return False

        # Under "Rate (%)", 0.5 could be a half or half a percent, unless another cell has 8.
        cells = raw.distinct if raw and percent and percent_heading else ()
        in_percent = any(map(is_too_large_for_a_share, cells))

        def read(cell: Cell) -> float:
            number = parse(cell, percent=percent)
            if len(currencies) > 1 and currencies_shown([cell]):
                raise ValueError(f"the column mixes {' and '.join(currencies)}; use one currency")
            if percent_heading and number and is_bare(cell):
                if in_percent:
                    return float(f"{number / 100:.15g}")
                raise ValueError(
                    f"the heading has a % sign but {quote(cell)} has none; "
                    + ("write it in both or neither" if percent else "this column takes an amount")
                )
            return number

        return read

    @cached_property
    def date_parser(self) -> Callable[[Cell], date]:
        """The parser returns a `date` or, if the cell has a time, a `datetime`."""
        chosen = self.options.date_order
        shown = set() if chosen else detect_orders(self._cells("date"))
        return DateParser(chosen, shown, counts_from_1904=self.counts_from_1904).parse

    def report(
        self, where: ArrayLike, column: str | None, message: str, *, option: str | None = None
    ) -> None:
        """Record a problem in the rows that an index, several indices or a mask selects.

        A problem that an `option` resolves for all the rows is listed only once.
        """
        indices = np.atleast_1d(where)
        if indices.dtype == bool:
            indices = np.flatnonzero(indices)
        if len(indices) == 0:
            return
        if option is None:
            self._add(indices, column, repeat(message))
        else:
            self.faulty[indices] = True
            if more := len(indices) - 1:
                message += f" (and {more:,} more in this column)"
            self._problems.append(FileIssue(message, int(self.rows[indices[0]]), column, option))

    @property
    def problems(self) -> list[FileIssue]:
        """The problems so far. Those that an option resolves come first, then the rest by row."""
        distinct = dict.fromkeys(self._problems)  # The copies of a row have the same problems.
        return sorted(distinct, key=lambda problem: (not problem.option, problem.row or 0))

    def check(self) -> None:
        """Raise `FileError` if there is any problem."""
        if problems := self.problems:
            raise FileError(self.name, problems, len(problems) + self._unlisted)

    def check_ambiguities(self) -> None:
        """Raise `FileError` if an option is needed, even though `faulty` rows may be skipped."""
        if ambiguities := [problem for problem in self._problems if problem.option]:
            raise FileError(self.name, ambiguities)

    def _add(self, indices: NDArray[np.intp], column: str | None, messages: Iterator[str]) -> None:
        self.faulty[indices] = True
        listed = self.rows[indices[: max(0, MAX_PROBLEMS - len(self._problems))]].tolist()
        self._problems += [FileIssue(next(messages), row, column) for row in listed]
        self._unlisted += len(indices) - len(listed)

    def _cells(self, kind: str) -> Iterator[Cell]:
        columns = self.columns.values()
        for cell in chain.from_iterable(raw.distinct for raw in columns if raw.column.kind == kind):
            yield from cell.terms if isinstance(cell, Sum) else (cell,)

    @cached_property
    def _number_parser(self) -> NumberParser:
        return NumberParser(self.options.decimal_mark, self._cells("number"), self.delimiter)

    def _common_offset(self, cell: Cell) -> tzinfo:
        if self._first_offset is None:
            raise AmbiguousError(
                f"{quote(cell)} has a UTC offset but other dates have none; "
                f"set {mention('time_zone')} to the zone of those",
                "time_zone",
            )
        return self._first_offset

    @cached_property
    def _first_offset(self) -> tzinfo | None:
        """The UTC offset of the first date, or None if any date lacks one."""
        first = None
        for cell in self._cells("date"):
            try:
                offset = getattr(self.date_parser(cell), "tzinfo", None)
            except ValueError:
                continue
            if offset is None:
                return None
            first = first or offset
        return first

"""This module finds a table's header row, and matches its headings to the expected columns."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from itertools import islice, product
from typing import Literal

from seatgate_service.sheets.cells import Cell, clean_text
from seatgate_service.sheets.options import ReadOptions, mention
from seatgate_service.sheets.problems import FileIssue, quote, quote_list

Kind = Literal["text", "number", "date"]

HEADER_ROWS = 50
"""How many rows are searched for the header."""

_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
# Only these units leave a value as it is: "horizon (weeks)" must not pass for horizon_days.
_IGNORABLE_UNIT = re.compile(r"[(\[] ?(?:[A-Z]{3}|[$€£¥₹%]|(?i:days|seats|local|optional)) ?[)\]]")
_MAX_HEADING = 200
_HEADINGS_LISTED = 60


@dataclass(frozen=True)
class Column:
    """A column that a reader expects. Headings match regardless of case, spaces and punctuation."""

    name: str
    kind: Kind = "text"
    """The decimal mark and the date order are detected from all columns of the same kind."""
    required: bool = False
    """Whether the file must have the column. Its cells may still be blank."""
    aliases: tuple[str, ...] = ()
    null_words: bool = False
    """Whether null markers, such as NULL and NA, are read as blanks."""
    unless: tuple[str, ...] = ()
    """The columns that can each stand in for a required one."""
    if_missing: str = ""
    """Advice that is added to the error message if the file lacks the column."""
    groups_rows: bool = False
    """Whether a row that repeats this cell, or leaves it blank, continues the row above.
    The row filter then fills blank cells from the row above."""


@dataclass
class Header:
    """A candidate header row, with the positions of the columns that were found in it."""

    row: int  # It is counted from 0.
    headings: list[str]
    positions: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """A column that is joined from parts has several positions."""
    filtered: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """The columns of the row filter that were found."""
    problems: list[FileIssue] = field(default_factory=list)
    is_complete: bool = False

    @property
    def rank(self) -> tuple[bool, int, int]:
        return self.is_complete, len(self.positions), sum(map(bool, self.headings))

    @property
    def unused(self) -> list[str]:
        used = {i for each in (*self.positions.values(), *self.filtered.values()) for i in each}
        return [heading for i, heading in enumerate(self.headings) if heading and i not in used]

    def report(self, message: str, option: str | None = None) -> None:
        self.problems.append(FileIssue(message, self.row + 1, option=option))

    def list_unused(self) -> str:
        return quote_list(self.unused, _HEADINGS_LISTED)


def fold(text: str) -> str:
    """Normalize a heading or a keyword to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def find_header(
    rows: Sequence[Sequence[Cell]], columns: Sequence[Column], options: ReadOptions
) -> Header:
    """Return the first row that best matches the columns, with any problems that it has."""
    columns = [
        replace(column, required=False) if options.set.keys() & column.unless else column
        for column in columns
        if column.name not in options.set
    ]
    candidates = (_match(i, row, columns, options) for i, row in enumerate(rows or [[]]))
    header = max(candidates, key=lambda candidate: candidate.rank)
    count_before = len(header.problems)
    for column in columns:
        if message := _explain_absence(column, header, options.columns.get(column.name)):
            header.report(message, "columns")
    for key in options.where:
        if key not in header.filtered:
            message = f"no column is headed {quote(key)}, which {mention('where')} names"
            header.report(message, "where")
    if len(header.problems) > count_before and header.unused:
        last = header.problems.pop()
        header.report(f"{last.message} (not in use: {header.list_unused()})", last.option)
    return header


def describe_unused(headings: Sequence[str]) -> list[str]:
    """Return the note that lists the unused headings, if there are any."""
    return [f"Columns not used: {quote_list(headings, _HEADINGS_LISTED)}."] if headings else []


def _key(heading: str) -> str:
    return fold(_IGNORABLE_UNIT.sub("", heading))


def _match(
    index: int, row: Sequence[Cell], columns: Sequence[Column], options: ReadOptions
) -> Header:
    headings = [
        clean_text(cell[:_MAX_HEADING]) if isinstance(cell, str) else str(cell) for cell in row
    ]
    keys = [_key(heading) if heading else "" for heading in headings]
    mapped = {name: _find_matches(text, headings, keys) for name, text in options.columns.items()}
    # A part of a joined text may well be a column too, as the date is in flight+date.
    texts = {column.name for column in columns if column.kind == "text"}
    taken = {
        position
        for name, choices in mapped.items()
        for parts in choices
        for position in (parts[:1] if name in texts else parts)
    }
    header = Header(index, headings)
    for column in columns:
        found = mapped.get(column.name, [])
        if column.name not in mapped:
            for names in ({fold(column.name)}, set(map(fold, column.aliases))):
                found = found or [
                    (i,) for i, key in enumerate(keys) if key in names and i not in taken
                ]
        if found:
            header.positions[column.name] = found[0]
        if len(found) > 1:
            advice = f"rename one, or choose with {mention('columns')}"
            message = f"{_describe_both(found, headings)} could be {column.name}; {advice}"
            header.report(message, "columns")
    for key in options.where:
        found = _find_matches(key, headings, keys)
        if found or key in header.positions:
            header.filtered[key] = found[0] if found else header.positions[key]
        if len(found) > 1:
            message = f"{mention('where')} could mean {_describe_both(found, headings)}; rename one"
            header.report(message, "where")
    header.is_complete = bool(header.positions) and all(
        header.positions.keys() & {each.name, *each.unless} for each in columns if each.required
    )
    return header


def _describe_both(found: list[tuple[int, ...]], headings: list[str]) -> str:
    first, second = (
        f"{quote('+'.join(headings[i] for i in parts))} "
        f"(column {'+'.join(str(i + 1) for i in parts)})"
        for parts in found[:2]
    )
    return f"both {first} and {second}"


def _find_matches(wanted: str, headings: list[str], keys: list[str]) -> list[tuple[int, ...]]:
    """Return up to two matches for a heading, which may have parts, as in year+month+day."""
    if "+" in wanted and clean_text(wanted) not in headings:
        parts = [_positions_of(part, headings, keys) for part in wanted.split("+")]
        if all(parts):
            return list(islice(product(*parts), 2))
    return [(position,) for position in _positions_of(wanted, headings, keys)[:2]]


def _positions_of(wanted: str, headings: list[str], keys: list[str]) -> list[int]:
    exact = [i for i, heading in enumerate(headings) if heading and heading == clean_text(wanted)]
    wanted_key = _key(wanted)
    return exact or [i for i, key in enumerate(keys) if key and key == wanted_key]


def _explain_absence(column: Column, header: Header, mapped_to: str | None) -> str | None:
    """Return the error message for a missing column, or None if it is present or optional."""
    if column.name in header.positions:
        return None
    if mapped_to:
        return f"no column is headed {quote(mapped_to)}, which was given for {column.name}"
    if header.positions.keys() & column.unless:
        return None
    lookalike = next((h for h in header.unused if _resembles(h, column.name)), None)
    if lookalike and mapped_to is None:
        example = f"{column.name}={lookalike}"
        return (
            f"is {quote(lookalike)} the column {column.name}? Rename it, or set "
            f"{mention('columns')} to {example!r}"
            + ("" if column.required else f", or to '{column.name}=' if it is not")
        )
    if column.required:
        return (
            f"the column {column.name} is missing; add it, or name it with {mention('columns')}, "
            f"as in '{column.name}=Heading'"
            + (f"; {column.if_missing}" if column.if_missing else "")
        )
    return None


def _resembles(heading: str, name: str) -> bool:
    """Tell whether ignoring a heading would probably lose data. "Arrival" is not "arrivals"."""
    key, wanted = fold(_BRACKETS.sub("", heading)), fold(name)
    if key.startswith(wanted) or wanted.startswith(key):
        return key == wanted
    return SequenceMatcher(None, key, wanted).ratio() > 0.85

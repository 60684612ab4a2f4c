"""Finding the header among a file's first rows, and each column under its many spellings."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Literal

from seatgate_service.sheets.cells import Cell, tidy
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import Problem, quote

HEADER_ROWS = 50
"""How many rows are searched for the header."""

_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
# Only these units leave a value as it is: "horizon (weeks)" must not pass for horizon_days.
_HARMLESS_UNIT = re.compile(r"[(\[] ?(?:[A-Z]{3}|[$€£¥₹%]|(?i:days|seats|local|optional)) ?[)\]]")
_MAX_HEADING = 200


@dataclass(frozen=True)
class Column:
    """A column that a command looks for. Case, spaces and punctuation in headings do not count."""

    name: str
    kind: Literal["text", "number", "date"] = "text"
    """All the numbers of a file show its decimal mark together, and all its dates their order."""
    required: bool = False
    """Whether the file must have the column. Its cells may still be blank."""
    aliases: tuple[str, ...] = ()
    null_words: bool = False
    """Whether the words that databases write for nothing, such as NULL and NA, are blanks."""


@dataclass(frozen=True)
class Header:
    row: int
    """Counted from 0."""
    headings: list[str]
    positions: dict[str, int]
    problems: list[Problem]
    is_complete: bool

    @property
    def rank(self) -> tuple[bool, int, int]:
        return self.is_complete, len(self.positions), sum(map(bool, self.headings))

    @property
    def unused(self) -> list[str]:
        used = set(self.positions.values())
        return [heading for i, heading in enumerate(self.headings) if heading and i not in used]


def fold(text: str) -> str:
    """A heading or a keyword with only its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def find_header(
    rows: Sequence[Sequence[Cell]], columns: Sequence[Column], mapping: Mapping[str, str]
) -> Header:
    """The first of the rows that look most like the header, with what is wrong with it."""
    candidates = (_match(i, row, columns, mapping) for i, row in enumerate(rows or [[]]))
    header = max(candidates, key=lambda candidate: candidate.rank)
    for column in columns:
        if column.name not in header.positions and (
            message := _explain_absence(column, header, mapping.get(column.name))
        ):
            header.problems.append(Problem(message, header.row + 1, option="columns"))
    return header


def _key(heading: str) -> str:
    return fold(_HARMLESS_UNIT.sub("", heading))


def _match(
    index: int, row: Sequence[Cell], columns: Sequence[Column], mapping: Mapping[str, str]
) -> Header:
    headings = [tidy(cell[:_MAX_HEADING]) if isinstance(cell, str) else str(cell) for cell in row]
    keys = [_key(heading) if heading else "" for heading in headings]
    mapped = {name: _positions_of(heading, headings, keys) for name, heading in mapping.items()}
    taken = {position for positions in mapped.values() for position in positions}
    positions, problems = {}, []
    for column in columns:
        found = mapped.get(column.name, [])
        if column.name not in mapped:
            for names in ({fold(column.name)}, set(map(fold, column.aliases))):
                found = found or [
                    i for i, key in enumerate(keys) if key in names and i not in taken
                ]
        if found:
            positions[column.name] = found[0]
        if len(found) > 1:
            first, second = (f"{quote(headings[i])} (column {i + 1})" for i in found[:2])
            message = (
                f"both {first} and {second} could be {column.name}; "
                f"rename one, or choose with {mention('columns')}"
            )
            problems.append(Problem(message, index + 1, option="columns"))
    is_complete = all(column.name in positions for column in columns if column.required)
    return Header(index, headings, positions, problems, is_complete and bool(positions))


def _positions_of(wanted: str, headings: list[str], keys: list[str]) -> list[int]:
    exact = [i for i, heading in enumerate(headings) if heading and heading == tidy(wanted)]
    wanted_key = _key(wanted)
    return exact or [i for i, key in enumerate(keys) if key and key == wanted_key]


def _explain_absence(column: Column, header: Header, mapped_to: str | None) -> str | None:
    """Why the file cannot do without this column, or None if it can."""
    if mapped_to:
        return f"no column is headed {quote(mapped_to)}, which was given for {column.name}"
    lookalike = next((h for h in header.unused if _resembles(h, column.name)), None)
    if lookalike and mapped_to is None:
        example = f"{column.name}={lookalike}"
        return (
            f"is {quote(lookalike)} the column {column.name}? Rename it, or set "
            f"{mention('columns')} to {example!r}"
            + ("" if column.required else f", or to '{column.name}=' if it is not")
        )
    if column.required:
        others = ", ".join(map(quote, header.unused[:12]))
        return (
            f"the column {column.name} is missing; add it, or name it with {mention('columns')}, "
            f"as in '{column.name}=Heading'" + (f" (not in use: {others})" if others else "")
        )
    return None


def _resembles(heading: str, name: str) -> bool:
    """Whether ignoring this heading would probably lose data. "Arrival" is not "arrivals"."""
    key, wanted = fold(_BRACKETS.sub("", heading)), fold(name)
    if key.startswith(wanted) or wanted.startswith(key):
        return key == wanted
    return SequenceMatcher(None, key, wanted).ratio() > 0.85

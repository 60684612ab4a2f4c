"""This module scans a worksheet's XML as a stream, before its values are read.

Calamine reads the values, fast. But it gives an error cell as a blank, hides that a number is shown
as a percentage, and allocates the whole rectangle around the cells, however far apart they lie.
"""

import re
from collections import defaultdict
from typing import IO, Literal
from xml.parsers import expat

from seatgate_service.sheets.files import MEGABYTE

MAX_UNPACKED_BYTES = 512 * MEGABYTE
MAX_CELLS = 20_000_000

CellType = Literal["error", "percentage", "boolean"]


class WorksheetScan:
    """Finds a sheet's dimensions, and its formula, error, percentage and Boolean cells."""

    def __init__(self, percent_styles: set[str], text_lengths: list[int]) -> None:
        self.height = self.width = self.text_size = 0
        self.cell_types: defaultdict[int, dict[int, CellType]] = defaultdict(dict)
        self.formulas: defaultdict[int, list[int]] = defaultdict(list)
        self._percent_styles = percent_styles
        self._text_lengths = text_lengths

    @property
    def is_too_large(self) -> bool:
        return self.height * self.width > MAX_CELLS or self.text_size > MAX_UNPACKED_BYTES

    def run(self, part: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        columns: dict[str, int] = {}
        row = column = 0
        kind: str | None = None
        style: str | None = None
        previous = ""

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal row, column, kind, style, previous
            if ":" in tag:
                tag = tag.rpartition(":")[2]
            if tag == "c":
                kind, style = attributes.get("t"), attributes.get("s")
                if place := attributes.get("r"):
                    letters = place.rstrip("0123456789")
                    column = columns.get(letters) or columns.setdefault(
                        letters, _column_number(letters)
                    )
                    row = int(place[len(letters) :])
                else:
                    column += 1
            elif tag == "v" or tag == "is":
                if row > self.height:
                    self.height = row
                if column > self.width:
                    self.width = column
                if kind == "s":
                    parser.CharacterDataHandler = shared_text
                elif kind == "e" or kind == "b":
                    self.cell_types[row - 1][column - 1] = "error" if kind == "e" else "boolean"
                elif style in self._percent_styles and kind in (None, "n"):
                    self.cell_types[row - 1][column - 1] = "percentage"
            elif tag == "row":
                row, column = int(attributes.get("r", row + 1)), 0
            # Dropdown lists and sparklines have an `f` too. A cell's is its first element.
            elif tag == "f" and previous == "c" and kind != "str":
                self.formulas[row - 1].append(column - 1)
            previous = tag

        def shared_text(index: str) -> None:
            parser.CharacterDataHandler = None
            if index.isdigit() and int(index) < len(self._text_lengths):
                self.text_size += self._text_lengths[int(index)]

        parser.StartElementHandler = start
        while chunk := part.read(MEGABYTE):
            parser.Parse(chunk)
            if self.is_too_large:
                return
        parser.Parse(b"", True)


def _column_number(letters: str) -> int:
    """Convert column letters to a number: A is 1, and AA is 27."""
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"{letters!r} names no column")
    return sum((ord(c) - ord("A") + 1) * 26**i for i, c in enumerate(reversed(letters.upper())))

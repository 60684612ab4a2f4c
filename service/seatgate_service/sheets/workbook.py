"""This module reads the rows of an XLSX workbook, within limits on its unpacked size.

Calamine reads the values quickly. But it gives an error cell as a blank, hides that a number is
shown as a percentage, and allocates the whole rectangle around the cells, however far apart they
lie. Each worksheet's XML is therefore scanned as a stream first.
"""

import copy
import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import IO, Literal
from xml.etree import ElementTree
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook

from seatgate_service.sheets.cells import Cell, Percentage, Unreadable
from seatgate_service.sheets.files import MEGABYTE
from seatgate_service.sheets.problems import FileError, FileTooLargeError, quote

MAX_UNPACKED_BYTES = 512 * MEGABYTE
MAX_CELLS = 20_000_000
_MAX_METADATA_BYTES = 16 * MEGABYTE

_CellType = Literal["error", "percentage", "boolean"]
_ERROR = Unreadable(ValueError("the cell shows a spreadsheet error, such as #N/A or #DIV/0!"))
_UNCALCULATED = Unreadable(
    ValueError(
        "the formula has no saved result; open the workbook in a spreadsheet, "
        "recalculate it and save it"
    )
)
_CORRUPTION_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, ElementTree.ParseError, expat.ExpatError, CalamineError),
    *(LookupError, ValueError, EOFError, OSError, OverflowError, RuntimeError),
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


class Workbook:
    """An open XLSX file. It raises `FileError` if the file is corrupt or too large."""

    def __init__(self, data: bytes, name: str) -> None:
        self._name = name
        if not data.startswith(b"PK"):
            cause = "this is an old .xls workbook, or has a password"
            raise FileError.of(name, f"{cause}; save it as plain XLSX or CSV")
        with self._translate_errors():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            if "xl/workbook.xml" not in self._archive.namelist():
                raise FileError.of(name, "this is not an XLSX workbook; save it as XLSX or CSV")
            self._check_unpacked_size()
            book = self._metadata("xl/workbook.xml")
            sheets = book.findall("{*}sheets/{*}sheet")
            # A script cannot calculate: it stores 0, and asks the spreadsheet to do it on opening.
            recalculate = {each.get("fullCalcOnLoad") for each in book.findall("{*}calcPr")}
            self._no_result = ("", 0) if recalculate & {"1", "true"} else ("",)
            date_systems = {each.get("date1904") for each in book.findall("{*}workbookPr")}
            self.counts_from_1904 = bool(date_systems & {"1", "true"})
            self._parts = self._find_parts(sheets)
            self.sheets = list(self._parts)
            hidden = {sheet.get("name") for sheet in sheets if "idden" in sheet.get("state", "")}
            self.visible_sheets = [sheet for sheet in self.sheets if sheet not in hidden]
            self._percent_styles = self._find_percent_styles()
            self._text_lengths = self._find_text_lengths()
            self._values = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def rows(self, title: str) -> Iterator[list[Cell]]:
        """Yield every row. Each of the cells that are merged down a column holds the value."""
        with self._translate_errors():
            scan = _WorksheetScan(self._percent_styles, self._text_lengths)
            with self._archive.open(self._parts[title]) as part:
                scan.run(part)
            if scan.is_too_large:
                raise FileTooLargeError.of(
                    self._name,
                    f"the sheet {quote(title)} spans {scan.height:,} rows by {scan.width:,} "
                    f"columns; the limit is {MAX_CELLS:,} cells and "
                    f"{MAX_UNPACKED_BYTES // MEGABYTE} MB of text",
                )
            sheet = self._values.get_sheet_by_name(title)
            if sheet.start is None:
                return
            merged_from = defaultdict(list)
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
                merged_from[top].append((left, bottom))
            merged: dict[int, tuple[int, Cell]] = {}
            margin: list[Cell] = [""] * sheet.start[1]
            for index, values in enumerate(sheet.iter_rows()):
                row = [*margin, *values]
                for column in scan.formulas.get(index, ()):
                    row += [""] * (column + 1 - len(row))
                    if row[column] in self._no_result and not isinstance(row[column], bool):
                        row[column] = _UNCALCULATED
                for column, cell_type in scan.cell_types.get(index, {}).items():
                    row += [""] * (column + 1 - len(row))
                    row[column] = _with_type(row[column], cell_type)
                for column, bottom in merged_from.get(index, ()):
                    if column < len(row):
                        merged[column] = bottom, row[column]
                for column, (bottom, cell) in merged.items():
                    if index <= bottom and column < len(row):
                        row[column] = cell
                yield row

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        try:
            yield
        except FileError:
            raise
        except BaseException as error:
            # A panic in Rust arrives as a BaseException whose class cannot be imported.
            if isinstance(error, _CORRUPTION_ERRORS) or type(error).__name__ == "PanicException":
                raise FileError.of(self._name, "the workbook is damaged; save it again") from error
            raise

    def _check_unpacked_size(self) -> None:
        members = self._archive.infolist()
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            limit = f"the limit of {MAX_UNPACKED_BYTES // MEGABYTE} MB"
            raise FileTooLargeError.of(self._name, f"unpacked, the workbook is past {limit}")
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("no spreadsheet compresses like this")
            # zipfile stops at the declared size, and Calamine does not, so verify that size.
            unbounded = copy.copy(member)
            unbounded.file_size += 2 * MEGABYTE
            with self._archive.open(unbounded) as part:
                if sum(map(len, iter(lambda: part.read(MEGABYTE), b""))) != member.file_size:
                    raise zipfile.BadZipFile("a part is not of its declared size")

    def _metadata(self, part: str) -> ElementTree.Element:
        """Parse one of the archive's metadata files, or return an empty element if it is absent."""
        if part not in self._archive.namelist():
            return ElementTree.Element("absent")
        if self._archive.getinfo(part).file_size > _MAX_METADATA_BYTES:
            limit = _MAX_METADATA_BYTES // MEGABYTE
            cause = f"the workbook's {part} is past the limit of {limit} MB"
            raise FileTooLargeError.of(self._name, f"{cause}; copy the table to a new workbook")
        return ElementTree.fromstring(self._archive.read(part))

    def _find_parts(self, sheets: list[ElementTree.Element]) -> dict[str, str]:
        targets = {
            link.attrib["Id"]: link.attrib["Target"]
            for link in self._metadata("xl/_rels/workbook.xml.rels")
            if link.attrib["Type"].endswith("/worksheet")
        }
        return {
            sheet.attrib["name"]: "xl/" + targets[link].lstrip("/").removeprefix("xl/")
            for sheet in sheets
            for attribute, link in sheet.attrib.items()
            if attribute.endswith("}id") and link in targets
        }

    def _find_percent_styles(self) -> set[str]:
        styles = self._metadata("xl/styles.xml")
        formats = {"9", "10"} | {  # The built-in 0% and 0.00%.
            custom.get("numFmtId")
            for custom in styles.findall("{*}numFmts/{*}numFmt")
            if "%" in re.sub(r'"[^"]*"|[\\_*].', "", custom.get("formatCode", ""))
        }
        cell_styles = styles.findall("{*}cellXfs/{*}xf")
        return {str(i) for i, style in enumerate(cell_styles) if style.get("numFmtId") in formats}

    def _find_text_lengths(self) -> list[int]:
        """Return the length of each shared string, which Calamine copies for every use."""
        lengths = [0]

        def start(tag: str, _: object) -> None:
            if tag.rpartition(":")[2] == "si":
                lengths.append(0)

        def text(characters: str) -> None:
            lengths[-1] += len(characters)

        if "xl/sharedStrings.xml" in self._archive.namelist():
            parser = expat.ParserCreate()
            parser.StartElementHandler, parser.CharacterDataHandler = start, text
            with self._archive.open("xl/sharedStrings.xml") as part:
                parser.ParseFile(part)
        return lengths[1:]


def _with_type(cell: Cell, cell_type: _CellType) -> Cell:
    if cell_type == "error":
        return _ERROR
    if isinstance(cell, Unreadable):
        return cell
    if cell_type == "boolean":
        return str(cell).upper()
    if cell == "":
        return _UNCALCULATED
    return Percentage(cell) if cell_type == "percentage" and isinstance(cell, float | int) else cell


class _WorksheetScan:
    """Finds a sheet's dimensions, and its formula, error, percentage and Boolean cells."""

    def __init__(self, percent_styles: set[str], text_lengths: list[int]) -> None:
        self.height = self.width = self.text_size = 0
        self.cell_types: defaultdict[int, dict[int, _CellType]] = defaultdict(dict)
        self.formulas: defaultdict[int, list[int]] = defaultdict(list)
        self._percent_styles = percent_styles
        self._text_lengths = text_lengths

    @property
    def is_too_large(self) -> bool:
        return self.height * self.width > MAX_CELLS or self.text_size > MAX_UNPACKED_BYTES

    def run(self, part: IO[bytes]) -> None:
        parser = expat.ParserCreate()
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
                    column, row = _column_number(letters), int(place[len(letters) :])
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


@lru_cache(maxsize=2**14)
def _column_number(letters: str) -> int:
    """Convert column letters to a number: A is 1, and AA is 27."""
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"{letters!r} names no column")
    return sum((ord(c) - ord("A") + 1) * 26**i for i, c in enumerate(reversed(letters.upper())))

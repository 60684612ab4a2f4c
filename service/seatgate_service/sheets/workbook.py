"""This module reads the rows of an XLSX workbook, within limits on its unpacked size."""

import copy
import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook

from seatgate_service.sheets.cells import Cell, Percentage, Unreadable
from seatgate_service.sheets.files import MEGABYTE
from seatgate_service.sheets.problems import FileError, FileTooLargeError, quote
from seatgate_service.sheets.scan import MAX_CELLS, MAX_UNPACKED_BYTES, CellType, WorksheetScan

_MAX_METADATA_BYTES = 16 * MEGABYTE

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
            raise FileError.of(
                name,
                "this is an old .xls workbook, or has a password; save it as plain XLSX or CSV",
            )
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
        """Every row from the first. Cells merged down a column each hold the value."""
        with self._translate_errors():
            scan = WorksheetScan(self._percent_styles, self._text_lengths)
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
            if (
                not isinstance(error, _CORRUPTION_ERRORS)
                and type(error).__name__ != "PanicException"
            ):
                raise
            raise FileError.of(self._name, "the workbook is damaged; save it again") from error

    def _check_unpacked_size(self) -> None:
        members = self._archive.infolist()
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise FileTooLargeError.of(
                self._name,
                f"unpacked, the workbook is past the limit of {MAX_UNPACKED_BYTES // MEGABYTE} MB",
            )
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("no spreadsheet compresses like this")
            # zipfile stops at the declared size, and Calamine does not: see that it is true.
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
            raise FileTooLargeError.of(
                self._name,
                f"the workbook's {part} is past the limit of {_MAX_METADATA_BYTES // MEGABYTE} MB; "
                "copy the table to a new workbook",
            )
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
        """The length of each shared text, of which Calamine makes a copy for every use."""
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


def _with_type(cell: Cell, cell_type: CellType) -> Cell:
    if cell_type == "error":
        return _ERROR
    if isinstance(cell, Unreadable):
        return cell
    if cell_type == "boolean":
        return str(cell).upper()
    if cell == "":
        return _UNCALCULATED
    return Percentage(cell) if cell_type == "percentage" and isinstance(cell, float | int) else cell

"""This module finds the table in a file: its delimiter or sheet, its header, and its rows."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

from seatgate_service.sheets.cells import Cell
from seatgate_service.sheets.files import MEGABYTE, find_encoding
from seatgate_service.sheets.header import HEADER_ROWS, Column, Header, find_header
from seatgate_service.sheets.options import ReadOptions, mention
from seatgate_service.sheets.problems import FileError, FileTooLargeError, quote
from seatgate_service.sheets.workbook import Workbook, is_workbook

MAX_COLUMNS = 1_000
DELIMITERS = (",", ";", "\t", "|")
_MAX_CELLS_IN_A_ROW = 16_384  # As in a spreadsheet.
_DOCUMENT_STARTS = {
    "JSON": re.compile(r'\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:'),
    "YAML": re.compile(r"(?:#.*\n|---\s)*(?:- )?(?:flight_id|flights|itineraries|capacity):\s"),
    "HTML or XML": re.compile(r"\s*<(?:!doctype|html|table|\?xml)", re.IGNORECASE),
}


@dataclass(frozen=True)
class Source:
    """A table's header, and an iterator over the rows below it."""

    header: Header
    rows: Iterator[Sequence[Cell]]
    delimiter: str = ""  # A workbook has none.
    unknown_code_page: bool = False
    counts_from_1904: bool = False  # This is a workbook's date system.


def open_source(data: bytes, name: str, columns: Sequence[Column], options: ReadOptions) -> Source:
    return (_open_workbook if is_workbook(data) else _open_text)(data, name, columns, options)


def _open_text(data: bytes, name: str, columns: Sequence[Column], options: ReadOptions) -> Source:
    encoding = find_encoding(data, name, options.encoding)
    headers, codec = {}, encoding or "latin-1"
    start = data[:4096].decode(codec, "ignore")
    for kind, pattern in _DOCUMENT_STARTS.items():
        if pattern.match(start):
            what = "a schedule in " if "fare_classes" in start else ""
            raise FileError.of(name, f"this is {what}{kind}, but a table in CSV or XLSX is needed")
    for delimiter in DELIMITERS:
        first_rows = []
        with suppress(FileError):  # With the wrong delimiter, quotes fall in the wrong places.
            for row in islice(_delimited_rows(data, name, codec, delimiter), HEADER_ROWS):
                first_rows.append(row[:MAX_COLUMNS])
        headers[delimiter] = find_header(first_rows, columns, options)
    delimiter, header = max(headers.items(), key=lambda item: item[1].rank)
    rows = _delimited_rows(data, name, codec, delimiter)
    # A broken quote above the header is a better explanation than a missing header.
    for _ in islice(rows, header.row + 1 if header.positions else HEADER_ROWS):
        pass
    return Source(header, rows, delimiter, unknown_code_page=encoding is None)


def _open_workbook(
    data: bytes, name: str, columns: Sequence[Column], options: ReadOptions
) -> Source:
    workbook = Workbook(data, name)
    titles = workbook.visible_sheets
    if options.sheet is not None:
        alike = [title for title in workbook.sheets if title.lower() == options.sheet.lower()]
        if not (titles := alike[:1]):
            known = ", ".join(map(quote, workbook.sheets))
            message = f"no sheet is named {quote(options.sheet)}; the workbook has {known}"
            raise FileError.of(name, message, option="sheet")
    best, best_title = Source(find_header([], columns, ReadOptions()), iter(())), ""
    for title in titles:
        rows = workbook.rows(title)
        first_rows = list(islice(rows, HEADER_ROWS))
        header = find_header([row[:MAX_COLUMNS] for row in first_rows], columns, options)
        if header.is_complete and best.header.is_complete:
            message = (
                f"the sheets {quote(best_title)} and {quote(title)} both have the columns; "
                f"set {mention('sheet')} to the one to read"
            )
            raise FileError.of(name, message, option="sheet")
        if header.rank > best.header.rank:
            best, best_title = Source(header, chain(first_rows[header.row + 1 :], rows)), title
    return replace(best, counts_from_1904=workbook.counts_from_1904)


def _delimited_rows(data: bytes, name: str, encoding: str, delimiter: str) -> Iterator[list[str]]:
    """Yield every row, including empty ones, so that row numbers match a spreadsheet's."""
    text = io.TextIOWrapper(io.BytesIO(data), encoding=encoding, newline="")
    row = 0

    def lines() -> Iterator[str]:
        while line := text.readline(MEGABYTE):
            if len(line) == MEGABYTE:
                raise FileTooLargeError.of(name, "the row is past the limit of 1 MB", row=row + 1)
            yield line

    try:
        # Unless it is strict, a stray quote silently swallows the rows after it.
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True):
            row += 1
            if len(cells) > _MAX_CELLS_IN_A_ROW:
                message = f"the row is past the limit of {_MAX_CELLS_IN_A_ROW:,} cells"
                raise FileTooLargeError.of(name, message, row=row)
            yield cells
    except csv.Error as error:
        cause = (
            f"a cell has over {csv.field_size_limit():,} characters, or its quote is never closed"
            if "limit" in str(error)
            else 'a quoted cell does not end where it should; inside quotes, write " as ""'
        )
        raise FileError.of(name, cause, row=row + 1) from None

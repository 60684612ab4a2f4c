"""This module reads the bytes of a CSV or XLSX file into a `Sheet`. All tables go through it."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, compress, count, islice, takewhile
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from seatgate_service.sheets.cells import Cell, Unreadable, clean_text, is_spreadsheet_error
from seatgate_service.sheets.columns import RawColumn, constant, filter_rows, joined
from seatgate_service.sheets.files import check_size, from_code_page
from seatgate_service.sheets.header import HEADER_ROWS, Column, Header, describe_unused
from seatgate_service.sheets.options import ReadOptions, mention
from seatgate_service.sheets.problems import FileError, FileIssue, FileTooLargeError, quote
from seatgate_service.sheets.sheet import Sheet
from seatgate_service.sheets.sources import Source, open_source
from seatgate_service.sheets.writer import unescape_formula

MAX_ROWS = 2_000_000

_CHUNK_ROWS = 500  # A small chunk is freed before the garbage collector scans it.
_NULL_WORDS = frozenset({"null", "none", "na", "n/a", "#n/a", "nan", "nat", "\\n", "-"})
# Another unit, such as weeks or thousands, would change what the figures mean.
_UNIT = re.compile(
    r"[(\[]?(?:[$€£¥₹]|[A-Z]{3}|(?i:days|seats|requests|share|text|date|per day))?[)\]]?"
)
_DASHES = re.compile(r"[(\[]?[-–—−_=]*[)\]]?")
_TOTAL = re.compile(r"(?:grand ?|sub)?(?:totals?|sum):?", re.IGNORECASE)


def read_sheet(
    data: bytes,
    name: str,
    columns: Sequence[Column],
    options: ReadOptions | None = None,
    *,
    more: Callable[[str], Column | None] = lambda heading: None,
    watch: Callable[[str], object] = lambda heading: False,
) -> Sheet:
    """Read these columns of a table. The format is detected from the bytes, not from `name`.

    Raise `FileError` if there is no such table. Errors in its cells collect in the `Sheet`.
    `more` makes further columns of headings that none of `columns` took, such as "Demand at 21".
    `watch` picks the unused headings whose cells the caller wants to see all the same.
    """
    options = options or ReadOptions()
    check_size(len(data), name)
    names = [column.name for column in columns]
    for option, given in (("columns", options.columns), ("set", options.set)):
        if unknown := sorted(given.keys() - set(names)):
            message = f"{mention(option)} names {quote(unknown[0])}, not one of {', '.join(names)}"
            raise FileError.of(name, message, option=option)
    if twice := [column for column in options.set if options.columns.get(column)]:
        message = f"{twice[0]} is in both {mention('columns')} and {mention('set')}; keep one"
        raise FileError.of(name, message, option="set")
    source = open_source(data, name, columns, options)
    header = source.header
    if not any(header.headings):
        raise FileError.of(name, "the file is empty")
    if header.positions:
        columns = [*columns, *_extra_columns(header, more)]
        problems = header.problems
    else:
        required = ", ".join(column.name for column in columns if column.required)
        message = (
            f"none of the first {HEADER_ROWS} rows is a header with the columns {required}; "
            f"add one, or name the columns with {mention('columns')}, as in '{names[0]}=Heading'. "
            f"Row {header.row + 1} has {header.list_unused()}"
        )
        problems = [FileIssue(message, option="columns")]
    if problems and source.unknown_code_page and not all(map(str.isascii, header.headings)):
        message = f"the headings are not in UTF-8; set {mention('encoding')}, such as cp1252"
        problems.append(FileIssue(message, header.row + 1, option="encoding"))
    if problems:
        raise FileError(name, problems)
    return _build(source, name, columns, options, watch)


def _extra_columns(header: Header, more: Callable[[str], Column | None]) -> Iterator[Column]:
    used = set(chain.from_iterable(header.positions.values()))
    for position, heading in enumerate(header.headings):
        if heading and position not in used and (column := more(heading)):
            (first, *_) = header.positions.setdefault(column.name, (position,))
            if first != position:
                message = f"{quote(header.headings[first])} and {quote(heading)} mean the same"
                header.report(f"{message}; remove one")
            yield column


def _build(
    source: Source,
    name: str,
    columns: Sequence[Column],
    options: ReadOptions,
    watch: Callable[[str], object],
) -> Sheet:
    header, unused = source.header, source.header.unused
    watched = {each: (header.headings.index(each),) for each in unused if watch(each)}
    wanted = (*header.positions.values(), *header.filtered.values(), *watched.values())
    cells, lengths, overflows = _encode_columns(source, name, set(chain.from_iterable(wanted)))

    def parts(column: Column, positions: tuple[int, ...]) -> list[RawColumn]:
        cleaned = {i: [_clean(cell, column, source) for cell in cells[i][0]] for i in positions}
        return [RawColumn(column, header.headings[i], cleaned[i], cells[i][1]) for i in positions]

    found = {
        c.name: parts(c, header.positions[c.name]) for c in columns if c.name in header.positions
    }
    raw = {column: joined(each) for column, each in found.items()}
    keep = ~np.logical_and.reduce(
        [part.holds("") | part.holds(part.heading) for each in found.values() for part in each]
    )
    rows = np.arange(len(keep)) + header.row + 2
    notes = describe_unused(unused)
    for index in takewhile(lambda row: _is_units_row(row, raw), np.flatnonzero(keep)[:2]):
        keep[index] = False
        notes.append(f"Row {rows[index]} describes the columns, and was left out.")
    for index in np.flatnonzero(keep)[-1:]:
        if _is_total(index, raw):
            keep[index] = False
            notes.append(f"Row {rows[index]} is a total, and was left out.")
    if options.where:
        filtered = {key: joined(parts(Column(key), at)) for key, at in header.filtered.items()}
        grouping = next((each for each in raw.values() if each.column.groups_rows), None)
        keep, note = filter_rows(name, options.where, filtered, keep, grouping)
        notes.append(note)

    sheet = Sheet(name, rows[keep], options, source.delimiter, source.counts_from_1904, notes)
    sheet.unused = unused
    for column in columns:
        if (value := options.set.get(column.name)) is not None:
            sheet.columns[column.name] = constant(column, value, len(sheet))
            sheet.taken[column.name] = f"{quote(value)} in every row"
        elif column.name in raw:
            sheet.columns[column.name] = raw.pop(column.name).select(keep)
            headings = (quote(part.heading) for part in found.pop(column.name))
            sheet.taken[column.name] = " + ".join(headings)
    for heading, at in watched.items():
        sheet.watched[heading] = parts(Column(heading, null_words=True), at)[0].select(keep)
    if source.delimiter:
        # Spare blank cells are harmless on every row, but on a few they mean that a value split.
        too_long = lengths[keep] > len(header.headings)
        advice = f"put a value that contains {source.delimiter!r} in double quotes"
        message = f"the row has more cells than the header; {advice}"
        sheet.report(overflows[keep] if too_long.all() else too_long, None, message)
    return sheet


def _encode_columns(
    source: Source, name: str, positions: set[int]
) -> tuple[dict[int, tuple[list[Cell], NDArray[np.int32]]], NDArray[np.int32], NDArray[np.bool_]]:
    """Dictionary-encode the columns. Also return each row's length, and whether it overflows."""
    width, needed = len(source.header.headings), max(positions) + 1
    distinct = {column: defaultdict[Cell, int](count().__next__) for column in positions}
    codes = {column: array("i") for column in positions}
    lengths = array("i")
    overflowing: list[int] = []
    while rows := list(islice(source.rows, _CHUNK_ROWS)):
        sizes = list(map(len, rows))
        if max(sizes) > width:
            extras = ("".join(map(str, row[width:])).strip() for row in rows)
            overflowing += compress(count(len(lengths)), extras)
        if min(sizes) < needed:
            rows = [[*row, *[""] * (needed - len(row))] for row in rows]
        lengths.extend(sizes)
        if len(lengths) > MAX_ROWS:
            raise FileTooLargeError.of(name, f"the table is past the limit of {MAX_ROWS:,} rows")
        for column in positions:
            codes[column].extend(map(distinct[column].__getitem__, map(itemgetter(column), rows)))
    overflows = np.zeros(len(lengths), dtype=bool)
    overflows[overflowing] = True
    cells = {
        column: (list(distinct.pop(column)), np.asarray(codes[column], dtype=np.int32))
        for column in positions
    }
    return cells, np.asarray(lengths, dtype=np.int32), overflows


def _clean(cell: Cell, column: Column, source: Source) -> Cell:
    if not isinstance(cell, str):
        return cell
    if source.unknown_code_page:
        try:
            cell = from_code_page(cell)
        except ValueError as error:
            return Unreadable(error.with_traceback(None))
    text = clean_text(cell)
    if column.null_words and text.lower() in _NULL_WORDS:
        return ""
    if is_spreadsheet_error(text):
        return Unreadable(ValueError(f"the cell shows the spreadsheet error {text[:12]}"))
    return unescape_formula(text) if source.delimiter else text


def _is_units_row(index: int, raw: dict[str, RawColumn]) -> bool:
    """Tell whether the row gives units, such as "EUR", "days" or a dash for none."""
    cells = [(each.column.kind, each.distinct[each.codes[index]]) for each in raw.values()]
    words = [(kind, cell) for kind, cell in cells if not _DASHES.fullmatch(str(cell))]
    if not all(isinstance(cell, str) and _UNIT.fullmatch(cell) for _, cell in words):
        return False
    # A text such as OSL may be a name, so it counts as a unit only beside two others.
    has_names = any(kind == "text" for kind, _ in words)
    return not has_names or sum(kind != "text" and cell != "" for kind, cell in cells) >= 2


def _is_total(index: int, raw: dict[str, RawColumn]) -> bool:
    """Tell whether the row is a total. A flight or class named Total has other cells filled in."""
    cells = [(each.column, each.distinct[each.codes[index]]) for each in raw.values()]
    labels = [column for column, cell in cells if _TOTAL.fullmatch(str(cell))]
    others = [cell for column, cell in cells if column not in labels and column.kind != "number"]
    has_gap = any(cell == "" for column, cell in cells if column.required)
    is_label = any(column.groups_rows or column.kind == "date" for column in labels)
    return len(labels) == 1 and (has_gap or is_label) and all(cell == "" for cell in others)

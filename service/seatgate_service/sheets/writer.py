"""This module writes CSV and XLSX, escaping text such as `=1+1` so that it is not a formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain

from seatgate_service.sheets.problems import quote
from seatgate_solver.errors import InputError

Value = str | int | float | None
Rows = Iterable[Sequence[Value]]

CSV_MEDIA_TYPE = "text/csv; charset=utf-8"
XLSX_MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_MAX_XLSX_ROWS = 1_048_576
_MAX_XLSX_CHARACTERS = 32_767
# Text that already has the protecting apostrophe gets another, so that reading undoes writing.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@＝＋－＠])")


def escape_formula(text: str) -> str:
    """Prefix an apostrophe to CSV text that a spreadsheet would evaluate as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unescape_formula(text: str) -> str:
    """Undo `escape_formula`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_table(header: Sequence[str], rows: Rows, format: str, *, title: str) -> bytes:
    """Write CSV if that is the format, and otherwise a workbook whose sheet has this title."""
    return write_csv(header, rows) if format == "csv" else write_xlsx(header, rows, title=title)


def write_csv(header: Sequence[str], rows: Rows) -> bytes:
    """Write UTF-8, with the byte order mark that Excel needs only if some text is not ASCII."""
    text = csv_lines(chain([header], rows))
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def csv_lines(rows: Rows) -> str:
    """Format rows as CSV text, so that a large file can be written in parts."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_csv_cell, row) for row in rows)
    return buffer.getvalue()


def _csv_cell(value: Value) -> Value:
    if isinstance(value, str):
        return escape_formula(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def write_xlsx(header: Sequence[str], rows: Rows, *, title: str) -> bytes:
    """Write a workbook of one sheet, named `title`, whose header stays in view."""
    import xlsxwriter  # Loaded on first use: most processes write only CSV.

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet(title)
        sheet.freeze_panes(1, 0)
        bold = workbook.add_format({"bold": True, "bottom": 1})
        # Without the text format, editing a cell that shows =1+1 would turn it into a formula.
        as_text = workbook.add_format({"num_format": "@"})
        widths = [len(heading) for heading in header]
        for column, heading in enumerate(header):
            sheet.write_string(0, column, heading, bold)
        for row, values in enumerate(rows, 1):
            if row == _MAX_XLSX_ROWS:
                raise InputError(f"a workbook holds {_MAX_XLSX_ROWS:,} rows at most; write CSV")
            for column, value in enumerate(map(_xlsx_cell, values)):
                if isinstance(value, str) and value.startswith("<r>"):
                    # XlsxWriter takes such text for its own markup, unless it comes in pieces.
                    sheet.write_rich_string(row, column, "<", "r", value[2:], as_text)
                elif isinstance(value, str):
                    sheet.write_string(row, column, value, as_text)
                    widths[column] = max(widths[column], len(value))
                elif value is not None:
                    sheet.write_number(row, column, value)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, min(max(width, 8), 40) + 2)
    return buffer.getvalue()


def _xlsx_cell(value: Value) -> Value:
    if isinstance(value, float) and float(f"{value:.16g}") != value:
        return repr(value)  # A workbook's numbers keep 16 digits, and this one needs 17.
    if isinstance(value, str) and len(value) > _MAX_XLSX_CHARACTERS:
        raise InputError(
            f"{quote(value)} is longer than the {_MAX_XLSX_CHARACTERS:,} characters that a "
            "workbook's cell holds; write CSV, JSON or YAML"
        )
    return value

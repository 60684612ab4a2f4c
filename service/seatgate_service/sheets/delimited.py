"""The rows of a text table, whichever character separates its cells."""

import csv
import io
from collections.abc import Iterator

from seatgate_service.sheets.files import MEGABYTE
from seatgate_service.sheets.problems import FileError, FileTooLargeError

DELIMITERS = (",", ";", "\t", "|")
_MAX_CELLS_IN_A_ROW = 16_384  # As in a spreadsheet.


def delimited_rows(data: bytes, name: str, encoding: str, delimiter: str) -> Iterator[list[str]]:
    """Every row, empty ones too, so that they count as they do in a spreadsheet."""
    text = io.TextIOWrapper(io.BytesIO(data), encoding=encoding, newline="")
    row = 0

    def lines() -> Iterator[str]:
        while line := text.readline(MEGABYTE):
            if len(line) == MEGABYTE:
                raise FileTooLargeError.of(name, "the row is past the limit of 1 MB", row=row + 1)
            yield line

    try:
        # Unless it is strict, a stray quote swallows the rows after it without a word.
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

"""The options of every command that reads a table, for files that can be read in two ways."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from seatgate_service.sheets.options import ReadOptions


class _DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class _DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


def _option(flag: str, description: str, metavar: str | None = None) -> Any:
    return typer.Option(flag, help=description, metavar=metavar, rich_help_panel="Reading the file")


Encoding = Annotated[
    str | None,
    _option("--encoding", "The code page of a file that is not Unicode, such as cp1252.", "NAME"),
]
DecimalMark = Annotated[
    _DecimalMark | None, _option("--decimal-mark", "Whether numbers are 1,234.5 or 1.234,5.")
]
DateOrder = Annotated[
    _DateOrder | None, _option("--date-order", "The order of day, month and year in 03/04/2027.")
]
TimeZone = Annotated[
    str | None,
    _option("--time-zone", "The zone of times without a UTC offset, such as Europe/Paris.", "ZONE"),
]
SheetName = Annotated[str | None, _option("--sheet", "The workbook's sheet to read.", "NAME")]
Columns = Annotated[
    list[str] | None,
    _option(
        "--column",
        "The file's heading for a column, as in 'fare=Net price'. Repeat it for each.",
        "NAME=HEADING",
    ),
]


def read_options(
    *,
    encoding: str | None,
    decimal_mark: str | None,
    date_order: str | None,
    time_zone: str | None,
    sheet: str | None,
    columns: list[str] | None,
) -> "ReadOptions":
    from pydantic import ValidationError

    from seatgate_service.sheets.options import ReadOptions
    from seatgate_solver.errors import InputError, field_errors

    mapping: dict[str, str] = {}
    for pair in columns or []:
        name, equals, heading = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--column takes NAME=HEADING, as in 'fare=Net price', not {pair!r}")
        if mapping.setdefault(name, heading) != heading:
            raise InputError(f"--column gives two headings for {name!r}")
    try:
        return ReadOptions.model_validate(
            {
                "encoding": encoding,
                "decimal_mark": decimal_mark and str(decimal_mark),
                "date_order": date_order and str(date_order),
                "time_zone": time_zone,
                "sheet": sheet,
                "columns": mapping,
            }
        )
    except ValidationError as error:
        field, message = field_errors(error)[0]
        raise InputError(f"--{field.replace('_', '-')}: {message}") from None

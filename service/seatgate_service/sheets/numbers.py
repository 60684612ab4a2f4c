"""Numbers as people write them: 1,234.5 and 1.234,5 and 1 234,5 and 95% and €50 and (50)."""

import math
import re
import unicodedata
from collections.abc import Iterable

from seatgate_service.sheets.cells import Cell, Percentage, Sum
from seatgate_service.sheets.currencies import split_currency
from seatgate_service.sheets.options import DecimalMark, mention
from seatgate_service.sheets.problems import AmbiguousError, quote

_WHOLE = re.compile(r"[0-9]{1,15}")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups have three digits, or two before the last in India: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '’])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[{decimal}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?:[eE](?P<exponent>[-+]?\d{{1,3}}))? ?(?P<percent>%)?",
        re.ASCII,
    )


_GRAMMARS: dict[DecimalMark, re.Pattern[str]] = {
    "point": _grammar(".", ","),
    "comma": _grammar(",", "."),
}


def marks_shown(cells: Iterable[Cell]) -> set[DecimalMark]:
    """The decimal marks proved by cells that can be read in only one way, such as 0.95 or 12,5."""
    shown: set[DecimalMark] = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "point" not in shown)):
            text, _ = _bare(cell)
            marks = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]
            if len(marks) == 1:
                shown.update(marks)
    return shown


def currencies_shown(cells: Iterable[Cell]) -> set[str]:
    return {currency for cell in cells if isinstance(cell, str) and (currency := _bare(cell)[1])}


class NumberParser:
    """Reads one file's numbers, by the mark that the user chose or else that the file shows."""

    def __init__(
        self, chosen: DecimalMark | None, shown: set[DecimalMark], *, comma_separated: bool
    ) -> None:
        self._chosen = chosen
        self._likely = next(iter(shown)) if len(shown) == 1 else None
        # Where commas separate the cells, 1.234 is an ordinary decimal. "1,234" is still in doubt.
        self._points_are_decimal = comma_separated and not shown

    def parse(self, cell: Cell, *, percent: bool = False) -> float:
        if isinstance(cell, str):
            if _WHOLE.fullmatch(cell):
                return float(cell)
            number, is_percentage = self._parse_text(cell)
        elif isinstance(cell, Sum):
            number, is_percentage = sum(self.parse(t, percent=percent) for t in cell.terms), False
        elif isinstance(cell, Percentage):
            number, is_percentage = cell.share, True
        elif isinstance(cell, float | int):
            number, is_percentage = float(cell), False
        else:
            raise ValueError(f"{quote(cell)} is a date or a time, not a number")
        if is_percentage and not percent:
            raise ValueError(f"{quote(cell)} is a percentage, but this column takes an amount")
        if not math.isfinite(number):
            raise ValueError(f"{quote(cell)} is too large")
        return number

    def _parse_text(self, cell: str) -> tuple[float, bool]:
        text, _ = _bare(cell)
        readings = {
            mark: _value(match)
            for mark, grammar in _GRAMMARS.items()
            if (match := grammar.fullmatch(text))
        }
        if not readings:
            raise ValueError(f"{quote(cell)} is not a number")
        return readings[self._mark(cell, readings)], text.endswith("%")

    def _mark(self, cell: str, readings: dict[DecimalMark, float]) -> DecimalMark:
        if self._chosen:
            if self._chosen not in readings:
                raise ValueError(f"{quote(cell)} is not a number with a decimal {self._chosen}")
            return self._chosen
        if len(set(readings.values())) == 1:
            return next(iter(readings))
        if self._likely:
            return self._likely
        if self._points_are_decimal and "," not in cell:
            return "point"
        raise AmbiguousError(
            f"{quote(cell)} is ambiguous; set {mention('decimal_mark')} to point to read "
            f"{readings['point']:g}, or to comma to read {readings['comma']:g}",
            "decimal_mark",
        )


def _bare(text: str) -> tuple[str, str | None]:
    """The figure, with ASCII for wide digits and odd spaces and any minus first; its currency."""
    if not text.isascii():
        # Superscripts and fractions must not turn into digits: 10² is not 102.
        text = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
        ).replace("−", "-")
    if text[:1].isdigit() and text[-1:].isdigit():
        return text, None
    text, currency = split_currency(_minus_first(text))
    return _minus_first(text), currency


def _minus_first(text: str) -> str:
    """Accounts write -150 as (150) or 150-. But 150,- is a round price."""
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    if text.endswith((",-", ".-")):
        return text[:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def _value(match: re.Match[str]) -> float:
    whole = match["whole"].replace(match["gap"], "") if match["gap"] else match["whole"]
    # Shifting the exponent makes 0.15% the very float that 0.0015 is; dividing would not.
    exponent = int(match["exponent"] or 0) - (2 if match["percent"] else 0)
    return float(f"{match['sign']}{whole or 0}.{match['fraction'] or 0}e{exponent}")

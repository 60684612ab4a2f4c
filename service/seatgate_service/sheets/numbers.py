"""This module parses numbers and amounts, such as 1,234.5, 1.234,5, 95%, €50 and (50)."""

import math
import re
import unicodedata
from collections.abc import Iterable

from seatgate_service.sheets.cells import Cell, Percentage, Sum
from seatgate_service.sheets.options import DecimalMark, mention
from seatgate_service.sheets.problems import AmbiguousError, quote

_WHOLE = re.compile(r"[0-9]{1,15}")
# ISO 4217, including recently withdrawn codes that a history may contain. Accepting any three
# capitals would be wrong, because 5 MIO means five million.
_ISO_CODES = """
AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN
BYR BZD CAD CDF CHF CLF CLP CNY COP CRC CUC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP
GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS
KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LTL LVL LYD MAD MDL MGA MKD MMK MNT MOP MRO MRU
MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB
RWF SAR SBD SCR SDG SEK SGD SHP SLE SLL SOS SRD SSP STD STN SVC SYP SZL THB TJS TMT TND TOP TRY
TTD TWD TZS UAH UGX USD UYU UZS VED VEF VES VND VUV WST XAF XCD XCG XDR XOF XPF YER ZAR ZMW ZWG
ZWL
"""
CODES = frozenset(_ISO_CODES.split())
_CODE_OF_SIGN = {"€": "EUR", "£": "GBP", "₹": "INR", "zł": "PLN", "Kč": "CZK", "Ft": "HUF"}
_CODE_OF_SIGN |= {"US$": "USD", "R$": "BRL", "A$": "AUD", "C$": "CAD", "NZ$": "NZD", "kr.": "kr"}
_CURRENCY = r"[A-Z]{0,2}\$|[£¥฿₠-₿]|[A-Za-z]{3}|kr\.?|zł|Kč|Ft"
_CURRENCY_PREFIX = re.compile(rf"(?P<sign>[-+]?)(?P<name>{_CURRENCY}) ?")
_CURRENCY_SUFFIX = re.compile(rf" ?(?P<sign>)(?P<name>{_CURRENCY})$")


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


def _detect_marks(cells: Iterable[Cell]) -> set[DecimalMark]:
    """Return the decimal marks that occur in unambiguous cells, such as 0.95 or 12,5."""
    shown: set[DecimalMark] = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "point" not in shown)):
            text, _ = _normalize(cell)
            marks = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]
            if len(marks) == 1:
                shown.update(marks)
    return shown


def currencies_shown(cells: Iterable[Cell]) -> set[str]:
    return {code for cell in cells if isinstance(cell, str) and (code := _normalize(cell)[1])}


class NumberParser:
    """Parses one file's numbers, with the decimal mark that the user chose or that was detected."""

    def __init__(self, chosen: DecimalMark | None, cells: Iterable[Cell], delimiter: str) -> None:
        shown = set() if chosen else _detect_marks(cells)
        self._chosen = chosen
        self._likely = next(iter(shown)) if len(shown) == 1 else None
        # Where commas separate the cells, 1.234 is an ordinary decimal. "1,234" is still in doubt.
        self._points_are_decimal = delimiter == "," and not shown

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
        text, _ = _normalize(cell)
        readings = {
            mark: _value(match)
            for mark, grammar in _GRAMMARS.items()
            if (match := grammar.fullmatch(text))
        }
        if not readings:
            raise ValueError(f"{quote(cell)} is not a number")
        return self._choose(cell, readings), text.endswith("%")

    def _choose(self, cell: str, readings: dict[DecimalMark, float]) -> float:
        if self._chosen:
            if self._chosen not in readings:
                raise ValueError(f"{quote(cell)} is not a number with a decimal {self._chosen}")
            return readings[self._chosen]
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self._likely:
            return readings[self._likely]
        if self._points_are_decimal and "," not in cell:
            return readings["point"]
        raise AmbiguousError(
            f"{quote(cell)} is ambiguous; set {mention('decimal_mark')} to point to read "
            f"{readings['point']:g}, or to comma to read {readings['comma']:g}",
            "decimal_mark",
        )


def _normalize(text: str) -> tuple[str, str | None]:
    """Return the number as ASCII text with any minus sign first, and its currency."""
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
    """Rewrite the accounting negatives (150) and 150- as -150. A price of 150,- is positive."""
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


def currency_named(text: str) -> str | None:
    """Return the currency's ISO code, or the sign itself if several currencies share it."""
    if len(text) == 3 and text.isalpha():
        return text.upper() if text.upper() in CODES else None
    return _CODE_OF_SIGN.get(text, text) if re.fullmatch(_CURRENCY, text) else None


def split_currency(text: str) -> tuple[str, str | None]:
    """Return an amount without its currency, and the currency if it has one."""
    match = _CURRENCY_PREFIX.match(text) or _CURRENCY_SUFFIX.search(text, len(text) - 4)
    if match and (currency := currency_named(match["name"])):
        return text[: match.start()] + match["sign"] + text[match.end() :], currency
    return text, None

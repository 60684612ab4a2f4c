"""This module parses dates and times, such as 2027-07-01T09:30+02:00, 1/7/2027 and 01JUL27."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

from seatgate_service.sheets.cells import Cell, time_text
from seatgate_service.sheets.options import DateOrder, mention, parse_zone
from seatgate_service.sheets.problems import AmbiguousError, quote

_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
# These are the names in English, French, German, Spanish, Italian, Portuguese, Dutch, the
# Scandinavian languages and Polish, without accents. A name that starts another is omitted.
_MONTH_NAMES = (
    "january janvier janner enero gennaio janeiro januari styczen stycznia",
    "february fevrier febrero febbraio fevereiro februari luty lutego",
    "march mars maerz mrz marzo marco maart mrt marts marzec marca",
    "april avril abril aprile kwiecien kwietnia",
    "may mayo maggio maio mei maja",
    "june juin junio giugno junho czerwiec czerwca",
    "july juillet julio luglio julho lipiec lipca",
    "august aout agosto augustus augusti sierpien sierpnia",
    "september septembre septiembre settembre setembro wrzesien wrzesnia",
    "october octobre oktober octubre ottobre outubro pazdziernika",
    "november novembre noviembre novembro listopada",
    "december decembre dezember diciembre dicembre dezembro desember grudzien grudnia",
)

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:$|[T ]\d\d:\d\d)|\d{8}(?:$|T\d{4})", re.ASCII)
_DAY_AND_TIME = re.compile(r"(.{6,40}?)(?:,? +(?:at )?|T)(\d{1,2}(?:[:h]\d\d| ?[AaPp]\.?[Mm]).*)")
_TIME = re.compile(
    r"(\d{1,2})(?:[:h](\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?)? ?(?:([ap])\.?m\.?)? ?(.*)", re.I
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b| del?(?= )")
_DAY = re.compile(r"(\d{1,4}|[a-z]+)\b[ ./-]*(\d{1,2}|[a-z]+)\b[ ,./-]*(\d{1,4})\.?")
_COMPACT_DAY = re.compile(r"(\d{1,2})([a-z]{3,4})(\d{2}|\d{4})")

# Spreadsheets count days from here. Only 1954 to 2118 is accepted, to exclude other numbers.
_SERIAL_ZERO = datetime(1899, 12, 30)
_SERIAL_ZERO_1904 = datetime(1904, 1, 1)
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?", re.ASCII)


def detect_orders(cells: Iterable[Cell]) -> set[DateOrder]:
    """Return the orders of day, month and year under which all the dates are valid."""
    possible = set(_ORDERS)
    days = {_split(cell)[0] for cell in cells if isinstance(cell, str) and not _ISO.match(cell)}
    for day in days:
        if (readings := _interpretations(day)) and None not in readings:
            possible &= readings.keys()
    return possible


class DateParser:
    """Parses one file's dates, in the order that the user chose or that was detected."""

    def __init__(
        self, chosen: DateOrder | None, detected: set[DateOrder], *, counts_from_1904: bool = False
    ) -> None:
        self._serial_zero = _SERIAL_ZERO_1904 if counts_from_1904 else _SERIAL_ZERO
        self._chosen = chosen
        self._detected = detected
        self._days: dict[str, date] = {}

    def parse(self, cell: Cell) -> date:
        """Return a `date` or, if the cell has a time, a `datetime` with any UTC offset."""
        if isinstance(cell, date):
            return cell
        text = cell if isinstance(cell, str) else str(cell).removesuffix(".0")
        if _ISO.match(text):
            try:
                return (datetime if len(text) > 10 else date).fromisoformat(text)
            except ValueError:
                pass  # It may yet be a date with a time such as 09:30 PM.
        if _SERIAL.fullmatch(text):
            seconds = round(float(text.replace(",", ".")) * 86_400)
            moment = self._serial_zero + timedelta(seconds=seconds)
            return moment if seconds % 86_400 else moment.date()
        day_text, clock_text = _split(text)
        day = self._days.get(day_text) or self._days.setdefault(day_text, self._day(day_text))
        return datetime.combine(day, _time(clock_text)) if clock_text else day

    def _day(self, text: str) -> date:
        readings = _interpretations(text)
        if not readings:
            raise ValueError(f"{quote(text)} is not a date; write one like 2027-07-31")
        if None in readings:
            return readings[None]
        if self._chosen:
            if self._chosen not in readings:
                raise ValueError(f"{quote(text)} is not a date in the order {self._chosen}")
            return readings[self._chosen]
        likely = {key: day for key, day in readings.items() if key in self._detected} or readings
        if len(set(likely.values())) == 1:
            return next(iter(likely.values()))
        choices = (f"to {order} to read {it.day} {it:%B} {it.year}" for order, it in likely.items())
        message = f"{quote(text)} is ambiguous; set {mention('date_order')} {', or '.join(choices)}"
        raise AmbiguousError(message, "date_order")


def parse_time(cell: Cell) -> time:
    """Parse a time of day: 09:30, 9:30 PM, or 0930 as timetables print it."""
    if isinstance(cell, time):
        return cell
    return _time(time_text(str(cell).removesuffix(".0")))


def day_of(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment


def localize(moment: date, zone: tzinfo | None) -> datetime:
    """Return the instant with a fixed UTC offset. A date without a time means midnight."""
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    if moment.tzinfo is not None:
        return moment
    if zone is None:
        raise AmbiguousError(
            f"{moment:%Y-%m-%d %H:%M} has no time zone; set {mention('time_zone')}, such as "
            "Europe/Paris, or write a UTC offset, as in 2027-07-01T09:30+02:00",
            "time_zone",
        )
    offset, other = (zone.utcoffset(moment.replace(fold=fold)) for fold in (0, 1))
    assert offset is not None and other is not None
    if offset != other:
        raise ValueError(
            f"{moment:%Y-%m-%d %H:%M} {'comes twice' if offset > other else 'is skipped'} in "
            f"{zone}, as the clocks change; write it with its UTC offset"
        )
    return moment.replace(tzinfo=timezone(offset))


def _split(text: str) -> tuple[str, str]:
    """Split the text into its date and its time, so that each can be cached separately."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    match = _DAY_AND_TIME.fullmatch(text)
    return (match[1], match[2]) if match else (text, "")


def _interpretations(text: str) -> dict[DateOrder | None, date]:
    """Return the date under each valid order. The key is None if the format fixes the order."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text[:60].lower()))
    text = _ORDINAL.sub("", _WEEKDAY.sub("", text))
    match = _DAY.fullmatch(text) or _COMPACT_DAY.fullmatch(text)
    if match is None:
        return {}
    parts = match.groups()
    orders: dict[DateOrder | None, DateOrder]
    if len(parts[0]) == 4 and parts[0].isdigit():
        orders = {None: "ymd"}
    elif parts[0].isalpha() or parts[1].isalpha():
        orders = {None: "mdy" if parts[0].isalpha() else "dmy"}
    else:
        orders = {order: order for order in _ORDERS}
    readings = {}
    for key, order in orders.items():
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        if len(year) in (2, 4) and len(day) <= 2:
            with suppress(ValueError):
                century = 2000 if len(year) == 2 else 0
                readings[key] = date(century + int(year), _month_number(month), int(day))
    return readings


@lru_cache(maxsize=1024)
def _month_number(text: str) -> int:
    """Parse a month's number, its name, or an abbreviation that fits only one month."""
    months = [number for number, names in enumerate(_MONTH_NAMES, 1) if f" {text}" in f" {names}"]
    return months[0] if len(months) == 1 and len(text) >= 3 else int(text)


@lru_cache(maxsize=2**17)
def _time(text: str) -> time:
    match = _TIME.fullmatch(text)
    if match and (match[2] or match[5]) and (not match[5] or 1 <= int(match[1]) <= 12):
        hours, minutes, seconds, fraction, half, zone = match.groups("")
        # Names such as CST and IST each stand for several zones.
        if re.fullmatch(r"(?i)z|(?:utc|gmt)? ?(?:[+-].+)?", zone):
            hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
            microseconds = int(fraction.ljust(6, "0")[:6])
            with suppress(ValueError):
                offset = parse_zone(zone) if zone else None
                return time(hour, int(minutes or 0), int(seconds or 0), microseconds, offset)
    raise ValueError(f"{quote(text)} is not a time; write one like 09:30 or 09:30+02:00")

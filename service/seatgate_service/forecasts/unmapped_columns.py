"""This module warns of columns that a fit does not read but that change what the rows mean."""

import re
from collections.abc import Iterator
from contextlib import suppress

from seatgate_service.sheets.columns import RawColumn
from seatgate_service.sheets.header import fold
from seatgate_service.sheets.numbers import currency_named
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import FileError, quote, quote_list
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.forecasting.records import BookingHistory, BookingStatus, day_of
from seatgate_solver.model.curves import Ints

# Each is matched against a whole heading, in lower case and without spaces or punctuation.
_CURRENCY = re.compile(r".*(currency|ccy|währung|devise|moneda|moeda|valuta).*|curr?(code|cd)?")
PLACE = re.compile(
    r"(from|to|orig(in)?|org|dest(ination)?|dst|board|off)(airport|city|station|point)?(code|iata)?"
    r"|(dep(arture)?|arr(ival)?)(airport|apt|city|station|stn|port)(code)?"
    r"|(route|routing|sector|segment|leg|od|ond|market|citypair|hotel|property|carrier|airline"
    r"|flt|flight|train|service)(code|name|id|no|nr|nbr|num|number)?"
    r"|.*(cabin|compartment)(code|class|name|type)?|cmp|cpt"
    r"|(travel|service)class|classof(travel|service)"
)
COUNT = re.compile(
    r"(n|no|nr|nb|num|number|total)?(of)?"
    r"(pax|passengers?|adults?|guests?|travell?ers?|persons?|people|seats?|tickets?|rooms?|party"
    r"|group|qty|quantity)(count|cnt|size|qty|booked|sold|total)?|(number|no)inparty|headcount"
    r"|(cum(ulative)?|total|net)?(sold|bookings|reservations)(seats|todate)?|cum(ulative)?(seats)?"
)
_FLAG_OR_RATE = r"flag|ind.*|yn|s|count|rate|share|pct|percent.*|prob.*"
_NO_SHOW = re.compile(
    rf"(is|was)?(noshow|show(ed)?(up)?|boarded|flown|checkedin)({_FLAG_OR_RATE})?"
)
_CANCELLED = re.compile(
    rf"(is|was)?(cancel(l?ed|lation)?|cxl|void(ed)?)({_FLAG_OR_RATE}|date|dt|on|at)?"
)
_STATUS = re.compile(r".*(status|outcome)(code)?|(booking|trip|ticket)?state")
_ARRIVAL = re.compile(r"(dateof)?(arrival|arrive|arr|checkin)(date|day|on|dt)?")
_CHECK_OUT = re.compile(r"(dateof)?(checkout|departure)(date|day|on|dt)?")
_NIGHTS = re.compile(r".*nights(count)?|nts|los|lengthofstay|stay(length|duration)")
_NUMBER = r"(id|no|nr|nbr|num|number|code|ref|reference)"
BOOKING_ID = re.compile(
    rf"(pnr|(record|pnr)?locator|rloc|recloc){_NUMBER}?"
    rf"|(booking|bkg|reservation|res|confirmation|conf|order){_NUMBER}{{1,2}}"
)
TICKET = re.compile(rf"e?(ticket|tkt){_NUMBER}")
PASSENGER = re.compile(
    rf"(passenger|pax|travell?er|guest)(name|seq|{_NUMBER})|passenger|(first|last|given|sur)?name"
)
_WATCHED = (
    *(_CURRENCY, PLACE, COUNT, _NO_SHOW, _CANCELLED, _STATUS, _ARRIVAL, _CHECK_OUT, _NIGHTS),
    *(BOOKING_ID, TICKET, PASSENGER),
)
_SEVERAL = re.compile(r"0?([2-9]|[1-4]\d)([.,]0+)?( nights)?")
_DATES_SAMPLED = 200


def is_relevant_heading(heading: str) -> bool:
    return any(pattern.fullmatch(fold(heading)) for pattern in _WATCHED)


def watched(sheet: Sheet, *patterns: re.Pattern[str]) -> list[RawColumn]:
    """Return the unused columns whose headings match, in the order of the patterns."""
    columns = sheet.watched.values()
    return [it for pattern in patterns for it in columns if pattern.fullmatch(fold(it.heading))]


def has_several_currencies(sheet: Sheet) -> bool:
    columns = watched(sheet, _CURRENCY)
    columns += [sheet.raw("currency")] if "currency" in sheet else []
    ignored = sheet.options.columns.get("currency") == ""
    return not ignored and any(len(it.texts()) > 1 for it in columns)


def suggest_column(sheet: Sheet, column: str, pattern: str) -> str:
    """Return a sentence that suggests an unused heading for a missing column, if one matches."""
    heading = next((each for each in sheet.unused if re.fullmatch(pattern, fold(each))), None)
    if heading is None or column in sheet or column in sheet.options.columns:
        return ""
    return f" If {quote(heading)} tells, set {mention('columns')} to {f'{column}={heading}'!r}."


def check_unmapped(sheet: Sheet, rows: Ints, history: BookingHistory) -> Iterator[str]:
    """Yield warnings about unmapped columns. Raise `FileError` if the fares mix currencies."""
    settled = sheet.options.columns.keys() | sheet.options.set.keys()

    def varied(pattern: re.Pattern[str], at_least: int = 2) -> Iterator[tuple[str, list[str]]]:
        for heading, column in sheet.watched.items():
            if pattern.fullmatch(fold(heading)) and len(held := _texts(column, rows)) >= at_least:
                yield heading, held

    if "currency" in sheet:
        yield from _check_currency(sheet, sheet.raw("currency"), rows)
    elif "currency" not in settled:
        for heading, _ in varied(_CURRENCY):
            yield from _check_currency(sheet, sheet.watched[heading], rows)
    for heading, held in varied(PLACE):
        yield (
            f"{quote(heading)} holds {quote_list(held)}, and all were pooled as one flight. If"
            f" they are different routes or cabins, choose one with {mention('where')}, as in"
            f" {f'{heading}={held[0]}'!r}."
        )
    if "seats" not in sheet and "seats" not in settled:
        for heading, held in varied(COUNT, 1):
            if any(map(_SEVERAL.fullmatch, held)):
                yield (
                    f"Each row counts as one seat, but {quote(heading)} looks like a number of"
                    f" passengers. Set {mention('columns')} to {f'seats={heading}'!r}, or to"
                    " 'seats=' if it is not."
                )
    for outcome, pattern, what in (
        (BookingStatus.NO_SHOW, _NO_SHOW, "a no-show"),
        (BookingStatus.CANCELLED, _CANCELLED, "cancelled"),
        (BookingStatus.CANCELLED, _STATUS, "cancelled"),
    ):
        if not history.ended(outcome).any():
            for heading, held in varied(pattern, 2 if pattern is _STATUS else 1):
                if {fold(text).strip("0") for text in held} - {"", "n", "no", "false"}:
                    yield (
                        f"No booking was read as {what}, but the unused {quote(heading)} holds"
                        f" {quote_list(held)}. If it tells the outcome or its date, name it with"
                        f" {mention('columns')}; + joins it to another heading."
                    )
    for heading, _ in varied(_ARRIVAL, 1):
        after = _days_after(sheet, sheet.watched[heading], rows, history.departure)
        if 2 * sum(days < 0 for days in after) > len(after):
            yield (
                f"{quote(sheet.raw('departure').heading)} was taken as the departure, but"
                f" {quote(heading)} is earlier. If these are stays, the day that counts is the"
                f" first: set {mention('columns')} to {f'departure={heading}'!r}."
            )
    stays = [name for name, held in varied(_NIGHTS, 1) if any(map(_SEVERAL.fullmatch, held))]
    for heading, _ in varied(_CHECK_OUT, 1):
        if max(_days_after(sheet, sheet.watched[heading], rows, history.departure), default=0) > 1:
            stays.append(heading)
    if stays:
        yield (
            f"{quote(stays[0])} shows stays of several nights, which are not modelled. Each booking"
            " counts on its first night only, with its whole fare, so the demand for a night is"
            " understated."
        )


def _texts(column: RawColumn, rows: Ints) -> list[str]:
    return sorted({text.casefold(): text for text in column.texts(rows)}.values())


def _check_currency(sheet: Sheet, column: RawColumn, rows: Ints) -> Iterator[str]:
    held = _texts(column, rows)
    texts = (text for text in held if not re.search(r"[.,]\d", text))  # Not a rate or an amount.
    names = {currency_named(fold(text)) or currency_named(text) or text for text in texts}
    if len(names) < 2:
        return
    mixed = f"{quote(column.heading)} holds the currencies {quote_list(sorted(names))}"
    heading = sheet.raw("fare").heading
    if any(map(currency_named, re.findall(r"[^\W\d_]+|[$€£]", heading))):
        yield f"{mixed}, but every fare was taken to be in the one that {quote(heading)} names."
        return
    message = (
        f"{mixed}, and fares in them cannot be averaged; choose one with {mention('where')}, as in"
        f" {f'{column.heading}={held[0]}'!r} or, if the fares are already in one, set"
        f" {mention('columns')} to 'currency='"
    )
    raise FileError.of(sheet.name, message, option="where")


def _days_after(sheet: Sheet, column: RawColumn, rows: Ints, departure: Ints) -> list[int]:
    """Return how many days after the departure this column's date is, for a sample of the rows."""
    days = []
    for place in range(0, len(rows), len(rows) // _DATES_SAMPLED + 1):
        with suppress(ValueError):
            day = sheet.date_parser(column.distinct[column.codes[rows[place]]])
            days.append(day_of(day) - departure[place])
    return days

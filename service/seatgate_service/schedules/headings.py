"""This module reports ambiguous headings, and unused columns that affect a schedule's meaning."""

import re
from collections.abc import Iterator, Mapping

from seatgate_service.schedules.cells import Cells
from seatgate_service.sheets.cells import as_written
from seatgate_service.sheets.header import fold
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import quote, quote_list
from seatgate_service.sheets.sheet import Sheet

_CURRENCY = re.compile(r".*currency.*|curr?|ccy")
_CABIN_OR_ROUTE = re.compile(
    r"(?:cabin|compartment|route|leg|sector|segment|market|orig(?:in)?|dest(?:ination)?|carrier"
    r"|airline|season)(?:class|code|name|airport|id)?|from|to|od|ond|citypair"
)
SEATS_HELD = r"(?:seats)?(?:booked|sold|held|bookings|reservations|onhand)(?:seats)?"
_UNUSED_ADVICE = {
    r".*(?:deviation|stdev|stddev|variance).*|(?:demand)?(?:sd|std|sigma|cv)(?:demand)?": (
        "requests are taken to come at random, so their spread follows from the demand"
    ),
    r"(?!.*(?:fee|refund|penalty)).*noshow.*": (
        "if it is the share that does not show up, read it as no_show_probability"
    ),
    r"(?!.*(?:fee|refund|penalty)).*(?:cancel|cxl).*": (
        "if it is the share of bookings that cancel, read it as cancellation_share"
    ),
    r"show(?:up)?(?:s|factor|share|pct|percent)?": (
        "if it is the share that shows up, read it as show_probability"
    ),
    r".*overbook.*|authori[sz]edcapacity": "the most seats to sell go in max_reservations",
    SEATS_HELD: "demand is that of the whole horizon, and seats held are reported as bookings",
    r"(?:demand)?(?:forecast|fcst)(?:demand)?": "if it is the requests expected, read it as demand",
    r"daysofop.*|operatingdays|weekdays": (
        "for a flight on each such day, the table needs effective_date and discontinue_date"
    ),
    r"(?:is|class)?(?:closed|open|status)|advancepurchase.*|ap|apdays": (
        "when a class may be sold goes in on_sale"
    ),
    r"(?:is|non)?refundable": "the amount paid back goes in refund or class_refund",
    r"family(?:demand|arrivals)|shoppers": "a family's demand goes on a row with no class",
}
# In a timetable, STD is the scheduled time of departure.
_TIME_ADVICE = {
    r"[se]td|(?:sched(?:uled)?|local)?(?:dep|departure|flight)?time(?:local|lt)?": (
        "if it is the time of day that the flight leaves, read it as departure_time"
    )
}
_FIELD_OF_ALTERNATIVE = {
    "no_show_probability": "show_probability",
    "cancellation_share": "cancellation_rate_per_day",
}


def must_not_vary(heading: str) -> bool:
    """Tell whether a heading names a cabin, route or currency, which must not vary in a flight."""
    return is_cabin_or_route(heading) or bool(_CURRENCY.fullmatch(fold(heading)))


def is_cabin_or_route(heading: str) -> bool:
    """Tell whether a heading names a cabin, a route or another subdivision of a schedule."""
    return bool(_CABIN_OR_ROUTE.fullmatch(fold(heading)))


def is_explicit(sheet: Sheet, column: str) -> bool:
    """Tell whether the user's options say explicitly what this column is."""
    return column in sheet.options.columns or column in sheet.options.set


def report_ambiguous_heading(
    sheet: Sheet, column: str, question: str, meanings: Mapping[str, str]
) -> None:
    """Report an ambiguous heading. `meanings` describes each column that it could be."""
    heading = sheet.raw(column).heading
    choices = ", or ".join(f"to {f'{name}={heading}'!r} for {it}" for name, it in meanings.items())
    message = f"{quote(heading)} {question}; set {mention('columns')} {choices}"
    sheet.report(0, column, message, option="columns")


def report_ambiguous_headings(sheet: Sheet, cells: Cells, *, update: bool) -> None:
    rate = "cancellation_rate_per_day"
    if (
        any(isinstance(cell, float) and cell for cell in cells.get(rate, ()))
        and not re.search("day|daily", fold(sheet.raw(rate).heading))
        and not is_explicit(sheet, rate)
    ):
        meanings = {
            "cancellation_share": "the share of bookings that cancel at some time",
            rate: "the share of held seats that cancel each day",
        }
        report_ambiguous_heading(sheet, rate, "could be a share or a daily rate", meanings)
    # An update may have only some of a flight's classes, so its rows cannot show which is meant.
    if (
        update
        and cells.keys() >= {"refund", "fare_class"}
        and not cells.keys() & {"class_refund", "capacity"}
        and not is_explicit(sheet, "refund")
    ):
        meanings = {"class_refund": "the row's class", "refund": "the whole flight"}
        report_ambiguous_heading(sheet, "refund", "could be a class's or the flight's", meanings)


def check_mixed_rows(sheet: Sheet, cells: Cells, flights: Mapping[str, list[int]]) -> Iterator[str]:
    """Warn of a flight with several cabins, routes or currencies, or report a certain error."""
    for heading, column in sheet.watched.items():
        texts = [as_written(cell).upper() for cell in column.distinct]
        if len(set(texts) - {""}) < 2:
            continue
        is_money, codes = _CURRENCY.fullmatch(fold(heading)), column.codes.tolist()
        for flight_id, rows in flights.items():
            if len(values := sorted({texts[codes[row]] for row in rows} - {""})) < 2:
                continue
            found = f"{flight_id} has {quote_list(values)} under {quote(heading)}"
            advice = f"choose one with {mention('where')}, as in {f'{heading}={values[0]}'!r}"
            if is_money:
                sheet.report(rows[0], None, f"{found}; give its fares in one currency")
            elif _repeats_a_class(cells, rows):
                message = f"{found}, but a flight is one cabin of one leg; {advice}"
                sheet.report(rows[0], None, message, option="where")
            else:
                yield f"{found}, and all are taken to share its seats. If they do not, {advice}."
            break
        else:
            if is_money:
                currencies = quote_list(column.texts())
                yield f"{quote(heading)} has {currencies}. Amounts are not converted."


def check_unused(sheet: Sheet, cells: Cells) -> Iterator[str]:
    """Warn of unused headings that seem to describe a flight."""
    lacks_time = ("departure" in sheet or "flight_date" in sheet) and "departure_time" not in sheet
    advice_by_pattern = _TIME_ADVICE | _UNUSED_ADVICE if lacks_time else _UNUSED_ADVICE
    given = [name for name, field in _FIELD_OF_ALTERNATIVE.items() if cells.keys() & {name, field}]
    for heading in sheet.unused:
        for pattern, advice in advice_by_pattern.items():
            if re.fullmatch(pattern, fold(heading)) and not any(name in advice for name in given):
                yield f"{quote(heading)} is not used: {advice}."
                break


def _repeats_a_class(cells: Cells, rows: list[int]) -> bool:
    columns = [cells[name] for name in ("fare_class", "checkpoint_days") if name in cells]
    keys = [tuple(column[row] for column in columns) for row in rows]
    keys = [key for key in keys if key and None not in key]
    return len(set(keys)) < len(keys)

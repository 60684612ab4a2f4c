"""This module declares the columns of a booking history and of its closed periods."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from seatgate_service.schedules.layout import DAYS_PRIOR_ALIASES
from seatgate_service.sheets.cells import Values
from seatgate_service.sheets.header import Column
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import FileError, quote
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.forecasting.records import Mask
from seatgate_solver.model.curves import Floats, Ints

_nullable = partial(Column, null_words=True)
_LEAD_ALIASES = ("lead_time", "days_ahead", "days_before", "dcp", "checkpoint", *DAYS_PRIOR_ALIASES)
_HELD_ALIASES = ("seats_held", "on_hand", "bookings_on_hand", "on_the_books", "otb")
_CANCELLED_ALIASES = ("canceled_on", "cancelled_at", "canceled_at", "cancellation_date")
_ROW_MEANINGS = ("requests", "changes", "passengers")

_DEPARTURE = _nullable("departure", "date", True, ("departure_date", "flight_date"))
_FARE_CLASS = Column("fare_class", aliases=("class", "booking_class", "rbd"))
FLIGHT = Column(
    "flight",
    aliases=("flight_id", "flight_number", "flight_no"),
    if_missing="a route will do, as in 'flight=From+To'",
)
COLUMNS = (
    _DEPARTURE,
    _nullable(
        "booked_on",
        "date",
        True,
        ("booked", "booked_at", "booking_date"),
        unless=("lead_days",),
        if_missing="if the file has days ahead instead, name that column lead_days",
    ),
    _nullable("lead_days", "number", False, _LEAD_ALIASES, unless=("booked_on",)),
    _FARE_CLASS,
    _nullable("fare", "number", True, ("price",)),
    _nullable(
        "outcome",
        "text",
        True,
        ("status",),
        unless=("held",),
        if_missing=f"if everybody flew, set {mention('set')} to 'outcome=flown'",
    ),
    _nullable("cancelled_on", "date", aliases=_CANCELLED_ALIASES),
    _nullable("seats", "number", aliases=("party_size", "passengers", "pax")),
    _nullable("refund", "number", aliases=("refunded", "refund_amount")),
    _nullable("currency"),
    FLIGHT,
    _nullable("booking_id"),
    _nullable("held", "number", aliases=_HELD_ALIASES),
    Column("rows_are"),
)
SHARED_COLUMNS = (_DEPARTURE, _FARE_CLASS, FLIGHT)  # A table of closed periods has these too.
CLOSED_COLUMNS = (
    _nullable("closed_from", "date", True, ("from", "start", "closed_on")),
    _nullable("closed_until", "date", True, ("until", "to", "end", "closed_to")),
)


def rows_are(sheet: Sheet) -> str | None:
    """Return what the user said that the rows are, for a table that could mean several things."""
    if (meaning := sheet.options.set.get("rows_are")) not in (None, *_ROW_MEANINGS):
        message = f"rows_are is {quote(meaning)}, which is not one of {', '.join(_ROW_MEANINGS)}"
        raise FileError.of(sheet.name, message, option="set")
    return meaning


def group_numbers(first: Ints, *others: Ints) -> Ints:
    """Number the rows from 0, so that those which agree in every key have equal numbers."""
    group = np.unique(first, return_inverse=True)[1]
    for key in others:
        values, codes = np.unique(key, return_inverse=True)
        group = np.unique(group * len(values) + codes, return_inverse=True)[1]
    return group


def whole_days(times: NDArray[np.datetime64]) -> Ints:
    """Return the days since 1970, and 0 for a blank."""
    return np.where(np.isnat(times), 0, times.astype("datetime64[D]").astype(np.int64))


def is_valid_date(times: NDArray[np.datetime64]) -> Mask:
    """Mark the dates that are neither blank nor a placeholder such as 1900-01-01 or 9999-12-31."""
    return (times >= np.datetime64("1971-01-01")) & (times < np.datetime64("2099-01-01"))


def low_discrepancy(count: int) -> Floats:
    """Return the golden-ratio sequence, any run of which covers [0, 1) evenly, for imputation."""
    return (0.5 + (5**0.5 - 1) / 2 * np.arange(count)) % 1


def factorize(values: Values[str]) -> tuple[tuple[str, ...], Ints]:
    """Return the sorted distinct texts, and each row's index among them, or -1 for a blank."""
    names = sorted({text for text in values.distinct if text})
    places = {name: place for place, name in enumerate(names)}
    codes = np.array([places.get(text or "", -1) for text in values.distinct], dtype=np.int64)
    return tuple(names), codes[values.codes]

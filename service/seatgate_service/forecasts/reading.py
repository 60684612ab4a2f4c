"""This module reads an export into the `BookingHistory` of one flight, or of each flight."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from seatgate_service.forecasts.booking_curves import checkpoint_column, open_requests
from seatgate_service.forecasts.columns import CLOSED_COLUMNS, COLUMNS, FLIGHT
from seatgate_service.forecasts.messages import HistoryOptions
from seatgate_service.forecasts.requests import Requests, read_requests
from seatgate_service.forecasts.unmapped_columns import check_unmapped, is_relevant_heading
from seatgate_service.forecasts.validation import ReadSummary, RowValidator, totals_of
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError, quote_list
from seatgate_service.sheets.reader import read_sheet
from seatgate_solver.forecasting.records import BookingHistory, date_of
from seatgate_solver.model.curves import Ints
from seatgate_solver.model.fields import MAX_FARE_CLASSES, SECONDS_PER_DAY

MAX_DEPARTURES = 10_000
MAX_FLIGHTS = 10_000
_MAX_FLIGHT_WARNINGS = 20


def read_history(
    data: bytes, name: str, options: HistoryOptions, reading: ReadOptions
) -> tuple[BookingHistory, ReadSummary]:
    """Read one flight's history. Raise `FileError` if the table is unusable or misleading."""
    validator = _open(data, name, reading, needs_flight=False)
    requests = read_requests(validator, options)
    history, warnings = _one_flight(validator, requests, np.flatnonzero(validator.wanted), options)
    validator.summary.warnings += warnings
    validator.summary.totals = totals_of(history, np.zeros(len(history), dtype=np.int64))
    return history.known_on(history.as_of), validator.summary


def read_histories(
    data: bytes, name: str, options: HistoryOptions, reading: ReadOptions
) -> tuple[dict[str, BookingHistory | str], ReadSummary]:
    """Return each flight's history, or the reason why it has none. All share one `as_of` day."""
    validator = _open(data, name, reading, needs_flight=True)
    requests, summary = read_requests(validator, options), validator.summary
    if len(summary.flights) > MAX_FLIGHTS:
        raise FileError.of(name, f"there are more flights than the limit of {MAX_FLIGHTS:,}")
    if len(rows := np.flatnonzero(validator.kept)):
        summary.totals = totals_of(requests.take(rows), requests.flight[rows])
    rows = np.flatnonzero(validator.wanted)
    if (nameless := requests.flight[rows] < 0).any():
        # Any flight may have lost these rows, so they are weighed against the whole table.
        weighed = rows[nameless | validator.kept[rows]]
        summary.warnings += validator.check_bias(weighed, accepted=options.accept_set_aside)
    rows = rows[np.argsort(requests.flight[rows], kind="stable")]
    places, starts = np.unique(requests.flight[rows], return_index=True)
    histories: dict[str, BookingHistory | str] = {}
    warned = defaultdict(list)
    for place, own in zip(places, np.split(rows, starts[1:]), strict=True):
        if place < 0:
            continue
        flight = requests.flight_names[place]
        try:
            history, warnings = _one_flight(validator, requests, own, options)
        except FileError as error:
            histories[flight] = error.problems[0].message
            continue
        histories[flight] = history.known_on(history.as_of)
        for warning in warnings:
            warned[warning].append(flight)
    lines = [f"{quote_list(flights)}: {warning}" for warning, flights in warned.items()]
    summary.warnings += lines[:_MAX_FLIGHT_WARNINGS]
    if more := len(lines[_MAX_FLIGHT_WARNINGS:]):
        summary.warnings.append(f"{more:,} more warning(s): fit a flight alone to see its own.")
    return histories, summary


def _open(data: bytes, name: str, reading: ReadOptions, *, needs_flight: bool) -> RowValidator:
    elsewhere = {column.name for column in CLOSED_COLUMNS}
    mapped = {key: heading for key, heading in reading.columns.items() if key not in elsewhere}
    columns = [replace(c, required=needs_flight) if c is FLIGHT else c for c in COLUMNS]
    reading = reading.model_copy(update={"columns": mapped})
    read = partial(read_sheet, data, name, options=reading, watch=is_relevant_heading)
    headings: list[str] = []
    try:
        sheet = read(columns, more=headings.append)
    except FileError:
        if sum(checkpoint_column(each) is not None for each in headings) < 2:
            raise
        # Booking curves with a column for each checkpoint need no booking date and no outcome.
        optional = ("booked_on", "outcome")
        columns = [replace(c, required=False) if c.name in optional else c for c in columns]
        sheet = read(columns, more=checkpoint_column)
        if "booked_on" in sheet or "lead_days" in sheet:
            raise
    return open_requests(sheet)


def _one_flight(
    validator: RowValidator, requests: Requests, rows: Ints, options: HistoryOptions
) -> tuple[BookingHistory, list[str]]:
    name = validator.sheet.name
    validator.require_rows(rows)
    bias = validator.check_bias(rows, accepted=options.accept_set_aside)
    rows = rows[validator.kept[rows]]
    history = requests.take(rows)
    flights, leaves_at = requests.flight[rows], requests.leaves_at[rows]
    days, first, place = np.unique(history.departure, return_index=True, return_inverse=True)
    # Two flights on one day would be taken for one with twice the demand.
    if (shared := flights != flights[first][place]).any():
        message = (
            f"several flights leave on {date_of(history.departure[shared.argmax()])}, but a"
            " history is of one; choose it with the flight (--flight), as in 'SG101' or 'SG101-*'"
        )
        raise FileError.of(name, message, option="flight")
    if len(days) > MAX_DEPARTURES:
        raise FileError.of(name, f"there are more departures than the limit of {MAX_DEPARTURES:,}")
    if len(history.class_names) > MAX_FARE_CLASSES:
        message = (
            f"{len(history.class_names):,} fare classes are more than the limit of"
            f" {MAX_FARE_CLASSES}; merge some, or have fare bands made with --column fare_class="
        )
        raise FileError.of(name, message, option="columns")
    warnings = [*check_unmapped(validator.sheet, rows, history), *bias]
    spellings = Counter(each.casefold() for each in history.class_names)
    if alike := [each for each in history.class_names if spellings[each.casefold()] > 1]:
        warnings.append(
            f"The classes {quote_list(alike)} differ only in case, and were kept apart."
        )
    if retimed := len(np.unique(place[leaves_at != leaves_at[first][place]])):
        warnings.append(
            f"{retimed:,} day(s) have more than one departure time, and each counts as one"
            " departure. If they are different flights, demand is overstated: fit each by itself."
        )
    # A date without a time reads as midnight, and then stands for the end of its day.
    seconds = float(np.median(leaves_at[first].astype(np.int64) % SECONDS_PER_DAY))
    departure_time = max(seconds / SECONDS_PER_DAY, 1 / 24) if seconds else 1.0
    return replace(history, departure_time=departure_time), warnings

"""From an export to the `BookingHistory` of one flight or of each, with an account of every row."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from seatgate_service.forecasts.account import Account, Sieve, totals_of
from seatgate_service.forecasts.columns import CLOSED_COLUMNS, COLUMNS, FLIGHT
from seatgate_service.forecasts.messages import HistoryOptions
from seatgate_service.forecasts.requests import Requests, read_requests
from seatgate_service.forecasts.unused import check_unused, may_matter
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError, some
from seatgate_service.sheets.reader import read_sheet
from seatgate_solver.forecasting.records import BookingHistory, Ints, date_of
from seatgate_solver.model.fields import MAX_FARE_CLASSES

__all__ = ["Account", "read_histories", "read_history"]

MAX_DEPARTURES = 10_000
MAX_FLIGHTS = 10_000
_WARNINGS_OF_FLIGHTS = 20


def read_history(
    data: bytes, name: str, options: HistoryOptions, reading: ReadOptions
) -> tuple[BookingHistory, Account]:
    """Raises `FileError` if the table cannot be used, or would surely give a wrong flight."""
    sieve = _open(data, name, reading, needs_flight=False)
    requests = read_requests(sieve, options)
    history, warnings = _one_flight(sieve, requests, np.flatnonzero(sieve.wanted), options)
    sieve.account.warnings += warnings
    sieve.account.totals = totals_of(history, np.zeros(len(history), dtype=np.int64))
    return history.known_on(history.as_of), sieve.account


def read_histories(
    data: bytes, name: str, options: HistoryOptions, reading: ReadOptions
) -> tuple[dict[str, BookingHistory | str], Account]:
    """Each flight's history, or why it has none. They share the export's `as_of`."""
    sieve = _open(data, name, reading, needs_flight=True)
    requests, account = read_requests(sieve, options), sieve.account
    if len(account.flights) > MAX_FLIGHTS:
        raise FileError.of(name, f"there are more flights than the limit of {MAX_FLIGHTS:,}")
    if len(rows := np.flatnonzero(sieve.kept)):
        account.totals = totals_of(requests.take(rows), requests.flight[rows])
    rows = np.flatnonzero(sieve.wanted)
    if (nameless := requests.flight[rows] < 0).any():
        # Any flight may have lost these rows, so they are weighed against the whole table.
        weighed = rows[nameless | sieve.kept[rows]]
        outcome, accepted = requests.history.outcome, options.accept_set_aside
        account.warnings += sieve.check_bias(weighed, outcome, accepted=accepted)
    rows = rows[np.argsort(requests.flight[rows], kind="stable")]
    places, starts = np.unique(requests.flight[rows], return_index=True)
    histories: dict[str, BookingHistory | str] = {}
    warned = defaultdict(list)
    for place, own in zip(places, np.split(rows, starts[1:]), strict=True):
        if place < 0:
            continue
        flight = requests.flight_names[place]
        try:
            history, warnings = _one_flight(sieve, requests, own, options)
        except FileError as error:
            histories[flight] = error.problems[0].message
            continue
        histories[flight] = history.known_on(history.as_of)
        for warning in warnings:
            warned[warning].append(flight)
    lines = [f"{some(flights)}: {warning}" for warning, flights in warned.items()]
    account.warnings += lines[:_WARNINGS_OF_FLIGHTS]
    if more := lines[_WARNINGS_OF_FLIGHTS:]:
        account.warnings.append(
            f"{len(more):,} more warning(s): fit a flight alone to see its own."
        )
    return histories, account


def _open(data: bytes, name: str, reading: ReadOptions, *, needs_flight: bool) -> Sieve:
    elsewhere = {column.name for column in CLOSED_COLUMNS}
    mapped = {key: heading for key, heading in reading.columns.items() if key not in elsewhere}
    columns = [replace(c, required=needs_flight) if c is FLIGHT else c for c in COLUMNS]
    reading = reading.model_copy(update={"columns": mapped})
    return Sieve(read_sheet(data, name, columns, reading, watch=may_matter))


def _one_flight(
    sieve: Sieve, requests: Requests, rows: Ints, options: HistoryOptions
) -> tuple[BookingHistory, list[str]]:
    name = sieve.sheet.name
    sieve.require_rows(rows)
    bias = sieve.check_bias(rows, requests.history.outcome, accepted=options.accept_set_aside)
    rows = rows[sieve.kept[rows]]
    history, flights, leaves_at = (
        requests.take(rows),
        requests.flight[rows],
        requests.leaves_at[rows],
    )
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
    warnings = [*check_unused(sieve.sheet, rows, history), *bias]
    spellings = Counter(each.casefold() for each in history.class_names)
    if alike := [each for each in history.class_names if spellings[each.casefold()] > 1]:
        warnings.append(f"The classes {some(alike)} differ only in case, and were kept apart.")
    if retimed := len(np.unique(place[leaves_at != leaves_at[first][place]])):
        warnings.append(
            f"{retimed:,} day(s) have more than one departure time, and each counts as one"
            " departure. If they are different flights, demand is overstated: fit each by itself."
        )
    return history, warnings

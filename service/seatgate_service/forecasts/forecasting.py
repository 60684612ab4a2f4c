"""This module forecasts every flight in an export for a range of dates, and publishes that."""

from collections import UserDict, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any
from uuid import uuid4

import numpy as np
import orjson

from seatgate._client import Client
from seatgate._result_messages import FlightClosures
from seatgate_service.edits.seasons import id_on
from seatgate_service.forecasts.applying import apply_forecast
from seatgate_service.forecasts.closures import RecordedClosures, read_closed_periods_by_flight
from seatgate_service.forecasts.fitting import method_of, without_excluded_dates
from seatgate_service.forecasts.messages import ScheduleOptions
from seatgate_service.forecasts.reading import read_histories
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.schedules.transfer import fetch
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import quote, quote_list
from seatgate_solver.errors import InputError
from seatgate_solver.forecasting.checks import check
from seatgate_solver.forecasting.fit import fit_forecast, prepare
from seatgate_solver.forecasting.forecast import Fields
from seatgate_solver.forecasting.records import BookingHistory, BookingStatus, date_of, day_of

MIN_DEPARTURES = 8
MIN_REQUESTS = 100
_STALE_DAYS = 366

ClosureSource = Callable[[date, date], Iterable[FlightClosures]]
"""Lists the service's record of the departures in a range of dates."""
_BATCH_SIZE = 100


class Forecaster:
    """Reads an export once, and then fits any of its flights."""

    def __init__(
        self,
        file: tuple[bytes, str],
        options: ScheduleOptions,
        reading: ReadOptions,
        closed: tuple[bytes, str] | None = None,
        *,
        for_file: bool,
        record: ClosureSource,
    ) -> None:
        self._options, self._for_file = options, for_file
        self._days = np.arange(day_of(options.departs_from), day_of(options.departs_until) + 1)
        try:
            if len(set(self._ids("SG1"))) < len(self._days):
                raise InputError("--id-pattern gives two dates one id. Put {date} in it.")
        except ProblemError as error:
            raise InputError(f"--id-pattern: {error}") from None
        self._histories, self.summary = read_histories(*file, options, reading)
        usable = {name: it for name, it in self._histories.items() if not isinstance(it, str)}
        if any(not each.class_names for each in usable.values()):
            raise InputError(
                "The history has no fare_class column, so it cannot be matched to the flights'"
                " classes. Name the column, as in --column 'fare_class=Booking code'."
            )
        for source, _ in options.like.values():
            if source not in self._histories:
                raise InputError(
                    f"--like: The history has no flight {quote(source)}. It has"
                    f" {quote_list(list(self._histories))}."
                )
        self._recorded = {name: RecordedClosures(it.class_names) for name, it in usable.items()}
        self._read_record(usable, record)
        self._closed = {}
        if closed:
            self._closed = read_closed_periods_by_flight(*closed, usable, reading, self.summary)
        elif not any(
            each.is_refused.any() or self._recorded[name].known_from
            for name, each in usable.items()
        ):
            self.summary.warnings.append(
                "The history has no refused requests or closed periods (--closed). Where closures"
                " cannot be inferred, demand is understated and the policy will sell too cheaply."
            )
        self.flights = list(self._histories | options.like)
        self.skipped: dict[str, str] = {}
        """The reason why each skipped flight has no forecast."""
        self.warnings: dict[str, list[str]] = defaultdict(list)
        """The flights to which each warning applies."""

    def forecasts(self, flight: str) -> dict[str, Fields]:
        """Return forecasts by flight id. If the fit fails, record why in `skipped` instead."""
        try:
            return self._forecasts(flight)
        except (InputError, ProblemError) as error:
            self.skipped[flight] = str(error)
            return {}

    def _forecasts(self, flight: str) -> dict[str, Fields]:
        source, factor = self._options.like.get(flight, (flight, 1.0))
        history, closed = self._histories[source], self._closed.get(source)
        if isinstance(history, str):
            raise InputError(history)
        warnings: list[str] = []
        history = without_excluded_dates(history, self._options, warnings)
        flight_ids, method = self._ids(flight), method_of(self._options, dated=True)
        sold = set(history.class_names)
        families = tuple(each for each in method.families if sold & set(each.classes))
        method = replace(method, families=families)
        history, closed = self._recorded[source].apply(history, closed, method, warnings)
        past, _ = prepare(history, method)
        departures = np.unique(past.departure)
        if len(departures) < MIN_DEPARTURES or len(past) < MIN_REQUESTS:
            raise InputError(
                f"Too little data: {len(past):,} request(s) on {len(departures):,} departure(s),"
                f" where {MIN_REQUESTS} on {MIN_DEPARTURES} are the least."
            )
        forecast = fit_forecast(history, self._options.horizon_days, method, closed)
        if self._for_file and (unsold := [c for each in forecast.families for c in each.unsold]):
            raise InputError(
                f"Class {', '.join(unsold)} has no sale, so its place in its family is unknown."
                " With --publish, the live fares tell."
            )
        warnings += check(history, forecast, method, closed, self._days).warnings
        if not past.ended(BookingStatus.NO_SHOW).any():
            warnings.append(
                "The history has no no-show, so the show probability becomes 1. If the export"
                " leaves them out, add them."
            )
        if departures[-1] < history.as_of - _STALE_DAYS:
            warnings.append("Its last departure in the history is over a year old.")
        for warning in warnings:
            self.warnings[warning].append(flight)
        fields = forecast.scaled(factor).each(self._days, any_horizon=True)
        return dict(zip(flight_ids, fields, strict=True))

    def _read_record(self, histories: dict[str, BookingHistory], record: ClosureSource) -> None:
        flight_of: dict[tuple[str, date], str] = {}
        for name, history in histories.items():
            pattern = self._options.id_pattern.replace("{flight}", name)
            with suppress(ProblemError):  # The flight is skipped later, with this as its reason.
                days = map(date_of, np.unique(history.departure))
                flight_of |= {(id_on(day, pattern), day): name for day in days}
        dates, count = [day for _, day in flight_of], 0
        for closures in record(min(dates), max(dates)) if dates else ():
            if flight := flight_of.get((closures.flight_id, closures.departure.date())):
                self._recorded[flight].add(closures)
                count += 1
        if count:
            self.summary.notes.append(
                f"The service has a record of {count:,} of the {len(dates):,} departures."
            )

    def _ids(self, flight: str) -> list[str]:
        pattern = self._options.id_pattern.replace("{flight}", flight)
        return [id_on(date_of(day), pattern) for day in self._days]


class PackedForecasts(UserDict[str, Any]):
    """Stores forecasts as JSON, since Python lists would take ten times the memory."""

    def __setitem__(self, flight_id: str, fields: Fields) -> None:
        self.data[flight_id] = orjson.dumps(fields).decode()

    def __getitem__(self, flight_id: str) -> Any:
        return orjson.loads(self.data[flight_id])


class Publisher:
    """Sends forecasts as patches, so that concurrent changes to other fields are preserved."""

    def __init__(self, client: Client, *, note: str | None, dry_run: bool) -> None:
        self._client, self._note, self.dry_run = client, note, dry_run
        self.edit_id = uuid4().hex
        self.updated = self.unchanged = self.absent = 0
        self.warnings: dict[str, list[str]] = defaultdict(list)
        """The flights to which each warning applies."""

    def add(self, forecasts: Mapping[str, Fields]) -> None:
        updates = list(self._updates(forecasts))
        for start in range(0, len(updates), _BATCH_SIZE):
            result = self._client.update_flights(
                updates[start : start + _BATCH_SIZE],
                note=self._note,
                edit_id=self.edit_id,
                dry_run=self.dry_run,
            )
            self.updated += len(result.flights)
            self.unchanged += result.unchanged
            for skipped in result.skipped:
                self.warnings[f"Left as it is. {skipped.reason}"].append(skipped.flight_id)

    def _updates(self, forecasts: Mapping[str, Fields]) -> Iterator[Fields]:
        records = list(fetch(self._client, forecasts))
        self.absent += len(forecasts) - len(records)
        for record in records:
            try:
                _, patch, warnings = apply_forecast(record.flight, forecasts[record.flight_id])
                yield {"flight_id": record.flight_id, "patch": patch}
            except InputError as error:
                warnings = [f"Left as it is. {error}"]
            for warning in warnings:
                self.warnings[warning].append(record.flight_id)

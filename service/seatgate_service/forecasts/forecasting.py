"""This module forecasts every flight in one export of past bookings, for each date in a range."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np
import orjson

from seatgate._result_messages import FlightClosures
from seatgate_service.edits.seasons import id_on
from seatgate_service.forecasts.closures import read_closed_periods_by_flight
from seatgate_service.forecasts.fitting import method_of, without_excluded_dates
from seatgate_service.forecasts.messages import ScheduleOptions
from seatgate_service.forecasts.reading import read_histories
from seatgate_service.forecasts.recorded_closures import RecordedClosures
from seatgate_service.runtime.problems import ProblemError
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
_NO_NO_SHOW_WARNING = (
    "The history has no no-show, so the show probability becomes 1. If the export leaves them out,"
    " add them."
)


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
        record: Callable[[date, date], Iterable[FlightClosures]] = lambda first, last: (),
    ) -> None:
        """`record` lists the service's closures of the departures in a range of dates."""
        self._options, self._for_file = options, for_file
        self._days = np.arange(day_of(options.departs_from), day_of(options.departs_until) + 1)
        try:
            if len(set(self._ids("SG1"))) < len(self._days):
                raise InputError("--id-pattern gives two dates one id. Put {date} in it.")
        except ProblemError as error:
            raise InputError(f"--id-pattern: {error}") from None
        self._histories, self.summary = read_histories(*file, options, reading)
        usable = {
            name: it for name, it in self._histories.items() if isinstance(it, BookingHistory)
        }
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
        self._closed, self._recorded = {}, self._read_record(usable, record)
        if closed:
            self._closed = read_closed_periods_by_flight(*closed, usable, reading, self.summary)
        elif not any(
            each.ended(BookingStatus.REFUSED).any() or self._recorded[name].known_from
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
        past = prepare(history, method).past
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
            warnings.append(_NO_NO_SHOW_WARNING)
        if departures[-1] < history.as_of - _STALE_DAYS:
            warnings.append("Its last departure in the history is over a year old.")
        for warning in warnings:
            self.warnings[warning].append(flight)
        fields = forecast.scaled(factor).each(self._days, any_horizon=True)
        return dict(zip(flight_ids, fields, strict=True))

    def _read_record(
        self,
        histories: Mapping[str, BookingHistory],
        record: Callable[[date, date], Iterable[FlightClosures]],
    ) -> dict[str, RecordedClosures]:
        recorded = {name: RecordedClosures(it.class_names) for name, it in histories.items()}
        flight_of: dict[tuple[str, date], str] = {}
        for name, history in histories.items():
            pattern = self._options.id_pattern.replace("{flight}", name)
            with suppress(ProblemError):  # The flight is skipped later, with this as its reason.
                days = map(date_of, np.unique(history.departure))
                flight_of |= {(id_on(day, pattern), day): name for day in days}
        dates, count = [day for _, day in flight_of], 0
        for closures in record(min(dates), max(dates)) if dates else ():
            if flight := flight_of.get((closures.flight_id, closures.departure.date())):
                recorded[flight].add(closures)
                count += 1
        if count:
            self.summary.notes.append(
                f"The service has a record of {count:,} of the {len(dates):,} departures."
            )
        return recorded

    def _ids(self, flight: str) -> list[str]:
        pattern = self._options.id_pattern.replace("{flight}", flight)
        return [id_on(date_of(day), pattern) for day in self._days]


class PackedForecasts(Mapping[str, Fields]):
    """Stores forecasts as JSON, since Python lists would take ten times the memory."""

    def __init__(self) -> None:
        self._packed: dict[str, str] = {}

    def add(self, forecasts: Mapping[str, Fields]) -> None:
        self._packed |= {key: orjson.dumps(each).decode() for key, each in forecasts.items()}

    def __getitem__(self, flight_id: str) -> Fields:
        fields: Fields = orjson.loads(self._packed[flight_id])
        return fields

    def __iter__(self) -> Iterator[str]:
        return iter(self._packed)

    def __len__(self) -> int:
        return len(self._packed)

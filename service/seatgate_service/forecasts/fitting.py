"""This module fits one flight to an export of past bookings, for the command and the console."""

import math
from dataclasses import fields, replace
from datetime import datetime

import numpy as np

from seatgate_service.forecasts.applying import apply_forecast, valid_flight
from seatgate_service.forecasts.closures import read_closed_periods
from seatgate_service.forecasts.messages import (
    CabinOptions,
    FitOptions,
    FitReport,
    HistoryOptions,
    MethodOptions,
    date_range,
)
from seatgate_service.forecasts.reading import read_history
from seatgate_service.forecasts.reports import fit_figures, remarks
from seatgate_service.sheets.options import ReadOptions
from seatgate_solver.errors import InputError
from seatgate_solver.forecasting.checks import check
from seatgate_solver.forecasting.families import FamilyDefinition
from seatgate_solver.forecasting.fit import FOR_ONE_DATE, Cabin, Method, fit
from seatgate_solver.forecasting.records import BookingHistory, date_of, day_of


def fit_history(
    data: bytes,
    name: str,
    options: FitOptions,
    reading: ReadOptions | None = None,
    *,
    closed: tuple[bytes, str] | None = None,
) -> FitReport:
    """Fit a flight to a table's bytes. `closed` is the bytes and name of its closed periods.

    Raises `FileError` if a table cannot be used, and `InputError` if no valid flight comes of it.
    """
    reading = reading or ReadOptions()
    history, summary = read_history(data, name, options, reading)
    periods = read_closed_periods(*closed, history, reading, summary) if closed else None
    history = without_excluded_dates(history, options, summary.notes)

    onto = None if options.onto is None else valid_flight(options.onto, "flight to update")
    departure = options.departure
    when = departure or (onto and onto.departure)
    day = day_of(when) if when else None
    method = method_of(options, dated=day is not None)
    cabin = Cabin(onto.capacity, horizon_days=math.ceil(onto.horizon_days)) if onto else None
    try:
        fitted = fit(history, cabin or cabin_of(options), method, periods)
    except InputError as error:  # A warning may name the cause, such as unused closed periods.
        raise InputError("\n".join([str(error), *summary.warnings])) from None
    scaled = fitted.scaled(options.scale_demand)
    if options.scale_demand != 1:
        summary.notes.append(f"The fitted demand was multiplied by {options.scale_demand:g}.")
    if options.trust_last_year and day is None:
        summary.warnings.append("--trust-last-year has no effect without a date (--for).")
    if onto:
        flight, _, left_out = apply_forecast(onto, scaled.fields(day))
        document = flight.document()
        summary.warnings += left_out
        if departure and onto.departure and day != day_of(onto.departure):
            summary.warnings.append(
                f"The fit is for {departure:%Y-%m-%d}, but the flight departs on"
                f" {onto.departure:%Y-%m-%d}."
            )
    else:
        document = scaled.document(day)
        if isinstance(departure, datetime):
            document = {"departure": departure.isoformat()} | document
        try:
            flight = valid_flight(document)
        except InputError as error:  # The cause is often in how the file was read.
            raise InputError("\n".join([str(error), *remarks(summary)])) from None

    diagnostics = check(history, fitted, method, periods, None if day is None else np.array([day]))
    if fitted.band_floors is not None:
        bands = (f"band-{i} from {floor:,.10g}" for i, floor in enumerate(fitted.band_floors, 1))
        summary.notes.append(f"With no class column, fares were banded: {', '.join(bands)}.")
    if upcoming := len(history.upcoming()):
        summary.notes.append(
            f"{upcoming:,} requests are for departures from {date_of(history.as_of)} on, which had"
            " not left. At most they inform the mix of classes, in a fit for one date."
        )
    departures = diagnostics.counts.departures
    return FitReport(
        flight=document,
        warnings=[*summary.warnings, *diagnostics.warnings, *flight.warnings()],
        notes=summary.notes,
        rows=summary.rows,
        columns=summary.columns,
        totals=summary.totals,
        set_aside=summary.set_aside,
        requests=int(diagnostics.counts.requests.sum()),
        departures=len(departures),
        first_departure=date_of(departures[0]),
        last_departure=date_of(departures[-1]),
        dispersion=diagnostics.dispersion,
        figures=fit_figures(fitted, diagnostics),
    )


def without_excluded_dates(
    history: BookingHistory, options: HistoryOptions, notes: list[str]
) -> BookingHistory:
    """Leave out the departures that the user excluded, and add a note that counts them."""
    if not options.exclude_dates:
        return history
    days = kept = np.unique(history.departure)
    for first, last in map(date_range, options.exclude_dates):
        kept = kept[(kept < day_of(first)) | (kept > day_of(last))]
    excluded = np.setdiff1d(days, kept)
    if not len(kept):
        raise InputError("Every departure of the history is excluded (--exclude-dates).")
    notes.append(f"Departures that were left out as asked (--exclude-dates): {len(excluded):,}.")
    return history.without_departures(excluded)


def cabin_of(options: CabinOptions) -> Cabin:
    return Cabin(**{each.name: getattr(options, each.name) for each in fields(Cabin)})


def method_of(options: MethodOptions, *, dated: bool) -> Method:
    return replace(
        FOR_ONE_DATE if dated else Method(),
        window_days=options.window_days,
        families=tuple(FamilyDefinition(name, tuple(it)) for name, it in options.families.items()),
        frat5=options.frat5,
        infer_closures=options.infer_closures,
        trust_last_year=options.trust_last_year,
    )

"""Estimates a flight's arrival rates, cancellation rate and show probability from a history.

    λ_j(t) = requests of class j / days that it was open       (refused requests count)

The curves are steps, smoothed by as much as the data calls for. `cancellations` estimates the rest.
For one departure, demand and cancellations are then scaled by its weekday and season.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from seatgate_solver.errors import InputError
from seatgate_solver.forecasting.calendars import fit_calendar
from seatgate_solver.forecasting.cancellations import fit_cancellations
from seatgate_solver.forecasting.demand import fit_demand, fit_demand_cv
from seatgate_solver.forecasting.departures import cancelled_departures, sold_out_periods
from seatgate_solver.forecasting.exposure import count_exposure
from seatgate_solver.forecasting.families import FamilyDefinition, fit_shoppers, with_shoppers
from seatgate_solver.forecasting.forecast import ClassTerms, Fields, Forecast, class_terms
from seatgate_solver.forecasting.records import BookingHistory, ClosedPeriods, date_of
from seatgate_solver.forecasting.smoothing import checkpoints, fitted_edges
from seatgate_solver.model.curves import Ints, Shape


@dataclass(frozen=True)
class Method:
    """The options of a fit. The defaults describe the average departure."""

    window_days: int | None = None  # None: the whole history
    plain: bool = False  # one cancellation rate, and steps only at the checkpoints
    by_season: bool = False
    by_weekday: bool = False
    advance_bookings: bool = False  # whether departures still on sale inform the mix of classes
    families: tuple[FamilyDefinition, ...] = ()
    frat5: float | Shape | None = None  # for a family whose prices never varied enough to tell
    infer_closures: bool = False  # whether to infer closed periods if none are given
    trust_last_year: bool = False  # whether the level of demand repeats last year's season

    @property
    def dated(self) -> bool:
        return self.by_season or self.by_weekday


FOR_ONE_DATE = Method(by_season=True, by_weekday=True, advance_bookings=True)


@dataclass(frozen=True)
class Cabin:
    """The facts about a flight that cannot be estimated from a booking history."""

    capacity: int
    denied_boarding_cost: float | None = None
    max_reservations: int | None = None
    horizon_days: int | None = None  # None: as far ahead as anybody booked


@dataclass(frozen=True)
class Fit(Forecast):
    """A forecast together with its cabin, which is enough to make a new flight document."""

    cabin: Cabin

    def document(self, departure: int | None = None) -> Fields:
        """Return the flight document of one departure, or of the average one."""
        document: Fields = {
            "capacity": self.cabin.capacity,
            "horizon_days": int(self.edges[-1]),
            "denied_boarding_cost": self.cabin.denied_boarding_cost,
            "max_reservations": self.cabin.max_reservations,
        } | self.fields(departure)
        document["demand_cv"] = self.demand_cv or None
        classes = list(map(_class_document, self.terms, document["fare_classes"]))
        given = {field: value for field, value in document.items() if value is not None}
        return given | {"fare_classes": classes}


def _class_document(terms: ClassTerms, forecast: Fields) -> Fields:
    defaults: Fields = {"party_sizes": {"1": 1.0}, "arrivals": 1.0}
    return {
        "name": terms.name,
        "fare": round(terms.fare, 2),
        "demand": forecast["demand"],
        "refund": round(terms.fare * terms.refund_share, 2),
        "no_show_refund": round(terms.fare * terms.no_show_refund_share, 2),
    } | {field: value for field, value in forecast.items() if value != defaults.get(field)}


def prepare(history: BookingHistory, method: Method) -> tuple[BookingHistory, Ints]:
    """Return the requests to fit to, and the departures that were left out as cancelled."""
    past = history.departed()
    if method.families:
        # A shopper who is refused one class may buy the next, and would count twice.
        grouped = {name for family in method.families for name in family.classes}
        classes = [index for index, name in enumerate(past.class_names) if name in grouped]
        past = past.take(~(past.is_refused & np.isin(past.fare_class, classes)))
    if not len(past):
        raise InputError(
            f"No departure of the history had left by {date_of(history.as_of)}, so there is"
            " nothing to fit to."
        )
    if method.window_days is not None:
        past = past.latest(method.window_days)
    cancelled = cancelled_departures(past)
    return past.without_departures(cancelled), cancelled


def fit(
    history: BookingHistory, cabin: Cabin, method: Method, closed: ClosedPeriods | None = None
) -> Fit:
    """Fit a complete flight to a history."""
    forecast = fit_forecast(history, cabin.horizon_days, method, closed, cabin.capacity)
    return Fit(**vars(forecast), cabin=cabin)


def fit_forecast(
    history: BookingHistory,
    horizon_days: int | None,
    method: Method,
    closed: ClosedPeriods | None,
    capacity: int | None = None,
) -> Forecast:
    """Fit demand, cancellations and no-shows to a history."""
    past, _ = prepare(history, method)
    band_floors = None if past.class_names else past.fare_band_floors()
    past = past.with_fare_bands(band_floors)
    horizon_days = horizon_days or int(past.days_ahead.max()) + 1
    infer, sold_out = method.infer_closures and closed is None, None
    if infer and not history.is_refused.any():
        closed = sold_out = sold_out_periods(past, horizon_days, capacity)
    edges = checkpoints(horizon_days) if method.plain else fitted_edges(past, horizon_days, closed)
    families = [
        fit_shoppers(past, each, edges, closed, method.frat5, infer_closures=infer)
        for each in method.families
    ]
    counts = with_shoppers(count_exposure(past, edges, closed), families)
    calendar = partial(fit_calendar, by_weekday=method.by_weekday, by_season=method.by_season)

    advance = None
    if method.advance_bookings and not families and len(upcoming := history.upcoming()):
        advance = count_exposure(upcoming.with_fare_bands(band_floors), edges, closed)

    demand = fit_demand(counts, advance, calendar)
    cancellations = fit_cancellations(past, edges, capacity, plain=method.plain)
    return Forecast(
        edges=counts.edges,
        departure_time=history.departure_time,
        band_floors=band_floors,
        sold_out=sold_out,
        terms=class_terms(past),
        families=tuple(families),
        demand=demand.trusting_last_year() if method.trust_last_year else demand,
        demand_cv=fit_demand_cv(demand, counts),
        cancellations=cancellations,
        cancellation_effect=calendar(counts.departures, *cancellations.by_departure()),
    )

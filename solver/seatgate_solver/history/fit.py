"""From a history to a flight.

    λ_j(t) = requests of class j / days that it was open       (refused requests count)
    μ(t)   = seats cancelled / seat-days held
    p      = seats flown / seats held at departure

Both curves are steps, smoothed by as much as the data calls for. For one departure, they are then
scaled by its weekday and season.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from seatgate_solver.errors import InputError
from seatgate_solver.history.calendars import Calendar, fit_calendar
from seatgate_solver.history.demand import Demand, fit_demand
from seatgate_solver.history.edges import checkpoints, fitted_edges
from seatgate_solver.history.records import ClosedPeriods, Floats, History, Ints, Outcome, date_of
from seatgate_solver.history.smoothing import smooth_rates
from seatgate_solver.history.tally import tally


@dataclass(frozen=True)
class Method:
    """What a fit takes into account. The default describes the average departure."""

    window_days: int | None = None  # None: the whole history
    plain: bool = False  # one cancellation rate, and steps only at the checkpoints
    by_season: bool = False
    by_weekday: bool = False
    advance_bookings: bool = False  # whether departures still on sale inform the season

    @property
    def dated(self) -> bool:
        return self.by_season or self.by_weekday


FOR_ONE_DATE = Method(by_season=True, by_weekday=True, advance_bookings=True)


@dataclass(frozen=True)
class Cabin:
    """What a history cannot tell."""

    capacity: int
    denied_boarding_cost: float | None = None
    max_reservations: int | None = None
    horizon_days: int | None = None  # None: as far ahead as anybody booked


@dataclass(frozen=True)
class Terms:
    """What a class sells. Refunds are shares of the fare."""

    name: str
    index: int  # in the history's classes
    fare: float
    refund_share: float
    no_show_refund_share: float
    party_sizes: dict[str, float]


@dataclass(frozen=True)
class Fit:
    cabin: Cabin
    edges: Ints  # (steps + 1,) days to departure
    band_floors: Floats | None  # if the classes are fare bands
    terms: tuple[Terms, ...]  # of each class that had requests, the dearest first
    show_probability: float
    demand: Demand
    cancellation_rates: Floats  # (steps,)
    cancellation_effect: Calendar

    def document(self, departure: int | None = None) -> dict[str, Any]:
        """The flight document of one departure, or of the average one."""
        arrivals, cancellations = self.demand.rates, self.cancellation_rates
        if departure is not None:
            day = np.array([departure])
            arrivals = self.demand.rates_for(day)[0]
            cancellations = cancellations * self.cancellation_effect.at(day)[0]
        document = {
            "capacity": self.cabin.capacity,
            "horizon_days": int(self.edges[-1]),
            "denied_boarding_cost": self.cabin.denied_boarding_cost,
            "max_reservations": self.cabin.max_reservations,
            "show_probability": _rounded(self.show_probability),
            "cancellation_rate_per_day": self._curve(cancellations),
            "fare_classes": [self._fare_class(each, arrivals[each.index]) for each in self.terms],
        }
        return {field: value for field, value in document.items() if value is not None}

    def _fare_class(self, terms: Terms, rates: Floats) -> dict[str, Any]:
        fare_class: dict[str, Any] = {
            "name": terms.name,
            "fare": round(terms.fare, 2),
            "demand": _rounded(rates @ np.diff(self.edges)),
            "refund": round(terms.fare * terms.refund_share, 2),
            "no_show_refund": round(terms.fare * terms.no_show_refund_share, 2),
        }
        if list(terms.party_sizes) != ["1"]:
            fare_class["party_sizes"] = terms.party_sizes
        if rates.any():
            fare_class["arrivals"] = self._curve(rates)
        return fare_class

    def _curve(self, rates: Floats) -> float | dict[str, list[list[float]]]:
        steps = [
            [int(day), _rounded(rate)] for day, rate in zip(self.edges[1:], rates, strict=True)
        ]
        if len({rate for _, rate in steps}) == 1:
            return steps[0][1]
        return {"steps": steps[::-1]}


def prepare(history: History, method: Method) -> tuple[History, Floats | None]:
    """The past departures that a method fits to, in classes, and the fare bands if it made any."""
    past = history.departed()
    if not len(past):
        raise InputError(
            f"No departure of the history had left by {date_of(history.as_of)}, so there is"
            " nothing to fit to."
        )
    if method.window_days is not None:
        past = past.latest(method.window_days)
    if past.class_names:
        return past, None
    floors = past.fare_band_floors()
    return past.with_fare_bands(floors), floors


def fit(history: History, cabin: Cabin, method: Method, closed: ClosedPeriods | None = None) -> Fit:
    past, band_floors = prepare(history, method)
    horizon_days = cabin.horizon_days or int(past.days_ahead.max()) + 1
    edges = checkpoints(horizon_days) if method.plain else fitted_edges(past, horizon_days, closed)
    counts = tally(past, edges, closed)
    calendar = partial(fit_calendar, by_weekday=method.by_weekday, by_season=method.by_season)

    advance = None
    if method.advance_bookings and len(upcoming := history.upcoming()):
        if band_floors is not None:
            upcoming = upcoming.with_fare_bands(band_floors)
        advance = tally(upcoming, edges, closed)

    party = past.party_weight()
    cancelled, held = counts.cancelled_seats / party, counts.held_seat_days / party
    if method.plain and held.any():
        cancellation_rates = np.full(held.shape[1], cancelled.sum() / held.sum())
    else:
        cancellation_rates = smooth_rates(cancelled.sum(axis=0), held.sum(axis=0))

    return Fit(
        cabin=cabin,
        edges=counts.edges,
        band_floors=band_floors,
        terms=_terms(past),
        show_probability=_show_probability(past),
        demand=fit_demand(counts, advance, calendar),
        cancellation_rates=cancellation_rates,
        cancellation_effect=calendar(
            counts.departures, cancelled.sum(axis=1)[:, None], (held @ cancellation_rates)[:, None]
        ),
    )


def _show_probability(history: History) -> float:
    flown = history.seats[history.ended(Outcome.FLOWN)].sum()
    absent = history.seats[history.ended(Outcome.NO_SHOW)].sum()
    # Where nobody flew there is nothing to overbook on.
    return float(flown / (flown + absent)) if flown else 1.0


def _terms(history: History) -> tuple[Terms, ...]:
    refund_shares = _refund_shares(history, Outcome.CANCELLED)
    no_show_refund_shares = _refund_shares(history, Outcome.NO_SHOW)
    terms = []
    for index in np.unique(history.fare_class):
        rows = history.fare_class == index
        seats = history.seats[rows]
        sizes, parties = np.unique(seats, return_counts=True)
        shares = np.round(parties / parties.sum(), 6)
        shares[shares.argmax()] += 1 - shares.sum()
        terms.append(
            Terms(
                name=history.class_names[index],
                index=int(index),
                fare=float(np.average(history.fare[rows], weights=seats)),
                refund_share=float(refund_shares[index]),
                no_show_refund_share=float(no_show_refund_shares[index]),
                party_sizes={
                    str(size): round(float(share), 6)
                    for size, share in zip(sizes, shares, strict=True)
                },
            )
        )
    return tuple(sorted(terms, key=lambda each: (-each.fare, each.name)))


def _refund_shares(history: History, outcome: Outcome) -> Floats:
    """The share of fares paid back, by class; for a class with no such case, that of all."""
    seats = history.seats * history.ended(outcome)
    back, paid = (
        np.bincount(history.fare_class, seats * money, len(history.class_names))
        for money in (history.refund, history.fare)
    )
    overall = back.sum() / paid.sum() if paid.any() else 0.0
    shares: Floats = np.divide(back, paid, out=np.full(len(paid), overall), where=paid > 0)
    return np.minimum(shares, 1.0)


def _rounded(value: float | Floats) -> float:
    """Four significant digits: more than a history can tell, and easy to read."""
    return float(f"{value:.4g}")

"""Estimates the probability that a seat which is held at a given time will be flown.

That probability is `p S(t)`. Both factors are estimated directly:

    p    = seats flown / seats held at departure
    S(t) = seats never cancelled / seats held at t          at each step's edge
    μ(t) = -d ln S / dt

Cancellations per seat-day would give the same only if a booking's age did not matter. In practice
holds lapse within minutes and new bookings cancel fastest, and that rate would overbook badly.
Seats sold at `t` therefore survive less often than seats held at `t`, and demand is multiplied by
the ratio of the two survival rates.

A denied boarding costs more than an empty seat, so scarce data shrinks the cancellations toward
less overbooking. A small cabin fills early and then holds only older bookings, so new bookings get
less weight there.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from seatgate_solver.forecasting.records import BookingHistory, BookingStatus, Mask, step_of
from seatgate_solver.forecasting.smoothing import SIGNIFICANCE, smooth_rates
from seatgate_solver.model.curves import Floats, Ints

_NEW_BOOKING_DAYS = 14
_SMALL_CABIN_SEATS = 10  # In a cabin of this size, a new booking gets half of the weight.
_PRIOR_BOOKINGS = 20  # Each edge's estimate is shrunk toward that of the edge nearer departure.
_PRIOR_EVENTS = 1  # A share that rests on n cancellations is multiplied by n / (n + this).
_MIN_CLASS_DIFFERENCE = 0.25  # This is relative to the rate of all classes together.
_MIN_EARLY_CANCELLATIONS = 50  # With fewer, demand counts every request.


class Survival(NamedTuple):
    """The seats held at some times, and how many of those were cancelled later."""

    days: Ints  # (times,)
    held: Floats  # (departures, times)
    cancelled: Floats  # (departures, times)


@dataclass(frozen=True)
class Cancellations:
    """The fitted cancellation rates and show probabilities of a flight and of its classes."""

    rates: Floats  # (steps,)
    show_probability: float
    class_rates: dict[int, Floats]  # Only the classes that differ from the flight have an entry.
    class_show_probabilities: dict[int, float]
    net_demand_shares: Floats  # (classes, steps) The factors by which demand is multiplied.
    survival: Survival

    def by_departure(self) -> tuple[Floats, Floats]:
        """Return the observed and expected cancellations of each departure, as (departures, 1)."""
        _, held, cancelled = self.survival
        expected = held @ (cancelled.sum(axis=0) / np.maximum(held.sum(axis=0), 1e-9))
        # A seat counts at every edge at which it is held, so the sums are scaled back to seats.
        scale = cancelled.sum(axis=0).max() / max(cancelled.sum(), 1e-9)
        return scale * cancelled.sum(axis=1)[:, None], scale * expected[:, None]


def fit_cancellations(
    history: BookingHistory, edges: Ints, capacity: int | None, *, plain: bool
) -> Cancellations:
    """Fit past departures. A `plain` fit has one rate for all times and classes."""
    departures = np.unique(history.departure)
    sold = history.take(~history.is_refused)
    cancelled = sold.is_cancelled
    seats = capacity or sold.seats[~cancelled].sum() / len(departures)
    new_weight = (seats + 1) / (seats + 1 + _SMALL_CABIN_SEATS)

    # No seat is held yet when sales open, so the last step is measured at its middle.
    days = np.union1d(edges[:-1], [(edges[-2] + edges[-1]) // 2])

    def rates_of(bookings: BookingHistory) -> tuple[Floats, Survival]:
        survival = _count_survival(bookings, departures, days, new_weight)
        rates = np.diff(_cumulative_hazard(bookings, survival)) / np.diff(days)
        # A last step of one day has no middle, and takes the rate of its neighbour.
        return np.append(rates, rates[-1:].sum())[: len(edges) - 1], survival

    rates, survival = rates_of(sold)
    step = step_of(sold.days_ahead, edges)
    class_rates, class_shows = {}, {}
    if plain:
        weights = survival.held.sum(axis=0) * days
        rate = weights @ hazard_at(days, edges, rates) / max(weights @ days, 1e-9)
        rates = np.full(len(rates), rate)
    else:
        # Classes are compared on the bookings that were still held at the end of their step.
        at_risk = ~cancelled | (sold.departure - sold.cancelled_on < edges[step])
        for index in _differing_classes(sold, at_risk, cancelled, step):
            class_rates[index], _ = rates_of(sold.of_class(index))
        no_show = sold.ended(BookingStatus.NO_SHOW)
        for index in _differing_classes(sold, ~cancelled, no_show, np.zeros_like(step)):
            class_shows[index] = _show_probability(sold.of_class(index))
    shares = np.ones((len(sold.class_names), len(rates)))
    for index in range(len(shares)):
        own_rates = class_rates.get(index, rates)
        shares[index] = _net_demand_shares(sold.of_class(index), edges, own_rates)
    return Cancellations(rates, _show_probability(sold), class_rates, class_shows, shares, survival)


def _count_survival(
    sold: BookingHistory, departures: Ints, edges: Ints, new_weight: float
) -> Survival:
    cancelled = sold.is_cancelled
    origin = np.searchsorted(departures, sold.departure) * (len(edges) + 1)
    cancelled_ahead = np.where(cancelled, sold.departure - sold.cancelled_on, -1)
    first = np.searchsorted(edges, cancelled_ahead, side="right")

    def held(weights: Ints) -> Floats:
        """Sum over each booking's range of edges, as a cumulative sum of differences."""
        changes = np.zeros(len(departures) * (len(edges) + 1))
        for age, share in ((0, new_weight), (_NEW_BOOKING_DAYS, 1 - new_weight)):
            end = np.maximum(first, np.searchsorted(edges, sold.days_ahead - age, side="right"))
            np.add.at(changes, origin + first, share * weights)
            np.add.at(changes, origin + end, -share * weights)
        return changes.reshape(len(departures), -1).cumsum(axis=1)[:, :-1].round(6)

    return Survival(edges, held(sold.seats), held(sold.seats * cancelled))


def _cumulative_hazard(sold: BookingHistory, survival: Survival) -> Floats:
    """Return `-ln S` at each edge. It starts at 0 and never falls."""
    if not survival.cancelled.any():
        return np.zeros(survival.held.shape[1])
    held, cancelled = (each.sum(axis=0) / sold.party_weight() for each in survival[1:])
    shares = np.zeros(len(held))
    for edge in range(1, len(held)):
        prior = _PRIOR_BOOKINGS * shares[edge - 1]
        shares[edge] = (cancelled[edge] + prior) / (held[edge] + _PRIOR_BOOKINGS)
    shares = optimize.isotonic_regression(shares, weights=held + 1e-6).x
    shrinkage = cancelled.max() / (cancelled.max() + _PRIOR_EVENTS)
    return np.asarray(-np.log1p(-shares * shrinkage))


def _show_probability(sold: BookingHistory) -> float:
    flown = sold.seats[sold.is_flown].sum()
    absent = sold.seats[sold.ended(BookingStatus.NO_SHOW)].sum()
    # If nobody flew, assume that all show up, so that the fit does not cause overbooking.
    return float(flown / (flown + absent)) if flown else 1.0


def _differing_classes(
    sold: BookingHistory, at_risk: Mask, event: Mask, stratum: Ints
) -> list[int]:
    """List the classes whose share of events differs materially, by the Mantel-Haenszel test."""
    bookings, events = np.zeros((2, len(sold.class_names), stratum.max(initial=0) + 1))
    np.add.at(bookings, (sold.fare_class, stratum), at_risk)
    np.add.at(events, (sold.fare_class, stratum), at_risk & event)
    total = np.maximum(bookings.sum(axis=0), 1)
    share = events.sum(axis=0) / total
    expected, variance = bookings @ share, bookings * (1 - bookings / total) @ (share * (1 - share))
    # Half an event is the continuity correction.
    excess = np.maximum(np.abs(events.sum(axis=1) - expected) - 0.5, 0)
    significant = excess**2 > variance * special.chdtri(1, SIGNIFICANCE / len(bookings))
    return np.flatnonzero(significant & (excess > _MIN_CLASS_DIFFERENCE * expected)).tolist()


def hazard_at(days: Floats | Ints, edges: Ints, rates: Floats) -> Floats:
    """Return the cumulative hazard from each time to departure."""
    return np.asarray(np.interp(days, edges, np.append(0, np.cumsum(rates * np.diff(edges)))))


def _net_demand_shares(sold: BookingHistory, edges: Ints, rates: Floats) -> Floats:
    """Return the survival rate of the seats sold in each step, over that of the seats held then."""
    at_sale = hazard_at(np.add(sold.days_ahead, 0.5), edges, rates)
    kept, survival = ~sold.is_cancelled, np.exp(-at_sale)
    # The ratio is 1 unless significantly many bookings were cancelled while they were new.
    early = np.count_nonzero(~kept & (sold.cancelled_on - sold.booked_on < _NEW_BOOKING_DAYS))
    later = hazard_at(sold.days_ahead + 1 - _NEW_BOOKING_DAYS, edges, rates)
    expected = -np.expm1(later - at_sale).sum()
    if early < _MIN_EARLY_CANCELLATIONS or special.pdtrc(early - 1, expected) > SIGNIFICANCE:
        return np.ones(len(rates))
    step = step_of(sold.days_ahead, edges)
    sums = (np.bincount(step, each, len(rates)).astype(np.float64) for each in (kept, survival))
    return smooth_rates(*sums)

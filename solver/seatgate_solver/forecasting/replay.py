"""Replays past booking requests against each policy, in their original order.

A flight is fitted at fixed intervals, to the history as it stood then, and decides every request
until the next fit. A policy is told a request's class, time, party and (in the last variants) fare.
It is never told the outcome or the refund paid, which came later.
"""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seatgate_solver.forecasting.fit import FOR_ONE_DATE, Cabin, Fit, Method, fit
from seatgate_solver.forecasting.forecast import ClassTerms
from seatgate_solver.forecasting.records import BookingHistory, BookingStatus, Mask, days_left
from seatgate_solver.learning.level import Observation, at_level, demand_level, is_material, observe
from seatgate_solver.model.curves import Ints
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import solve_table
from seatgate_solver.simulation.dynamic_emsr import ReoptimisedEmsr

POLICIES = ("optimal", "emsr_reoptimised", "emsr_rolling")
PolicyKey = tuple[str, str | None]  # a policy and its variant, which first come lacks


class Variant(NamedTuple):
    """One way to forecast and to state requests. Every policy is replayed under each variant."""

    name: str
    method: Method
    real_terms: bool = False
    learns: bool = False  # whether the fitted `demand_cv` is used


def variants(window_days: int) -> tuple[Variant, ...]:
    """List the variants from a plain fit to the full method, each adding one feature."""
    return (
        Variant("plain", Method(window_days, plain=True)),
        Variant("curves", Method(window_days)),
        Variant("season", Method(by_season=True)),
        Variant("weekday", Method(by_season=True, by_weekday=True)),
        Variant("advance_bookings", FOR_ONE_DATE),
        Variant("real_terms", FOR_ONE_DATE, real_terms=True),
        Variant("learning", FOR_ONE_DATE, real_terms=True, learns=True),
    )


class Request(NamedTuple):
    """The part of a past request that a policy may see."""

    booked_on: int
    days_to_departure: float
    fare_class: int
    fare: float
    seats: int


Decide = Callable[[Request, int], bool]
"""Whether to accept a request, given the seats held."""


class _Policies:
    """The decision rules of every policy for one fitted flight."""

    def __init__(self, fitted: Fit, departure: int | None) -> None:
        self.flight = flight = Flight.model_validate(fitted.document(departure))
        self._fit = fitted
        self._terms = {terms.index: terms for terms in fitted.terms}
        self._table, self._solved_level = solve_table(flight), 1.0
        self._rivals = {
            "emsr_reoptimised": ReoptimisedEmsr(flight),
            "emsr_rolling": ReoptimisedEmsr(flight, rolling=True),
        }

    def report(self, observations: list[Observation], days: float, held: int) -> None:
        """Add a report of bookings to a departure's observations, unless it has a later one."""
        if not observations or days < observations[-1].days - 1e-6:
            observations.append(observe(self._table, min(days, self.flight.horizon_days), held))

    def learn(self, observations: list[Observation]) -> None:
        """Solve the optimal policy again if the demand level has moved, as the service does."""
        if is_material(level := demand_level(self.flight, observations), self._solved_level):
            self._table = solve_table(at_level(self.flight, None, level)[0])
            self._solved_level = level

    def accepts(self, policy: str, request: Request, held: int, *, real_terms: bool) -> bool:
        terms = self._class_of(request)
        days = min(request.days_to_departure, self._table.horizon_days)
        fare = refund = no_show_refund = None
        if real_terms:
            fare = request.fare
            refund, no_show_refund = fare * terms.refund_share, fare * terms.no_show_refund_share
        arguments = (terms.name, days, held, request.seats, fare, refund, no_show_refund)
        if policy == "optimal":
            return self._table.decide(*arguments)[0]
        return self._rivals[policy].accepts(*arguments)

    def _class_of(self, request: Request) -> ClassTerms:
        """Return the request's class or band or, if the fit never saw it, the nearest in fare."""
        index, floors = request.fare_class, self._fit.band_floors
        if floors is not None:
            index = int(np.searchsorted(floors[1:], request.fare, side="right"))
        if index in self._terms:
            return self._terms[index]
        return min(self._fit.terms, key=lambda terms: abs(terms.fare - request.fare))


class _FitCache:
    """A cache of the fits of a replay, each made when it is first needed."""

    def __init__(self, history: BookingHistory, cabin: Cabin, fit_days: Sequence[int]) -> None:
        self._history, self._cabin, self._fit_days = history, cabin, fit_days
        self._fits: dict[tuple[int, Method], Fit] = {}
        self._policies: dict[tuple[int, Method, int | None, float], _Policies] = {}

    def policy(self, name: str, variant: Variant, departure: int) -> Decide:
        """Return one departure's rule. To learn, it reports around each day with requests."""
        observations: list[Observation] = []
        last_day, last_report = None, (math.inf, 0)

        def decide(request: Request, held: int) -> bool:
            nonlocal last_day, last_report
            if fits_made := bisect_right(self._fit_days, request.booked_on):
                policies = self._policies_for(self._fit_days[fits_made - 1], variant, departure)
                learns = name == "optimal" and policies.flight.demand_cv > 0
                if learns and request.booked_on != last_day:
                    policies.report(observations, *last_report)
                    policies.report(observations, request.days_to_departure + 0.5, held)
                    policies.learn(observations)
                accept = policies.accepts(name, request, held, real_terms=variant.real_terms)
            else:
                accept = self.first_come(request, held)
            last_day = request.booked_on
            last_report = max(request.days_to_departure - 0.5, 0.0), held + accept * request.seats
            return accept

        return decide

    def first_come(self, request: Request, held: int) -> bool:
        most = min(self._cabin.capacity, self._cabin.max_reservations or self._cabin.capacity)
        return held + request.seats <= most

    def forget(self, departure: int) -> None:
        self._policies = {key: kept for key, kept in self._policies.items() if key[2] != departure}

    def _policies_for(self, day: int, variant: Variant, departure: int) -> _Policies:
        if (day, method := variant.method) not in self._fits:
            self._fits[day, method] = fit(self._history.known_on(day), self._cabin, method)
        demand_cv = self._fits[day, method].demand_cv if variant.learns else 0.0
        key = (day, method, departure if method.dated else None, demand_cv)
        if key not in self._policies:
            fitted = replace(self._fits[day, method], demand_cv=demand_cv)
            self._policies[key] = _Policies(fitted, key[2])
        return self._policies[key]


def replay(
    history: BookingHistory,
    cabin: Cabin,
    *,
    departures: Ints,
    fit_days: Sequence[int],
    variants: Sequence[Variant],
) -> Iterator[tuple[BookingHistory, dict[PolicyKey, Mask]]]:
    """Yield each departure's requests in order, and those accepted by each policy and variant.

    `fit_days` must rise, and start after the first departure. Until the first of them every
    policy sells first come, first served.
    """
    fits = _FitCache(history, cabin, fit_days)
    ordered = _impute_refused_outcomes(history)
    ordered = ordered.take(np.lexsort((ordered.booked_on, ordered.departure)))
    for departure in departures.tolist():
        start, end = np.searchsorted(ordered.departure, [departure, departure + 1])
        requests = ordered.take(np.arange(start, end))
        policies: dict[PolicyKey, Decide] = {("first_come", None): fits.first_come}
        for variant in variants:
            for name in POLICIES:
                policies[name, variant.name] = fits.policy(name, variant, departure)
        yield requests, {key: _sell(requests, decide) for key, decide in policies.items()}
        fits.forget(departure)


def _sell(requests: BookingHistory, decide: Decide) -> Mask:
    """Run one departure's sales. A cancellation frees its seats at the end of its day."""
    days = days_left(np.add(requests.days_ahead, 0.5), requests.departure_time)
    columns = requests.booked_on, days, requests.fare_class, requests.fare, requests.seats
    cancels = requests.is_cancelled
    accepted = np.zeros(len(requests), dtype=np.bool_)
    freed_on = Counter[int]()
    held = 0
    for row, fields in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
        request = Request(*fields)
        for day in [day for day in freed_on if day < request.booked_on]:
            held -= freed_on.pop(day)
        if decide(request, held):
            accepted[row] = True
            held += request.seats
            if cancels[row]:
                freed_on[int(requests.cancelled_on[row])] += request.seats
    return accepted


def _impute_refused_outcomes(history: BookingHistory) -> BookingHistory:
    """Impute an outcome for each refused request, in case a policy accepts it.

    It is copied from the nearest neighbour: a booking of the same class, made about as many days
    ahead, on the last departure before the request. If there is none, the passenger flies.
    """
    refused = np.flatnonzero(history.is_refused)
    sold = history.take(~history.is_refused)
    outcome, cancelled_on = history.outcome.copy(), history.cancelled_on.copy()
    refund = history.refund.copy()
    outcome[refused] = BookingStatus.FLOWN
    for fare_class in np.intersect1d(history.fare_class[refused], sold.fare_class):
        similar = sold.of_class(fare_class)
        similar = similar.take(np.lexsort((similar.days_ahead, similar.departure)))
        rows = refused[history.fare_class[refused] == fare_class]
        rows = rows[history.booked_on[rows] > similar.departure[0]]
        last = np.searchsorted(similar.departure, history.booked_on[rows]) - 1
        # Departure and days ahead as one sorted key; no booking is made 2^20 days ahead.
        wanted = (similar.departure[last] << 20) + history.days_ahead[rows]
        nearest = np.searchsorted((similar.departure << 20) + similar.days_ahead, wanted)
        donor = similar.take(np.minimum(nearest, last))
        outcome[rows] = donor.outcome
        cancelled = history.departure[rows] - (donor.departure - donor.cancelled_on)
        cancelled_on[rows] = np.maximum(cancelled, history.booked_on[rows])
        refund[rows] = history.fare[rows] * donor.refund / np.where(donor.fare > 0, donor.fare, 1)
    return replace(history, outcome=outcome, cancelled_on=cancelled_on, refund=refund)

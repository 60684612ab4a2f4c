"""Past requests, put again to each policy in the order in which they came.

A flight is fitted at fixed intervals, to the history as it stood then, and decides every request
until the next fit. A policy is told a request's class, time, party and (in the last step) fare.
It is never told the outcome or the refund paid, which came later.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.forecasting.fit import FOR_ONE_DATE, Cabin, Fit, Method, fit
from seatgate_solver.forecasting.records import BookingHistory, BookingStatus, Ints, Mask
from seatgate_solver.forecasting.terms import Terms
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import solve, table_of
from seatgate_solver.simulation.dynamic_emsr import ReoptimisedEmsr

POLICIES = ("optimal", "emsr_reoptimised", "emsr_rolling")


class Step(NamedTuple):
    """One way to forecast and to ask. All policies get the same."""

    name: str
    method: Method
    real_terms: bool = False


def steps(window_days: int) -> tuple[Step, ...]:
    """From a plain fit to the best that Seatgate can do, each adding one thing to the last."""
    return (
        Step("plain", Method(window_days, plain=True)),
        Step("curves", Method(window_days)),
        Step("season", Method(by_season=True)),
        Step("weekday", Method(by_season=True, by_weekday=True)),
        Step("advance_bookings", FOR_ONE_DATE),
        Step("real_terms", FOR_ONE_DATE, real_terms=True),
    )


class Request(NamedTuple):
    booked_on: int
    days_to_departure: float
    fare_class: int
    fare: float
    seats: int


Decide = Callable[[Request, int], bool]
"""Whether to accept a request, given the seats held."""


class _Controls:
    """A fitted flight, and each policy for it."""

    def __init__(self, fitted: Fit, departure: int | None) -> None:
        flight = Flight.model_validate(fitted.document(departure))
        self._fit = fitted
        self._terms = {terms.index: terms for terms in fitted.terms}
        self._table = table_of(solve(flight))
        self._rivals = {
            "emsr_reoptimised": ReoptimisedEmsr(flight),
            "emsr_rolling": ReoptimisedEmsr(flight, rolling=True),
        }

    def accepts(self, policy: str, request: Request, held: int, *, real_terms: bool) -> bool:
        terms = self._class_of(request)
        days = min(request.days_to_departure, self._table.horizon_days)
        fare = refund = no_show_refund = None
        if real_terms:
            fare = request.fare
            refund, no_show_refund = fare * terms.refund_share, fare * terms.no_show_refund_share
        question = (terms.name, days, held, request.seats, fare, refund, no_show_refund)
        if policy == "optimal":
            return self._table.decide(*question)[0]
        return self._rivals[policy].accepts(*question)

    def _class_of(self, request: Request) -> Terms:
        """The request's class or band; if the fit never saw that, the one nearest in fare."""
        index, floors = request.fare_class, self._fit.band_floors
        if floors is not None:
            index = int(np.searchsorted(floors[1:], request.fare, side="right"))
        if index in self._terms:
            return self._terms[index]
        return min(self._fit.terms, key=lambda terms: abs(terms.fare - request.fare))


class _Forecasts:
    """The fits of a replay, each made when it is first needed."""

    def __init__(self, history: BookingHistory, cabin: Cabin, fit_days: Sequence[int]) -> None:
        self._history, self._cabin, self._fit_days = history, cabin, fit_days
        self._fits: dict[tuple[int, Method], Fit] = {}
        self._controls: dict[tuple[int, Method, int | None], _Controls] = {}

    def policy(self, name: str, step: Step, departure: int) -> Decide:
        def decide(request: Request, held: int) -> bool:
            fits_made = bisect_right(self._fit_days, request.booked_on)
            if not fits_made:
                return self.first_come(request, held)
            controls = self._controls_for(self._fit_days[fits_made - 1], step.method, departure)
            return controls.accepts(name, request, held, real_terms=step.real_terms)

        return decide

    def first_come(self, request: Request, held: int) -> bool:
        most = min(self._cabin.capacity, self._cabin.max_reservations or self._cabin.capacity)
        return held + request.seats <= most

    def forget(self, departure: int) -> None:
        self._controls = {key: kept for key, kept in self._controls.items() if key[2] != departure}

    def _controls_for(self, day: int, method: Method, departure: int) -> _Controls:
        key = (day, method, departure if method.dated else None)
        if key not in self._controls:
            if (day, method) not in self._fits:
                self._fits[day, method] = fit(self._history.known_on(day), self._cabin, method)
            self._controls[key] = _Controls(self._fits[day, method], key[2])
        return self._controls[key]


def replay(
    history: BookingHistory,
    cabin: Cabin,
    *,
    departures: Ints,
    fit_days: Sequence[int],
    steps: Sequence[Step],
) -> Iterator[tuple[BookingHistory, dict[tuple[str, str | None], Mask]]]:
    """For each departure: its requests in order, and which of them each (policy, step) accepted.

    `fit_days` must rise, and start after the first departure. Until the first of them every
    policy sells first come, first served.
    """
    forecasts = _Forecasts(history, cabin, fit_days)
    ordered = _with_outcomes_for_refused(history)
    ordered = ordered.take(np.lexsort((ordered.booked_on, ordered.departure)))
    for departure in departures.tolist():
        requests = ordered.take(
            np.arange(*np.searchsorted(ordered.departure, [departure, departure + 1]))
        )
        policies: dict[tuple[str, str | None], Decide] = {
            ("first_come", None): forecasts.first_come
        }
        for step in steps:
            for name in POLICIES:
                policies[name, step.name] = forecasts.policy(name, step, departure)
        yield requests, {key: _sell(requests, decide) for key, decide in policies.items()}
        forecasts.forget(departure)


def _sell(requests: BookingHistory, decide: Decide) -> Mask:
    """Run one departure's sales. A cancellation frees its seats at the end of its day."""
    columns: tuple[NDArray[np.generic], ...] = (
        requests.booked_on,
        requests.days_ahead + 0.5,
        requests.fare_class,
        requests.fare,
        requests.seats,
    )
    cancels = requests.ended(BookingStatus.CANCELLED)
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


def _with_outcomes_for_refused(history: BookingHistory) -> BookingHistory:
    """Give each refused request the fate of a like booking, in case a policy accepts it.

    That booking is of the same class, on the last departure to have left before the request was
    made, and was made about as many days ahead. With none such, the passenger flies.
    """
    refused = np.flatnonzero(history.ended(BookingStatus.REFUSED))
    sold = history.take(~history.ended(BookingStatus.REFUSED))
    outcome, cancelled_on = history.outcome.copy(), history.cancelled_on.copy()
    refund = history.refund.copy()
    outcome[refused] = BookingStatus.FLOWN
    for fare_class in np.intersect1d(history.fare_class[refused], sold.fare_class):
        like = sold.take(sold.fare_class == fare_class)
        like = like.take(np.lexsort((like.days_ahead, like.departure)))
        rows = refused[history.fare_class[refused] == fare_class]
        rows = rows[history.booked_on[rows] > like.departure[0]]
        last = np.searchsorted(like.departure, history.booked_on[rows]) - 1
        # Departure and days ahead as one sorted key; no booking is made 2^20 days ahead.
        wanted = (like.departure[last] << 20) + history.days_ahead[rows]
        nearest = np.searchsorted((like.departure << 20) + like.days_ahead, wanted)
        twin = like.take(np.minimum(nearest, last))
        outcome[rows] = twin.outcome
        cancelled_on[rows] = np.maximum(
            history.departure[rows] - (twin.departure - twin.cancelled_on), history.booked_on[rows]
        )
        refund[rows] = history.fare[rows] * twin.refund / np.where(twin.fare > 0, twin.fare, 1)
    return replace(history, outcome=outcome, cancelled_on=cancelled_on, refund=refund)

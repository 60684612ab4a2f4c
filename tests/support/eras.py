"""Histories whose past is unlike their future, and what a forecast earns on them, exactly."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from seatgate_solver.forecasting.fit import FOR_ONE_DATE, Cabin, Method, fit
from seatgate_solver.forecasting.records import BookingHistory, BookingStatus
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import solve, table_of
from tests.support.histories import FIRST_DAY

CAPACITY, HORIZON, COST, SHOWS = 30, 120, 400, 0.93
FARES = {"Y": 220.0, "M": 130.0, "Q": 70.0}
_DEMAND = np.array([9.0, 14, 24])
_MEAN_DAYS_AHEAD = np.array([8.0, 22, 45])
_REFIT_DAYS = 28


class Era(NamedTuple):
    """How demand, and the mean days booked ahead, are scaled on each day since the first."""

    level: Callable = np.ones_like
    earliness: Callable = np.ones_like

    def rates(self, days):
        """Requests (departures, classes, whole days ahead)."""
        days = np.asarray(days, dtype=float)
        mean = self.earliness(days)[:, None, None] * _MEAN_DAYS_AHEAD[:, None]
        shape = np.exp(-np.arange(HORIZON) / mean)
        demand = self.level(days)[:, None, None] * _DEMAND[:, None]
        return demand * shape / shape.sum(axis=2, keepdims=True)

    def seasonal(self):
        def level(days):
            weekday = np.array([1, 0.8, 0.8, 1, 1.35, 0.85, 1.2])[days.astype(int) % 7]
            return self.level(days) * weekday * (1 + 0.35 * np.sin(2 * np.pi * days / 365.25))

        return self._replace(level=level)


def _during(days, *spans):
    return np.any([(start <= days) & (days < start + length) for start, length in spans], axis=0)


ERAS = {
    "steady": Era(),
    "growth": Era(lambda days: 0.5 * 1.5 ** (days / 365)),
    "ramp-up": Era(lambda days: np.interp(days, [0, 365], [0.25, 1])),
    "shock": Era(lambda days: np.where(_during(days, (230, 70)), 0.3, 1)),
    "late shock": Era(lambda days: np.where(_during(days, (500, 70)), 0.3, 1)),
    "lasting fall": Era(lambda days: np.where(days < 560, 1.4, 0.85)),
    # Easter of 2023, 2024 and 2025.
    "moved holiday": Era(lambda days: 1 + _during(days, (90, 14), (447, 14), (832, 14))),
    "later booking": Era(earliness=lambda days: np.interp(days, [450, 600], [1.4, 0.6])),
    "earlier booking": Era(earliness=lambda days: np.interp(days, [450, 600], [0.6, 1.4])),
}


def draw_era(era, departures, seed=0):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(era.rates(np.arange(departures)))
    day, fare_class, ahead = (np.repeat(each, counts[counts > 0]) for each in np.nonzero(counts))
    return BookingHistory(
        departure=FIRST_DAY + day,
        booked_on=FIRST_DAY + day - ahead,
        fare_class=fare_class,
        fare=np.array(list(FARES.values()))[fare_class],
        outcome=np.where(rng.random(len(day)) < SHOWS, BookingStatus.FLOWN, BookingStatus.NO_SHOW),
        cancelled_on=FIRST_DAY + day,
        seats=np.ones_like(day),
        refund=np.zeros(len(day)),
        class_names=tuple(FARES),
        as_of=FIRST_DAY + departures,
    )


def shares_of_optimum(era, scored, seed=0):
    """What the plain and the full forecast earn on the scored days, in % of what the truth would.

    As in a backtest, each is fitted every four weeks to what was known then. But the revenue is
    the expectation under the true demand, so a few departures tell what a replay of many would.
    """
    history = draw_era(era, max(scored) + HORIZON, seed)
    cabin = Cabin(CAPACITY, COST, CAPACITY + 6, HORIZON)
    fitted_on = (np.array(scored)[:, None] - np.arange(HORIZON)) // _REFIT_DAYS * _REFIT_DAYS
    rates = era.rates(scored)
    earned = []
    for method in (Method(56, plain=True), FOR_ONE_DATE):
        limits = np.zeros(rates.shape)
        for day in np.unique(fitted_on):
            fitted = fit(history.known_on(FIRST_DAY + day), cabin, method)
            for row in np.flatnonzero((fitted_on == day).any(axis=1)):
                ahead = np.flatnonzero(fitted_on[row] == day)
                flight = Flight.model_validate(fitted.document(FIRST_DAY + scored[row]))
                found = table_of(solve(flight)).booking_limits((ahead + 0.5).tolist())
                limits[row][:, ahead] = [found[name] for name in FARES]
        earned.append(_revenue(rates, limits))
    return 100 * np.array(earned) / _revenue(rates, None)


def _revenue(rates, limits, parts=20):
    """The sum over departures, selling by limits (departures, classes, days), or at best."""
    held = np.arange(CAPACITY + 7)
    shown = binom.pmf(held[:, None], held, SHOWS)
    value = np.tile(-COST * np.maximum(held - CAPACITY, 0) @ shown, (len(rates), 1))
    fares = np.array(list(FARES.values()))[:, None]
    for day in np.repeat(np.arange(HORIZON), parts):
        gain = fares + np.diff(value)[:, None]
        sold = gain > 0 if limits is None else held[:-1] < limits[:, :, day, None]
        value[:, :-1] += (rates[:, :, day, None] / parts * gain * sold).sum(axis=1)
    return value[:, 0].sum()

"""A low-cost flight whose shoppers buy the cheapest open fare: its sales, and its exact revenue.

Nothing here uses adjusted fares, or the model's reading of a family.
"""

import csv
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.stats import gamma

from seatgate_solver.forecasting.families import FamilyDefinition
from seatgate_solver.forecasting.fit import Cabin, Method, fit
from seatgate_solver.forecasting.records import (
    BookingHistory,
    BookingStatus,
    ClosedPeriods,
    date_of,
)
from seatgate_solver.model.curves import Piecewise
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import solve, table_of
from tests.support.histories import FIRST_DAY

NAMES = ("Q", "V", "M", "H", "B")
FARES = np.array([60.0, 80, 110, 150, 200])
SEATS, HORIZON = 60, 90
CABIN = Cabin(SEATS, max_reservations=SEATS, horizon_days=HORIZON)
LIGHT = Method(families=(FamilyDefinition("Light", NAMES),))
_PARTS = 4  # of a day; prices change only between them
_AHEAD = (np.arange(HORIZON * _PARTS) + 0.5) / _PARTS
_SHUT = len(NAMES)


class Market(NamedTuple):
    shoppers: float = 150
    own: tuple = (0, 0, 0, 0, 0)  # the customers who want each very class
    early_frat5: float = 1.4
    late_frat5: float = 2.6
    seats: int = SEATS

    def frat5(self, days):
        return np.interp(days, [0, 60], [self.late_frat5, self.early_frat5])

    def rates(self):
        """Sales (parts of days, lowest open class or none, class sold)."""
        shape = np.interp(_AHEAD, [0, 20, HORIZON], [1, 2, 0.3])
        willing = 0.5 ** ((FARES / FARES[0] - 1) / (self.frat5(_AHEAD)[:, None] - 1))
        shoppers = self.shoppers * (shape / shape.sum())[:, None] * willing
        own = np.triu(np.ones((_SHUT + 1, _SHUT))) * self.own / len(_AHEAD)
        return own + np.eye(_SHUT + 1, _SHUT) * shoppers[:, None]


def varied_prices(departures, seed=0):
    """The lowest open class (departures, parts of days), drawn anew about once a week."""
    rng = np.random.default_rng(seed)
    spell = np.cumsum(rng.random((departures, len(_AHEAD))) < 1 / (7 * _PARTS), axis=1)
    return np.take_along_axis(rng.integers(_SHUT, size=spell.shape), spell, axis=1)


def rules_of_thumb(seats, kind):
    """The lowest open class (parts of days, seats held) under simple booking controls."""
    load, days = np.arange(seats + 1) / seats, _AHEAD[:, None]
    by_load = np.searchsorted([0.25, 0.45, 0.65, 0.85], load, side="right")
    rank = {
        "load": by_load + 0 * days,
        "load and days": np.maximum(by_load, np.searchsorted([-21, -7, -3], -days)),
        "pace": np.clip(1.5 + 8 * (load - 0.8 * (1 - days / HORIZON) ** 1.5), 0, _SHUT - 1),
    }[kind]
    return np.where(load < 1, rank, _SHUT).astype(int)


def sell(market, prices, seed=0, level=1.0, first=FIRST_DAY):
    """The history and closed periods of daily departures, each with `level` times the demand.

    `prices` is an array like that of `varied_prices`, or (departures, the table to sell by).
    In place of a table, an array may give the lowest open class by part of a day and seats held.
    """
    rng, rates = np.random.default_rng(seed), market.rates()
    by_table = isinstance(prices, tuple)
    lowest = np.zeros((prices[0], len(_AHEAD)), int) if by_table else prices
    choices = prices[1] if by_table else None
    if by_table and not isinstance(choices, np.ndarray):
        choices = _choices(choices, market.seats)
    sales = np.zeros((*lowest.shape, _SHUT), int)
    held = np.zeros(len(lowest), int)
    for part in reversed(range(len(_AHEAD))):
        if by_table:
            lowest[:, part] = choices[part, np.minimum(held, market.seats)]
        sales[:, part] = rng.poisson(np.reshape(level, (-1, 1)) * rates[part, lowest[:, part]])
        held += sales[:, part].sum(axis=1)

    day, part, fare_class = (np.repeat(each, sales[sales > 0]) for each in np.nonzero(sales))
    history = BookingHistory(
        departure=first + day,
        booked_on=first + day - part // _PARTS,
        fare_class=fare_class,
        fare=FARES[fare_class],
        outcome=np.full(len(day), BookingStatus.FLOWN),
        cancelled_on=first + day,
        seats=np.ones_like(day),
        refund=np.zeros(len(day)),
        class_names=NAMES,
        as_of=first + len(lowest),
    )
    shut = np.arange(_SHUT)[:, None] < lowest[:, None]
    change = np.diff(shut.astype(int), prepend=0, append=0)
    (day, fare_class, until), (_, _, since) = np.nonzero(change > 0), np.nonzero(change < 0)
    leaves = first + day + 1
    periods = leaves - since / _PARTS, leaves - until / _PARTS
    return history, ClosedPeriods(first + day, fare_class, *periods)


def write_closed(closed, path):
    with path.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["departure", "fare_class", "closed_from", "closed_until"])
        for day, fare_class, *period in zip(*vars(closed).values(), strict=True):
            times = (np.datetime64(round(time * 1440), "m") for time in period)
            rows.writerow([date_of(day), NAMES[fare_class], *times])
    return path


def flight_fitted_to(history, closed, method=LIGHT, seats=SEATS):
    cabin = Cabin(seats, max_reservations=seats, horizon_days=HORIZON)
    return Flight.model_validate(fit(history, cabin, method, closed).document())


def table_fitted_to(history, closed, method=LIGHT):
    return table_of(solve(flight_fitted_to(history, closed, method)))


def from_a_year_of_rules(market, kind, seed=0, departures=365):
    """Fit a year whose demand varies by 30%, first with its closed periods and then without.

    For each fit, yield its revenue as a share of the true forecast's on such varying departures,
    and its mean FRAT5 over the true one, weighted by the shoppers.
    """
    levels = np.random.default_rng(seed).gamma(1 / 0.09, 0.09, departures)
    history, closed = sell(market, (departures, rules_of_thumb(market.seats, kind)), seed, levels)
    quantiles = gamma.ppf(np.arange(0.1, 1, 0.2), 1 / 0.09, scale=0.09)
    markets = [market._replace(shoppers=market.shoppers * each) for each in quantiles]
    best = np.full((len(_AHEAD), market.seats + 1), _SHUT)
    revenue(market, best_choices=best)
    attainable = sum(revenue(each, best, steps=2) for each in markets)
    for periods in (closed, None):
        flight = flight_fitted_to(
            history, periods, replace(LIGHT, infer_closures=True), market.seats
        )
        choices = _choices(table_of(solve(flight)), market.seats)
        [family], weights = flight.families, market.rates()[:, 0, 0]
        halving = (Piecewise.of(family.frat5, HORIZON)(_AHEAD) - 1) * family.reference_fare
        yield (
            sum(revenue(each, choices, steps=2) for each in markets) / attainable,
            weights @ (1 + halving / FARES[0]) / (weights @ market.frat5(_AHEAD)),
        )


def share_earned(market, table):
    return revenue(market, _choices(table, market.seats)) / revenue(market)


def revenue(market, choices=None, steps=8, best_choices=None):
    """The expectation, by these choices (parts of days, seats held), or by the best there are.

    The best choices are written to `best_choices`, if that is given.
    """
    value, held = np.zeros(market.seats + 1), np.arange(market.seats)
    for part, rates in enumerate(market.rates() / steps):
        money, seats = rates @ FARES, rates.sum(axis=1)
        for _ in range(steps):
            gains = money[:, None] + seats[:, None] * np.diff(value)
            value[:-1] += gains.max(axis=0) if choices is None else gains[choices[part, :-1], held]
        if best_choices is not None:
            best_choices[part, :-1] = gains.argmax(axis=0)
    return value[0]


def ten_seasons(market, method, departures, seed=0):
    """After a season at varied prices, fit to the history so far and sell the next by that.

    Yields each season's mean fare, and the share of the optimum that its policy earns.
    """
    history, closed = sell(market, varied_prices(departures, seed), seed)
    for season in range(1, 11):
        table = table_fitted_to(history, closed, method)
        sales, periods = sell(market, (departures, table), 100 * seed + season, first=history.as_of)
        history = replace(_joined(history, sales), as_of=sales.as_of)
        closed = _joined(closed, periods)
        yield sales.fare.mean(), share_earned(market, table)


def _joined(old, new):
    arrays = {name: each for name, each in vars(old).items() if isinstance(each, np.ndarray)}
    return replace(old, **{name: np.append(it, getattr(new, name)) for name, it in arrays.items()})


def _choices(table, seats):
    """The lowest class that a table opens (parts of days, seats held)."""
    limits = table.booking_limits(_AHEAD.tolist())
    limits = [limits.get(name, np.zeros(len(_AHEAD))) for name in NAMES]
    is_open = np.arange(seats + 1) < np.array(limits)[..., None]
    return np.where(is_open.any(axis=0), is_open.argmax(axis=0), _SHUT)

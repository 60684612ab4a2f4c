"""How fast a family's sales fall as its price rises, by maximum likelihood.

While a class with the markup `x = fare / lowest fare - 1` leads, its sales are Poisson at the rate

    exp(a[day ahead] + b[four weeks] + c[weekday] + e[departure] - s[step] x) + its own customers

and FRAT5 is `1 + ln 2 / s`. With `a`, `b` and `c` free, only a difference of price between like
departures on the same day of their sales tells of `s`: a busy season with high prices does not, nor
does a fare that always ends 21 days ahead. A departure that is busy by itself gets high prices
too, so each has its own `e`, which is normal, with the variance that the sales show.

`ln s` takes a random walk from step to step, as stiff as makes the sales likeliest (by Laplace's
approximation). So a step in which the price never varied takes its `s` from its neighbours.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from seatgate_solver.forecasting.calendars import weekday_of
from seatgate_solver.forecasting.offers import Offers
from seatgate_solver.forecasting.records import Floats, Ints, Mask

_STIFFNESSES = (1e5, 300, 30, 10, 3)  # the first gives a level curve
_LOG_RANGE = np.log([0.02, 50])  # of s: FRAT5 from 36 down to 1.014
_VAGUE = 1e-4  # a precision that only keeps the equations solvable
_LARGEST_ERROR = 0.25  # of ln s, for one figure over the whole sales period
_MOST_STEPS = 30


class Willingness(NamedTuple):
    sensitivity: Floats  # (steps,) s
    shoppers: Floats  # (offers,) how many of each one's sales were to shoppers
    guessed: Mask  # (steps,) where prices told next to nothing


class _Estimate(NamedTuple):
    shared: Floats  # a, b and c, then ln s
    luck: Floats  # (departures,) e
    luck_variance: float


class Likelihood:
    def __init__(self, offers: Offers, markups: Floats, departures: Ints, edges: Ints) -> None:
        self._steps, self._departures = len(edges) - 1, len(departures)
        # A day ahead on which nothing was ever sold says nothing of price.
        self._rows = rows = np.bincount(offers.ahead, offers.sales)[offers.ahead] > 0
        self._sales, self._own = offers.sales[rows], offers.own_sales[rows]
        self._days, self._markup = offers.days_led[rows], markups[offers.rung[rows]]
        ahead, flight = offers.ahead[rows], offers.flight[rows]
        columns, size, day = [], 0, departures[flight]
        for group in (ahead, (departures[-1] - day) // 28, weekday_of(day)):
            distinct, place = np.unique(group, return_inverse=True)
            columns.append(size + place)
            size += len(distinct)
        step = np.searchsorted(edges, ahead, side="right") - 1
        self._size = size + self._steps
        self._columns = np.column_stack([*columns, size + step, self._size + flight])

    def likeliest(self) -> Willingness | None:
        """None if the prices never varied enough to tell."""
        walk = np.diff(np.eye(self._steps), axis=0)
        centre = np.zeros(self._steps)
        found, fits = self._start(centre), []
        for stiffness in _STIFFNESSES:
            prior = stiffness * walk.T @ walk + _VAGUE * np.eye(self._steps)
            found, told, evidence = self._maximise(found, centre, prior)
            fits.append((evidence, found, told))
        _, found, told = max(fits, key=lambda each: each[0])
        if told.sum() < _LARGEST_ERROR**-2:
            return None
        return self._willingness(found, np.diag(told) < 1)

    def given(self, sensitivity: Floats) -> Willingness:
        centre = np.log(sensitivity).clip(*_LOG_RANGE)
        found, _, _ = self._maximise(self._start(centre), centre, 1e9 * np.eye(self._steps))
        return self._willingness(found, np.zeros(self._steps, dtype=np.bool_))

    def _start(self, log_sensitivity: Floats) -> _Estimate:
        shared = np.append(np.zeros(self._size - self._steps), log_sensitivity)
        start = _Estimate(shared, np.zeros(self._departures), 0.05)
        day, (shoppers, _) = self._columns[:, 0], self._expected(start)
        by_day = np.bincount(day, self._sales) / np.maximum(np.bincount(day, shoppers), 1e-12)
        shared[: len(by_day)] = np.log(by_day)
        return start

    def _expected(self, estimate: _Estimate) -> tuple[Floats, Floats]:
        """Each offer's sales to shoppers, and the derivative of their logarithm by `ln s`."""
        a, b, c, log_s, e = np.append(estimate.shared, estimate.luck)[self._columns.T]
        fall = -np.exp(log_s) * self._markup
        return self._days * np.exp(np.maximum(a + b + c + e + fall, -200)), fall

    def _derivatives(self, estimate: _Estimate) -> tuple[float, Floats, sparse.csr_array]:
        """The sales' log likelihood, its gradient and Fisher's information."""
        slopes: Floats = np.ones(self._columns.shape)
        shoppers, slopes[:, 3] = self._expected(estimate)
        expected = shoppers + self._own
        slopes *= (shoppers / np.sqrt(expected))[:, None]
        design = sparse.csr_array(
            (slopes.ravel(), self._columns.ravel(), np.arange(0, slopes.size + 1, slopes.shape[1])),
            shape=(len(slopes), self._size + self._departures),
        )
        return (
            float(np.sum(special.xlogy(self._sales, expected) - expected)),
            design.T @ ((self._sales - expected) / np.sqrt(expected)),
            sparse.csr_array(design.T @ design),
        )

    def _maximise(
        self, found: _Estimate, centre: Floats, prior: Floats
    ) -> tuple[_Estimate, Floats, float]:
        """By Fisher scoring: the estimate, the sales' information on `ln s`, and the evidence."""
        size, last = self._size, slice(-self._steps, None)
        precision = _VAGUE * np.eye(size)
        precision[last, last] = prior
        centre = np.append(np.zeros(size - self._steps), centre)
        for _ in range(_MOST_STEPS):
            shared, luck, variance = found
            likelihood, slope, whole = self._derivatives(found)
            pull = precision @ (shared - centre)
            score, luck_score = slope[:size] - pull, slope[size:] - luck / variance
            # No two departures share a sale, so their block is diagonal, and is eliminated.
            cross, own = whole[:size, size:].toarray(), whole.diagonal()[size:] + 1 / variance
            information = whole[:size, :size].toarray() + precision - cross / own @ cross.T
            change = np.linalg.solve(information, score - cross @ (luck_score / own)).clip(-1, 1)
            luck_change = ((luck_score - change @ cross) / own).clip(-1, 1)
            if abs(change @ score + luck_change @ luck_score) < 0.05:
                break
            shared, luck = shared + change, luck + luck_change
            shared[last] = shared[last].clip(*_LOG_RANGE)
            # MacKay's update: the spread of `e`, over as many of them as the sales determine.
            variance = luck @ luck / max(np.sum(1 - 1 / (variance * own)), 1e-9)
            found = _Estimate(shared, luck, float(np.clip(variance, 1e-4, 1)))
        penalty = (shared - centre) @ pull + luck @ luck / variance + np.log(variance * own).sum()
        penalty += np.linalg.slogdet(information).logabsdet - np.linalg.slogdet(prior).logabsdet
        told = np.linalg.inv(np.linalg.inv(information)[last, last]) - prior
        return found, told, float(likelihood - penalty / 2)

    def _willingness(self, estimate: _Estimate, guessed: Mask) -> Willingness:
        expected, _ = self._expected(estimate)
        shoppers = np.zeros(len(self._rows))
        shoppers[self._rows] = self._sales * expected / (expected + self._own)
        return Willingness(np.exp(estimate.shared[-self._steps :]), shoppers, guessed)

"""Estimates a fare family's price sensitivity (its sell-up curve) by maximum likelihood.

While the lowest open class has the markup `x = fare / lowest fare - 1`, its Poisson sales rate is

    exp(a[day ahead] + b[four weeks] + c[weekday] + e[departure] - s[step] x) + its own customers

and FRAT5 is `1 + ln 2 / s`. Because `a`, `b` and `c` are fixed effects, `s` is identified only by
price differences between similar departures on the same day of sales. A busy season with high
prices does not identify it, nor does a fare that always ends 21 days ahead. A busy departure also
gets high prices, so each has a random effect: `exp(e)` is gamma-distributed with mean 1. The
joint mode then maximises the exact marginal likelihood, which is negative binomial and also gives
the variance. That likelihood stays valid when prices react to the seats sold.

`ln s` follows a random walk from step to step, whose precision maximises the marginal likelihood
(by Laplace's approximation). A step in which the price never varied takes `s` from its neighbours.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from seatgate_solver.forecasting.calendars import weekday_of
from seatgate_solver.forecasting.records import Mask, step_of
from seatgate_solver.model.curves import Floats, Ints

_PRECISIONS = (1e5, 300, 30, 10, 3)  # the first gives a level curve
_LOG_RANGE = np.log([0.02, 50])  # of s: FRAT5 from 36 down to 1.014
_VAGUE_PRECISION = 1e-4  # a precision that only keeps the equations solvable
_MAX_STANDARD_ERROR = 0.25  # of ln s, for one figure over the whole sales period
_MAX_STEPS = 30


class Offers(NamedTuple):
    """Has one entry for each departure, day ahead and class that was the lowest open that day."""

    flight: Ints  # an index into the departures
    ahead: Ints
    fare_rank: Ints  # the class's place in the family, from the cheapest
    days_lowest_open: Floats
    sales: Floats  # in the class, on that day
    own_sales: Floats  # expected of the class's own customers


class SellUp(NamedTuple):
    """A family's estimated price sensitivity, and the sales attributed to its shoppers."""

    sensitivity: Floats  # (steps,) s
    shoppers: Floats  # (offers,) how many of each one's sales were to shoppers
    interpolated: Mask  # (steps,) where prices carried almost no information
    levels: Floats  # (departures,) exp(e)


class _Estimate(NamedTuple):
    """The parameters of the model at one iteration."""

    shared: Floats  # a, b and c, then ln s
    random_effect: Floats  # (departures,) e
    random_effect_variance: float


class Likelihood:
    """The likelihood of one family's sales under this module's model."""

    def __init__(self, offers: Offers, markups: Floats, departures: Ints, edges: Ints) -> None:
        self._steps, self._departures = len(edges) - 1, len(departures)
        # A day ahead on which nothing was ever sold says nothing of price.
        self._rows = rows = np.bincount(offers.ahead, offers.sales)[offers.ahead] > 0
        self._sales, self._own = offers.sales[rows], offers.own_sales[rows]
        self._days, self._markup = offers.days_lowest_open[rows], markups[offers.fare_rank[rows]]
        ahead, flight = offers.ahead[rows], offers.flight[rows]
        columns, size, day = [], 0, departures[flight]
        for group in (ahead, (departures[-1] - day) // 28, weekday_of(day)):
            distinct, place = np.unique(group, return_inverse=True)
            columns.append(size + place)
            size += len(distinct)
        step = step_of(ahead, edges)
        self._size = size + self._steps
        self._columns = np.column_stack([*columns, size + step, self._size + flight])
        self._latest: _Estimate | None = None

    def estimate_sell_up(self) -> SellUp | None:
        """Return the best estimate, or None if the prices never varied enough to identify it."""
        centre = np.zeros(self._steps)
        found, fits = self._start(centre), []
        for walk_precision in _PRECISIONS:
            prior = self._prior(walk_precision, _VAGUE_PRECISION)
            found, sales_information, evidence = self._maximise(found, centre, prior)
            fits.append((evidence, found, sales_information))
        _, found, sales_information = max(fits, key=lambda each: each[0])
        if sales_information.sum() < _MAX_STANDARD_ERROR**-2:
            return None
        return self._sell_up(found, np.diag(sales_information) < 1)

    def given(self, sensitivity: Floats) -> SellUp:
        """Fit the other parameters for a given price sensitivity."""
        centre = np.log(sensitivity).clip(*_LOG_RANGE)
        found, _, _ = self._maximise(self._start(centre), centre, 1e9 * np.eye(self._steps))
        return self._sell_up(found, np.zeros(self._steps, dtype=np.bool_))

    def refit_rates(self, days_lowest_open: Floats) -> Floats:
        """Take one scoring step with new exposures, and return each offer's sales per day."""
        self._days, centre = days_lowest_open[self._rows], np.zeros(self._steps)
        start, prior = self._latest or self._start(centre), self._prior(30, 1 / self._steps)
        self._latest, _, _ = self._maximise(start, centre, prior, max_steps=1)
        rates = np.zeros(len(self._rows))
        rates[self._rows] = self._expected(self._latest)[0] / self._days
        return rates

    def _prior(self, walk_precision: float, level_precision: float) -> Floats:
        walk = np.diff(np.eye(self._steps), axis=0)
        return walk_precision * walk.T @ walk + level_precision * np.eye(self._steps)

    def _start(self, log_sensitivity: Floats) -> _Estimate:
        shared = np.append(np.zeros(self._size - self._steps), log_sensitivity)
        start = _Estimate(shared, np.zeros(self._departures), 0.05)
        day, (shoppers, _) = self._columns[:, 0], self._expected(start)
        by_day = np.bincount(day, self._sales) / np.maximum(np.bincount(day, shoppers), 1e-12)
        shared[: len(by_day)] = np.log(by_day)
        return start

    def _expected(self, estimate: _Estimate) -> tuple[Floats, Floats]:
        """Return each offer's sales to shoppers, and the derivative of their log by `ln s`."""
        a, b, c, log_s, e = np.append(estimate.shared, estimate.random_effect)[self._columns.T]
        fall = -np.exp(log_s) * self._markup
        return self._days * np.exp(np.maximum(a + b + c + e + fall, -200)), fall

    def _derivatives(self, estimate: _Estimate) -> tuple[float, Floats, sparse.csr_array]:
        """Return the sales' log likelihood, its gradient and the Fisher information."""
        slopes: Floats = np.ones(self._columns.shape)
        shoppers, slopes[:, 3] = self._expected(estimate)
        expected = shoppers + self._own
        slopes *= (shoppers / np.sqrt(expected))[:, None]
        design = sparse.csr_array(
            (slopes.ravel(), self._columns.ravel(), np.arange(0, slopes.size + 1, slopes.shape[1])),
            shape=(len(slopes), self._size + self._departures),
        )
        likelihood = float(np.sum(special.xlogy(self._sales, expected) - expected))
        gradient = design.T @ ((self._sales - expected) / np.sqrt(expected))
        return likelihood, gradient, sparse.csr_array(design.T @ design)

    def _maximise(
        self, found: _Estimate, centre: Floats, prior: Floats, max_steps: int = _MAX_STEPS
    ) -> tuple[_Estimate, Floats, float]:
        """Run Fisher scoring. Return the estimate, the information on `ln s` and the evidence."""
        size, last = self._size, slice(-self._steps, None)
        precision = _VAGUE_PRECISION * np.eye(size)
        precision[last, last] = prior
        centre = np.append(np.zeros(size - self._steps), centre)
        for _ in range(max_steps):
            shared, random_effect, variance = found
            likelihood, slope, fisher = self._derivatives(found)
            prior_gradient = precision @ (shared - centre)
            score = slope[:size] - prior_gradient
            effect_score = slope[size:] - np.expm1(random_effect) / variance
            # No two departures share a sale, so their block is diagonal, and is eliminated.
            cross = fisher[:size, size:].toarray()
            own = fisher.diagonal()[size:] + np.exp(random_effect) / variance
            information = fisher[:size, :size].toarray() + precision - cross / own @ cross.T
            change = np.linalg.solve(information, score - cross @ (effect_score / own)).clip(-1, 1)
            effect_change = ((effect_score - change @ cross) / own).clip(-1, 1)
            if abs(change @ score + effect_change @ effect_score) < 0.05:
                break
            shared, random_effect = shared + change, random_effect + effect_change
            shared[last] = shared[last].clip(*_LOG_RANGE)
            found = self._with_best_variance(_Estimate(shared, random_effect, variance))
        penalty = (
            (shared - centre) @ prior_gradient
            + 2 * np.sum(np.expm1(random_effect) - random_effect) / variance
            + np.log(variance * own).sum()
        )
        penalty += np.linalg.slogdet(information).logabsdet - np.linalg.slogdet(prior).logabsdet
        sales_information = np.linalg.inv(np.linalg.inv(information)[last, last]) - prior
        return found, sales_information, float(likelihood - penalty / 2)

    def _with_best_variance(self, estimate: _Estimate) -> _Estimate:
        """Maximise the negative binomial likelihood of the departures' sales to shoppers."""
        shoppers, _ = self._expected(estimate)
        flight = self._columns[:, -1] - self._size
        sales = self._sales * shoppers / (shoppers + self._own)
        seen = np.bincount(flight, sales, self._departures)
        expected = np.bincount(flight, shoppers, self._departures) / np.exp(estimate.random_effect)

        def loss(log_variance: float) -> float:
            shape = np.exp(-log_variance)
            gammas = special.gammaln(seen + shape) - special.gammaln(shape) + shape * np.log(shape)
            return float(np.sum((seen + shape) * np.log(expected + shape) - gammas))

        best = optimize.minimize_scalar(loss, bounds=(np.log(1e-4), 0), options={"xatol": 0.01})
        return estimate._replace(random_effect_variance=float(np.exp(best.x)))

    def _sell_up(self, estimate: _Estimate, interpolated: Mask) -> SellUp:
        expected, _ = self._expected(estimate)
        shoppers = np.zeros(len(self._rows))
        shoppers[self._rows] = self._sales * expected / (expected + self._own)
        sensitivity = np.exp(estimate.shared[-self._steps :])
        return SellUp(sensitivity, shoppers, interpolated, np.exp(estimate.random_effect))

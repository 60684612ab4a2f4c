"""Infers which class of a family was the lowest open one, when no closed periods were recorded.

The lowest open class is the state of a hidden Markov model, with one step per day. A sale reveals
the state. A day without a sale is more likely under a high fare, at the rates that `sell_up` fits.
Each day the state either persists or is drawn again. As under an airline's booking controls, the
draw depends on the days to departure and the seats held: a class's probability is proportional to
its sales in similar situations, divided by its sales rate while it is the lowest open.

The states and the sales rates are estimated in turn, as in the EM algorithm. Simply dividing the
time between two sales would be biased, because a high fare would seem open only when it sells.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from seatgate_solver.forecasting.departures import seats_held
from seatgate_solver.forecasting.exposure import closed_time
from seatgate_solver.forecasting.offers import Offers
from seatgate_solver.forecasting.records import BookingHistory, ClosedPeriods
from seatgate_solver.forecasting.sell_up import Likelihood
from seatgate_solver.model.curves import Floats, Ints

_ITERATIONS = 20
_KERNELS = ((0.4, 1), (1.6, 0.01))  # Each has a bandwidth, in days and seats, and a weight.
_INITIAL_PERSISTENCE = 0.7
_NEGLIGIBLE_DAYS = 1e-4


def inferred_offers(
    history: BookingHistory,
    classes: Ints,
    markups: Floats,
    edges: Ints,
    closed: ClosedPeriods | None,
) -> Offers:
    """Tabulate a family's sales, with the expected time for which each class was the lowest open.

    `closed` has the periods in which the flight was sold out. Every sale counts as a shopper's.
    """
    departures, flight = np.unique(history.departure, return_inverse=True)
    horizon_days = int(edges[-1])
    shape = (horizon_days, len(departures), len(classes))
    sales = np.zeros(shape)
    for rank, fare_class in enumerate(classes):
        rows = history.fare_class == fare_class
        np.add.at(
            sales, (history.days_ahead[rows].clip(0, horizon_days - 1), flight[rows], rank), 1
        )
    closed_before = closed_time(closed or ClosedPeriods.none(), departures, 1, horizon_days)
    closed_days = np.diff(closed_before(np.arange(len(departures) * horizon_days + 1)))
    open_days = (1 - closed_days.reshape(len(departures), -1).T[..., None]).clip(1e-9, 1)

    held = seats_held(history, horizon_days)[:, 1:].T
    chain = _MarkovChain(held, sales)
    ahead, flights, ranks = np.indices(shape).reshape(3, -1)
    offers = Offers(flights, ahead, ranks, np.ones(sales.size), sales.ravel(), np.zeros(sales.size))
    likelihood = Likelihood(offers, markups, departures, edges)

    any_sale = sales.any(axis=2, keepdims=True)
    rates = np.ones(shape) * sales.sum(axis=2, keepdims=True).mean(axis=1, keepdims=True)
    rates *= 0.5**markups
    for _ in range(_ITERATIONS):
        emissions = np.where(any_sale, sales > 0, np.exp(-rates * open_days)) + 1e-12
        states = chain.update(emissions, rates.mean(axis=1))
        # A day's sales divide it into intervals: one before each sale, and a last one in the next
        # day's state. The length of each is proportional to the mean wait for a sale in its state.
        intervals = sales + np.concatenate([states[:1], states[:-1]])
        states = np.where(any_sale, _normalised(intervals / np.maximum(rates, 1e-12)), states)
        days = (states * open_days).ravel()
        rates = likelihood.refit_rates(days).reshape(shape)
    offers, kept = replace(offers, days_lowest_open=days), days > _NEGLIGIBLE_DAYS
    return Offers(*(column[kept] for column in vars(offers).values()))


class _MarkovChain:
    """The transitions of the lowest open class. Arrays are (days ahead, departures, classes)."""

    def __init__(self, held: Ints, sales: Floats) -> None:
        situations = np.arange(len(held))[:, None], held
        counts = np.zeros((len(held), held.max() + 1, sales.shape[2]))
        np.add.at(counts, situations, sales)
        self._similar_sales = 1e-9 + sum(
            weight * ndimage.gaussian_filter(counts, bandwidth, axes=(0, 1))[situations]
            for bandwidth, weight in _KERNELS
        )
        self._persistence = np.full(len(held), _INITIAL_PERSISTENCE)

    def update(self, emissions: Floats, rates: Floats) -> Floats:
        """Return the states' probabilities by the forward-backward algorithm, and refit."""
        stay = self._persistence[:, None, None].copy()
        stay[-1] = 0  # The first day of sales has no earlier state.
        draw = (1 - stay) * _normalised(self._similar_sales / (rates[:, None] + 1e-6))
        forward = np.zeros((len(emissions) + 1, *emissions.shape[1:]))
        for day in reversed(range(len(emissions))):
            forward[day] = _normalised((stay[day] * forward[day + 1] + draw[day]) * emissions[day])
        evidence = emissions.copy()  # It covers each day and all later days.
        for day in range(1, len(emissions)):
            later = _normalised(evidence[day - 1])
            evidence[day] *= stay[day - 1] * later + _total(draw[day - 1] * later)
        stayed, drawn = stay * forward[1:] * evidence, draw * evidence
        total = _total(stayed + drawn)
        stayed, drawn = stayed / total, drawn / total

        self._persistence = stayed.sum(axis=2).mean(axis=1).clip(0.01, 0.99)
        posterior: Floats = stayed + drawn
        return posterior


def _total(values: Floats) -> Floats:
    return (values @ np.ones(values.shape[-1]))[..., None]


def _normalised(values: Floats) -> Floats:
    return values / _total(values)

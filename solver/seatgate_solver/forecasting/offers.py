"""Tabulates a family's sales by which of its classes was the lowest open one.

The lowest open class sells to the family's shoppers and to its own customers. A higher class sells
only to its own customers.

If no closed periods were recorded, that class is inferred as the state of a hidden Markov model,
with one step per day. A sale reveals the state. A day without a sale is more likely under a high
fare, at the rates that `sell_up` fits. Each day the state either persists or is drawn again. As
under an airline's booking controls, the draw depends on the days to departure and the seats held: a
class's probability is proportional to its sales in similar situations, divided by its sales rate
while it is the lowest open.

The states and the sales rates are estimated in turn, as in the EM algorithm. Simply dividing the
time between two sales would be biased, because a high fare would seem open only when it sells.
"""

import numpy as np
from scipy import ndimage

from seatgate_solver.forecasting.departures import seats_held
from seatgate_solver.forecasting.exposure import closed_time
from seatgate_solver.forecasting.records import BookingHistory, ClosedPeriods, step_of
from seatgate_solver.forecasting.sell_up import Likelihood, Offers
from seatgate_solver.forecasting.smoothing import smooth_rates
from seatgate_solver.model.curves import Floats, Ints

_ROUNDING = 1e-6
_ITERATIONS = 20
_KERNELS = ((0.4, 1), (1.6, 0.01))  # Each has a bandwidth, in days and seats, and a weight.
_INITIAL_PERSISTENCE = 0.7
_NEGLIGIBLE_DAYS = 1e-4


def offers_of(history: BookingHistory, classes: Ints, edges: Ints, closed: ClosedPeriods) -> Offers:
    """Tabulate the sales of a family. `classes` lists its classes, cheapest first."""
    departures, flight = np.unique(history.departure, return_inverse=True)
    horizon_days, count = int(edges[-1]), len(history.class_names)
    closed_before = closed_time(closed, departures, count, horizon_days)

    # All sales periods lie end to end, cut at each midnight and wherever a class opens or closes.
    days = len(departures) * horizon_days
    origin = np.searchsorted(departures, closed.departure) * horizon_days
    changes = closed.departure + 1 - np.array([closed.closed_from, closed.closed_until])
    cuts = np.union1d(np.arange(days + 1), np.minimum(origin + changes.clip(0, horizon_days), days))
    day, width = cuts[:-1].astype(np.int64), np.diff(cuts)
    sold_on = flight * horizon_days + np.minimum(history.days_ahead, horizon_days - 1)
    step = step_of(np.arange(days) % horizon_days, edges)

    parts, undercut = [], np.zeros(len(day), dtype=np.bool_)
    for fare_rank, fare_class in enumerate(classes):
        start = cuts[:-1] + (day // horizon_days * (count - 1) + fare_class) * horizon_days
        is_open = closed_before(start + width) - closed_before(start) < width / 2
        days_open = np.bincount(day, width * is_open, days)
        days_lowest_open = np.bincount(day, width * (is_open & ~undercut), days)
        undercut |= is_open

        sales = np.bincount(sold_on[history.fare_class == fare_class], minlength=days)
        lowest_open = np.flatnonzero(days_lowest_open > _ROUNDING)
        own = (days_lowest_open <= _ROUNDING) & (days_open > _ROUNDING)
        by_step = (np.bincount(step, each * own).astype(np.float64) for each in (sales, days_open))
        own_sales = smooth_rates(*by_step)[step] * days_open
        columns = days_lowest_open, sales.astype(np.float64), own_sales
        where = *np.divmod(lowest_open, horizon_days), np.full(len(lowest_open), fare_rank)
        parts.append((*where, *(column[lowest_open] for column in columns)))
    return Offers(*map(np.concatenate, zip(*parts, strict=True)))


def inferred_offers(
    history: BookingHistory, classes: Ints, markups: Floats, edges: Ints, closed: ClosedPeriods
) -> Offers:
    """Tabulate a family's sales, with the expected time for which each class was the lowest open.

    `closed` has the periods in which the flight was sold out. Every sale counts as a shopper's.
    """
    departures, flight = np.unique(history.departure, return_inverse=True)
    horizon_days = int(edges[-1])
    shape = (horizon_days, len(departures), len(classes))
    sales, days_ahead = np.zeros(shape), history.days_ahead.clip(0, horizon_days - 1)
    for rank, fare_class in enumerate(classes):
        rows = history.fare_class == fare_class
        np.add.at(sales, (days_ahead[rows], flight[rows], rank), 1)
    closed_before = closed_time(closed, departures, 1, horizon_days)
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
    kept = days > _NEGLIGIBLE_DAYS
    return Offers(*(column[kept] for column in offers._replace(days_lowest_open=days)))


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
        return np.asarray(stayed + drawn)


def _total(values: Floats) -> Floats:
    return (values @ np.ones(values.shape[-1]))[..., None]


def _normalised(values: Floats) -> Floats:
    return values / _total(values)

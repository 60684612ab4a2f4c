"""Cancellation and show rates that differ by class, and their averages over the seats held.

The exact problem needs a count of seats for each class. The solver keeps one count, whose seats
cancel and show up at the classes' rates averaged over the expected mix of seats held. A flight
with those averages in place of its classes' own rates is called the pooled flight.

Arrays here have a row for each class, and a last row for the flight's own rates, at which
connecting passengers cancel and show up.
"""

import numpy as np

from seatgate_solver.model.curves import Floats, Shape, middles
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import (
    Streams,
    arrival_rate,
    cancellation_rates,
    choice_set,
    has_class_rates,
    mean_party,
    rates_of,
    sources_of,
)

_CELLS = 48
_LEAST_HELD = 1e-9
"""A floor on the seats held in each class, so that an empty flight has a mix too."""
_MAX_WEIGHT = 20.0
"""The solver's work grows with the weight of a seat, so the pooled rates must bound it."""


def simplified(flight: Flight, streams: Streams | None = None) -> Flight:
    """The same flight without rates by class, if all of its seats have the same rates."""
    if not has_class_rates(flight):
        return flight
    first, *others = rates_of(flight)[: None if streams else -1]
    return _with_rates(flight, *first) if all(other == first for other in others) else flight


def hazards(flight: Flight, days: Floats) -> Floats:
    """(classes + 1, days): the integral of each cancellation rate, from departure to each day."""
    return np.array([rate.integral(days) for rate in cancellation_rates(flight)])


def show_probabilities(flight: Flight) -> Floats:
    """The show probability of each class, and then the flight's own."""
    return np.array([show_probability for _, show_probability in rates_of(flight)])


class SeatMix:
    """The seats expected to be held in each class over time, given when they are sold."""

    def __init__(self, flight: Flight, streams: Streams | None, start: float) -> None:
        """At first, every request from `start` days before departure is assumed to be sold."""
        self._flight, self._start = flight, min(start, flight.horizon_days)
        self._kinds = slice(None if streams else -1)
        edges = [rate.edges for rate in cancellation_rates(flight)]
        # The cells shrink toward departure, where the mix matters most.
        cells = flight.horizon_days * np.linspace(0, 1, _CELLS + 1) ** 2
        self.days: Floats = np.unique(np.concatenate([cells, [self._start], *edges]))
        self._hazards = hazards(flight, self.days)
        self.held_at_start: Floats = np.zeros(len(self._hazards))
        """(classes + 1,): the seats that were sold before the start."""
        self.sold: Floats = self._requested(streams)
        """(classes + 1, cells): the seats sold between each two of `days`."""

    def shares_at(self, day: float) -> Floats:
        """(classes + 1,): each class's share of the seats held on a day."""
        return np.array([np.interp(day, self.days, share) for share in self._shares()])

    def pooled_flight(self, *, bound_weights: bool = False) -> Flight:
        """The flight with its classes' rates averaged over this mix."""
        shares, showing = self._shares(), show_probabilities(self._flight)
        show_probability = min(float(shares[:, 0] @ showing), 1.0)
        by_cell = (middles(shares.T).T * np.diff(self._hazards)).sum(axis=0)
        if bound_weights:
            log_flying = (np.log(showing)[:, None] - self._hazards)[self._kinds].max(axis=0)
            show_probability = max(show_probability, float(np.exp(log_flying[0])) / _MAX_WEIGHT)
            most = np.log(show_probability * _MAX_WEIGHT) - log_flying
            by_cell = np.diff(np.minimum(np.cumsum(by_cell), most[1:]), prepend=0.0)
        rates = np.maximum(by_cell, 0.0) / np.diff(self.days)
        steps = tuple(zip(self.days[1:].tolist(), rates.tolist(), strict=True))
        # The curve is not validated, since it may have more points than a user's may.
        return _with_rates(self._flight, Shape.model_construct(steps=steps), show_probability)

    def _shares(self) -> Floats:
        surviving = np.exp(-np.diff(self._hazards))
        held, start = np.zeros_like(self._hazards), int(np.searchsorted(self.days, self._start))
        held[:, start] = self.held_at_start
        new = self.sold * np.sqrt(surviving)
        for cell in reversed(range(start)):
            held[:, cell] = held[:, cell + 1] * surviving[:, cell] + new[:, cell]
        held[self._kinds] += _LEAST_HELD
        return np.asarray(held / held.sum(axis=0))

    def _requested(self, streams: Streams | None) -> Floats:
        """The seats requested in each cell. A family's are shared equally among its classes."""
        flight = self._flight
        to_come = np.zeros_like(self._hazards)
        for source in sources_of(flight):
            places = choice_set(flight, source)
            seats = arrival_rate(flight, source).integral(self.days) * mean_party(source)
            to_come[places] += seats / len(places)
        if streams:
            seats = np.append(0.0, np.cumsum(streams.sizes @ streams.requests))
            to_come[-1] = np.interp(self.days, streams.days, seats)
        return np.asarray(np.maximum(np.diff(to_come), 0.0))


def _with_rates(flight: Flight, cancellation: float | Shape, show_probability: float) -> Flight:
    """The flight with the given rates for all of its classes."""
    rates = {"cancellation_rate_per_day": cancellation, "show_probability": show_probability}
    classes = tuple(c.model_copy(update=dict.fromkeys(rates)) for c in flight.fare_classes)
    return flight.model_copy(update=rates | {"fare_classes": classes})

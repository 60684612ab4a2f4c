"""Protection levels by expected marginal seat revenue (EMSR), and the static policies they set.

Littlewood's rule protects seat y for a higher fare r with demand D from a lower fare r_j while

    r P(D ≥ y) > r_j

EMSR-a adds up that rule's answers for each higher class. EMSR-b applies it once, to their pooled
demand at its demand-weighted fare.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import bdtrc, ndtri, pdtrc

from seatgate_solver.model.fields import MAX_MONEY, Arguments
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.inputs import FareClass
from seatgate_solver.model.rates import arrival_rate, demand_of, mean_party

_Amounts = list[Annotated[float, Field(ge=0, le=MAX_MONEY, allow_inf_nan=False)]]


class SeatProtection(NamedTuple):
    """One entry for each fare class, in the order in which they were given."""

    protection_levels: tuple[float, ...]
    """The seats protected from this class for higher ones: 0 for the highest, at most the capacity.
    Whole numbers for Poisson demand, and not rounded for normal demand."""
    nested_limits: tuple[int, ...]
    """The most seats for this class and all cheaper ones: the capacity less the rounded level."""


def emsr_a(
    fares: Iterable[float],
    demands: Iterable[float],
    *,
    capacity: int,
    standard_deviations: Iterable[float] | None = None,
) -> SeatProtection:
    """EMSR-a, for classes in any order. `demands` are mean numbers of seats.

    Demand is Poisson, or normal if `standard_deviations` are given.
    """
    return _protect(_Arguments.of(fares, demands, standard_deviations, capacity), pooled=False)


def emsr_b(
    fares: Iterable[float],
    demands: Iterable[float],
    *,
    capacity: int,
    standard_deviations: Iterable[float] | None = None,
) -> SeatProtection:
    """EMSR-b, for classes in any order. `demands` are mean numbers of seats.

    Demand is Poisson, or normal if `standard_deviations` are given.

    >>> emsr_b([100, 60], [80, 150], capacity=200)
    SeatProtection(protection_levels=(0.0, 78.0), nested_limits=(200, 122))
    """
    return _protect(_Arguments.of(fares, demands, standard_deviations, capacity), pooled=True)


class _Arguments(Arguments):
    """The validated arguments of `emsr_a` and `emsr_b`."""

    fares: Annotated[_Amounts, Field(min_length=1)]
    demands: _Amounts
    standard_deviations: _Amounts | None
    capacity: Annotated[int, Field(ge=0, le=2**53)]

    @model_validator(mode="after")
    def _one_for_each_fare(self) -> Self:
        for name in ("demands", "standard_deviations"):
            values = getattr(self, name)
            if values is not None and len(values) != len(self.fares):
                raise ValueError(f"There are {len(self.fares)} fares but {len(values)} {name}")
        return self


def _protect(given: _Arguments, *, pooled: bool) -> SeatProtection:
    prices, means = np.array(given.fares), np.array(given.demands)
    variances = None if given.standard_deviations is None else np.square(given.standard_deviations)

    levels = np.zeros(len(prices))
    for index, fare in enumerate(prices):
        higher = np.flatnonzero((prices > fare) & (means > 0))
        pools = [higher] if pooled and len(higher) else higher[:, np.newaxis]
        for pool in pools:
            ratio = fare / np.average(prices[pool], weights=means[pool] / means[pool].max())
            if variances is None:
                levels[index] += _poisson_level(means[pool].sum(), ratio, given.capacity)
            else:
                levels[index] += _normal_level(means[pool].sum(), variances[pool].sum(), ratio)

    # Pooling in a volatile class can lower a level, but levels must not fall as the fare does.
    levels = np.minimum([levels[prices >= fare].max() for fare in prices], given.capacity)
    limits = tuple(given.capacity - round(level) for level in levels.tolist())
    return SeatProtection(tuple(levels.tolist()), limits)


def _poisson_level(mean: float, ratio: float, capacity: int) -> int:
    """The largest y up to the capacity with P(D ≥ y) > ratio."""
    if ratio == 0:
        return capacity
    return bisect_left(range(capacity), True, key=lambda y: bool(pdtrc(y, mean) <= ratio))


def _normal_level(mean: float, variance: float, ratio: float) -> float:
    if variance == 0:
        return mean
    return max(float(mean - np.sqrt(variance) * ndtri(min(ratio, 1.0))), 0.0)


def static_limits(flight: Flight, cap: int, start: float) -> dict[str, tuple[int, ...]]:
    """Each static policy's nested limits for the demand from `start` on, highest fare first.

    The three EMSR policies differ only in the virtual capacity that EMSR-b allocates.
    """
    classes = sorted(flight.fare_classes, key=lambda c: -c.fare)
    fares = [c.fare for c in classes]
    seats = [_requests_from(flight, c, start) * mean_party(c) for c in classes]
    mean_fare = float(np.dot(fares, seats) / sum(seats)) if any(seats) else 0.0
    virtual_capacities = {
        "emsr_risk": _risk_capacity(flight, mean_fare, cap),
        # The tolerance keeps 56 / 0.56 from rounding down to 99.
        "emsr_mp": math.floor(min(flight.capacity / flight.show_probability + 1e-9, cap)),
        "emsr_no": flight.capacity,
    }
    deviations = None
    if flight.demand_cv:
        # EMSR-b adds up variances, so each class's includes its covariance with the higher ones.
        shared = np.diff((flight.demand_cv * np.cumsum(seats)) ** 2, prepend=0.0)
        deviations = np.sqrt(shared + seats).tolist()
    limits = {
        name: emsr_b(
            fares, seats, capacity=min(capacity, cap), standard_deviations=deviations
        ).nested_limits
        for name, capacity in virtual_capacities.items()
    }
    return limits | {"first_come": (min(flight.capacity, cap),) * len(classes)}


def _requests_from(flight: Flight, fare_class: FareClass, start: float) -> float:
    if start >= flight.horizon_days:
        return demand_of(flight, fare_class)
    return max(float(arrival_rate(flight, fare_class).integral(start)), 0.0)


def _risk_capacity(flight: Flight, mean_fare: float, cap: int) -> int:
    """The least n ≥ P at which one more reservation costs over the mean fare, or else the cap.

    With one cost γ for each denied boarding, that cost is γ p P(Binomial(n, p) ≥ P).
    """
    rises = np.diff(flight.denied_boarding_tariff, prepend=0.0)
    last_seated = flight.capacity - 1 + np.arange(len(rises))
    shows = flight.show_probability

    def too_costly(held: int) -> bool:
        return bool(shows * rises @ bdtrc(np.minimum(last_seated, held), held, shows) > mean_fare)

    return flight.capacity + bisect_left(range(flight.capacity, cap), True, key=too_costly)

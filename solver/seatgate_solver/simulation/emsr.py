"""Protection levels by expected marginal seat revenue (EMSR), for Poisson or normal demand.

Littlewood's rule keeps seat y for a dearer fare r with demand D, rather than sell it at r_j, while

    r P(D ≥ y) > r_j

EMSR-a adds up that rule's answers for each dearer class. EMSR-b applies it once, to their pooled
demand at its demand-weighted fare.
"""

from bisect import bisect_left
from collections.abc import Iterable
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, Field, ValidationError, model_validator
from scipy.special import ndtri, pdtrc

from seatgate_solver.errors import InputError, describe
from seatgate_solver.model.curves import Floats
from seatgate_solver.model.fields import MAX_MONEY

_Amounts = list[Annotated[float, Field(ge=0, le=MAX_MONEY, allow_inf_nan=False)]]


class SeatProtection(NamedTuple):
    """One entry for each fare class, in the order in which they were given."""

    protection_levels: tuple[float, ...]
    """The seats kept from this class for dearer ones: 0 for the dearest, at most the capacity.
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
    return _protect(fares, demands, standard_deviations, capacity, pooled=False)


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
    return _protect(fares, demands, standard_deviations, capacity, pooled=True)


class _Arguments(BaseModel):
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


def _protect(
    fares: object, demands: object, standard_deviations: object, capacity: object, *, pooled: bool
) -> SeatProtection:
    try:
        given = _Arguments(
            fares=fares, demands=demands, standard_deviations=standard_deviations, capacity=capacity
        )
    except ValidationError as error:
        raise InputError(describe(error)) from None
    prices, means = np.array(given.fares), np.array(given.demands)
    variances = None if given.standard_deviations is None else np.square(given.standard_deviations)

    levels = np.zeros(len(prices))
    for index, fare in enumerate(prices):
        dearer = np.flatnonzero((prices > fare) & (means > 0))
        pools = [dearer] if pooled and len(dearer) else dearer[:, np.newaxis]
        for pool in pools:
            ratio = fare / np.average(prices[pool], weights=means[pool] / means[pool].max())
            if variances is None:
                levels[index] += _poisson_level(means[pool].sum(), ratio, given.capacity)
            else:
                levels[index] += _normal_level(means[pool].sum(), variances[pool].sum(), ratio)

    levels = np.minimum(_nested(levels, prices), given.capacity)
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


def _nested(levels: Floats, fares: Floats) -> Floats:
    """Never keep fewer seats from a cheaper class, as pooling in a volatile one could."""
    return np.array([levels[fares >= fare].max() for fare in fares])

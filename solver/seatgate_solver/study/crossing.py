"""Finds when high-fare requests overtake low-fare ones (the thesis's section 4.1.1, appendix C).

Two classes arrive at rates a(t) and α b(t), where a and b have equal areas and α, the
`demand_ratio`, is the dear class's demand over the cheap one's. Static EMSR sees only α, while the
optimal policy also sees the crossing time, from which α b ≥ a. The extremes are taken over curves
that are never negative, with a falling and b rising toward departure, and that do cross.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations, pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import Field

from seatgate_solver.errors import InputError
from seatgate_solver.model.curves import Curve, Floats, Piecewise
from seatgate_solver.model.fields import MAX_HORIZON_DAYS, Arguments

_ROUNDING = 1e-10


class Crossing(NamedTuple):
    """Two curves of mean 1, ready to be classes' `arrivals`, and when they cross."""

    days_to_departure: float
    cheap: dict[str, Any]
    dear: dict[str, Any]


def crossing_time(
    cheap: float | Mapping[str, Any],
    dear: float | Mapping[str, Any],
    *,
    demand_ratio: float,
    horizon_days: float,
) -> float | None:
    """The days to departure at which dear requests first come at least as fast as cheap ones.

    The curves are written as `arrivals` are, so only their shapes count. `demand_ratio` is the
    dear class's demand over the cheap one's. The answer is None if dear requests never catch up.
    """
    given = _Arguments.of(demand_ratio, horizon_days, cheap, dear)
    cheap_rate = _rate("cheap", Piecewise.of(given.cheap, given.horizon_days), 1.0)
    dear_rate = _rate("dear", Piecewise.of(given.dear, given.horizon_days), given.demand_ratio)

    # Between two of these times, one class leads throughout.
    lead = dear_rate.minus(cheap_rate)
    times = list(lead.edges)
    for (start, end), piece in zip(pairwise(lead.edges), lead.coefficients, strict=True):
        on_unit_interval = Polynomial(np.multiply(piece, (end - start) ** np.arange(len(piece))))
        roots = on_unit_interval.trim(1e-14).roots().real.tolist()
        times += [start + root * (end - start) for root in roots if 1e-7 < root < 1 - 1e-7]
    spans = [*pairwise(sorted(times, reverse=True)), (0.0, 0.0)]
    middles = np.mean(spans, axis=1)
    ahead = (dear_rate(middles) > 0) & (dear_rate(middles) >= cheap_rate(middles) - _ROUNDING)
    return spans[ahead.argmax()][0] if ahead.any() else None


def earliest_crossing(*, demand_ratio: float, horizon_days: float, degree: int = 1) -> Crossing:
    """The straight lines (`degree` 1) or quadratics (2) that cross longest before departure.

    The crossing time is quasiconcave in the curves' coefficients, so it is extreme at a vertex
    of their polytope, and the vertices are few enough to list.
    """
    alpha, horizon = _checked_extreme(demand_ratio, horizon_days)
    if degree == 1:
        return Crossing(horizon * alpha / (1 + alpha), _line(horizon, 2, 0), _line(horizon, 0, 2))
    if degree != 2:
        raise InputError(f"degree must be 1 (straight lines) or 2 (quadratics), not {degree!r}")
    crossings = []
    for vertex in _vertices(alpha):
        in_days = vertex.reshape(2, 3).round(12) / horizon ** np.arange(3) + 0.0
        cheap, dear = ({"polynomial": coefficients} for coefficients in in_days.tolist())
        days = crossing_time(cheap, dear, demand_ratio=alpha, horizon_days=horizon)
        crossings.append(Crossing(days or 0.0, cheap, dear))
    return max(crossings, key=lambda crossing: crossing.days_to_departure)


def latest_crossing(*, demand_ratio: float, horizon_days: float) -> Crossing:
    """Straight lines that meet only at departure. No curves can cross later."""
    alpha, horizon = _checked_extreme(demand_ratio, horizon_days)
    return Crossing(0.0, _line(horizon, 2 - alpha, alpha), _line(horizon, 1, 1))


def _vertices(alpha: float) -> Iterator[Floats]:
    """Coefficients of a, then of b, in u = t / T, with four of the eight inequalities tight."""
    none, area = np.zeros(3), np.array([1, 1 / 2, 1 / 3])
    departure, opening = np.array([1.0, 0, 0]), np.array([1.0, 1, 1])
    slopes = [np.array([0.0, 1, 0]), np.array([0.0, 1, 2])]  # At those two ends.
    equal_to_one = np.block([[area, none], [none, area]])
    not_negative = np.block(
        [
            [departure, none],
            [none, opening],
            *([slope, none] for slope in slopes),
            *([none, -slope] for slope in slopes),
            [opening, -alpha * opening],
            [-departure, alpha * departure],
        ]
    )
    for tight in combinations(not_negative, 4):
        system = np.vstack([equal_to_one, *tight])
        if np.linalg.matrix_rank(system) == 6:
            point = np.linalg.solve(system, [1.0, 1, 0, 0, 0, 0])
            if (not_negative @ point >= -_ROUNDING).all():
                yield point


def _line(horizon: float, at_opening: float, at_departure: float) -> dict[str, Any]:
    return {"linear": [[horizon, at_opening], [0, at_departure]]}


def _rate(name: str, curve: Piecewise, mean: float) -> Piecewise:
    (_, lowest), (_, highest) = curve.extremes()
    if lowest < -1e-9 * highest or not 0 < curve.area < np.inf:
        raise InputError(f"{name}: The curve must have some area, and never be negative")
    return curve.scaled(mean * curve.edges[-1] / curve.area)


class _Arguments(Arguments):
    """The validated arguments of this module's public functions."""

    demand_ratio: Annotated[float, Field(gt=0, allow_inf_nan=False)]
    horizon_days: Annotated[float, Field(gt=0, le=MAX_HORIZON_DAYS)]
    cheap: Curve = 1.0
    dear: Curve = 1.0


def _checked_extreme(demand_ratio: float, horizon_days: float) -> tuple[float, float]:
    given = _Arguments.of(demand_ratio, horizon_days)
    if given.demand_ratio >= 1:
        raise InputError("demand_ratio must be below 1: the dear class has the smaller demand")
    return given.demand_ratio, given.horizon_days

"""Curves: functions of days to departure, as users write them and as the solver reads them.

All four kinds (a number, straight lines, steps, a polynomial) become one `Piecewise` polynomial.
"""

from __future__ import annotations

from bisect import bisect_right
from itertools import pairwise, zip_longest
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike, NDArray
from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    ValidationInfo,
    WrapValidator,
    model_serializer,
    model_validator,
)

from seatgate_solver.errors import InputError
from seatgate_solver.model import fields
from seatgate_solver.model.fields import Document, Number, Quantity

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Records = NDArray[np.void]
Point = tuple[float, float]


def _no_day_twice(points: tuple[Point, ...]) -> tuple[Point, ...]:
    for day, following in pairwise(sorted(day for day, _ in points)):
        if day == following:
            raise ValueError(f"Day {day:g} is given twice")
    return points


def _not_empty(entries: tuple[Any, ...]) -> tuple[Any, ...]:
    """Pydantic's `min_length` would also complain when the only entry is merely wrong."""
    if not entries:
        raise ValueError("Give at least one entry")
    return entries


Points = Annotated[
    tuple[tuple[Quantity, Number], ...],
    Field(max_length=fields.MAX_CURVE_POINTS),
    AfterValidator(_not_empty),
    AfterValidator(_no_day_twice),
]
Coefficients = Annotated[
    tuple[Number, ...], Field(max_length=fields.MAX_COEFFICIENTS), AfterValidator(_not_empty)
]


class Shape(Document):
    """A curve that varies with days to departure. Give exactly one of the three kinds."""

    model_config = ConfigDict(json_schema_extra={"minProperties": 1})

    linear: Points | None = None
    """`[days, value]` points, joined by straight lines and level beyond the ends."""
    steps: Points | None = None
    """`[days, value]` points. Each value holds from its day toward departure, to the next point."""
    polynomial: Coefficients | None = None
    """`[c0, c1, c2, ...]`, for c0 + c1 t + c2 t² + ... at t days to departure."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = sum(kind is not None for kind in (self.linear, self.steps, self.polynomial))
        if kinds != 1 and not self.model_extra:
            raise ValueError("Give exactly one of linear, steps and polynomial")
        return self

    @model_serializer(mode="wrap")
    def _only_its_kind(self, handler: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        # A return annotation would replace this model's schema in the OpenAPI document.
        return {kind: value for kind, value in handler(self).items() if value is not None}


_level = TypeAdapter[float](Quantity)


def _number_or_shape(value: Any, _union: object, info: ValidationInfo) -> float | Shape:
    """Choose the member of the union first, so that an error describes only that member."""
    if isinstance(value, dict | Shape):
        return Shape.model_validate(value, context=info.context)
    if isinstance(value, str | list | tuple):
        raise ValueError('Give a number, or a curve such as {"linear": [[200, 2], [0, 0]]}')
    return _level.validate_python(value)


Curve = Annotated[Quantity | Shape, WrapValidator(_number_or_shape)]


class Piecewise(NamedTuple):
    """A piecewise polynomial from departure (day 0) to the horizon.

    Piece i runs from `edges[i]` to `edges[i + 1]` and is Σ_n coefficients[i][n] (t - edges[i])ⁿ.
    All pieces have one degree. They are plain lists, since NumPy is slower for a few points.
    """

    edges: list[float]
    coefficients: list[tuple[float, ...]]

    @classmethod
    def of(cls, curve: float | Shape, horizon_days: float) -> Piecewise:
        """Restrict a curve to the horizon."""
        if not isinstance(curve, Shape):
            return cls([0.0, horizon_days], [(curve,)])
        if unknown := curve.__pydantic_extra__:
            raise InputError(f"This release does not know the curve field {min(unknown)!r}")
        if curve.polynomial:
            return cls([0.0, horizon_days], [curve.polynomial])
        points = sorted(curve.linear or curve.steps or ())
        if points[0][0] > 0:
            points.insert(0, (0.0, points[0][1]))
        if points[-1][0] < horizon_days:
            points.append((horizon_days, points[-1][1]))
        spans = [span for span in pairwise(points) if span[0][0] < horizon_days]
        edges = [start for (start, _), _ in spans] + [horizon_days]
        if curve.steps:
            return cls(edges, [(value,) for _, (_, value) in spans])
        return cls(edges, [(v0, (v1 - v0) / (t1 - t0)) for (t0, v0), (t1, v1) in spans])

    @property
    def area(self) -> float:
        """The integral over the whole horizon."""
        total = 0.0
        for (start, end), piece in zip(pairwise(self.edges), self.coefficients, strict=True):
            power = 1.0
            for order, coefficient in enumerate(piece, 1):
                power *= end - start
                total += coefficient * power / order
        return total

    def scaled(self, factor: float) -> Piecewise:
        """The same shape, `factor` times as high."""
        return Piecewise(self.edges, [tuple([c * factor for c in p]) for p in self.coefficients])

    def minus(self, other: Piecewise) -> Piecewise:
        """The difference from another curve on the same horizon."""
        edges = sorted({*self.edges, *other.edges})
        pairs = [zip_longest(self._about(t), other._about(t), fillvalue=0.0) for t in edges[:-1]]
        return Piecewise(edges, [tuple([a - b for a, b in pair]) for pair in pairs])

    def __call__(self, days: ArrayLike) -> Floats:
        """The values at `days`. At a jump, the one that holds from then toward departure."""
        piece, offset = self._locate(days)
        return _horner(np.array(self.coefficients)[piece], offset)

    def integral(self, days: ArrayLike) -> Floats:
        """The integrals from departure back to `days`."""
        coefficients = np.array(self.coefficients)
        raised = coefficients / np.arange(1, coefficients.shape[1] + 1)
        widths = np.diff(self.edges)
        before = np.concatenate([[0.0], np.cumsum(_horner(raised, widths) * widths)])
        piece, offset = self._locate(days)
        return np.asarray(before[piece] + _horner(raised[piece], offset) * offset)

    def extremes(self) -> tuple[Point, Point]:
        """The day and value at which the curve is lowest, and at which it is highest."""
        candidates: list[Point] = []
        for (start, end), piece in zip(pairwise(self.edges), self.coefficients, strict=True):
            for offset in (0.0, end - start, *_turning_points(piece, end - start)):
                value = 0.0
                for coefficient in reversed(piece):
                    value = value * offset + coefficient
                candidates.append((start + offset, value))
        return min(candidates, key=lambda p: p[1]), max(candidates, key=lambda p: p[1])

    def _about(self, day: float) -> list[float]:
        """The coefficients of the piece just beyond `day`, in powers of t - day."""
        piece = bisect_right(self.edges, day) - 1
        shifted, offset = list(self.coefficients[piece]), day - self.edges[piece]
        for done in range(len(shifted) - 1):
            for order in range(len(shifted) - 2, done - 1, -1):
                shifted[order] += offset * shifted[order + 1]
        return shifted

    def _locate(self, days: ArrayLike) -> tuple[NDArray[np.intp], Floats]:
        edges = np.array(self.edges)
        within = np.clip(np.asarray(days, dtype=np.float64), 0.0, edges[-1])
        piece = np.searchsorted(edges[1:], within)
        return piece, within - edges[piece]


def middles(edges: Floats) -> Floats:
    """The midpoint of each cell of a grid."""
    return (edges[:-1] + edges[1:]) / 2


def _horner(coefficients: Floats, offset: Floats) -> Floats:
    value = np.zeros_like(offset)
    for order in reversed(range(coefficients.shape[-1])):
        value = value * offset + coefficients[..., order]
    return value


def _turning_points(piece: tuple[float, ...], width: float) -> list[float]:
    """Offsets within a piece that include all of its interior minima and maxima."""
    if len(piece) <= 2:
        return []
    # On [0, 1] the roots are well conditioned, and a negligible leading term can be seen as such.
    on_unit = [coefficient * width**order for order, coefficient in enumerate(piece)]
    size = max(map(abs, on_unit))
    if not 0 < size < np.inf:
        return []
    roots = Polynomial([c / size for c in on_unit]).trim(1e-15).deriv().roots()
    return [float(root) * width for root in np.real(roots) if 0 < root < 1]

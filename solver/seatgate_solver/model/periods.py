"""The `on_sale` field: a class is on sale always, never, or in periods of days to departure."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, TypeAdapter, WrapValidator

from seatgate_solver.model.fields import MAX_PERIODS, Quantity

Period = tuple[float, float]
"""From and until how many days to departure, both included. The first is the larger."""


def _counts_down(period: Period) -> Period:
    start, end = period
    if start < end:
        raise ValueError(
            f"The period runs backwards. Days count down to departure: write [{end:g}, {start:g}]"
        )
    return period


_Periods = Annotated[
    tuple[Annotated[tuple[Quantity, Quantity], AfterValidator(_counts_down)], ...],
    Field(max_length=MAX_PERIODS),
]
_periods = TypeAdapter[tuple[Period, ...]](_Periods)


def _flag_or_periods(value: Any, _union: object) -> bool | tuple[Period, ...]:
    """Choose the branch first, so that an error speaks only of the one that was meant."""
    if isinstance(value, bool):
        return value
    if isinstance(value, list | tuple) and all(isinstance(each, list | tuple) for each in value):
        return _periods.validate_python(value)
    raise ValueError("Give true, false, or a list of [from_days, until_days] such as [[330, 21]]")


OnSale = Annotated[bool | _Periods, WrapValidator(_flag_or_periods)]


def periods_of(on_sale: bool | tuple[Period, ...], horizon_days: float) -> list[Period]:
    """The periods within the horizon, nearest to departure first, with those that meet joined."""
    if isinstance(on_sale, bool):
        return [(horizon_days, 0.0)] if on_sale else []
    joined: list[Period] = []
    for start, end in sorted(on_sale, key=lambda period: period[1]):
        within = min(start, horizon_days)
        if joined and end <= joined[-1][0]:
            joined[-1] = max(joined[-1][0], within), joined[-1][1]
        elif end <= horizon_days:
            joined.append((within, end))
    return joined

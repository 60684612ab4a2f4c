"""What can be wrong with a flight whose fields are each right by themselves."""

import math
from collections.abc import Iterator

from seatgate_solver.model.curves import Piecewise, Shape
from seatgate_solver.model.fields import (
    Fault,
)
from seatgate_solver.model.inputs import FlightInputs
from seatgate_solver.model.work import MAX_WORK, work_estimate

_LARGEST_RATE = 1e100
"""Far past any real curve, and far enough from overflow to compute with."""


def faults_of(flight: FlightInputs) -> list[Fault]:
    """Each fault, with the path of its field."""
    if not flight.fare_classes:
        return [(("fare_classes",), "Give at least one fare class")]
    faults = [*_class_faults(flight), *_overbooking_faults(flight)]
    if fault := _curve_fault(flight.cancellation_rate_per_day, flight.horizon_days):
        faults.append((("cancellation_rate_per_day",), fault))
    return faults or [*_work_faults(flight)]


def _curve_fault(curve: float | Shape, horizon_days: float, demand: float = 0.0) -> str | None:
    pieces = Piecewise.of(curve, horizon_days)
    (day, lowest), (_, highest) = pieces.extremes()
    area = pieces.area
    if not (math.isfinite(area) and highest < _LARGEST_RATE):
        return "The curve is too high or too steep to compute with"
    if lowest < -1e-9 * highest:  # A curve that only touches 0 may round to just below it.
        return f"The curve must not be negative, but is {lowest:g} at {day:g} days to departure"
    if demand and not area > max(highest, 1.0) / _LARGEST_RATE:
        return "The class has demand, but this curve has no area within the horizon"
    return None


def _class_faults(flight: FlightInputs) -> Iterator[Fault]:
    names = set()
    for index, fare_class in enumerate(flight.fare_classes):
        if fare_class.name in names:
            yield ("fare_classes", index, "name"), f"The name {fare_class.name!r} is used twice"
        names.add(fare_class.name)
        if fault := _curve_fault(fare_class.arrivals, flight.horizon_days, fare_class.demand):
            yield ("fare_classes", index, "arrivals"), fault


def _overbooking_faults(flight: FlightInputs) -> Iterator[Fault]:
    cap, last_cost = flight.max_reservations, flight.denied_boarding_tariff[-1]
    if flight.denied_boarding_cost is None:
        if cap is None or cap > flight.capacity:
            yield (
                ("denied_boarding_cost",),
                "Field required, unless max_reservations is at most the capacity (no overbooking)",
            )
    elif cap is None and last_cost <= flight.top_fare:
        yield (
            ("denied_boarding_cost",),
            f"A cost of {last_cost:g} is not above the top fare of {flight.top_fare:g}, so selling"
            " without end would pay. Raise the cost, or set max_reservations",
        )


def _work_faults(flight: FlightInputs) -> Iterator[Fault]:
    work, cause = work_estimate(flight)
    if not work <= MAX_WORK:
        yield (
            (cause,),
            f"The flight is too large to solve: its work estimate is {work:.2g} and the limit is"
            f" {MAX_WORK:.0e}. Check the demand, cancellation_rate_per_day and show_probability,"
            " or set a lower max_reservations",
        )

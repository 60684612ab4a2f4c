"""The flight document, with the checks of its fields against each other and its warnings."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Self

from pydantic import ValidationInfo, model_validator

from seatgate_solver.model import rates
from seatgate_solver.model.curves import Piecewise, Shape
from seatgate_solver.model.fields import FROM_SERVICE, Fault, refuse
from seatgate_solver.model.inputs import Family, FlightInputs, periods_of
from seatgate_solver.model.work import MAX_WORK, has_excessive_cap, work_estimate

_CANCELLING_SHARE_TO_WARN_OF = 0.8
_LARGEST_RATE = 1e100
"""Far past any real curve, and far enough from overflow to compute with."""
_ROUNDING = 1e-9


class Flight(FlightInputs):
    """One cabin of one dated leg. Money is per seat, in any one currency."""

    def cancelling_share(self) -> float:
        """The share of requests that would cancel, were all accepted."""
        return rates.cancelling_share(self)

    def warnings(self) -> list[str]:
        """Warn of settings in this document that are valid but probably unintended."""
        found = []
        may_overbook = self.max_reservations is None or self.max_reservations > self.capacity
        expected_cost, fare = min(
            (
                (self.denied_boarding_tariff[-1] * show, c.fare)
                for c, (_, show) in zip(self.fare_classes, rates.rates_of(self), strict=False)
            ),
            key=lambda pair: pair[0] - pair[1],
        )
        if may_overbook and expected_cost <= fare:
            which = "top fare" if fare == self.top_fare else "fare of a class"
            found.append(
                f"denied_boarding_cost times show_probability ({expected_cost:g}) is not above the"
                f" {which} ({fare:g}), so it can pay to sell that fare however full the"
                " flight is. Raise the cost, or bound overbooking with max_reservations."
            )
        if has_excessive_cap(self):
            found.append(
                f"max_reservations ({self.max_reservations:,}) is far more than this flight's"
                " demand can reach, and can make its table very large and slow to solve. Lower it,"
                " or leave it out for an automatic cap."
            )
        most_that_cancel = -math.expm1(-rates.fastest_cancellation_rate(self).area)
        if most_that_cancel > _CANCELLING_SHARE_TO_WARN_OF:
            share = self.cancelling_share()
            if share > _CANCELLING_SHARE_TO_WARN_OF:
                found.append(
                    f"{share:.0%} of requests would cancel. cancellation_rate_per_day is a daily"
                    " rate, not the share of bookings that cancel."
                )
        found += [
            f"The class {c.name!r} is never on sale: its on_sale periods lie beyond horizon_days."
            for c in self.fare_classes
            if c.on_sale and not periods_of(c.on_sale, self.horizon_days)
        ]
        found += [
            f"The class {c.name!r} costs more than the reference_fare of the family {f.name!r}, but"
            " has no sell_up share, so every shopper is assumed to pay its fare. Give it a share."
            for f in self.families
            if f.sell_up is not None and f.reference_fare
            for c in self.fare_classes
            if c.name in f.classes and c.name not in f.sell_up and c.fare > f.reference_fare
        ]
        return found

    def document(self) -> dict[str, Any]:
        """The fields that were given, ready for JSON."""
        return self.model_dump(mode="json", exclude_unset=True)

    @model_validator(mode="before")
    @classmethod
    def _without_export_mark(cls, data: Any) -> Any:
        """Drop `exported_version`, so that an exported flight is valid as a document."""
        if isinstance(data, dict) and "exported_version" in data:
            return {name: value for name, value in data.items() if name != "exported_version"}
        return data

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        if info.context is not FROM_SERVICE and (faults := _faults_of(self)):
            refuse(faults)
        return self


def _faults_of(flight: Flight) -> list[Fault]:
    """Validate the fields against each other, after each has been validated alone."""
    if not flight.fare_classes:
        return [(("fare_classes",), "Give at least one fare class")]
    faults = [*_class_faults(flight), *_family_faults(flight), *_overbooking_faults(flight)]
    if fault := curve_fault(flight.cancellation_rate_per_day, flight.horizon_days):
        faults.append((("cancellation_rate_per_day",), fault))
    return faults or [*_work_faults(flight)]


def curve_fault(curve: float | Shape, horizon_days: float, demand: float = 0.0) -> str | None:
    """The reason why a curve cannot be used as a rate, or None if it can."""
    pieces = Piecewise.of(curve, horizon_days)
    (day, lowest), (_, highest) = pieces.extremes()
    area = pieces.area
    if not (math.isfinite(area) and highest < _LARGEST_RATE):
        return "The curve is too high or too steep to compute with"
    if lowest < -_ROUNDING * highest:  # A curve that only touches 0 may round to just below it.
        return f"The curve must not be negative, but is {lowest:g} at {day:g} days to departure"
    if demand and not area > max(highest, 1.0) / _LARGEST_RATE:
        return "There is demand, but this curve has no area within the horizon"
    return None


def _class_faults(flight: Flight) -> Iterator[Fault]:
    names = set()
    for index, fare_class in enumerate(flight.fare_classes):
        if fare_class.name in names:
            yield ("fare_classes", index, "name"), f"The name {fare_class.name!r} is used twice"
        names.add(fare_class.name)
        if fault := curve_fault(fare_class.arrivals, flight.horizon_days, fare_class.demand):
            yield ("fare_classes", index, "arrivals"), fault
        cancellation = fare_class.cancellation_rate_per_day
        if cancellation and (fault := curve_fault(cancellation, flight.horizon_days)):
            yield ("fare_classes", index, "cancellation_rate_per_day"), fault


def _family_faults(flight: Flight) -> Iterator[Fault]:
    fares = {fare_class.name: fare_class.fare for fare_class in flight.fare_classes}
    names: set[str] = set()
    family_of: dict[str, str] = {}
    for index, family in enumerate(flight.families):
        faults: list[Fault] = []
        if family.name in names:
            faults.append((("name",), f"The name {family.name!r} is used twice"))
        names.add(family.name)
        for place, name in enumerate(family.classes):
            if name not in fares:
                faults.append((("classes", place), f"There is no fare class {name!r}"))
            elif name in family_of:
                fault = f"The class {name!r} is already in the family {family_of[name]!r}"
                faults.append((("classes", place), fault))
            family_of.setdefault(name, family.name)
        if not faults:
            its_fares = {name: fares[name] for name in family.classes}
            check = _sell_up_faults if family.frat5 is None else _frat5_faults
            faults += check(family, its_fares, flight.horizon_days)
        if unfit := curve_fault(family.arrivals, flight.horizon_days, family.demand):
            faults.append((("arrivals",), unfit))
        yield from ((("families", index, *field), text) for field, text in faults)


def _frat5_faults(family: Family, fares: dict[str, float], horizon_days: float) -> Iterator[Fault]:
    curve = family.frat5 or 0.0
    (day, lowest), _ = Piecewise.of(curve, horizon_days).extremes()
    if lowest <= 1:
        yield ("frat5",), f"FRAT5 must be above 1, but is {lowest:g} at {day:g} days to departure"
    elif fault := curve_fault(curve, horizon_days):
        yield ("frat5",), fault
    if not (family.reference_fare or min(fares.values())):
        yield ("frat5",), "FRAT5 is a multiple of the lowest fare, which is 0. Give sell_up instead"


def _sell_up_faults(family: Family, fares: dict[str, float], horizon_days: float) -> list[Fault]:
    given, lowest_fare = family.sell_up or {}, min(fares.values())
    if any(fares.get(name) == lowest_fare for name in given):
        # The lowest fare may have a share too, if it is above the reference fare.
        lowest_fare = min(lowest_fare, family.reference_fare or lowest_fare)
    higher = sorted((name for name in fares if fares[name] > lowest_fare), key=fares.__getitem__)
    faults: list[Fault] = [
        (("sell_up", name), "Field required, for each class above the family's lowest fare")
        for name in higher
        if name not in given
    ]
    shares = {name: Piecewise.of(curve, horizon_days) for name, curve in given.items()}
    for name, curve in given.items():
        day, highest = shares[name].extremes()[1]
        if name not in fares:
            fault = f"There is no class {name!r} in this family"
        elif name not in higher:
            fault = "Leave out the family's lowest fare: all of its shoppers would pay that"
        elif highest > 1 + _ROUNDING:
            fault = f"A share is at most 1, but this is {highest:g} at {day:g} days to departure"
        else:
            fault = curve_fault(curve, horizon_days) or ""
        if fault:
            faults.append((("sell_up", name), fault))
    for cheaper, name in pairwise([] if faults else higher):
        fall, rise = shares[name].minus(shares[cheaper]).extremes()
        if fares[name] == fares[cheaper] and max(rise[1], -fall[1]) > _ROUNDING:
            fault = f"The share must equal that of {cheaper!r}, which has the same fare"
            faults.append((("sell_up", name), fault))
        elif rise[1] > _ROUNDING:
            fault = f"The share may not rise with the fare, but is above that of {cheaper!r}"
            faults.append((("sell_up", name), f"{fault} at {rise[0]:g} days to departure"))
    return faults


def _overbooking_faults(flight: Flight) -> Iterator[Fault]:
    cap, last_cost = flight.max_reservations, flight.denied_boarding_tariff[-1]
    if flight.denied_boarding_cost is None:
        if cap is None or cap > flight.capacity:
            unless = "max_reservations is at most the capacity (no overbooking)"
            yield ("denied_boarding_cost",), f"Field required, unless {unless}"
    elif cap is None and last_cost <= flight.top_fare:
        yield (
            ("denied_boarding_cost",),
            f"A cost of {last_cost:g} is not above the top fare of {flight.top_fare:g}, so selling"
            " without end would pay. Raise the cost, or set max_reservations",
        )


def _work_faults(flight: Flight) -> Iterator[Fault]:
    work, cause = work_estimate(flight)
    if not work <= MAX_WORK:
        yield (
            (cause,),
            f"The flight is too large to solve: its work estimate is {work:.2g} and the limit is"
            f" {MAX_WORK:.0e}. Check the demand, cancellation_rate_per_day and show_probability,"
            " or set a lower max_reservations",
        )

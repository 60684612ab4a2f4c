"""The flight document: all that the solver needs to know of one cabin on one dated leg."""

import math
from typing import Any, Self

from pydantic import ValidationInfo, model_validator

from seatgate_solver.model import rates
from seatgate_solver.model.checks import faults_of
from seatgate_solver.model.fields import FROM_SERVICE, refuse
from seatgate_solver.model.inputs import FlightInputs
from seatgate_solver.model.periods import periods_of
from seatgate_solver.model.work import has_excessive_cap

_CANCELLING_SHARE_TO_WARN_OF = 0.8


class Flight(FlightInputs):
    """One cabin of one dated leg. Money is per seat, in any one currency."""

    def cancelling_share(self) -> float:
        """The share of requests that would cancel, were all accepted."""
        return rates.cancelling_share(self)

    def warnings(self) -> list[str]:
        """What is allowed in this document, but probably not meant."""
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
        if info.context is not FROM_SERVICE and (faults := faults_of(self)):
            refuse(faults)
        return self

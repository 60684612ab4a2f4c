"""The fields of a flight document, from which its rates and its work are derived."""

import math
import re
from datetime import UTC, date
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    WithJsonSchema,
    WrapValidator,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticKnownError

from seatgate_solver.model import fields
from seatgate_solver.model.curves import Curve
from seatgate_solver.model.fields import WHOLE, Document, Money, Number, Quantity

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
    Field(max_length=fields.MAX_PERIODS),
]
_periods = TypeAdapter[tuple[Period, ...]](_Periods)


def _flag_or_periods(value: Any, _union: object) -> bool | tuple[Period, ...]:
    """Choose the member of the union first, so that an error describes only that member."""
    if isinstance(value, bool):
        return value
    if isinstance(value, list | tuple) and all(isinstance(each, list | tuple) for each in value):
        return _periods.validate_python(value)
    raise ValueError("Give true, false, or a list of [from_days, until_days] such as [[330, 21]]")


OnSale = Annotated[bool | _Periods, WrapValidator(_flag_or_periods)]


def _probability(value: Any) -> Any:
    if isinstance(value, int | float) and 1 < value <= 100:
        raise ValueError(f"A probability is at most 1; {value / 100:g} may be meant")
    return value


def _printable(name: str) -> str:
    if not name.strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
        raise ValueError("A name must not be blank or hold control characters")
    return name


def _reject_timestamps(value: Any) -> Any:
    """Refuse bare numbers, which Pydantic would take for seconds since 1970."""
    if isinstance(value, date) or (isinstance(value, str) and re.match(r"\d{4}-", value)):
        return value
    raise ValueError("Give a date and time with its UTC offset, such as 2027-07-01T09:30:00+02:00")


def _shares_of_parties(shares: dict[int, float]) -> dict[int, float]:
    total = math.fsum(shares.values())
    if abs(total - 1) > 1e-6:
        raise ValueError(f"The shares must sum to 1, not {total:.9g}")
    return shares


_one_cost = TypeAdapter[float](Money)
_costs = TypeAdapter[tuple[float, ...]](tuple[Money, ...])


def _cost_or_costs(value: Any, _union: object) -> float | tuple[float, ...]:
    if not isinstance(value, list | tuple):
        return _one_cost.validate_python(value)
    costs = _costs.validate_python(value)
    if not costs:
        raise ValueError("Give at least one cost")
    for cost, following in pairwise(costs):
        if following < cost:
            raise ValueError(f"The costs must not fall, but {following:g} follows {cost:g}")
    return costs


Moment = Annotated[AwareDatetime, BeforeValidator(_reject_timestamps)]
ClassName = Annotated[
    str,
    Field(strict=True, min_length=1, max_length=fields.MAX_NAME_LENGTH),
    AfterValidator(_printable),
]
PartySizes = Annotated[
    dict[
        Annotated[int, Field(ge=1, le=fields.MAX_PARTY_SIZE)],
        Annotated[Quantity, Field(le=1), BeforeValidator(_probability)],
    ],
    AfterValidator(_shares_of_parties),
    WithJsonSchema(
        {
            "type": "object",
            "propertyNames": {"pattern": "^[1-9][0-9]?$"},
            "additionalProperties": {"type": "number", "minimum": 0, "maximum": 1},
        }
    ),
]
_DeniedBoardingCost = Annotated[Money | tuple[Money, ...], WrapValidator(_cost_or_costs)]
_DemandFactor = Annotated[Quantity, Field(le=fields.MAX_DEMAND_FACTOR)]
_ShowProbability = Annotated[Number, Field(gt=0, le=1), BeforeValidator(_probability)]


def _left_out_at(default: Any) -> Any:
    """A field that dumps omit at its default, since older releases refuse unknown fields."""
    return Field(default=default, exclude_if=lambda value: value == default)


def _not_missing(demand: Any) -> Any:
    if demand is ...:
        raise PydanticKnownError("missing")
    return demand


def _entries(document: Any, field: str) -> list[Any] | tuple[Any, ...]:
    """A list in a document that has not been checked yet."""
    found = document.get(field) if isinstance(document, dict) else getattr(document, field, None)
    return found if isinstance(found, list | tuple) else ()


def check_refunds(fare: float, **refunds: float | None) -> None:
    """From inside a validator, reject each of the named refunds that is above the fare."""
    if faults := [
        ((field,), f"A refund of {amount:g} is more than the fare of {fare:g}")
        for field, amount in refunds.items()
        if amount is not None and amount > fare
    ]:
        fields.refuse(faults)


class FareClass(Document):
    """One fare on sale, and the requests expected for it."""

    # A flight fills in a demand that was left out, so the field is always present in a response.
    model_config = ConfigDict(json_schema_extra={"required": ["name", "fare", "demand"]})

    name: ClassName
    """What requests call this class, such as `Y`. Case-sensitive."""
    fare: Money
    """The price of one seat."""
    demand: Annotated[Quantity, BeforeValidator(_not_missing)] = Field(default_factory=float)
    """The expected number of requests (not seats) over the whole horizon, past days included.

    In a family it counts those who want this very class, and may be left out, for 0.
    """
    arrivals: Curve = 1.0
    """When the requests come, by days to departure. Only the shape counts; even by default."""
    refund: Money | None = None
    """Paid for a cancelled seat. By default the flight's `refund`, cut to the fare."""
    no_show_refund: Money = 0.0
    """Paid for a seat whose passenger does not show up."""
    party_sizes: PartySizes = {1: 1.0}  # noqa: RUF012 (Pydantic copies defaults)
    """The share of requests for each number of seats, such as `{"1": 0.7, "2": 0.3}`."""
    on_sale: OnSale = _left_out_at(True)
    """`true`, `false`, or periods `[from_days, until_days]` with both ends included."""
    demand_factor: _DemandFactor = _left_out_at(1.0)
    """An analyst's adjustment, by which `demand` is multiplied."""
    cancellation_rate_per_day: Curve | None = _left_out_at(None)
    """The daily rate at which each held seat of this class cancels. By default the flight's."""
    show_probability: _ShowProbability | None = _left_out_at(None)
    """The chance that a passenger of this class shows up. By default the flight's."""

    @model_validator(mode="after")
    def _refunds_within_fare(self) -> Self:
        check_refunds(self.fare, refund=self.refund, no_show_refund=self.no_show_refund)
        return self


class Family(Document):
    """Classes that differ only in price, and the shoppers who buy the cheapest one open."""

    name: ClassName
    """What patches and reports call this family, such as `Light`."""
    classes: Annotated[tuple[ClassName, ...], Field(max_length=fields.MAX_FARE_CLASSES)]
    """Class names. Those with one fare open together, and shoppers take the first listed."""
    demand: Quantity
    """The expected number of shoppers who would pay the reference fare, over the whole horizon."""
    arrivals: Curve = 1.0
    """When the shoppers come, by days to departure. Only the shape counts; even by default."""
    party_sizes: PartySizes = {1: 1.0}  # noqa: RUF012 (Pydantic copies defaults)
    """The share of shoppers for each number of seats."""
    sell_up: Annotated[dict[ClassName, Curve], Field(max_length=fields.MAX_FARE_CLASSES)] | None = (
        None
    )
    """For each class above the lowest fare, the share of shoppers willing to pay its fare."""
    frat5: Curve | None = None
    """In place of `sell_up`: the multiple of the reference fare that half of them would pay."""
    demand_factor: _DemandFactor = _left_out_at(1.0)
    """An analyst's adjustment, by which `demand` is multiplied."""
    reference_fare: Annotated[Money, Field(gt=0)] | None = _left_out_at(None)
    """The price at which `demand` and `frat5` were measured. By default the family's lowest fare.

    With it, fares can change without changing what shoppers will pay. A fare below it attracts no
    further shoppers.
    """

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.classes:
            fields.refuse([(("classes",), "Give at least one class")])
        if self.frat5 is None and self.sell_up is None and not self.model_extra:
            fields.refuse(
                [(("frat5",), "Give frat5 or sell_up, to say how much shoppers would pay")]
            )
        if self.frat5 is not None and self.sell_up is not None:
            fields.refuse([(("sell_up",), "Give only one of frat5 and sell_up")])
        return self


class FlightInputs(Document):
    """A flight's fields, each checked by itself. `Flight` checks them against each other."""

    capacity: Annotated[int, Field(strict=True, ge=1, le=fields.MAX_CAPACITY), WHOLE]
    """The number of seats."""
    horizon_days: Annotated[Number, Field(gt=0, le=fields.MAX_HORIZON_DAYS)]
    """How many days before departure sales open."""
    departure: Moment | None = None
    """When the flight leaves, with a UTC offset. Lets requests leave `days_to_departure` out."""
    show_probability: _ShowProbability = 1.0
    """The chance that the passenger of a seat still held at departure shows up."""
    cancellation_rate_per_day: Curve = 0.0
    """The daily rate at which each held seat cancels, by days to departure."""
    refund: Money = 0.0
    """The amount (not a share) paid for a cancelled seat, unless its class says otherwise."""
    denied_boarding_cost: _DeniedBoardingCost | None = None
    """The cost of a passenger who finds no seat, or of the 1st, 2nd, ...; the last one repeats."""
    max_reservations: Annotated[int, Field(strict=True, ge=1), WHOLE] | None = None
    """The most seats held at once; automatic by default. Equal to `capacity`: no overbooking."""
    fare_classes: Annotated[tuple[FareClass, ...], Field(max_length=fields.MAX_FARE_CLASSES)]
    """At least one, in any order."""
    families: Annotated[tuple[Family, ...], Field(max_length=fields.MAX_FARE_CLASSES)] = (
        _left_out_at(())
    )
    """Groups of classes that differ only in price. A class is in at most one."""
    demand_factor: _DemandFactor = _left_out_at(1.0)
    """An analyst's adjustment, by which every class's and family's `demand` is multiplied."""
    demand_cv: Annotated[Quantity, Field(le=fields.MAX_DEMAND_CV)] = _left_out_at(0.0)
    """The coefficient of variation of this departure's total demand around the forecast.

    Above 0, the service learns the flight's demand level from its reports of bookings.
    """

    @property
    def top_fare(self) -> float:
        """The highest fare."""
        return max([fare_class.fare for fare_class in self.fare_classes])

    @property
    def denied_boarding_tariff(self) -> tuple[float, ...]:
        """The cost of the 1st, 2nd, ... denied boarding. The last one repeats."""
        cost = self.denied_boarding_cost
        return cost if isinstance(cost, tuple) else (cost or 0.0,)

    def refund_of(self, fare_class: FareClass) -> float:
        """What a cancelled seat of this class is refunded."""
        return min(self.refund, fare_class.fare) if fare_class.refund is None else fare_class.refund

    @model_validator(mode="before")
    @classmethod
    def _fill_in_demands(cls, data: Any) -> Any:
        """Only a class in a family may leave out its demand. Others are marked, to be refused."""
        classes = list(_entries(data, "fare_classes"))
        members = {str(name) for f in _entries(data, "families") for name in _entries(f, "classes")}
        for index, given in enumerate(classes):
            if isinstance(given, FareClass) and "demand" not in given.model_fields_set:
                terms = given.model_dump(exclude_unset=True)
            elif isinstance(given, dict) and "demand" not in given:
                terms = given
            else:
                continue
            classes[index] = terms | {"demand": 0.0 if str(terms.get("name")) in members else ...}
            data = dict(data, fare_classes=classes)
        return data

    @field_validator("departure")
    @classmethod
    def _check_date_range(cls, departure: AwareDatetime | None) -> AwareDatetime | None:
        try:
            if departure:
                departure.astimezone(UTC)
        except OverflowError:
            raise ValueError("That time lies outside the calendar") from None
        return departure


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

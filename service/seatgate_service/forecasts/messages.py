"""This module defines a fit's options and its report. It is cheap for the API to import."""

import re
from collections import Counter
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from seatgate_solver.model.curves import Curve, Piecewise
from seatgate_solver.model.fields import MAX_CAPACITY, MAX_FARE_CLASSES, MAX_HORIZON_DAYS, Money
from seatgate_solver.model.inputs import ClassName

MAX_FORECAST_DAYS = 731
MAX_EXCLUDED_RANGES = 1000

OutcomeName = Literal["flown", "cancelled", "no_show", "refused", "booked", "ignore"]
Days = Annotated[int, Field(ge=1, le=100_000)]
Horizon = Annotated[int, Field(ge=1, le=MAX_HORIZON_DAYS)]
_Classes = Annotated[list[ClassName], Field(min_length=1, max_length=MAX_FARE_CLASSES)]
_DemandScale = Annotated[float, Field(gt=0, le=100)]


def date_range(text: str) -> tuple[date, date]:
    """Parse one date, or two that are joined by `..`, as a first and a last date."""
    try:
        ends = [date.fromisoformat(each.strip()) for each in text.split("..", 1)]
    except ValueError:
        raise ValueError(
            "Give a date such as 2026-03-02, or a range such as 2026-03-02..2026-03-09"
        ) from None
    if ends[0] > ends[-1]:
        raise ValueError(f"The range {ends[0]}..{ends[1]} ends before it starts")
    return ends[0], ends[-1]


_DateRange = Annotated[str, AfterValidator(lambda text: date_range(text) and text)]


class HistoryOptions(BaseModel):
    """Options that say how to interpret the rows of a booking history."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    outcomes: dict[str, OutcomeName] = Field(default_factory=dict)
    """What each of the table's own words for an outcome means, such as `{"OK": "flown"}`."""
    flight: str | None = None
    """The one flight to read from a table of several; `*` stands for any text."""
    as_of: date | None = None
    """Use only what was known when this day began. By default, all of the history."""
    amounts: Literal["per-seat", "per-booking"] | None = None
    """What a fare or a refund is for. By default a seat, with a warning if it seems not."""
    accept_set_aside: bool = False
    """Go on even if so many rows cannot be used that the fit will be biased."""
    exclude_dates: list[_DateRange] = Field(default_factory=list, max_length=MAX_EXCLUDED_RANGES)
    """The departure dates to leave out, such as `["2026-03-02", "2026-04-01..2026-04-09"]`."""


class CabinOptions(HistoryOptions):
    """Adds the properties of the flight that cannot be estimated from its bookings."""

    capacity: Annotated[int, Field(ge=1, le=MAX_CAPACITY)]
    """The number of seats."""
    denied_boarding_cost: Money | None = None
    """The cost of a passenger who finds no seat."""
    max_reservations: Annotated[int, Field(ge=1)] | None = None
    """The most seats held at once; automatic by default. Equal to `capacity`: no overbooking."""
    horizon_days: Horizon | None = None
    """How many days before departure sales open. By default, as far ahead as anybody booked."""

    @model_validator(mode="after")
    def _overbooking_has_a_cost(self) -> Self:
        may_overbook = self.max_reservations is None or self.max_reservations > self.capacity
        if may_overbook and self.denied_boarding_cost is None:
            raise ValueError(
                "Give the denied-boarding cost (--denied-boarding-cost), or forbid overbooking by"
                " setting the most reservations (--max-reservations) to the capacity"
            )
        return self


class MethodOptions(HistoryOptions):
    """Adds the options that say how demand is modelled."""

    window_days: Days | None = None
    """Use only the departures of the history's last so many days."""
    families: dict[ClassName, _Classes] = Field(default_factory=dict, max_length=MAX_FARE_CLASSES)
    """The classes that differ only in price, such as `{"Light": ["Q", "M", "B"]}`."""
    frat5: Curve | None = None
    """For a family whose prices never varied enough to tell what its shoppers would pay."""
    infer_closures: bool = True
    """Without a table of closed periods, infer them from a family's sales and from full flights."""
    trust_last_year: bool = False
    """Repeat last year's season in a fit for a date, even if the history cannot confirm it."""

    @field_validator("families")
    @classmethod
    def _each_class_once(cls, families: dict[str, list[str]]) -> dict[str, list[str]]:
        for name, count in Counter(c for each in families.values() for c in each).items():
            if count > 1:
                raise ValueError(f"The class {name!r} is given twice")
        return families

    @field_validator("frat5")
    @classmethod
    def _above_one(cls, curve: Curve | None, known: ValidationInfo) -> Curve | None:
        if curve is not None and known.data.get("families") == {}:
            raise ValueError("FRAT5 is of a family's shoppers, but no family is given (--family)")
        if curve is not None and not Piecewise.of(curve, MAX_HORIZON_DAYS).extremes()[0][1] > 1:
            raise ValueError("FRAT5 must be above 1")
        return curve


class ScheduleOptions(MethodOptions):
    """How to forecast every flight of a history, for each date in a range."""

    departs_from: date
    departs_until: date
    id_pattern: str
    horizon_days: Horizon | None = None
    like: dict[str, tuple[str, _DemandScale]] = Field(default_factory=dict)
    """For a new flight number, the flight whose history it borrows and a factor on its demand."""

    @field_validator("departs_until")
    @classmethod
    def _a_range(cls, last: date, known: ValidationInfo) -> date:
        if not 0 <= (last - known.data.get("departs_from", last)).days < MAX_FORECAST_DAYS:
            raise ValueError(f"The range must run forward, over at most {MAX_FORECAST_DAYS} days")
        return last

    @field_validator("id_pattern")
    @classmethod
    def _names_the_flight(cls, pattern: str) -> str:
        if "{flight}" not in pattern:
            raise ValueError("Put {flight} in it, as in {flight}-{date}")
        return pattern


class FitOptions(MethodOptions, CabinOptions):
    """How to fit a flight to a history."""

    departure: AwareDatetime | date | None = None
    """Fit for this date's weekday and season. A time with a UTC offset also dates the flight."""
    onto: dict[str, Any] | None = None
    """The document of a flight, of which only the forecast is to change. Its own seats, costs and
    horizon take the place of those given, and its date is the default `departure`."""
    scale_demand: _DemandScale = 1.0
    """A factor on the fitted demand, for a new flight that is like the one in the history."""

    @field_validator("departure", mode="before")
    @classmethod
    def _date_or_time(cls, value: Any) -> Any:
        if isinstance(value, str) and re.match(r"\d{4}-", value):
            try:
                value = (datetime if len(value) > 10 else date).fromisoformat(value)
            except ValueError:
                value = ""
        dated = isinstance(value, date) and getattr(value, "tzinfo", True) is not None
        if not (dated or value is None):
            raise ValueError(
                "Give a date such as 2027-07-01, or a time with its UTC offset such as"
                " 2027-07-01T09:30+02:00"
            )
        return value


class SetAside(BaseModel):
    """Rows of a history that were not used, for one reason."""

    reason: str
    count: int
    rows: list[int] = Field(description="The first few, numbered as a spreadsheet shows them.")

    def __str__(self) -> str:
        rows = ", ".join(map(str, self.rows)) + (", ..." if self.count > len(self.rows) else "")
        noun = "row" if self.count == 1 else "rows"
        return f"{self.count:,} {noun} ({noun} {rows}): {self.reason}"


class FareTotals(BaseModel):
    """The fares per seat in one class of a history."""

    fare_class: str | None = Field(description="Null if the history has no classes.")
    seats: int
    lowest: float
    mean: float
    highest: float


class Totals(BaseModel):
    """The rows that were used, in figures that their owner can check at a glance."""

    requests: int
    seats: int
    departures: int
    outcomes: dict[str, int] = Field(description="The number of requests with each outcome.")
    fares: list[FareTotals] = Field(description="By class, the dearest first.")


class FitFigure(BaseModel):
    title: str
    note: str
    figure: dict[str, Any] = Field(description="A Plotly figure: its `data` and `layout`.")


class FitReport(BaseModel):
    """A fitted flight, and how far to trust it."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    flight: dict[str, Any]
    """The flight document, ready to post."""
    warnings: list[str]
    """Where the model or the data falls short, in plain words."""
    notes: list[str]
    """What was assumed, such as the fares of each band."""
    rows: int
    """How many rows the table has."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Where each column came from: its heading in quotes, or a constant."""
    totals: Totals | None = None
    set_aside: list[SetAside]
    requests: int
    """How many requests for past departures the fit rests on."""
    departures: int
    first_departure: date
    last_departure: date
    dispersion: float | None
    """The variance of requests per departure over what the model assumes; 1 is a perfect fit."""
    figures: list[FitFigure]
    """Observed against fitted."""

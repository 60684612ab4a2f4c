"""The messages for the results of departures, their review, and the record of closed classes.

A margin is the half-width of a 95% confidence interval.
"""

from collections.abc import Collection
from datetime import date, datetime
from typing import Self, TypedDict

from pydantic import Field, StrictBool, model_validator

from seatgate._booking_messages import SeatsHeld
from seatgate._messages import FailedDecision, FlightId, Message
from seatgate_solver.model.fields import Document, Money, refuse

MAX_RESULTS = 100_000


class ResultFilters(TypedDict, total=False):
    """The filters by id and date, which select results and closures as well as flights."""

    search: str
    departs_from: date | str | None
    departs_until: date | str | None
    weekdays: Collection[str | int] | None


class ResultReport(Document):
    """What happened when a flight departed, or that it was cancelled."""

    boarded: SeatsHeld | None = None
    """The passengers who flew in a seat. Required unless the flight was cancelled."""
    denied: SeatsHeld = 0
    """The passengers who showed up and found no seat, volunteers included."""
    revenue: Money | None = None
    """The fares, less refunds and the cost of denied boardings."""
    cancelled: StrictBool = False

    @model_validator(mode="after")
    def _flown_or_cancelled(self) -> Self:
        if self.cancelled and (self.boarded or self.denied):
            refuse([(("cancelled",), "A cancelled flight has no boarded or denied passengers")])
        if not self.cancelled and self.boarded is None:
            refuse([(("boarded",), "Give the passengers who boarded, or set cancelled to true")])
        return self


class NamedResultReport(ResultReport):
    """A result within a batch, with the id of its flight."""

    flight_id: FlightId


class ResultReceipt(Message):
    """The acknowledgement that a result was stored."""

    flight_id: str
    departure: datetime
    """The departure that the result was attached to."""
    warnings: list[str]
    """What is probably wrong with the result, although it was stored."""


class ResultReceipts(Message):
    """The receipts for a batch, with one item for each result, in order."""

    flights: list[ResultReceipt | FailedDecision]


class CheckpointForecast(Message):
    """What was expected of a flight at the report nearest to a checkpoint."""

    checkpoint: int
    """90, 60, 30, 14, 7 or 1 days before departure."""
    days_to_departure: float
    expected_boarded: float
    expected_denied: float


class FlightResult(Message):
    """A departure's result. The figures from `spoiled_seats` on need its reports of bookings."""

    flight_id: str
    departure: datetime
    capacity: int
    boarded: int | None
    denied: int
    revenue: float | None
    cancelled: bool
    demand_factor: float | None = None
    """What the analyst had set. Null until a worker has recorded the departure."""
    spoiled_seats: int | None = None
    """The empty seats, if the flight had closed its dearest class for lack of seats."""
    sold_out_days: float | None = None
    """How many days before departure the last class closed for good, if it did."""
    demand_level: float | None = None
    """The estimate of its demand over its forecast, with `demand_factor` in that forecast."""
    demand_level_margin: float | None = None
    attainable_revenue: float | None = None
    """An estimate: the optimum's expected revenue, had that level been known from the start."""
    attainable_revenue_margin: float | None = None
    forecasts: list[CheckpointForecast] = Field(default=[])


class CheckpointTotals(Message):
    """The accuracy of the forecasts at one checkpoint, over the flights that have one."""

    checkpoint: int
    flights: int
    expected_boarded: float
    boarded: int
    bias: float
    """The mean of expected less actual passengers, per flight."""
    bias_margin: float | None
    mean_absolute_error: float
    expected_denied: float
    denied: int
    denied_margin: float | None
    """Chance alone explains this much of a difference between the two."""


class ResultTotals(Message):
    """The totals of a selection. Cancelled flights count in none but `cancelled`."""

    flights: int
    cancelled: int
    without_result: int
    """The departures that are on record, but whose result has not been given."""
    boarded: int
    denied: int
    load_factor: float | None
    revenue: float
    attainable_revenue: float
    attainable_revenue_margin: float
    revenue_share: float | None
    """Revenue over attainable revenue, on the flights that have both."""
    revenue_share_margin: float | None
    spoiled_seats: int
    sold_out: int
    """The flights that sold out for good."""
    demand_level: float | None
    """The mean of the flights' levels. Above 1, the forecasts of demand were too low."""
    demand_level_margin: float | None
    overrides: int
    """The flights that had a demand factor other than 1, and whose level is known."""
    overrides_helped: int
    """Those among them whose factor brought the forecast nearer to the demand."""
    forecasts: list[CheckpointTotals]


class ResultPage(Message):
    """One page of results, in order of local date and then of id."""

    flights: list[FlightResult]
    totals: ResultTotals | None
    """Over the whole selection. Null if the request turned them off."""
    next_cursor: str | None


class Review(Message):
    """What the results of a selection show."""

    totals: ResultTotals
    findings: dict[str, str]
    """Questions and their answers, for a person to read. The wording may change."""
    notable: dict[str, list[FlightResult]]
    """The five worst flights by each of several measures, under a heading for each."""


class ClosedPeriod(Message):
    """A period in which a class was closed, in days to departure."""

    fare_class: str
    from_days: float
    until_days: float


class FlightClosures(Message):
    """The periods in which a departure's classes were closed, as its reports show them."""

    flight_id: str
    departure: datetime
    cancelled: bool
    known_from_days: float | None = None
    """The days to departure of the first report. Nothing is known of the time before it."""
    periods: list[ClosedPeriod] = Field(default=[])


class ClosurePage(Message):
    """One page of closures: first of the flights on sale, and then of those on record."""

    flights: list[FlightClosures]
    next_cursor: str | None

"""The table of a flight's fields: how each appears in a spreadsheet and in the console.

The Pydantic models define each field's type, default and limits. This table adds its column, its
notation and its wording. Schedules are read and written from it, and the console builds its forms
and labels from it, so a field that uses an existing notation needs no other code in either.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, get_args

from pydantic import BaseModel
from pydantic_core import PydanticUndefined

from seatgate_solver.model.flight import Flight
from seatgate_solver.model.inputs import Family, FareClass

Notation = Literal[
    "number",
    "share",  # A number that may be written as a percentage.
    "factor",  # A multiplier. Only a spreadsheet may write it as a percentage.
    "costs",  # One number, or a list of them.
    "curve",  # A number, or a curve over the days to departure.
    "share_curve",  # The same, but the number may be written as a percentage.
    "arrivals",  # A curve, or one of the words early, even and late.
    "departure",
    "name",
    "names",
    "party_sizes",
    "on_sale",
]
"""How a value is written. `schedules/cells.py` and `console/editor/inputs.js` parse each one."""


@dataclass(frozen=True)
class FieldSpec:
    """The presentation of one field of a flight, a fare class or a family."""

    name: str
    label: str
    notation: Notation = "number"
    _: KW_ONLY
    column: str = ""
    """The spreadsheet column, which is the name by default. A class and a family may share one."""
    aliases: tuple[str, ...] = ()
    """Other headings that are accepted for the column."""
    always_exported: bool = False
    """Whether an export has the column even if no flight in it uses the field."""
    example: str = ""
    """A value to suggest when a spreadsheet lacks this required column."""
    help: str | None = None
    placeholder: str | None = None
    """The text in the editor's empty input. A numeric default is shown without this."""
    caption: str | None = None
    """The caption of the editor's drawing of a curve."""
    section: Literal["general", "overbooking"] = "general"
    """The editor's card in which a field of the flight appears."""
    bulk_help: str | None = None
    """If this is given, the page that changes many flights offers the field, with this help."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "column", self.column or self.name)


class FieldTable(dict[str, FieldSpec]):
    """The fields of one model by name, in the order of their columns."""

    def __init__(self, model: type[BaseModel], *fields: FieldSpec) -> None:
        super().__init__((field.name, field) for field in fields)
        self.model = model

    def columns(self) -> dict[str, str]:
        return {name: field.column for name, field in self.items()}

    def is_required(self, name: str) -> bool:
        return self.model.model_fields[name].default is PydanticUndefined

    def default(self, name: str) -> Any:
        """Return the model's default for a field, or None if the field is required."""
        return None if self.is_required(name) else self.model.model_fields[name].default

    def is_integer(self, name: str) -> bool:
        return _allows_int(self.model.model_fields[name].annotation)

    def for_console(self) -> dict[str, dict[str, Any]]:
        """Return the table as JSON for the console, with the model's defaults added."""
        return {
            name: vars(field)
            | {
                "default": self.default(name),
                "omitted_at_default": self.model.model_fields[name].exclude_if is not None,
            }
            for name, field in self.items()
        }


def _allows_int(annotation: Any) -> bool:
    return annotation is int or any(map(_allows_int, get_args(annotation)))


# fmt: off
FLIGHT_FIELDS = FieldTable(
    Flight,
    FieldSpec("capacity", "Capacity", aliases=("seats",), always_exported=True, example="150",
        help="Seats in the cabin.", bulk_help="The seats of the new aircraft."),
    FieldSpec("horizon_days", "Days on sale", aliases=("horizon", "booking_horizon"),
        always_exported=True, example="330", help="From the opening of sales."),
    FieldSpec("departure", "Departure", "departure", aliases=("departure_date", "departs"),
        always_exported=True,
        help="Optional. With it, requests need not say how many days are left."),
    FieldSpec("show_probability", "Show probability", "share",
        aliases=("show_rate", "show_up_probability", "show_up_rate"), always_exported=True,
        help="Such as 0.95 or 95%.", section="overbooking"),
    FieldSpec("cancellation_rate_per_day", "Cancellation rate", "share_curve",
        aliases=("daily_cancellation_rate", "cancellation_rate", "cancel_rate", "cxl_rate",
            "cancellation", "cancellations", "cancelation_rate"),
        always_exported=True, caption="Daily rate", section="overbooking",
        help="The daily rate at which a held seat cancels, such as 0.0015."),
    FieldSpec("refund", "Refund", aliases=("refunds",), always_exported=True,
        help="The amount for a cancelled seat.", section="overbooking"),
    FieldSpec("denied_boarding_cost", "Denied-boarding cost", "costs",
        aliases=("denied_boarding_costs",), always_exported=True,
        help="One cost, or rising: 300; 450", section="overbooking"),
    FieldSpec("max_reservations", "Most reservations", always_exported=True, bulk_help="",
        help="At capacity: no overbooking.", placeholder="Automatic", section="overbooking"),
    FieldSpec("demand_factor", "Demand factor", "factor", column="flight_demand_factor",
        help="Multiplies all demand. No fit changes it.",
        bulk_help="1.2 is a fifth more than forecast."),
    FieldSpec("demand_cv", "Demand uncertainty", "share",
        help="A coefficient of variation, such as 0.3. Above 0, demand is learnt from bookings.",
        bulk_help="A coefficient of variation, such as 0.3. 0 turns learning off."),
)

CLASS_FIELDS = FieldTable(
    FareClass,
    FieldSpec("name", "Name", "name", column="fare_class",
        aliases=("class", "booking_class", "rbd"), always_exported=True),
    FieldSpec("fare", "Fare", aliases=("price",), always_exported=True),
    FieldSpec("demand", "Demand", aliases=("expected_demand", "mean_demand", "mean"),
        always_exported=True),
    FieldSpec("arrivals", "Arrivals", "arrivals", aliases=("arrival_curve",), always_exported=True,
        help="Requests come evenly over the days on sale.", caption="Requests a day"),
    FieldSpec("refund", "Refund", column="class_refund", always_exported=True,
        placeholder="The flight's"),
    FieldSpec("no_show_refund", "No-show refund", always_exported=True),
    FieldSpec("party_sizes", "Party sizes", "party_sizes", aliases=("party_size",),
        always_exported=True, placeholder="1: 100%"),
    FieldSpec("on_sale", "On sale", "on_sale", always_exported=True,
        placeholder="Always, or as 330 to 21"),
    FieldSpec("demand_factor", "Demand factor", "factor", always_exported=True,
        bulk_help="1 is the forecast."),
    FieldSpec("cancellation_rate_per_day", "Cancellation rate", "share_curve",
        column="class_cancellation_rate_per_day", aliases=("class_cancellation_rate",),
        placeholder="The flight's", caption="Daily rate"),
    FieldSpec("show_probability", "Show probability", "share", column="class_show_probability",
        aliases=("class_show_rate",), placeholder="The flight's"),
)

FAMILY_FIELDS = FieldTable(
    Family,
    FieldSpec("name", "Name", "name", column="family", aliases=("fare_family",)),
    FieldSpec("classes", "Classes", "names", column="family_classes"),
    FieldSpec("demand", "Demand", help="Shoppers who would pay its reference fare."),
    FieldSpec("reference_fare", "Reference fare", placeholder="The lowest fare",
        help="The price at which the demand and FRAT5 were measured."),
    FieldSpec("demand_factor", "Demand factor", "factor"),
    FieldSpec("party_sizes", "Party sizes", "party_sizes", placeholder="1: 100%"),
    FieldSpec("arrivals", "Arrivals", "arrivals",
        help="Shoppers come evenly over the days on sale.", caption="Shoppers a day"),
    FieldSpec("frat5", "FRAT5", "curve", caption="Times the reference fare",
        help="The multiple of the reference fare that half of them would pay, such as 2."),
    # A spreadsheet and the editor both give this one class at a time.
    FieldSpec("sell_up", "Sell-up", "share_curve", caption="Share",
        help="Of the family's shoppers, such as 40%."),
)
# fmt: on

FIELD_TABLES = {"flight": FLIGHT_FIELDS, "fare_classes": CLASS_FIELDS, "families": FAMILY_FIELDS}
"""The flight's own table, and the table for each of its two lists."""

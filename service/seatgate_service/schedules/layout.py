"""How a flight lies in a table, a row for each class and family. Reading and writing follow it."""

import json
import re
from functools import lru_cache

from seatgate_service.schedules.documents import VERSION, load_json
from seatgate_service.sheets.cells import is_spreadsheet_error, tidy
from seatgate_service.sheets.header import Column
from seatgate_service.sheets.options import mention
from seatgate_solver.model.curves import Shape

_NUMBERS = ("flight", "flight_no", "flight_nr", "flight_num", "flight_nbr", "flt", "flt_no")
_CANCELLATIONS = (
    "cancellation_rate",
    "cancel_rate",
    "cxl_rate",
    "cancellation",
    "cancellations",
    "cancelation_rate",
)
_NO_SHOWS = ("no_show_rate", "no_show_share", "no_show", "no_shows", "ns_rate")
DAYS_AHEAD = ("days_to_departure", "days_before_departure", "days_prior", "days_out", "dtd")


def _needed(name: str, *aliases: str, example: str) -> Column:
    advice = f"if all rows have the same, give it with {mention('set')}, as in {name}={example}"
    return Column(name, "number", True, aliases, if_missing=advice)


COLUMNS = (
    Column(
        "flight_id",
        required=True,
        unless=("flight_number",),
        if_missing=f"for one flight, give it with {mention('set')}, as in flight_id=SG101",
        groups_rows=True,
    ),
    Column("flight_number", aliases=_NUMBERS, groups_rows=True),
    Column("flight_date", "date", aliases=("date", "dep_date", "flt_date", "operating_date")),
    _needed("capacity", "seats", example="150"),
    _needed("horizon_days", "horizon", "booking_horizon", example="330"),
    Column("departure", "date", aliases=("departure_date", "departs")),
    Column("departure_time"),
    Column("time_zone"),
    Column(
        "show_probability", "number", aliases=("show_rate", "show_up_probability", "show_up_rate")
    ),
    Column("no_show_probability", "number", aliases=_NO_SHOWS),
    Column(
        "cancellation_rate_per_day", "number", aliases=("daily_cancellation_rate", *_CANCELLATIONS)
    ),
    Column("cancellation_share", "number", aliases=("cancelled_share", "share_cancelled")),
    Column("refund", "number", aliases=("refunds",)),
    Column("denied_boarding_cost", "number", aliases=("denied_boarding_costs",)),
    Column("max_reservations", "number"),
    Column("flight_demand_factor", "number"),
    Column("fare_class", required=True, aliases=("class", "booking_class", "rbd")),
    Column("fare", "number", required=True, aliases=("price",)),
    Column("demand", "number", required=True, aliases=("expected_demand", "mean_demand", "mean")),
    Column("checkpoint_days", "number", aliases=("dcp", "checkpoint", *DAYS_AHEAD)),
    Column("demand_is"),
    Column("arrivals", "number", aliases=("arrival_curve",)),
    Column("class_refund", "number"),
    Column("no_show_refund", "number"),
    Column("party_sizes", aliases=("party_size",)),
    Column("on_sale"),
    Column("demand_factor", "number"),
    Column("family", aliases=("fare_family",)),
    Column("family_classes"),
    Column("frat5", "number"),
    Column("sell_up", "number"),
    Column(VERSION),
)

FLIGHT_COLUMNS = {
    "capacity": "capacity",
    "horizon_days": "horizon_days",
    "departure": "departure",
    "show_probability": "show_probability",
    "cancellation_rate_per_day": "cancellation_rate_per_day",
    "refund": "refund",
    "denied_boarding_cost": "denied_boarding_cost",
    "max_reservations": "max_reservations",
    "demand_factor": "flight_demand_factor",
}
"""The column of each field of a flight."""

CLASS_COLUMNS = {
    "name": "fare_class",
    "fare": "fare",
    "demand": "demand",
    "arrivals": "arrivals",
    "refund": "class_refund",
    "no_show_refund": "no_show_refund",
    "party_sizes": "party_sizes",
    "on_sale": "on_sale",
    "demand_factor": "demand_factor",
    "family": "family",
    "sell_up": "sell_up",
}
"""The column of each field of a fare class. A document keeps the last two in the family."""

FAMILY_COLUMNS = {
    "name": "family",
    "classes": "family_classes",
    "demand": "demand",
    "arrivals": "arrivals",
    "party_sizes": "party_sizes",
    "demand_factor": "demand_factor",
    "frat5": "frat5",
}
"""The column of each field of a family, whose own row has no class."""

ARRIVAL_WORDS = {"early": (2, 0), "even": (1, 1), "late": (0, 2)}
"""The height of each straight line at the horizon and at departure."""

_QUOTED = re.compile(r'"(?:[^"\\]|\\["\\]|\\u[0-9a-f]{4})*"')


@lru_cache(maxsize=1024)
def arrival_line(word: str, horizon_days: float) -> Shape:
    first, last = ARRIVAL_WORDS[word]
    return Shape(linear=((horizon_days, first), (0, last)))


def name_to_cell(name: str) -> str:
    """A class's name, in JSON's quotes if reading would otherwise tidy it into another."""
    is_plain = tidy(name) == name and name.isprintable() and not is_spreadsheet_error(name)
    return name if is_plain and not _QUOTED.fullmatch(name) else json.dumps(name)


def name_from_cell(text: str) -> str:
    """The inverse of `name_to_cell`."""
    return str(load_json(text)) if _QUOTED.fullmatch(text) else text

"""How a flight lies in a table, one row for each class. Reading and writing both follow this."""

import json
import re
from functools import lru_cache

from seatgate_service.schedules.documents import load_json
from seatgate_service.sheets.cells import is_spreadsheet_error, tidy
from seatgate_service.sheets.header import Column
from seatgate_solver.model.curves import Shape

COLUMNS = (
    Column("flight_id", required=True, aliases=("flight",)),
    Column("capacity", "number", required=True, aliases=("seats",)),
    Column("horizon_days", "number", required=True, aliases=("horizon", "booking_horizon")),
    Column("departure", "date", aliases=("departure_date", "departs")),
    Column("departure_time"),
    Column("time_zone"),
    Column("show_probability", "number", aliases=("show_rate", "show_up_probability")),
    Column("cancellation_rate_per_day", "number", aliases=("cancellation_rate",)),
    Column("refund", "number", aliases=("refunds",)),
    Column("denied_boarding_cost", "number", aliases=("denied_boarding_costs",)),
    Column("max_reservations", "number"),
    Column("fare_class", required=True, aliases=("class", "booking_class", "rbd")),
    Column("fare", "number", required=True, aliases=("price",)),
    Column("demand", "number", required=True, aliases=("expected_demand",)),
    Column("arrivals", "number", aliases=("arrival_curve",)),
    Column("class_refund", "number"),
    Column("no_show_refund", "number"),
    Column("party_sizes", aliases=("party_size",)),
)

FLIGHT_COLUMNS = (
    "capacity",
    "horizon_days",
    "departure",
    "show_probability",
    "cancellation_rate_per_day",
    "refund",
    "denied_boarding_cost",
    "max_reservations",
)
"""Each is named as its field of the flight."""

CLASS_COLUMNS = {
    "name": "fare_class",
    "fare": "fare",
    "demand": "demand",
    "arrivals": "arrivals",
    "refund": "class_refund",
    "no_show_refund": "no_show_refund",
    "party_sizes": "party_sizes",
}
"""The column of each field of a fare class."""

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

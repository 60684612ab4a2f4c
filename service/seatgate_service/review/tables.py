"""Writes results and closures as the rows of a spreadsheet."""

import re
from collections.abc import Iterator
from datetime import timedelta

from seatgate._result_messages import FlightClosures, FlightResult
from seatgate_service.bookings.checkpoints import CHECKPOINTS
from seatgate_service.review.repository import Json
from seatgate_service.sheets.writer import Value

_FIELDS = [name for name in FlightResult.model_fields if name != "forecasts"]
_EXPECTED = [
    (name, days) for name in ("expected_boarded", "expected_denied") for days in CHECKPOINTS
]

RESULT_HEADER = [*_FIELDS, *(f"{name}_at_{days}" for name, days in _EXPECTED)]
CLOSURE_HEADER = ["flight", "departure", "fare_class", "closed_from", "closed_until"]


def result_row(result: Json) -> list[Value]:
    """Return the cells of a `FlightResult` in its JSON form."""
    cells = result | {"cancelled": "yes" if result["cancelled"] else "no"}
    forecasts = {each["checkpoint"]: each for each in result["forecasts"]}
    expected = (forecasts.get(days, {}).get(name) for name, days in _EXPECTED)
    return [*(cells[name] for name in _FIELDS), *expected]


def closure_rows(closures: FlightClosures) -> Iterator[list[Value]]:
    """Yield the rows that `--closed` reads. `flight` is the id without its date."""
    leaves = closures.departure.replace(tzinfo=None)
    day = f"{leaves:%Y[-._]?%m[-._]?%d}|0?{leaves.day}-?{leaves:%b}-?(?:20)?{leaves:%y}"
    stem = re.sub(rf"(?i)[-._:]?(?:{day})", "", closures.flight_id).lstrip("-._:")
    for period in closures.periods:
        times = (leaves - timedelta(days) for days in (period.from_days, period.until_days))
        cells = (each.isoformat(timespec="minutes") for each in (leaves, *times))
        yield [stem or closures.flight_id, next(cells), period.fare_class, *cells]

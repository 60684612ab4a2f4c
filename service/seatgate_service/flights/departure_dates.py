"""The date in a flight's id, and what is probably not meant about its departure."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime

from seatgate_solver.model.flight import Flight

DEPARTURE_REMOVED = "This removes the departure, so a request without days_to_departure will fail."

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR_FIRST = re.compile(r"(?<!\d)(20\d\d)([-._]?)(\d\d)\2(\d\d)(?!\d)")
_NAMED_MONTH = re.compile(rf"(?<!\d)(\d\d?)-?({'|'.join(_MONTHS)})-?(?:20)?(\d\d)(?!\d)")


def date_in(flight_id: str) -> date | None:
    """A date such as 2027-07-01, 20270701 or 01JUL27. Forms that have two readings do not count."""
    for year, _, month, day in _YEAR_FIRST.findall(flight_id):
        with suppress(ValueError):
            return date(int(year), int(month), int(day))
    for day, month, year in _NAMED_MONTH.findall(flight_id.lower()):
        with suppress(ValueError):
            return date(2000 + int(year), _MONTHS.index(month) + 1, int(day))
    return None


def departure_warnings(flight_id: str, new: Flight, old: Flight | None = None) -> list[str]:
    """Return the warnings about the departure if `new` is stored under this id, over `old`."""
    departure: datetime | None = new.departure
    if departure is None:
        if old is None or old.departure is None:
            return []
        return [DEPARTURE_REMOVED]
    warnings, day = [], departure.date()
    if (named := date_in(flight_id)) not in (None, day):
        warnings.append(f"The id has the date {named}, but the flight departs on {day}.")
    if departure < datetime.now(UTC) and (old is None or old.departure != departure):
        warnings.append(f"The departure, on {day}, is in the past.")
    return warnings

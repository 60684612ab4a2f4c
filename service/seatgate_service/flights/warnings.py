"""Warns of a departure or a capacity that is allowed, but is probably a mistake."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime

from seatgate_solver.model.flight import Flight

DEPARTURE_REMOVED = "This removes the departure, so a request without days_to_departure will fail."

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR_FIRST = re.compile(r"(?<!\d)(20\d\d)([-._]?)(\d\d)\2(\d\d)(?!\d)")
_NAMED_MONTH = re.compile(rf"(?<!\d)(\d\d?)-?({'|'.join(_MONTHS)})-?(?:20)?(\d\d)(?!\d)")


def date_in(flight_id: str) -> date | None:
    """Find a date such as 2027-07-01, 20270701 or 01JUL27. Ambiguous forms are ignored."""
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
        return [DEPARTURE_REMOVED] if old and old.departure else []
    warnings, day = [], departure.date()
    if (named := date_in(flight_id)) not in (None, day):
        warnings.append(f"The id has the date {named}, but the flight departs on {day}.")
    if departure < datetime.now(UTC) and (old is None or old.departure != departure):
        warnings.append(f"The departure, on {day}, is in the past.")
    return warnings


def capacity_warnings(old: object, new: int, held: int | None) -> list[str]:
    """Warn if the capacity changes to fewer than the seats `held` in the newest report.

    A capacity that stays the same gives no warning, since a flight may be overbooked on purpose.
    """
    if new == old or held is None or held <= new:
        return []
    return [f"The new capacity, {new:,}, is below the {held:,} seats held in the newest report."]

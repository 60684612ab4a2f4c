"""The ids and the departures of a flight that repeats, and new times for stored flights."""

import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from seatgate._edit_messages import SeasonRequest
from seatgate._messages import FLIGHT_ID_PATTERN
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.sheets.options import parse_zone

_DATE = re.compile(r"\{date(?::((?:%[YymdbajuV]|[A-Za-z0-9._:-])+))?}")


class Departure(NamedTuple):
    """When one flight of a season leaves."""

    moment: datetime
    warnings: list[str]


def departures(season: SeasonRequest, usual: datetime | None) -> dict[str, Departure]:
    """Each flight by its id, in order of date. `usual` is the departure of the one repeated."""
    zone = requested_zone(season.time_zone)
    if season.local_time:
        clock = time.fromisoformat(season.local_time.zfill(5))
    elif usual:
        clock = usual.time()
    else:
        raise ProblemError.at("local_time", "Give one, as in 09:30: the flight has no departure")
    found: dict[str, Departure] = {}
    for day in operating_dates(season.departs_from, season.departs_until, season.weekdays):
        if (flight_id := id_on(day, season.id_pattern)) in found:
            message = f"Two dates get the id {flight_id!r}. Put the date in it, as in SG1-{{date}}"
            raise ProblemError.at("id_pattern", message)
        found[flight_id] = _departure(datetime.combine(day, clock), zone)
    if not found:
        raise ProblemError.at("weekdays", "None of the dates falls on one of these days")
    return found


def requested_zone(name: str) -> tzinfo:
    """Look up the `time_zone` of a request."""
    try:
        return parse_zone(name)
    except ValueError as error:
        raise ProblemError.at("time_zone", str(error)) from None


def retimed(old: datetime, local_time: str, zone: tzinfo) -> Departure:
    """Move a departure to another local time, on the date that it is written with."""
    new = _departure(datetime.combine(old.date(), time.fromisoformat(local_time.zfill(5))), zone)
    if (local := old.astimezone(zone)).utcoffset() != old.utcoffset():
        new.warnings.append(
            f"The old departure had the UTC offset {old:%z}, but {zone} had {local:%z} then."
            " Check the time zone and the date."
        )
    return new


def operating_dates(first: date, last: date, weekdays: tuple[int, ...]) -> list[date]:
    """Return the dates of a period that fall on these ISO weekdays, or all if none is given."""
    days = (first + timedelta(count) for count in range((last - first).days + 1))
    return [day for day in days if not weekdays or day.isoweekday() in weekdays]


def id_on(day: date, pattern: str) -> str:
    """The id that a pattern gives on one date."""
    flight_id = _DATE.sub(lambda at: day.strftime(at[1]) if at[1] else day.isoformat(), pattern)
    if not re.fullmatch(FLIGHT_ID_PATTERN, flight_id):
        raise ProblemError.at(
            "id_pattern",
            f"It gives {flight_id!r}, but an id is 1 to 128 letters, digits and . _ : -."
            " Write the date as {date}, or with a format, as in {date:%Y%m%d}",
        )
    return flight_id


def _departure(local: datetime, zone: tzinfo) -> Departure:
    try:
        moment = local.replace(tzinfo=zone).astimezone(UTC).astimezone(zone)
    except OverflowError:
        raise ProblemError.at("departs_from", "That time lies outside the calendar") from None
    if moment.replace(tzinfo=None) != local:
        doubt = f"The clocks skip {local:%H:%M} on {local.date()}, so it leaves at {moment:%H:%M}."
    elif moment.utcoffset() != moment.replace(fold=1).utcoffset():
        doubt = f"{local:%H:%M} comes twice on {local.date()}, and it leaves at the first."
    else:
        return Departure(moment, [])
    return Departure(moment, [doubt])

"""Computes the ids and departures of a season's flights, and retimes stored flights."""

import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any, NamedTuple, Self

import orjson

from seatgate._edit_messages import SeasonRequest
from seatgate._messages import FLIGHT_ID_PATTERN
from seatgate_service.http.limits import check_structure
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.sheets.options import parse_zone
from seatgate_solver.model.flight import Flight

_DATE = re.compile(r"\{date(?::((?:%[YymdbajuV]|[A-Za-z0-9._:-])+))?}")


class Departure(NamedTuple):
    """The time at which a flight leaves, and any warnings about a change of the clocks."""

    moment: datetime
    warnings: list[str]


class Season(NamedTuple):
    """A document to repeat, and its departures by flight id, in order of date."""

    document: dict[str, Any]
    departures: dict[str, Departure]
    replace: bool

    @classmethod
    def of(cls, plan: bytes) -> Self:
        """Read the plan that the log keeps: the request, with the document to repeat."""
        check_structure(fields := orjson.loads(plan))
        request = SeasonRequest.model_validate(fields | {"copy_of": None})
        usual = Flight.model_validate(fields["flight"]).departure
        return cls(fields["flight"], _departures(request, usual), request.replace)


def _departures(season: SeasonRequest, usual: datetime | None) -> dict[str, Departure]:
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


def retimed(departure: str, local_time: str, time_zone: str) -> Departure:
    """Move a departure to another local time, on the date that it is written with."""
    old, zone = datetime.fromisoformat(departure), requested_zone(time_zone)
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
    """Return the id that a pattern gives on one date."""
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
    warnings, clock, day = [], f"{local:%H:%M}", local.date()
    if moment.replace(tzinfo=None) != local:
        warnings.append(f"The clocks skip {clock} on {day}, so it leaves at {moment:%H:%M}.")
    elif moment.utcoffset() != moment.replace(fold=1).utcoffset():
        warnings.append(f"{clock} comes twice on {day}, and it leaves at the first.")
    return Departure(moment, warnings)

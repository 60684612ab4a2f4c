"""This module combines a table's date, time and time zone columns into each flight's departure."""

from datetime import datetime, time

from seatgate_service.schedules.cells import INVALID
from seatgate_service.schedules.parsed_flight import ParsedFlight
from seatgate_service.sheets.dates import localize
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import AmbiguousError, FileError
from seatgate_service.sheets.sheet import Sheet


class Departures:
    """Reads the departures of one table. Call `combine` for each flight, and then `finish`."""

    def __init__(self, sheet: Sheet, *, update: bool) -> None:
        has_dates = sheet.taken.keys() & {"departure", "flight_date", "effective_date"}
        if not has_dates and not sheet.blank("departure_time").all():
            raise FileError.of(
                sheet.name,
                "the column departure_time needs the dates in a column departure; add one, or set "
                f"{mention('columns')} to 'departure=Heading' for the column that has them, or "
                "to 'departure_time=' to leave the times out",
                option="columns",
            )
        self._sheet = sheet
        self._update = update
        self._zone = sheet.options.zone
        self._without_zone: list[tuple[int, AmbiguousError]] = []
        self._notes: dict[str, None] = {}

    def combine(self, parsed: ParsedFlight) -> None:
        """Replace the date, time and zone in the flight's document with one departure."""
        document, field_rows = parsed.document, parsed.field_rows
        time_of_day, zone = (
            document.pop("departure_time", None),
            document.pop("time_zone", self._zone),
        )
        day, departure = document.pop("flight_date", None), document.pop("departure", None)
        if (moment := departure or day) is None:
            if time_of_day is not None:
                message = "the cell is empty, but the flight has a departure_time"
                self._sheet.report(field_rows["departure_time"], "departure", message)
            return
        row = field_rows.setdefault("departure", field_rows.get("flight_date", parsed.first_row))
        if time_of_day is None and not isinstance(moment, datetime) and moment is not INVALID:
            if self._update:
                self._notes["A date without a time changes no departure."] = None
                return
            if departure is None and zone is None:
                note = f"The flights get no departure. For one, set {mention('time_zone')}."
                self._notes[note] = None
                return
            self._notes["A departure without a time is taken as 00:00 on that day."] = None
        document["departure"] = INVALID
        if INVALID in (moment, time_of_day, zone):
            return
        try:
            if time_of_day is not None and not isinstance(moment, datetime):
                moment = datetime.combine(moment, time_of_day)
            elif time_of_day is not None and moment.time() != time_of_day.replace(tzinfo=None):
                if moment.time() != time():
                    raise ValueError("its time differs from the departure_time")
                moment = datetime.combine(moment, time_of_day, time_of_day.tzinfo or moment.tzinfo)
            document["departure"] = localize(moment, zone)
        except AmbiguousError as error:
            self._without_zone.append((row, error))
        except ValueError as error:
            self._sheet.report(row, "departure", str(error))

    def finish(self) -> None:
        if self._without_zone:
            rows, error = [row for row, _ in self._without_zone], self._without_zone[0][1]
            self._sheet.report(rows, "departure", str(error), option=error.option)
        self._sheet.notes += self._notes

"""This module builds a flight's document, or a partial update of it, from its rows in a table.

Rows are indices into the sheet's columns here, and not the numbers that a user sees.
"""

from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import Any

from pydantic import ValidationError

from seatgate_service.schedules.cells import INVALID, Cells
from seatgate_service.schedules.checkpoints import Checkpoints
from seatgate_service.schedules.documents import VERSION
from seatgate_service.schedules.expansion import Json, expand_and_validate
from seatgate_service.schedules.layout import CLASS_COLUMNS, FAMILY_COLUMNS, FLIGHT_COLUMNS
from seatgate_service.sheets.dates import localize
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import AmbiguousError, FileError, quote
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.errors import field_path
from seatgate_solver.model.flight import Flight

_ALTERNATIVES = ("departure_time", "time_zone", "no_show_probability", "cancellation_share")
_FLIGHT_LEVEL = FLIGHT_COLUMNS | {name: name for name in (*_ALTERNATIVES, "flight_date", VERSION)}
_CLASS_ONLY = set(CLASS_COLUMNS.values()) - {"fare_class", *FAMILY_COLUMNS.values()}
_FAMILY_ONLY = {
    name: column
    for name, column in FAMILY_COLUMNS.items()
    if name != "classes" and column not in CLASS_COLUMNS.values()
}
_ADVICE = {
    "refund": "; a class's own goes in class_refund",
    "departure": "; for a flight on each date, read the ids as flight_number",
}


@dataclass
class ParsedFlight:
    """An unvalidated flight document, with the index of the row that each part came from."""

    first_row: int
    document: Json = field(default_factory=dict)
    field_rows: dict[str, int] = field(default_factory=dict)
    member_rows: dict[str, list[int]] = field(default_factory=dict)
    """The first row of each class and each family, under `fare_classes` and `families`."""
    refunds_by_class: bool = False

    def validate(self, sheet: Sheet) -> Flight | None:
        """Return the validated flight, or report its errors to the sheet and return None."""
        try:
            return expand_and_validate(self.document)
        except ValidationError as error:
            for fault in error.errors(include_url=False):
                # Pydantic also calls a list too short if all its items are faulty.
                if fault["input"] is INVALID or (fault["type"] == "too_short" and fault["input"]):
                    continue
                row, column, inner = self._locate(fault["loc"])
                message = fault["msg"].removeprefix("Value error, ")
                if inner:
                    message = f"{field_path(inner)}: {message}"
                elif fault["type"] == "missing":
                    message = "the cell is empty"
                sheet.report(row, column, message)
            return None

    def _locate(self, path: tuple[str | int, ...]) -> tuple[int, str | None, list[Any]]:
        """Return an error's row and column, and its path within the cell if that holds JSON."""
        names = [each["name"] for each in self.document["fare_classes"]]
        match path:
            case ("fare_classes", int(index), "refund") if self.refunds_by_class:
                return self.member_rows["fare_classes"][index], "refund", []
            case ("fare_classes", int(index), str(name), *inner):
                return self.member_rows["fare_classes"][index], CLASS_COLUMNS.get(name), inner
            case ("families", int(), "sell_up", name, *inner) if name in names:
                return self.member_rows["fare_classes"][names.index(name)], "sell_up", inner
            case ("families", int(index), "classes", *_):
                return self.member_rows["families"][index], "family", []
            case ("families", int(index), str(name), *inner):
                return self.member_rows["families"][index], FAMILY_COLUMNS.get(name, name), inner
            case (str(name), *inner) if name in FLIGHT_COLUMNS:
                return self.field_rows.get(name, self.first_row), FLIGHT_COLUMNS[name], inner
        return self.first_row, None, []


class RowParser:
    """Builds the documents of one table. Call `parse` for each flight, and then `finish`."""

    def __init__(self, sheet: Sheet, cells: Cells, *, update: bool) -> None:
        has_dates = sheet.taken.keys() & {"departure", "flight_date", "effective_date"}
        if not has_dates and not sheet.blank("departure_time").all():
            message = (
                "the column departure_time needs the dates in a column departure; add one, or set "
                f"{mention('columns')} to 'departure=Heading' for the column that has them, or "
                "to 'departure_time=' to leave the times out"
            )
            raise FileError.of(sheet.name, message, option="columns")
        self._sheet = sheet
        self._cells = cells
        self._update = update
        self._zone = sheet.options.zone
        self._checkpoints = Checkpoints(sheet, cells)
        self._blanks = [None] * len(sheet)
        self._class_columns, self._family_columns, self._flight_columns = (
            {name: column for name, column in columns.items() if column in cells}
            for columns in (CLASS_COLUMNS, FAMILY_COLUMNS, _FLIGHT_LEVEL)
        )
        self._without_zone: list[tuple[int, str]] = []
        """The row and the error of each departure that needs a time zone."""
        self._departure_notes: list[str] = []
        self._notes: list[str] = []

    def parse(self, rows: list[int]) -> ParsedFlight:
        parsed = ParsedFlight(rows[0])
        sources, flight_rows = self._split_rows(rows)
        parsed.refunds_by_class = self._has_refunds_by_class(sources["fare_classes"], rows)
        flight_columns, class_columns = dict(self._flight_columns), dict(self._class_columns)
        if parsed.refunds_by_class:
            class_columns["refund"] = flight_columns.pop("refund")
        field_rows = parsed.field_rows
        document = parsed.document = self._common_values(flight_columns, rows, "flight", field_rows)
        if flight_rows and "demand_factor" in self._cells and "demand_factor" not in document:
            # On a row with no class or family, this column is the flight's.
            columns = {"demand_factor": "demand_factor"}
            document |= self._common_values(columns, flight_rows, "flight", field_rows)
        self._combine_departure(parsed)
        self._reconcile_shares(parsed)
        horizon_days = None if (days := document.get("horizon_days")) is INVALID else days
        for part, columns in (("fare_classes", class_columns), ("families", self._family_columns)):
            if sources[part] or (part == "fare_classes" and not self._update):
                parsed.member_rows[part] = [each[0] for each in sources[part]]
                document[part] = [
                    self._member_fields(columns, each, horizon_days) for each in sources[part]
                ]
        for name, column in _FAMILY_ONLY.items():
            if column in self._cells:
                self._read_family_field(parsed, rows, name, column)
        if self._update:
            self._report_duplicate_names(parsed)
        return parsed

    def finish(self) -> None:
        """Report the errors and notes that concern the whole table."""
        if self._without_zone:
            rows, messages = zip(*self._without_zone, strict=True)
            self._sheet.report(rows, "departure", messages[0], option="time_zone")
        self._sheet.notes += dict.fromkeys(self._departure_notes)
        if self._checkpoints:
            self._checkpoints.report_ambiguity()
        self._sheet.notes += dict.fromkeys(self._notes)

    def _split_rows(self, rows: list[int]) -> tuple[dict[str, list[list[int]]], list[int]]:
        """Return the rows of each class and family, and the rows with only the flight's cells."""
        cells, by_row = self._cells, self._checkpoints.by_row
        classes, families = (cells.get(each, self._blanks) for each in ("fare_class", "family"))
        sources: dict[str, dict[Any, list[int]]] = {"fare_classes": {}, "families": {}}
        flight_rows: list[int] = []
        last = None
        for row in rows:
            name, family = classes[row], families[row]
            if name is not None or (family is not None and not self._has_class_cells(row)):
                part, key = ("families", family) if name is None else ("fare_classes", name)
                last = sources[part].setdefault(key if by_row else row, [])
                last.append(row)
            elif by_row and last and cells["checkpoint_days"][row] is not None:
                last.append(row)
            elif self._has_class_cells(row, "demand", "arrivals", "party_sizes"):
                self._sheet.report(row, "fare_class", "the cell is empty")
                sources["fare_classes"][row] = [row]
            else:
                flight_rows.append(row)
        return {part: list(each.values()) for part, each in sources.items()}, flight_rows

    def _has_class_cells(self, row: int, *more: str) -> bool:
        columns = (*_CLASS_ONLY, *more)
        return any(self._cells.get(column, self._blanks)[row] is not None for column in columns)

    def _member_fields(self, columns: dict[str, str], rows: list[int], horizon_days: Any) -> Json:
        """Return the fields of one class or family."""
        if not self._checkpoints:
            cells, row = self._cells, rows[0]
            terms = {k: cells[c][row] for k, c in columns.items() if cells[c][row] is not None}
        else:
            others = {name: column for name, column in columns.items() if name != "demand"}
            terms = self._common_values(others, rows, "class", {})
            if "arrivals" in terms:
                self._sheet.report(rows[0], "arrivals", "the checkpoints give this; leave it empty")
            terms |= self._checkpoints.demand_fields(rows, horizon_days)
        terms.setdefault("name", INVALID)
        if "classes" in terms and not isinstance(terms["classes"], list):
            del terms["classes"]
        return terms

    def _common_values(
        self, columns: dict[str, str], rows: list[int], owner: str, field_rows: dict[str, int]
    ) -> Json:
        """Return each field's value, and report an error where these rows disagree about it."""
        taken: Json = {}
        for name, column in columns.items():
            cells = self._cells[column]
            for row in rows:
                if (value := cells[row]) is None:
                    continue
                if taken.get(name, INVALID) is INVALID:
                    taken[name], field_rows[name] = value, row
                elif value != taken[name] and value is not INVALID:
                    first = self._sheet.rows[field_rows[name]]
                    message = f"differs from row {first} of the same {owner}"
                    self._sheet.report(row, column, message + _ADVICE.get(column, ""))
        return taken

    def _has_refunds_by_class(self, classes: list[list[int]], rows: list[int]) -> bool:
        """Tell whether `refund` belongs to the classes: all have one, and the amounts differ."""
        if "refund" not in self._cells or "class_refund" in self._cells or not classes:
            return False
        refunds = [self._cells["refund"][each[0]] for each in classes]
        if None in refunds:
            capacities = self._cells.get("capacity", self._blanks)
            if all(capacities[row] is not None for row in rows) and len(set(refunds)) > 1:
                note = "A refund given once applies to all classes; class_refund is for one class."
                self._notes.append(note)
            return False
        return len(set(refunds)) > 1 and self._cells["refund"][rows[0]] in (None, refunds[0])

    def _read_family_field(
        self, parsed: ParsedFlight, rows: list[int], name: str, column: str
    ) -> None:
        """Read a field that may be given on a family's own row or on the rows of its classes."""
        names = self._cells.get("family", self._blanks)
        families = {each["name"]: each for each in parsed.document.get("families", ())}
        for family in families.values():
            its_rows = [row for row in rows if names[row] == family["name"]]
            family |= self._common_values({name: column}, its_rows, "family", {})
        for row in rows:
            if self._cells[column][row] is not None and names[row] not in families:
                self._sheet.report(row, column, "this goes on a family's row, which has no class")

    def _report_duplicate_names(self, parsed: ParsedFlight) -> None:
        for part, rows in parsed.member_rows.items():
            first: dict[str, int] = {}
            for terms, row in zip(parsed.document[part], rows, strict=True):
                if (name := terms["name"]) is not INVALID and first.setdefault(name, row) != row:
                    column = "family" if part == "families" else "fare_class"
                    self._sheet.report(row, column, f"The name {quote(name)} is used twice")

    def _combine_departure(self, parsed: ParsedFlight) -> None:
        """Replace the date, time and zone in the flight's document with one departure."""
        document, field_rows = parsed.document, parsed.field_rows
        time_of_day = document.pop("departure_time", None)
        zone = document.pop("time_zone", self._zone)
        day, departure = document.pop("flight_date", None), document.pop("departure", None)
        if (moment := departure or day) is None:
            if time_of_day is not None:
                message = "the cell is empty, but the flight has a departure_time"
                self._sheet.report(field_rows["departure_time"], "departure", message)
            return
        row = field_rows.setdefault("departure", field_rows.get("flight_date", parsed.first_row))
        if time_of_day is None and not isinstance(moment, datetime) and moment is not INVALID:
            add_note = self._departure_notes.append
            if self._update:
                add_note("A date without a time changes no departure.")
                return
            if departure is None and zone is None:
                add_note(f"The flights get no departure. For one, set {mention('time_zone')}.")
                return
            add_note("A departure without a time is taken as 00:00 on that day.")
        document["departure"] = INVALID
        if INVALID in (moment, time_of_day, zone):
            return
        try:
            document["departure"] = localize(_with_time(moment, time_of_day), zone)
        except AmbiguousError as error:
            self._without_zone.append((row, str(error)))
        except ValueError as error:
            self._sheet.report(row, "departure", str(error))

    def _reconcile_shares(self, parsed: ParsedFlight) -> None:
        """Convert a no-show probability, and report shares that contradict other columns."""
        document = parsed.document
        if (absent := document.pop("no_show_probability", None)) is not None:
            shown = absent if absent is INVALID else round(1 - absent, 12)
            given = document.setdefault("show_probability", shown)
            if INVALID not in (given, shown) and abs(given - shown) > 1e-9:
                row = parsed.field_rows["no_show_probability"]
                message = "this and show_probability must sum to 1"
                self._sheet.report(row, "no_show_probability", message)
        if "cancellation_share" in document:
            note = "A share that cancels is taken as a steady daily rate that gives it."
            self._notes.append(note)
            if "cancellation_rate_per_day" in document:
                row = parsed.field_rows["cancellation_share"]
                self._sheet.report(row, "cancellation_share", "give this or a daily rate, not both")


def _with_time(moment: date, time_of_day: time | None) -> date:
    """Add the time of day to a date. A date's own time must be the same, or be midnight."""
    if time_of_day is None:
        return moment
    if not isinstance(moment, datetime):
        return datetime.combine(moment, time_of_day)
    if moment.time() == time_of_day.replace(tzinfo=None):
        return moment
    if moment.time() != time():
        raise ValueError("its time differs from the departure_time")
    return datetime.combine(moment, time_of_day, time_of_day.tzinfo or moment.tzinfo)

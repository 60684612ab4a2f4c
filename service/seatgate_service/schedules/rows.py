"""This module builds a flight's document, or a partial update of it, from its rows in a table."""

from typing import Any

from seatgate_service.schedules.cells import INVALID, Cells
from seatgate_service.schedules.checkpoints import Checkpoints
from seatgate_service.schedules.departures import Departures
from seatgate_service.schedules.documents import VERSION
from seatgate_service.schedules.expansion import Json
from seatgate_service.schedules.layout import CLASS_COLUMNS, FAMILY_COLUMNS, FLIGHT_COLUMNS
from seatgate_service.schedules.parsed_flight import ParsedFlight
from seatgate_service.sheets.problems import quote
from seatgate_service.sheets.sheet import Sheet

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


class RowParser:
    """Builds the documents of one table. Call `parse` for each flight, and then `finish`.

    Rows are indices into the sheet's columns here, not the numbers that a user sees.
    """

    def __init__(self, sheet: Sheet, cells: Cells, *, update: bool) -> None:
        self._sheet = sheet
        self._cells = cells
        self._update = update
        self._departures = Departures(sheet, update=update)
        self._checkpoints = Checkpoints(sheet, cells)
        self._blanks = [None] * len(sheet)
        self._class_columns, self._family_columns, self._flight_columns = (
            {name: column for name, column in columns.items() if column in cells}
            for columns in (CLASS_COLUMNS, FAMILY_COLUMNS, _FLIGHT_LEVEL)
        )
        self._notes: dict[str, None] = {}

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
        self._departures.combine(parsed)
        self._reconcile_shares(parsed)
        horizon_days = document.get("horizon_days")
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
        self._departures.finish()
        if self._checkpoints:
            self._checkpoints.report_ambiguity()
        self._sheet.notes += self._notes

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
            terms = self._common_values(
                {k: c for k, c in columns.items() if k != "demand"}, rows, "class", {}
            )
            if "arrivals" in terms:
                self._sheet.report(rows[0], "arrivals", "the checkpoints give this; leave it empty")
            terms |= self._checkpoints.demand_fields(
                rows, horizon_days if isinstance(horizon_days, float) else None
            )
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
                self._notes[note] = None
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
                if terms["name"] is not INVALID and first.setdefault(terms["name"], row) != row:
                    column = "family" if part == "families" else "fare_class"
                    self._sheet.report(
                        row, column, f"The name {quote(terms['name'])} is used twice"
                    )

    def _reconcile_shares(self, parsed: ParsedFlight) -> None:
        """Convert a no-show probability, and report shares that contradict other columns."""
        document = parsed.document
        if (absent := document.pop("no_show_probability", None)) is not None:
            shown = absent if absent is INVALID else round(1 - absent, 12)
            given = document.setdefault("show_probability", shown)
            if INVALID not in (given, shown) and abs(given - shown) > 1e-9:
                row = parsed.field_rows["no_show_probability"]
                self._sheet.report(
                    row, "no_show_probability", "this and show_probability must sum to 1"
                )
        if "cancellation_share" in document:
            self._notes["A share that cancels is taken as a steady daily rate that gives it."] = (
                None
            )
            if "cancellation_rate_per_day" in document:
                row = parsed.field_rows["cancellation_share"]
                self._sheet.report(row, "cancellation_share", "give this or a daily rate, not both")

"""From a schedule's rows to flights, with each fault traced back to its row and column."""

from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, time
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from seatgate_service.schedules.cells import REPORTED, read_cells
from seatgate_service.schedules.layout import CLASS_COLUMNS, FLIGHT_COLUMNS, arrival_line
from seatgate_service.sheets.dates import localize
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import AmbiguousError, FileError
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.errors import field_path
from seatgate_solver.model.fields import MAX_HORIZON_DAYS
from seatgate_solver.model.flight import Flight

_FLIGHT_LEVEL = (*FLIGHT_COLUMNS, "departure_time", "time_zone")


def flights_of(sheet: Sheet, validate: Callable[[dict[str, Any]], Flight]) -> dict[str, Flight]:
    """The flights by id, in the order of their first rows. Raises `FileError` with all faults."""
    if "departure" not in sheet and not sheet.blank("departure_time").all():
        raise FileError.of(
            sheet.name,
            "the column departure_time needs the dates in a column departure; add one, or set "
            f"{mention('columns')} to 'departure=Heading' for the column that has them, or "
            "to 'departure_time=' to leave the times out",
            option="columns",
        )
    return _Assembly(sheet, validate).flights()


class _Assembly:
    """Rows are indices into the sheet's columns here, not the numbers that a user sees."""

    def __init__(self, sheet: Sheet, validate: Callable[[dict[str, Any]], Flight]) -> None:
        self._sheet = sheet
        self._validate = validate
        self._cells = read_cells(sheet)
        self._zone = sheet.options.zone
        self._class_cells = {
            field: self._cells[column] for field, column in CLASS_COLUMNS.items() if column in sheet
        }
        self._without_zone: list[tuple[int, AmbiguousError]] = []
        self._notes: dict[str, None] = {}

    def flights(self) -> dict[str, Flight]:
        built = {flight_id: self._flight(rows) for flight_id, rows in self._group().items()}
        if self._without_zone:
            rows, error = [row for row, _ in self._without_zone], self._without_zone[0][1]
            self._sheet.report(rows, "departure", str(error), option=error.option)
        self._sheet.check()
        self._sheet.notes += self._notes
        return {flight_id: flight for flight_id, flight in built.items() if flight is not None}

    def _group(self) -> dict[str, list[int]]:
        """Each flight's rows. One with no flight_id continues a flight whose id is given once."""
        groups: defaultdict[str, list[int]] = defaultdict(list)
        current, is_repeated = None, False
        for row, flight_id in enumerate(self._cells["flight_id"]):
            if flight_id is not None:
                current, is_repeated = flight_id, flight_id == current
            elif current is None or (is_repeated and current is not REPORTED):
                self._sheet.report(row, "flight_id", "the cell is empty")
                continue
            groups[current].append(row)
        groups.pop(REPORTED, None)
        return groups

    def _flight(self, rows: list[int]) -> Flight | None:
        classes = [
            {
                field: cells[row]
                for field, cells in self._class_cells.items()
                if cells[row] is not None
            }
            for row in rows
        ]
        # A flight's own cells may stand on a row of their own, above its classes.
        class_rows = rows[1:] if len(rows) > 1 and not classes[0] else rows
        classes = classes[-len(class_rows) :]
        refunds_by_class = self._move_refunds(class_rows, classes, rows)

        document: dict[str, Any] = {"fare_classes": classes}
        given_at: dict[str, int] = {}
        for column in _FLIGHT_LEVEL:
            if column in self._cells and not (column == "refund" and refunds_by_class):
                self._take(column, rows, document, given_at)
        self._join_departure(document, given_at)
        horizon_days = document.get("horizon_days")
        is_usable = isinstance(horizon_days, float) and 0 < horizon_days <= MAX_HORIZON_DAYS
        for terms in classes:
            if isinstance(word := terms.get("arrivals"), str):
                terms["arrivals"] = arrival_line(word, horizon_days) if is_usable else REPORTED

        try:
            return self._validate(document)
        except ValidationError as error:
            class_columns = CLASS_COLUMNS | ({"refund": "refund"} if refunds_by_class else {})
            for fault in error.errors(include_url=False):
                match fault["loc"]:
                    case ("fare_classes", int(index), str(field), *inner):
                        self._report(fault, class_rows[index], class_columns.get(field), inner)
                    case (str(field), *inner) if field in FLIGHT_COLUMNS:
                        self._report(fault, given_at.get(field, rows[0]), field, inner)
                    case _:
                        self._report(fault, rows[0], None, [])
            return None

    def _report(
        self, fault: ErrorDetails, row: int, column: str | None, inner: list[str | int]
    ) -> None:
        """`inner` is the fault's place within the cell, which may hold a curve."""
        # Pydantic also calls a list too short if all its items are faulty.
        if fault["input"] is REPORTED or (fault["type"] == "too_short" and fault["input"]):
            return
        message = fault["msg"].removeprefix("Value error, ")
        if inner:
            message = f"{field_path(inner)}: {message}"
        elif fault["type"] == "missing":
            message = "the cell is empty"
        self._sheet.report(row, column, message)

    def _move_refunds(
        self, class_rows: list[int], classes: list[dict[str, Any]], rows: list[int]
    ) -> bool:
        """Give `refund` to the classes if each has its own and they differ: no flight has two."""
        if "refund" not in self._cells or "class_refund" in self._cells:
            return False
        refunds = [self._cells["refund"][row] for row in class_rows]
        if None in refunds:
            repeats_cells = all(self._cells["capacity"][row] is not None for row in rows)
            if repeats_cells and len(set(refunds)) > 1:
                note = "A refund given once applies to all classes; class_refund is for one class."
                self._notes[note] = None
            return False
        if len(set(refunds)) == 1 or self._cells["refund"][rows[0]] not in (None, refunds[0]):
            return False
        for terms, refund in zip(classes, refunds, strict=True):
            terms["refund"] = refund
        return True

    def _take(
        self, column: str, rows: list[int], document: dict[str, Any], given_at: dict[str, int]
    ) -> None:
        """Put into the document the one value that the flight's rows give for this column."""
        cells = self._cells[column]
        for row in rows:
            value = cells[row]
            if value is None:
                continue
            if document.get(column, REPORTED) is REPORTED:
                document[column], given_at[column] = value, row
            elif value != document[column] and value is not REPORTED:
                message = (
                    f"differs from row {self._sheet.rows[given_at[column]]} of the same flight"
                )
                advice = "; a class's own goes in class_refund" if column == "refund" else ""
                self._sheet.report(row, column, message + advice)

    def _join_departure(self, document: dict[str, Any], given_at: dict[str, int]) -> None:
        """Make one instant of the day, the time and the zone, which may each have a column."""
        clock, zone = document.pop("departure_time", None), document.pop("time_zone", self._zone)
        moment = document.get("departure")
        if moment is None:
            if clock is not None:
                message = "the cell is empty, but the flight has a departure_time"
                self._sheet.report(given_at["departure_time"], "departure", message)
            return
        document["departure"] = REPORTED
        if REPORTED in (moment, clock, zone):
            return
        try:
            if clock is not None and not isinstance(moment, datetime):
                moment = datetime.combine(moment, clock)
            elif clock is not None and moment.time() != clock.replace(tzinfo=None):
                if moment.time() != time():
                    raise ValueError("its time differs from the departure_time")
                moment = datetime.combine(moment, clock, clock.tzinfo or moment.tzinfo)
            elif not isinstance(moment, datetime):
                self._notes["A departure without a time is taken as 00:00 on that day."] = None
            document["departure"] = localize(moment, zone)
        except AmbiguousError as error:
            self._without_zone.append((given_at["departure"], error))
        except ValueError as error:
            self._sheet.report(given_at["departure"], "departure", str(error))

"""A flight as a table gives it, and checking it with each fault traced to its row and column."""

from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from seatgate_service.schedules.cells import REPORTED
from seatgate_service.schedules.layout import CLASS_COLUMNS, FAMILY_COLUMNS, FLIGHT_COLUMNS
from seatgate_service.schedules.shorthand import Json, spell_out
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.errors import field_path
from seatgate_solver.model.flight import Flight


@dataclass
class Draft:
    """An unchecked document, and the rows that its parts come from, as indices into the sheet."""

    first_row: int
    document: Json = field(default_factory=dict)
    given_at: dict[str, int] = field(default_factory=dict)
    rows_of: dict[str, list[int]] = field(default_factory=dict)
    """For `fare_classes` and `families`, the first row of each."""
    refunds_by_class: bool = False

    def check(self, sheet: Sheet) -> Flight | None:
        """None if it has faults, which are reported to the sheet."""
        try:
            return spell_out(self.document)
        except ValidationError as error:
            for fault in error.errors(include_url=False):
                # Pydantic also calls a list too short if all its items are faulty.
                if fault["input"] is REPORTED or (fault["type"] == "too_short" and fault["input"]):
                    continue
                row, column, inner = self._place(fault["loc"])
                message = fault["msg"].removeprefix("Value error, ")
                if inner:
                    message = f"{field_path(inner)}: {message}"
                elif fault["type"] == "missing":
                    message = "the cell is empty"
                sheet.report(row, column, message)
            return None

    def _place(self, path: tuple[str | int, ...]) -> tuple[int, str | None, list[Any]]:
        """A fault's row and column, and its place within the cell, which may hold a curve."""
        names = [each["name"] for each in self.document["fare_classes"]]
        match path:
            case ("fare_classes", int(index), "refund") if self.refunds_by_class:
                return self.rows_of["fare_classes"][index], "refund", []
            case ("fare_classes", int(index), str(name), *inner):
                return self.rows_of["fare_classes"][index], CLASS_COLUMNS.get(name), inner
            case ("families", int(), "sell_up", name, *inner) if name in names:
                return self.rows_of["fare_classes"][names.index(name)], "sell_up", inner
            case ("families", int(index), "classes", *_):
                return self.rows_of["families"][index], "family", []
            case ("families", int(index), str(name), *inner):
                return self.rows_of["families"][index], FAMILY_COLUMNS.get(name, name), inner
            case (str(name), *inner) if name in FLIGHT_COLUMNS:
                return self.given_at.get(name, self.first_row), FLIGHT_COLUMNS[name], inner
        return self.first_row, None, []

"""This module validates a flight read from a table, and traces each error to its row and column."""

from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from seatgate_service.schedules.cells import INVALID
from seatgate_service.schedules.expansion import Json, expand_and_validate
from seatgate_service.schedules.layout import CLASS_COLUMNS, FAMILY_COLUMNS, FLIGHT_COLUMNS
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.errors import field_path
from seatgate_solver.model.flight import Flight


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

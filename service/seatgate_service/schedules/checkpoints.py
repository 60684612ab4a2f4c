"""This module converts demand given by checkpoint into a total and a step curve of arrivals.

A checkpoint is a number of days before departure. A table has a row or a column for each.
"""

import math
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from seatgate_service.schedules.cells import INVALID, Cells, read_column
from seatgate_service.schedules.headings import is_explicit
from seatgate_service.sheets.cells import Cell, parse_text
from seatgate_service.sheets.header import Column, fold
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import quote
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.model.fields import MAX_HORIZON_DAYS

_HEADING = re.compile(r"(?:demand|dcp|checkpoint|days?|dtd|d)+(?:at|from)?(\d{1,4})(?:days?|d)?")
_PREFIX = "demand_at_"
_MEANINGS = {
    "per_period": "from each checkpoint to the next",
    "to_come": "from each checkpoint to departure",
    "cumulative": "from the opening of sales to each checkpoint",
}


def checkpoint_column(heading: str) -> Column | None:
    """Return the column for a heading such as "DCP 21" or "Demand at 21", or else None."""
    match = _HEADING.fullmatch(fold(heading))
    if match and int(match[1]) <= MAX_HORIZON_DAYS:
        return Column(f"{_PREFIX}{int(match[1])}", "number")
    return None


def has_checkpoints(sheet: Sheet, cells: Cells, flights: Iterable[list[int]]) -> bool:
    """Tell whether the column of days holds checkpoints.

    If each class has only one row, "Days prior" could equally be an advance purchase rule.
    """
    if is_explicit(sheet, "checkpoint_days"):
        return True
    days, blanks = cells["checkpoint_days"], [None] * len(sheet)
    classes, families = cells.get("fare_class", blanks), cells.get("family", blanks)
    for rows in flights:
        names = [classes[row] or families[row] for row in rows if days[row] is not None]
        if len(names) > len(set(names) - {None}):
            return "demand" in cells
    return False


class Checkpoints:
    """Reads the demand by checkpoint of one table.

    Call `demand_fields` for each class and family, and then call `report_ambiguity` once.
    """

    def __init__(self, sheet: Sheet, cells: Cells) -> None:
        self._sheet = sheet
        self._cells = cells
        self._checkpoint_columns = {
            name: read_column(sheet, name, sheet.number_parser(name))
            for name in sheet.taken
            if name.startswith(_PREFIX)
        }
        self._meanings = read_column(sheet, "demand_is", _parse_meaning)
        self._days: set[float] = set()
        self._trends: set[str] = set()
        self.by_row = "demand" in cells and any(cells.get("checkpoint_days", ()))
        """Whether a class has a row for each checkpoint."""

    def __bool__(self) -> bool:
        return self.by_row or bool(self._checkpoint_columns)

    def demand_fields(self, rows: list[int], horizon_days: float | None) -> dict[str, Any]:
        """Return the `demand` and `arrivals` that these rows give."""
        figures = self._demand_by_day(rows)
        meaning = self._meanings[rows[0]]
        if figures is None or meaning is INVALID:
            return {"demand": INVALID}
        if not figures:
            return {}
        self._days.update(figures)
        days = sorted(figures, reverse=True)
        amounts = [figures[day] for day in days]
        if meaning is None and len(days) > 1 and any(amounts):
            self._trends.add(_trend(amounts))
        try:
            return _step_curve(*_periods(days, amounts, meaning, horizon_days), horizon_days)
        except ValueError as error:
            self._sheet.report(rows[0], "demand", str(error))
            return {"demand": INVALID}

    def report_ambiguity(self) -> None:
        """Report an error if the table's checkpoints or demands could have a second meaning."""
        sheet = self._sheet
        column = "checkpoint_days" if self.by_row else next(iter(self._checkpoint_columns))
        heading = sheet.raw(column).heading
        count = len(self._days)
        look_like_ordinals = count > 1 and self._days == set(range(1, count + 1))
        says_days = re.search(r"day|dtd|^d\d", fold(heading)) or is_explicit(sheet, column)
        if look_like_ordinals and not says_days:
            way = f"set {mention('columns')} to {f'{column}={heading}'!r}"
            message = (
                f"the checkpoints run from 1 to {len(self._days)}, like their numbers; write each "
                "one's days to departure instead, or if these are days, "
                + (way if self.by_row else "head them like 'Day 1'")
            )
            sheet.report(0, column, message, option="columns")
        elif len(trends := self._trends - {"level"}) == 1 and (other := min(trends)) in _MEANINGS:
            message = (
                f"the demand could be that {_MEANINGS['per_period']}, or {_MEANINGS[other]}; set "
                f"{mention('set')} to demand_is=per_period, or to demand_is={other}"
            )
            sheet.report(0, "demand", message, option="set")
        elif not any(self._meanings):
            sheet.notes.append(f"Each demand is taken as that {_MEANINGS['per_period']}.")

    def _demand_by_day(self, rows: list[int]) -> dict[float, float] | None:
        """Return the demands by days to departure, or None if one of them is invalid."""
        if self.by_row:
            cells = self._cells
            given = [(row, cells["checkpoint_days"][row], cells["demand"][row]) for row in rows]
        else:
            wide = self._checkpoint_columns.items()
            given = [(rows[0], float(name[len(_PREFIX) :]), each[rows[0]]) for name, each in wide]
        figures: dict[float, float] = {}
        for row, day, amount in given:
            if amount is None:
                continue
            if INVALID in (day, amount):
                return None
            if day is None or day < 0 or day in figures:
                fault = "give the days to departure, 0 or more, and each once for a class"
                self._sheet.report(row, "checkpoint_days", fault)
                return None
            figures[day] = amount
        return figures


def _parse_meaning(cell: Cell) -> str:
    for meaning in _MEANINGS:
        if fold(parse_text(cell)) == fold(meaning):
            return meaning
    raise ValueError(f"{quote(cell)} is not one of {', '.join(_MEANINGS)}")


def _trend(amounts: list[float]) -> str:
    """Classify the demands: rising ones may be cumulative, and falling ones still to come."""
    if len(set(amounts)) == 1:
        return "level"
    if amounts == sorted(amounts):
        return "cumulative"
    return "to_come" if amounts == sorted(amounts, reverse=True) else "neither"


def _periods(
    days: list[float], amounts: list[float], meaning: str | None, horizon_days: float | None
) -> tuple[list[float], list[float]]:
    """Return the day on which each period starts, and the demand of each period."""
    if meaning == "to_come":
        return days, [now - later for now, later in pairwise([*amounts, 0.0])]
    if meaning != "cumulative":
        return days, amounts
    between = [*(later - now for now, later in pairwise(amounts)), 0.0]
    if not amounts[0]:
        return days, between
    if horizon_days is None or horizon_days <= days[0]:
        raise ValueError(f"demand before day {days[0]:g} needs a horizon_days above that")
    return [horizon_days, *days], [amounts[0], *between]


def _step_curve(
    days: list[float], amounts: list[float], horizon_days: float | None
) -> dict[str, Any]:
    steps = []
    for (start, end), amount in zip(pairwise([*days, 0.0]), amounts, strict=True):
        if amount < 0:
            raise ValueError(f"the demand from day {start:g} to day {end:g} is below 0")
        if amount and not start:
            raise ValueError(
                "no day is left for the demand at checkpoint 0; give each period's first day, or "
                f"for running totals set {mention('set')} to demand_is=cumulative"
            )
        if amount and horizon_days is not None and start > horizon_days:
            raise ValueError(f"day {start:g} is before sales open, on day {horizon_days:g}")
        if start:
            steps.append([start, amount / (start - end)])
    if not any(amounts):
        return {"demand": 0.0}
    if horizon_days is None or horizon_days > days[0]:
        steps.insert(0, [horizon_days or days[0] + 1, 0.0])
    return {"demand": math.fsum(amounts), "arrivals": {"steps": steps}}

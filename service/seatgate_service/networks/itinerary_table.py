"""Reads and writes a network as a table with one row for each itinerary."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from seatgate_service.schedules.cells import INVALID, check_flight_id, read_cells, read_column
from seatgate_service.schedules.documents import document_errors
from seatgate_service.schedules.exports import Format, to_cell
from seatgate_service.schedules.layout import arrival_line, name_from_cell, name_to_cell
from seatgate_service.sheets.cells import Cell, parse_text
from seatgate_service.sheets.header import Column
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import quote, quote_list
from seatgate_service.sheets.reader import read_sheet
from seatgate_service.sheets.writer import write_table
from seatgate_solver.network.document import (
    MAX_LEGS_OF_ITINERARY,
    Itinerary,
    Network,
    NetworkLimits,
)
from seatgate_solver.network.legs import Timing, itinerary_faults

_LEGS = tuple(f"leg_{number}" for number in range(1, MAX_LEGS_OF_ITINERARY + 1))
_COLUMNS = (
    Column("name", required=True, aliases=("itinerary", "itinerary_name", "itinerary_id")),
    Column("flights", required=True, aliases=("legs", "flight_ids"), unless=_LEGS[:1]),
    *(Column(leg, aliases=(leg.replace("leg", "flight"),)) for leg in _LEGS),
    Column("fare", "number", required=True, aliases=("price",)),
    Column("demand", "number", required=True, aliases=("expected_demand", "mean_demand")),
    Column("arrivals", "number", aliases=("arrival_curve",)),
    Column("refund", "number"),
    Column("no_show_refund", "number"),
    Column("party_sizes", aliases=("party_size",)),
)
_CURRENCY = re.compile(r"currency|^(?:ccy|curr?)$", re.IGNORECASE)
_ID_SEPARATOR = re.compile(r"\s*(?:->|[\s,;>→/|+])+\s*")


class ItineraryTable:
    """A table of itineraries that has been parsed but not yet validated against its flights."""

    def __init__(self, data: bytes, name: str, options: ReadOptions) -> None:
        self.sheet = sheet = read_sheet(data, name, _COLUMNS, options, watch=_CURRENCY.search)
        for heading, column in sheet.watched.items():
            if len(codes := sorted({text.upper() for text in column.texts()})) > 1:
                found = f"{quote(heading)} has {quote_list(codes)}"
                sheet.report(0, None, f"{found}; give all fares in the flights' currency")
        cells = read_cells(sheet)  # The columns that a schedule has too mean the same here.
        cells["name"] = read_column(sheet, "name", lambda cell: name_from_cell(parse_text(cell)))
        routes = [column for column in ("flights", *_LEGS) if column in sheet]
        self._routes = {column: read_column(sheet, column, _flight_ids) for column in routes}
        cells["flights"] = [
            INVALID if INVALID in parts else [leg for part in parts for leg in part or ()] or None
            for parts in zip(*self._routes.values(), strict=True)
        ]
        self._rows = [
            {field: value for field, value in zip(cells, row, strict=True) if value is not None}
            for row in zip(*cells.values(), strict=True)
        ]

    @property
    def flight_ids(self) -> set[str]:
        """The ids of all the flights that the itineraries use."""
        routes = (row.get("flights", INVALID) for row in self._rows)
        return {leg for route in routes if route is not INVALID for leg in route}

    def network(self, legs: Mapping[str, Timing]) -> Network:
        """Build the network, or raise `FileError` with all the problems."""
        limits, itineraries = NetworkLimits(), []
        for index, row in enumerate(self._rows):
            if INVALID in row.values():
                continue
            try:
                itinerary = Itinerary.model_validate(_with_curve(row, legs))
            except ValidationError as error:
                faults = document_errors(error)
            else:
                itineraries.append(itinerary)
                faults = itinerary_faults(itinerary, legs, limits)
            for field, message in faults:
                self._report(index, field, message)
        self.sheet.check()
        return Network(itineraries=tuple(itineraries))

    def _report(self, index: int, path: str, message: str) -> None:
        column, *within = re.split(r"[.\[\]]", path)
        if column == "flights":
            # A column for each of the row's legs, since a cell may have several or none.
            leg_columns = [c for c, cells in self._routes.items() for _ in cells[index] or ()]
            column = leg_columns[int(within[0])] if within else next(iter(self._routes))
        self.sheet.report(
            index, column, "the cell is empty" if message == "Field required" else message
        )


def write_itineraries(network: Network, format: Format) -> bytes:
    """Return CSV or XLSX that reads back to the same network."""
    header = list(Itinerary.model_fields)
    documents = (
        each | {"name": name_to_cell(each["name"]), "flights": " ".join(each["flights"])}
        for each in network.document()["itineraries"]
    )
    rows = ([to_cell(each.get(column)) for column in header] for each in documents)
    return write_table(header, rows, format, title="Itineraries")


def _flight_ids(cell: Cell) -> list[str]:
    return [check_flight_id(leg) for leg in _ID_SEPARATOR.split(parse_text(cell)) if leg]


def _with_curve(row: dict[str, Any], legs: Mapping[str, Timing]) -> dict[str, Any]:
    """`early`, `even` and `late` are straight lines over the first leg's horizon."""
    if not isinstance(word := row.get("arrivals"), str):
        return row
    first = legs.get(row.get("flights", [""])[0])
    return row | {"arrivals": arrival_line(word, first.horizon_days) if first else 1.0}

"""Reads results from a table with a row per flight, or from an export of past bookings."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from seatgate_service.bookings.report_file import FLIGHT_COLUMNS, ReportTable, count_parser
from seatgate_service.edits.seasons import id_on
from seatgate_service.flights.warnings import date_in
from seatgate_service.forecasts.columns import COLUMNS as HISTORY_COLUMNS
from seatgate_service.forecasts.messages import HistoryOptions
from seatgate_service.schedules.cells import read_cells, read_column
from seatgate_service.schedules.grouping import group_rows, redundant_columns
from seatgate_service.sheets.cells import Cell, parse_text
from seatgate_service.sheets.header import Column, fold
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError, quote
from seatgate_service.sheets.reader import read_sheet
from seatgate_service.sheets.sources import open_source

DEFAULT_ID_PATTERN = "{flight}-{date}"

_BOARDED = ("flown", "pax", "passengers", "pax_boarded", "boarded_pax", "passengers_boarded")
_DENIED = ("denied_boarding", "denied_boardings", "db", "dnb", "bumped", "offloaded")
_COLUMNS = (
    *FLIGHT_COLUMNS,
    Column("boarded", "number", True, _BOARDED, null_words=True, unless=("cancelled",)),
    Column("denied", "number", aliases=_DENIED, null_words=True),
    Column("revenue", "number", aliases=("net_revenue", "flown_revenue"), null_words=True),
    Column("cancelled", aliases=("canceled", "status", "flight_status"), null_words=True),
)
_IS_CANCELLED = {
    **dict.fromkeys(("yes", "y", "true", "1", "x", "cancelled", "canceled", "cnl", "cxl"), True),
    **dict.fromkeys(("no", "n", "false", "0", "flown", "departed", "operated", "arrived"), False),
}


@dataclass
class Results(ReportTable):
    """The results in a table. Those of an export have no rows."""

    is_export: bool = False
    """An export may reach back before the service's flights, so an unknown flight is no error."""

    def totals(self) -> dict[str, str]:
        names = ("cancelled", "boarded", "denied", "revenue")
        sums = {name: sum(each.get(name, 0) for each in self.reports) for name in names}
        counts = {"flights": len(self.reports)} | sums
        return {name.capitalize(): f"{round(count, 2):,}" for name, count in counts.items()}


def read_results(
    data: bytes,
    name: str,
    reading: ReadOptions,
    history: HistoryOptions,
    id_pattern: str = DEFAULT_ID_PATTERN,
) -> Results:
    """Read either kind of table. One that tells when bookings were made is an export."""
    found = open_source(data, name, HISTORY_COLUMNS, reading).header.positions
    if {"booked_on", "lead_days"} & {*found, *reading.columns, *reading.set}:
        return _read_export(data, name, reading, history, id_pattern)
    return _read_rows(data, name, reading)


def _read_rows(data: bytes, name: str, reading: ReadOptions) -> Results:
    sheet = read_sheet(data, name, _COLUMNS, reading)
    if not len(sheet):
        raise FileError.of(name, "the file has no results")
    idle = redundant_columns(sheet)
    found = Results({k: v for k, v in sheet.taken.items() if k not in idle}, sheet.notes)

    def is_cancelled(cell: Cell) -> bool:
        if (answer := _IS_CANCELLED.get(fold(parse_text(cell)))) is None:
            raise ValueError(f"{quote(cell)} is not yes, no, cancelled or flown")
        return answer

    count, revenue = count_parser(sheet, "boarded", "passengers"), sheet.number_parser("revenue")
    readers = {"boarded": count, "denied": count, "revenue": revenue, "cancelled": is_cancelled}
    values = {column: read_column(sheet, column, read) for column, read in readers.items()}
    cells = read_cells(sheet, idle)
    id_column = "flight_id" if "flight_id" in cells else "flight_number"
    flights = group_rows(sheet, cells)
    sheet.check_ambiguities()
    for flight_id, rows in flights.items():
        blank = [row for row in rows if not cells[id_column][row]]
        sheet.report(blank, id_column, "the cell is empty")
        rows = [row for row in rows if cells[id_column][row]]
        given = [{k: it[row] for k, it in values.items() if it[row] is not None} for row in rows]
        if not rows or sheet.faulty[rows].any():
            continue
        if len(rows) > 1:
            sheet.report(rows, None, f"{flight_id} has {len(rows)} rows; give one for each flight")
        elif "boarded" not in given[0] and not given[0].get("cancelled"):
            sheet.report(rows, "boarded", "the cell is empty, and the flight is not cancelled")
        else:
            found.reports.append({"flight_id": flight_id} | given[0])
            found.rows.append(int(sheet.rows[rows[0]]))
    return found.check(sheet)


def _read_export(
    data: bytes, name: str, reading: ReadOptions, options: HistoryOptions, id_pattern: str
) -> Results:
    from seatgate_service.forecasts.reading import read_histories  # Only a worker loads SciPy.
    from seatgate_solver.forecasting.departures import cancelled_departures
    from seatgate_solver.forecasting.records import BookingStatus, date_of

    histories, summary = read_histories(data, name, options, reading)
    notes = [*summary.warnings, *summary.notes, *(f"Set aside: {it}." for it in summary.set_aside)]
    notes.append("An export does not show denied boardings, so each flight is given none.")
    found = Results(summary.columns, notes, is_export=True)
    for flight, history in histories.items():
        if isinstance(history, str):
            notes.append(f"{quote(flight)} was left out: {history}.")
            continue
        past, pattern = history.departed(), id_pattern.replace("{flight}", flight)
        if not len(past):
            continue
        cancelled = set(cancelled_departures(past))
        days, place = np.unique(past.departure, return_inverse=True)
        sold = past.seats * ~past.ended(BookingStatus.REFUSED)
        boarded = np.bincount(place, past.seats * past.ended(BookingStatus.FLOWN))
        revenue = np.bincount(place, sold * (past.fare - past.refund))
        for day, passengers, earned in zip(days, boarded.tolist(), revenue.tolist(), strict=True):
            flight_id = flight if date_in(flight) else id_on(date_of(day), pattern)
            flown = {"boarded": int(passengers), "revenue": round(earned, 2)}
            result = {"cancelled": True} if day in cancelled and not passengers else flown
            found.reports.append({"flight_id": flight_id} | result)
    for flight_id, count in Counter(report["flight_id"] for report in found.reports).items():
        if count > 1:
            message = f"several departures have the id {flight_id}; check --id-pattern"
            raise FileError.of(name, message)
    if not found.reports:
        raise FileError.of(name, "no flight of the export has departed")
    found.rows = [None] * len(found.reports)
    return found

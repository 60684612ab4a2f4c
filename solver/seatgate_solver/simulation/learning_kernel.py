"""Sells a sample path by the table of a demand level, which is either known or learnt each night.

The estimate is that of `learning.level`. It is not winsorised, since a path has no mistyped reports
or unforecast groups. The policy takes the table of the nearest level on a grid.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.equation.table_kernel import TableArrays, bid_price
from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats, Ints
from seatgate_solver.simulation.sales_kernel import SalesTerms, cancel
from seatgate_solver.simulation.sampling_kernel import NONE, SamplePath


class LevelTables(NamedTuple):
    """The tables of a grid of levels, stacked, and the forecast between nightly reports."""

    boundaries: Floats
    """(levels - 1,) the level from which each next table is used."""
    stacked: TableArrays
    """The rows, knots and `columns` of each table follow those of the one before."""
    starts: Ints
    """(levels + 1, 3) where each table's rows, knots and `columns` begin."""
    show_probabilities: Floats
    """(levels,)."""
    days: Floats
    """(reports + 1,) the days to departure of each report, and then 0."""
    survival: Floats
    """(reports,) the chance that a seat is not cancelled before the next report."""
    offers: Ints
    """(offers, 2) a source of demand and a class that it buys, in order of source."""
    seats: Floats
    """(reports, offers) the net seats expected before the next report, if only it is open."""
    weight: float
    """cv² / φ."""


@kernel
def sell_by_level(
    path: SamplePath, terms: SalesTerms, tables: LevelTables, level: float, learns: bool
) -> Ints:
    """The class that each request buys, or `NONE`. Sales start with the table of `level`."""
    classes = len(terms.fares)
    bought = np.full(len(path.seats), NONE, np.int64)
    held_by_class, is_open = np.zeros(classes, np.int64), np.zeros(classes, np.bool_)
    held, freed, request, sold, expected = path.held_at_start, 0, 0, 0.0, 0.0
    table = _table_at(tables, level)
    for report in range(len(tables.survival)):
        if learns:
            days = tables.days[report]
            held, freed = cancel(path, days, bought, held_by_class, held, freed)
            for each in range(classes):
                is_open[each] = terms.fares[each] >= bid_price(table, each, days, held, 1)
            if report:
                sold += held
                expected += _expected_seats(tables, report - 1, is_open) / 2
                level = (1 + tables.weight * sold) / (1 + tables.weight * expected)
                table = _table_at(tables, level)
            sold -= held * tables.survival[report]
            expected += _expected_seats(tables, report, is_open) / 2

        while request < len(bought) and path.days[request] >= tables.days[report + 1]:
            days, seats = path.days[request], path.seats[request]
            held, freed = cancel(path, days, bought, held_by_class, held, freed)
            for choice in range(path.choice_counts[request]):
                fare_class = path.choices[request, choice]
                if terms.fares[fare_class] >= bid_price(table, fare_class, days, held, seats):
                    bought[request] = fare_class
                    held += seats
                    break
            request += 1
    return bought


@kernel
def _table_at(tables: LevelTables, level: float) -> TableArrays:
    place, stacked = np.searchsorted(tables.boundaries, level), tables.stacked
    start, end = tables.starts[place], tables.starts[place + 1]
    return TableArrays(
        stacked.days[start[0] : end[0]],
        stacked.survival[start[0] : end[0]],
        stacked.seat_costs[start[0] : end[0]],
        tables.show_probabilities[place],
        stacked.top_fare,
        stacked.terms,
        stacked.knots[start[1] : end[1]],
        stacked.adjusted_fares[start[1] : end[1]],
        stacked.columns[start[2] : end[2]],
    )


@kernel(forceinline=True, _nrt=False)
def _expected_seats(tables: LevelTables, report: int, is_open: NDArray[np.bool_]) -> float:
    """Each source of demand buys the most that it would of any one open class."""
    total = most = 0.0
    for offer in range(len(tables.offers)):
        if offer and tables.offers[offer, 0] != tables.offers[offer - 1, 0]:
            total, most = total + most, 0.0
        if is_open[tables.offers[offer, 1]]:
            most = max(most, tables.seats[report, offer])
    return total + most

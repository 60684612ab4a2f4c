"""Solves a flight once for each level of a grid, so that simulated runs need no solves to learn."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.equation.table_kernel import table_arrays
from seatgate_solver.learning.level import (
    at_level,
    dispersion_of,
    potential_sales,
    survival_between,
)
from seatgate_solver.learning.pace import level_quantiles
from seatgate_solver.model.curves import Floats
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import solve_table
from seatgate_solver.simulation.learning_kernel import LevelTables
from seatgate_solver.table.prices import SHUT
from seatgate_solver.table.table import Table

_LEAST_STEP = 0.06
"""In the logarithm of the level. Half of it is the change for which the service solves again."""
_MOST_STEPS = 24


def level_grid(demand_cv: float) -> Floats:
    """A geometric grid that includes 1, and covers all but the rarest levels."""
    if not demand_cv:
        return np.ones(1)
    low, high = np.log(level_quantiles(demand_cv, np.array([0.002, 0.998])))
    step = max((high - low) / _MOST_STEPS, _LEAST_STEP)
    return np.exp(step * np.arange(math.floor(low / step), math.ceil(high / step) + 1))


def level_tables_of(flight: Flight, table: Table, start: float) -> LevelTables:
    """The tables for sales from `start` on, with a report then and at each whole day to go."""
    levels = level_grid(flight.demand_cv)
    tables = [
        table_arrays(table if level == 1 else solve_table(at_level(flight, None, level)[0]))
        for level in levels.tolist()
    ]
    stacked: dict[str, Any] = {
        name: _stack([getattr(each, name) for each in tables])
        for name in ("days", "survival", "seat_costs", "knots", "adjusted_fares", "columns")
    }
    lengths = [(len(each.days), len(each.knots), len(each.columns)) for each in tables]
    days = np.array([start, *range(math.ceil(start) - 1, 0, -1), 0], np.float64)
    survival, places = survival_between(flight, days), {n: at for at, n in enumerate(table.terms)}
    offers = {
        (source, places[name]): seats * np.sqrt(survival)
        for source, by_class in enumerate(potential_sales(flight, days))
        for name, seats in by_class.items()
    }
    return LevelTables(
        boundaries=np.sqrt(levels[:-1] * levels[1:]),
        stacked=tables[0]._replace(**stacked),
        starts=np.cumsum([(0, 0, 0), *lengths], axis=0),
        show_probabilities=np.array([each.show_probability for each in tables]),
        days=days,
        survival=survival,
        offers=np.array(list(offers), np.int64).reshape(-1, 2),
        seats=np.reshape(list(offers.values()), (-1, len(survival))).T.copy(),
        weight=flight.demand_cv**2 / dispersion_of(flight),
    )


def _stack(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Concatenate rows. A short row is padded, so that a seat past its table's cap is not sold."""
    if arrays[0].dtype == np.float32:
        width = max(each.shape[1] for each in arrays)
        padded = ((each, [(0, 0), (0, width - each.shape[1])]) for each in arrays)
        arrays = [np.pad(each, by, constant_values=SHUT) for each, by in padded]
    return np.concatenate(arrays)

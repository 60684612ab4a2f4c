"""Choosing some of a table's rows by what their cells hold."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from seatgate_service.sheets.columns import RawColumn
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import FileError, quote, some

Mask = NDArray[np.bool_]


def choose_rows(
    name: str,
    where: Mapping[str, Sequence[str]],
    tested: Mapping[str, RawColumn],
    among: Mask,
    grouping: RawColumn | None,
) -> tuple[Mask, str]:
    """The rows that hold one of the values in each tested column, and a note that says so.

    A value that no row has is an error, since a slip in it would lose rows without a word.
    """
    chosen = among.copy()
    for key, values in where.items():
        column = tested[key]
        source = _carried_down(column, grouping)
        for value in values:
            if not (column.matches([value])[source] & among).any():
                message = (
                    f"no row has {quote(value)} under {quote(column.heading)}, which holds "
                    f"{some(column.select(among).texts()) or 'nothing'}; change {mention('where')}"
                )
                raise FileError.of(name, message, option="where")
        chosen &= column.matches(values)[source]
    conditions = " and ".join(
        f"{quote(tested[key].heading)} is {' or '.join(map(quote, values))}"
        for key, values in where.items()
    )
    if not chosen.any():
        message = f"there is no row where {conditions}; change {mention('where')}"
        raise FileError.of(name, message, option="where")
    return chosen, f"Read {chosen.sum():,} of {among.sum():,} rows: those where {conditions}."


def _carried_down(column: RawColumn, grouping: RawColumn | None) -> NDArray[np.intp]:
    """The row that speaks for each: itself or, for a blank in a group, the last filled above."""
    rows = np.arange(len(column.codes))
    if grouping is None:
        return rows
    group = grouping.codes[np.maximum.accumulate(np.where(grouping.holds(""), 0, rows))]
    starts = np.diff(group, prepend=-1) != 0
    return np.maximum.accumulate(np.where(starts | ~column.holds(""), rows, 0))

"""The bid-price table of a solved flight, with the arrays that the solver's other parts read."""

import numpy as np

from seatgate_solver.model.curves import Singles
from seatgate_solver.table.packed import PackedTable, TableData


class Table(PackedTable):
    """A table that keeps all its data. `TableData` describes the attributes."""

    __slots__ = (
        "adjusted",
        "class_rates",
        "days",
        "expected_revenue",
        "limits",
        "survival",
        "terms",
        "top_fare",
    )

    def __init__(self, data: TableData) -> None:
        super().__init__(data, trim=False)
        self.days, self.survival, self.limits = data.days, data.survival, data.limits
        self.terms, self.adjusted, self.class_rates = data.terms, data.adjusted, data.class_rates
        self.expected_revenue = data.expected_revenue
        self.top_fare = max(data.terms.values())[0]

    @property
    def seat_costs(self) -> Singles:
        """(rows, cap): W(s) - W(s + 1)."""
        shape = len(self.days), self.max_reservations
        return np.ndarray(shape, np.float32, self.buffers.singles)

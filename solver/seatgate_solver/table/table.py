"""The bid-price table of a solved flight, with the arrays that the solver's other parts read."""

from functools import cached_property

import numpy as np

from seatgate_solver.table.decision_kernel import Buffers
from seatgate_solver.table.packed import PackedTable, TableData, pack


class Table(PackedTable):
    """A table that keeps all its data. `TableData` describes the attributes."""

    def __init__(self, data: TableData) -> None:
        self._describe(data)
        self.days, self.survival, self.limits = data.days, data.survival, data.limits
        self.terms, self.adjusted, self.class_rates = data.terms, data.adjusted, data.class_rates
        self.seat_costs, self.expected_revenue = data.seat_costs, data.expected_revenue
        self.top_fare = max(data.terms.values())[0]

    @cached_property
    def buffers(self) -> Buffers:  # type: ignore[override]
        """Pack the table when it first decides. Most of those that a worker solves never do."""
        data = TableData(*(getattr(self, name) for name in TableData._fields))
        buffers = pack(data, trim=False)
        self.seat_costs = np.ndarray(data.seat_costs.shape, np.float32, buffers.singles)  # No copy.
        return buffers

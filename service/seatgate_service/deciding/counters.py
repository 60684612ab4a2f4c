"""This module keeps the metrics' counters in shared memory, with one row for each API process.

A process writes only to its own row, so it needs no lock. The one that is scraped reads all rows.
"""

from multiprocessing.sharedctypes import RawArray
from typing import Any, Final

from seatgate_service.runtime.problems import STATUSES

LATENCY_BUCKETS_SECONDS = tuple(
    microseconds / 1e6 for microseconds in (5, 10, 25, 50, 100, 250, 1_000, 10_000, 100_000)
)


class Slot:
    """The index of each counter in a row. They are plain integers, as enum members index slowly."""

    REFUSED: Final = 0
    ACCEPTED: Final = 1  # With these two values, the Boolean `accept` can be the index.
    STALE: Final = 2
    AVAILABILITIES: Final = 3
    FETCHES: Final = 4
    EVICTIONS: Final = 5
    GAPS: Final = 6
    LOG_DROPS: Final = 7
    TABLES: Final = 8
    TABLES_BEHIND: Final = 9
    TABLE_BYTES: Final = 10
    HEARD_AT: Final = 11
    LATENCY_SUM: Final = 12
    LATENCY: Final = 13
    ERRORS: Final = {
        code: slot for slot, code in enumerate(STATUSES, LATENCY + len(LATENCY_BUCKETS_SECONDS) + 1)
    }
    COUNT: Final = max(ERRORS.values()) + 1


def shared_rows(processes: int) -> Any:
    """Memory for `Counters`, to hand to each process as it is spawned."""
    return RawArray("d", processes * Slot.COUNT)


class Counters:
    """Gives a process its own row of counters to write, and all the rows to read."""

    def __init__(self, memory: Any = None, process: int = 0) -> None:
        numbers = memoryview(memory or bytearray(8 * Slot.COUNT)).cast("B").cast("d")
        self.rows = [numbers[at : at + Slot.COUNT] for at in range(0, len(numbers), Slot.COUNT)]
        self.row = self.rows[process]

    def total(self, slot: int) -> float:
        """Sum one counter over all processes."""
        return sum(row[slot] for row in self.rows)

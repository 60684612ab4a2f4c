"""The numbers behind the metrics: a row of doubles for each API process, in shared memory.

A process adds only to its own row, with no lock and no call. Whichever is scraped reads them all.
"""

from multiprocessing.sharedctypes import RawArray
from typing import Any, Final

from seatgate_service.runtime.problems import STATUSES

LATENCY_BUCKETS_SECONDS = tuple(
    microseconds / 1e6 for microseconds in (5, 10, 25, 50, 100, 250, 1_000, 10_000, 100_000)
)


class Slot:
    """Where in a row each number is. Plain integers, since an enum's members index slowly."""

    REFUSED: Final = 0
    ACCEPTED: Final = 1  # So `row[accept]` is the right one.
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
    """One process's view of the rows."""

    def __init__(self, memory: Any = None, process: int = 0) -> None:
        numbers = memoryview(memory or bytearray(8 * Slot.COUNT)).cast("B").cast("d")
        self.rows = [numbers[at : at + Slot.COUNT] for at in range(0, len(numbers), Slot.COUNT)]
        self.row = self.rows[process]

    def total(self, slot: int) -> float:
        """Over all processes."""
        return sum(row[slot] for row in self.rows)

"""Seatgate with faults planted in it, for the checker to find. Each has flights of its own."""

import sys
from contextlib import suppress

from seatgate_service.app.main import main
from seatgate_service.deciding.cache import TableCache
from seatgate_service.flights.repository import FlightRepository
from seatgate_service.runtime.problems import ProblemError

FORGETFUL, LYING, DEAF, MISPRICED = (
    [f"F{n:02}" for n in range(first, 16, 4)] for first in range(4)
)

write, read, refresh = FlightRepository.write, FlightRepository.inputs, TableCache.refresh


async def write_badly(self, drafts, action, condition=None, *rest, **options):
    """Acknowledges a write and takes it back, or refuses one and stores it."""
    flight_id = drafts[0].flight_id
    if len(drafts) == 1 and flight_id in LYING:
        await write(self, drafts, action, None, *rest, **options)
        raise ProblemError("version-conflict", "Nothing was changed")
    written = await write(self, drafts, action, condition, *rest, **options)
    if flight_id in FORGETFUL:
        with suppress(ProblemError):
            await self.delete(flight_id)
    return written


async def refresh_badly(self, flight_ids):
    """Keeps the first table that it got."""
    tabled = {i for i in DEAF if i in self.held and self.held[i].table}
    await refresh(self, [i for i in flight_ids if i not in tabled])


async def read_badly(self, ids, **options):
    """Solves with the wrong fare."""
    return {
        i: it._replace(document=it.document.replace(b"400", b"401")) if i in MISPRICED else it
        for i, it in (await read(self, ids, **options)).items()
    }


if __name__ == "__main__":
    FlightRepository.write, TableCache.refresh = write_badly, refresh_badly
    if "worker" in sys.argv:
        FlightRepository.inputs = read_badly
    main()

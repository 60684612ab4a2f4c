"""The API process's cache of flights' tables, which stays within a memory budget.

Every read of the store goes through one lock and is installed before the next begins. So reads
apply in the order in which the store answered them, and a late one cannot replace a newer one.
"""

import asyncio
import logging
import time
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from itertools import islice

from seatgate_service.deciding.counters import Counters, Slot
from seatgate_service.flights.state import FlightState
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.pacing import Pacer
from seatgate_service.store.connection import Outage, StoreError
from seatgate_solver.errors import DamagedTableError
from seatgate_solver.table.packed import PackedTable
from seatgate_solver.table.stored import read_table_data

log = logging.getLogger(__name__)

FLIGHTS_PER_READ = 8
"""Few enough that parsing the reply delays no decision by much."""
_ENTRY_BYTES = 400
_ABSENCES_KEPT = 10_000
_FULL = 0.95


class CacheEntry:
    """A flight's table and the facts that say whether it is stale. An entry is never changed."""

    __slots__ = ("behind", "failure", "nbytes", "new_classes", "newest", "table", "version")

    def __init__(self, state: FlightState, table: PackedTable | None, version: int) -> None:
        self.table = table
        self.version = version
        """The version that the table was solved for."""
        self.newest = state.version
        self.behind = version < state.fresh_from
        self.failure = state.failure
        self.new_classes: Sequence[str] = state.facts["classes"] if self.behind else ()
        """The classes of the newest document, while the table is behind it."""
        self.nbytes = _ENTRY_BYTES + 64 * len(self.new_classes) + (table.nbytes if table else 0)


class TableCache:
    """Holds the tables in use, and fetches the others when they are asked for."""

    def __init__(self, store: FlightStore, budget_bytes: int, counters: Counters) -> None:
        self.held: OrderedDict[str, CacheEntry] = OrderedDict()
        """Least recently used first. Whoever uses an entry moves it to the end."""
        self.fresh_until = 0.0
        """On the clock of `time.perf_counter`: after it, every answer is stale."""
        self.outage = Outage(store.connection.address)
        self._store = store
        self._budget_bytes = budget_bytes
        self._row = counters.row
        self._row[Slot.TABLES] = self._row[Slot.TABLES_BEHIND] = self._row[Slot.TABLE_BYTES] = 0
        self._absent: OrderedDict[str, None] = OrderedDict()
        self._reading = asyncio.Lock()
        self._wanted: dict[str, asyncio.Future[CacheEntry | StoreError | None]] = {}
        self._fetcher: asyncio.Task[None] | None = None

    @property
    def has_room(self) -> bool:
        """Whether to load a table that nobody has asked for yet."""
        return self._row[Slot.TABLE_BYTES] < _FULL * self._budget_bytes

    def known_ids(self) -> list[str]:
        """The flights that this process would answer for without asking the store."""
        return [*self.held, *self._absent]

    async def get(self, flight_id: str) -> CacheEntry | None:
        """A flight's entry, or None if there is no such flight."""
        found = (await self.get_many([flight_id]))[flight_id]
        if isinstance(found, StoreError):
            raise StoreError(found.cause)
        return found

    async def get_many(
        self, flight_ids: Iterable[str]
    ) -> dict[str, CacheEntry | StoreError | None]:
        """Each flight's entry, or None if there is no such flight, or why it could not be read."""
        found: dict[str, CacheEntry | StoreError | None] = {}
        missing = []
        for flight_id in flight_ids:
            if entry := self.held.get(flight_id):
                self.held.move_to_end(flight_id)
                found[flight_id] = entry
            else:
                missing.append(flight_id)
        return found | await self.fetch(missing) if missing else found

    async def fetch(self, flight_ids: Iterable[str]) -> dict[str, CacheEntry | StoreError | None]:
        """Get flights that are not held. Each is read once, however many callers wait for it."""
        found: dict[str, CacheEntry | StoreError | None] = {}
        awaited = {}
        for flight_id in flight_ids:
            # A 404 cannot say that it is stale, so it is given only while it is not.
            if flight_id in self._absent and time.perf_counter() <= self.fresh_until:
                found[flight_id] = None
            elif self.outage.cause is not None:
                found[flight_id] = StoreError(self.outage.cause)
            else:
                if flight_id not in self._wanted:
                    self._wanted[flight_id] = asyncio.get_running_loop().create_future()
                awaited[flight_id] = self._wanted[flight_id]
        if awaited:
            if self._fetcher is None or self._fetcher.done():
                self._fetcher = asyncio.create_task(self._fetch_wanted())
            await asyncio.wait(awaited.values())
        return found | {flight_id: future.result() for flight_id, future in awaited.items()}

    async def refresh(self, flight_ids: Sequence[str]) -> None:
        """Read these flights again if they are known here, and load the others if there is room."""
        for start in range(0, len(flight_ids), FLIGHTS_PER_READ):
            async with self._reading:
                step = flight_ids[start : start + FLIGHTS_PER_READ]
                if not self.has_room:
                    step = [i for i in step if i in self.held or i in self._absent]
                await self._read(step, in_demand=False)

    async def _fetch_wanted(self) -> None:
        while self._wanted:
            async with self._reading:
                step = list(islice(self._wanted, FLIGHTS_PER_READ))
                self._row[Slot.FETCHES] += len(step)
                try:
                    for flight_id, entry in (await self._read(step, in_demand=True)).items():
                        self._wanted.pop(flight_id).set_result(entry)
                except Exception as error:
                    if not isinstance(error, StoreError):
                        log.exception("Flights could not be read", extra={"flight_ids": step})
                        error = StoreError("its answer could not be read")
                    while self._wanted:
                        self._wanted.popitem()[1].set_result(error)

    async def _read(
        self, flight_ids: Sequence[str], in_demand: bool
    ) -> dict[str, CacheEntry | None]:
        """Bring entries up to date, fetching a table only if it is newer than the one held."""
        entries: dict[str, CacheEntry | None] = {}
        held = [flight_id for flight_id in flight_ids if flight_id in self.held]
        for flight_id, state in (await self._store.flights.states(held)).items():
            if state is None or state.table_version <= self._usable(flight_id, state)[1]:
                entry = CacheEntry(state, *self._usable(flight_id, state)) if state else None
                entries[flight_id] = self._install(flight_id, entry, in_demand)

        rest = [flight_id for flight_id in flight_ids if flight_id not in entries]
        pacer = Pacer()
        replies = await self._store.flights.read(rest, "table")
        for flight_id, found in zip(rest, replies, strict=True):
            entry = await self._unpack(flight_id, *found) if found else None
            entries[flight_id] = self._install(flight_id, entry, in_demand)
            await pacer.pause()
        return entries

    async def _unpack(self, flight_id: str, state: FlightState, data: bytes) -> CacheEntry:
        if state.table_version:
            try:
                return CacheEntry(state, PackedTable(read_table_data(data)), state.table_version)
            except DamagedTableError as error:
                fields = {"flight_id": flight_id, "cause": str(error)}
                log.warning("A table is damaged, and will be solved again", extra=fields)
                await self._store.solve_again(flight_id, state.table_version)
        return CacheEntry(state, *self._usable(flight_id, state))

    def _usable(self, flight_id: str, state: FlightState) -> tuple[PackedTable | None, int]:
        """The table held and its version, unless it predates a delete or is of a lost write."""
        entry = self.held.get(flight_id)
        if entry and state.created <= entry.version <= state.version:
            return entry.table, entry.version
        return None, 0

    def _install(
        self, flight_id: str, entry: CacheEntry | None, in_demand: bool
    ) -> CacheEntry | None:
        old = self.held.get(flight_id)
        if old:
            self._account(old, -1)
        if entry is None:
            self.held.pop(flight_id, None)
            self._absent[flight_id] = None
            if len(self._absent) > _ABSENCES_KEPT:
                self._absent.popitem(last=False)
            return None
        if old and entry.newest < old.newest:
            fields = {"flight_id": flight_id, "lost_version": old.newest, "version": entry.newest}
            log.warning("The store has lost a write; stepping back to what it holds", extra=fields)
        self._absent.pop(flight_id, None)
        self.held[flight_id] = entry
        self._account(entry, +1)
        if in_demand or not old:  # One that nobody asked for must not push out one in use.
            self.held.move_to_end(flight_id, last=in_demand)
        while self._row[Slot.TABLE_BYTES] > self._budget_bytes and len(self.held) > 1:
            self._account(self.held.popitem(last=False)[1], -1)
            self._row[Slot.EVICTIONS] += 1
        return entry

    def _account(self, entry: CacheEntry, sign: int) -> None:
        self._row[Slot.TABLE_BYTES] += sign * entry.nbytes
        if entry.table:
            self._row[Slot.TABLES] += sign
            self._row[Slot.TABLES_BEHIND] += sign * entry.behind

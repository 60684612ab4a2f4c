"""Lists flights: straight from an index in order of id or departure, or else sorted in memory."""

import asyncio
from bisect import bisect_right
from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from seatgate._messages import MAX_LIST_BYTES, FlightPage, FlightSummary, Status
from seatgate._selection import MAX_SELECTED_FLIGHTS, Filters, Selection
from seatgate_service.flights.departure_index import entry_filter, entry_of, id_in
from seatgate_service.flights.state import FlightState
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.problems import ProblemError

_DOCUMENTS_PER_READ = 20

SortField = Literal[
    "flight_id",
    "status",
    "departure",
    "written_at",
    "capacity",
    "expected_revenue",
    "load_factor",
    "denied_boarding_probability",
    "current.as_of",
    "current.reservations",
    "current.load_factor",
    "current.denied_boarding_probability",
    "current.revenue_to_come",
    "current.pace",
    "current.demand_level",
]


class Listing(Filters):
    """Which flights to list."""

    status: Status | None = None
    has_alerts: bool | None = None
    """True for the flights that need a look: those with any `alerts`."""
    sort: SortField = "flight_id"
    """Flights that lack the figure come last."""
    descending: bool = False
    limit: Annotated[int, Field(ge=1, le=1_000)] = 100
    cursor: Annotated[str, Field(pattern=r"^[A-Za-z0-9._:-]{0,160}$")] = ""
    """The `next_cursor` of the page before."""
    documents: bool = False
    """Include each flight's document. A page then ends early rather than pass 16 MB."""


class _Matches(NamedTuple):
    """The flights from a cursor on, one more than a page holds, and the cursor after each."""

    ids: list[str]
    cursors: list[str]
    total: int


class Catalog:
    """Lists and selects flights. It caches the figures that listings sort by, until they change."""

    def __init__(self, store: FlightStore) -> None:
        self._flights = store.flights
        self._departures = store.departures
        self._figures: dict[str, dict[str, Any]] = {}
        self._changed: set[str] | None = None
        """The flights that have changed since the figures were read, or None if any may have."""
        self._reading = asyncio.Lock()

    async def page(self, listing: Listing) -> FlightPage:
        """List one page of flights."""
        by_figures = listing.status or listing.has_alerts is not None
        if by_figures or listing.descending or listing.sort not in ("flight_id", "departure"):
            found = await self._by_figure(listing)
        elif listing.sort == "departure":
            found = await self._by_departure(listing)
        else:
            found = await self._by_id(listing)
        items, used = await self._items(found.ids[: listing.limit], listing.documents)
        cursor = found.cursors[used - 1] if used < len(found.ids) else None
        return FlightPage.model_construct(flights=items, next_cursor=cursor, total=found.total)

    async def select(self, filters: Filters, field: str = "") -> list[str]:
        """List the ids that match, in order. `field`, such as `select.`, prefixes error paths."""
        if isinstance(filters, Selection) and filters.flight_ids is not None:
            return await self._named(filters.flight_ids, filters, field)
        if filters.prefix and await self._flights.count(filters.prefix) <= 1_000:
            return await self._named(await self._flights.ids(filters.prefix), filters)
        await self._departures.complete()
        ids: list[str] = []
        async for page in self._departures.pages(filters):
            ids += map(id_in, page)
            if len(ids) > MAX_SELECTED_FLIGHTS:
                message = f"More than {MAX_SELECTED_FLIGHTS:,} flights match, which is too many to"
                advice = "sort or select. Give a longer prefix, or a shorter range of dates"
                raise ProblemError.at(f"{field}prefix", f"{message} {advice}")
        return sorted(ids)

    async def _named(
        self, flight_ids: Sequence[str], filters: Filters, field: str | None = None
    ) -> list[str]:
        """Filter the given flights. With a `field`, it is an error if one does not exist."""
        states = await self._flights.states(flight_ids)
        passes, pacer = entry_filter(filters), Pacer()
        ids, unknown = set(), []
        for at, flight_id in enumerate(flight_ids):
            if (state := states[flight_id]) is None:
                unknown.append((f"{field}flight_ids[{at}]", f"There is no flight {flight_id!r}"))
            elif passes(entry_of(flight_id, state)):
                ids.add(flight_id)
            await pacer.pause()
        if unknown and field is not None:
            raise ProblemError.of_fields(unknown, "unknown-flight")
        return sorted(ids)

    async def _by_id(self, listing: Listing) -> _Matches:
        if listing.given() <= {"prefix"}:
            ids = await self._flights.ids(listing.prefix, listing.cursor, listing.limit + 1)
            return _Matches(ids, ids, await self._flights.count(listing.prefix))
        matches = await self.select(listing)
        start = bisect_right(matches, listing.cursor)
        ids = matches[start : start + listing.limit + 1]
        return _Matches(ids, ids, len(matches))

    async def _by_departure(self, listing: Listing) -> _Matches:
        await self._departures.complete()
        entries: list[str] = []
        async for page in self._departures.pages(listing, listing.cursor):
            entries += page[: listing.limit + 1 - len(entries)]
            if len(entries) > listing.limit:
                break
        return _Matches(list(map(id_in, entries)), entries, await self._departures.count(listing))

    async def _by_figure(self, listing: Listing) -> _Matches:
        if listing.cursor and not listing.cursor.isdecimal():
            raise ProblemError.at("cursor", "Give the next_cursor of a listing with these filters")
        ids = await self.select(listing)
        figures = await self._read_figures(ids)
        values = {
            flight_id: its.get(listing.sort)
            for flight_id in ids
            if (its := figures.get(flight_id))
            and listing.status in (None, its["status"])
            and listing.has_alerts in (None, bool(its["alerts"]))
        }
        known = {flight_id: value for flight_id, value in values.items() if value is not None}
        ranked = sorted(known, key=known.__getitem__, reverse=listing.descending)
        ranked += [flight_id for flight_id in values if flight_id not in known]
        start = int(listing.cursor or 0)
        ids = ranked[start : start + listing.limit + 1]
        return _Matches(ids, [str(start + 1 + at) for at in range(len(ids))], len(ranked))

    async def _items(self, ids: list[str], documents: bool) -> tuple[list[FlightSummary], int]:
        """Read the flights that still exist, and tell how many of the ids the page covers."""
        items: list[FlightSummary] = []
        size, pacer = 0, Pacer()
        if not documents:
            for flight_id, state in (await self._flights.states(ids)).items():
                items += [state.summary(flight_id)] if state else []
                await pacer.pause()
            return items, len(ids)
        for start in range(0, len(ids), _DOCUMENTS_PER_READ):
            step = ids[start : start + _DOCUMENTS_PER_READ]
            for at, found in enumerate(await self._flights.read(step, "document"), start):
                if found:
                    state, document = found
                    if (size := size + len(document)) > MAX_LIST_BYTES:
                        return items, at
                    items.append(state.record(ids[at], document))
        return items, len(ids)

    async def _read_figures(self, ids: list[str]) -> dict[str, dict[str, Any]]:
        async with self._reading:
            changed, self._changed = self._changed, set()
            if changed is None or len(self._figures) > MAX_SELECTED_FLIGHTS:
                self._figures = {}
            for flight_id in changed or ():
                self._figures.pop(flight_id, None)
            unread, pacer = [i for i in ids if i not in self._figures], Pacer()
            for flight_id, state in (await self._flights.states(unread)).items():
                if state:
                    self._figures[flight_id] = _figures_of(flight_id, state)
                await pacer.pause()
            return self._figures

    def invalidate(self, flight_ids: Sequence[str] | None) -> None:
        """Forget the cached figures of these flights, or of all flights if None."""
        if flight_ids is None or self._changed is None or len(self._changed) > MAX_SELECTED_FLIGHTS:
            self._changed = None
        else:
            self._changed.update(flight_ids)


def _figures_of(flight_id: str, state: FlightState) -> dict[str, Any]:
    figures = dict(state.summary(flight_id))
    current = {f"current.{name}": value for name, value in figures.pop("current") or ()}
    return figures | current | {"departure": state.departure_timestamp}  # Offsets do not sort.

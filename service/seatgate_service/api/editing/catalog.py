"""Lists flights: straight from the index in order of id, or searched and sorted in memory."""

import asyncio
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from seatgate._messages import MAX_LIST_BYTES, Status
from seatgate_service.api.deciding.follower import Follower
from seatgate_service.api.pacing import Pacer
from seatgate_service.problems import ProblemError
from seatgate_service.store.store import Store

MAX_SORTED_FLIGHTS = 50_000

_DOCUMENTS_PER_READ = 20
_ID_CHARACTERS = r"^[A-Za-z0-9._:-]{0,128}$"

SortField = Literal[
    "flight_id",
    "status",
    "departure",
    "written_at",
    "capacity",
    "expected_revenue",
    "load_factor",
    "denied_boarding_probability",
]


class Listing(BaseModel):
    """Which flights to list."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    prefix: Annotated[str, Field(pattern=_ID_CHARACTERS)] = ""
    """Only ids that start with this. Case-sensitive, and cheap for any number of flights."""
    search: Annotated[str, Field(max_length=128)] = ""
    """Only ids that contain each of these words, in any case."""
    status: Status | None = None
    sort: SortField = "flight_id"
    """Flights that lack the figure come last."""
    descending: bool = False
    limit: Annotated[int, Field(ge=1, le=1_000)] = 100
    cursor: Annotated[str, Field(pattern=_ID_CHARACTERS)] = ""
    """The `next_cursor` of the page before."""
    documents: bool = False
    """Include each flight's document. A page then ends early rather than pass 16 MB."""

    @property
    def is_plain(self) -> bool:
        """Whether the index alone can answer."""
        return self.sort == "flight_id" and not (self.search or self.status or self.descending)


class Catalog:
    """Keeps the figures to sort by, from the first such listing on, and drops those that change."""

    def __init__(self, store: Store, follower: Follower) -> None:
        self._flights = store.flights
        self._figures: dict[str, dict[str, Any]] = {}
        self._changed: set[str] | None = None
        """Since the figures were last read. None if any may have."""
        self._reading = asyncio.Lock()
        follower.listeners.add(self._note)

    async def page(self, listing: Listing) -> dict[str, Any]:
        """The `FlightPage` message."""
        total = await self._flights.count(listing.prefix)
        if listing.is_plain:
            ahead = await self._flights.ids(listing.prefix, listing.cursor, listing.limit + 1)
            items, used = await self._items(ahead[: listing.limit], listing.documents)
            cursor = ahead[used - 1] if used < len(ahead) else None
            return {"flights": items, "next_cursor": cursor, "total": total}
        if total > MAX_SORTED_FLIGHTS:
            message = f"At most {MAX_SORTED_FLIGHTS:,} flights can be searched or sorted, and there"
            raise ProblemError.at("prefix", f"{message} are {total:,}. Give a longer prefix")
        if listing.cursor and not listing.cursor.isdecimal():
            raise ProblemError.at("cursor", "Give the next_cursor of a listing with these filters")
        matches, start = await self._select(listing), int(listing.cursor or 0)
        items, used = await self._items(matches[start : start + listing.limit], listing.documents)
        cursor = str(start + used) if start + used < len(matches) else None
        return {"flights": items, "next_cursor": cursor, "total": len(matches)}

    async def _items(self, ids: list[str], documents: bool) -> tuple[list[dict[str, Any]], int]:
        """The flights that still exist, and how many of the ids were got through."""
        if not documents:
            heads = zip(ids, await self._flights.heads(ids), strict=True)
            return [head.summary(flight_id) for flight_id, head in heads if head], len(ids)
        items: list[dict[str, Any]] = []
        size = 0
        for start in range(0, len(ids), _DOCUMENTS_PER_READ):
            step = ids[start : start + _DOCUMENTS_PER_READ]
            for at, found in enumerate(await self._flights.read(step, "document"), start):
                if found:
                    head, document = found
                    if (size := size + len(document)) > MAX_LIST_BYTES:
                        return items, at
                    items.append(head.record(ids[at], document))
        return items, len(ids)

    async def _select(self, listing: Listing) -> list[str]:
        ids = await self._flights.ids(listing.prefix, limit=MAX_SORTED_FLIGHTS)
        for word in listing.search.lower().split():
            ids = [flight_id for flight_id in ids if word in flight_id.lower()]
        if listing.sort == "flight_id" and not listing.status:
            return ids[::-1] if listing.descending else ids
        figures = await self._read_figures(ids)
        ids = [i for i in ids if i in figures and listing.status in (None, figures[i]["status"])]
        values = {flight_id: figures[flight_id][listing.sort] for flight_id in ids}
        ranked = [flight_id for flight_id in ids if values[flight_id] is not None]
        ranked.sort(key=values.__getitem__, reverse=listing.descending)
        return ranked + [flight_id for flight_id in ids if values[flight_id] is None]

    async def _read_figures(self, ids: list[str]) -> dict[str, dict[str, Any]]:
        async with self._reading:
            changed, self._changed = self._changed, set()
            if changed is None or len(self._figures) > MAX_SORTED_FLIGHTS:
                self._figures = {}
            for flight_id in changed or ():
                self._figures.pop(flight_id, None)
            unread, pacer = [i for i in ids if i not in self._figures], Pacer()
            for flight_id, head in zip(unread, await self._flights.heads(unread), strict=True):
                if head:
                    departure = {"departure": head.departure_timestamp}  # Offsets do not sort.
                    self._figures[flight_id] = head.summary(flight_id) | departure
                await pacer.pause()
            return self._figures

    def _note(self, flight_ids: Sequence[str] | None) -> None:
        if flight_ids is None or self._changed is None or len(self._changed) > MAX_SORTED_FLIGHTS:
            self._changed = None
        else:
            self._changed.update(flight_ids)

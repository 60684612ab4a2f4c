"""Answers the routes that read the log of edits."""

from typing import Annotated

import orjson
from pydantic import Field

from seatgate._edit_messages import Edit, EditKind, EditPage, EditSummary
from seatgate._messages import MAX_LIST_BYTES, FlightId
from seatgate_service.edits.entries import EditEntry
from seatgate_service.edits.field_history import overlaps
from seatgate_service.edits.log import EditLog, id_in, unknown_edit
from seatgate_service.flights.state import FLIGHTS_PER_STEP
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.problems import ProblemError
from seatgate_solver.model.fields import Document
from seatgate_solver.model.flight import Flight


class Paging(Document):
    """Query parameters that choose a page."""

    limit: Annotated[int, Field(ge=1, le=1_000)] = 100
    cursor: Annotated[str, Field(pattern=r"^[A-Za-z0-9._:-]{0,128}$")] = ""
    """The `next_cursor` of the page before."""


class LogQuery(Paging):
    """Which edits to list."""

    author: Annotated[str, Field(pattern=r"^\S{0,64}$")] = ""
    """Only those made with the key of this name."""
    kind: EditKind | None = None
    flight_id: FlightId | None = None
    """Only those of this flight, each with what it did there."""
    field: Annotated[str, Field(max_length=256)] = ""
    """With `flight_id`: only those that set this field or a part of it, as in `fare_classes.Q`."""
    fields: Annotated[tuple[str, ...], Field(max_length=64)] = ()
    """Like `field`, but it may be repeated. An edit matches if it sets any of them."""

    def all_fields(self) -> list[str]:
        """Return the fields of both parameters."""
        return list(filter(None, (self.field, *self.fields)))


async def list_edits(log: EditLog, query: LogQuery) -> EditPage:
    """List one page of the log, newest first."""
    if any(each.partition(".")[0] not in Flight.model_fields for each in query.all_fields()):
        message = "A flight has no such field. Give its whole path, as in fare_classes.Q.fare"
        raise ProblemError.at("field", message)
    if query.flight_id:
        return await _of_flight(log, query.flight_id, query)
    if query.all_fields():
        raise ProblemError.at("field", "Give flight_id too")
    stamps = await log.stamps(query.author, query.kind or "", query.cursor, query.limit + 1)
    summaries = await log.summaries([id_in(stamp) for stamp in stamps[: query.limit]])
    cursor = stamps[-2] if len(stamps) > query.limit else None
    return EditPage(edits=list(filter(None, summaries)), next_cursor=cursor)


async def read_edit(log: EditLog, edit_id: str, paging: Paging) -> Edit:
    """Read an edit, with one page of its flights."""
    (summary,), header = await log.summaries([edit_id]), await log.header(edit_id)
    if summary is None or header is None:
        raise unknown_edit(edit_id)
    ids = await log.flight_ids(edit_id, paging.cursor, paging.limit + 1)
    flights, size, used, pacer = [], 0, 0, Pacer()
    while used < min(len(ids), paging.limit) and size < MAX_LIST_BYTES:
        step = ids[used : min(used + FLIGHTS_PER_STEP, paging.limit)]
        entries = await log.entries.read([(edit_id, flight_id) for flight_id in step])
        for flight_id, entry in zip(step, entries, strict=True):
            if entry:
                flights.append(EditEntry.parse(entry).message(flight_id))
                size += len(entry)
            await pacer.pause()
        used += len(step)
    request = orjson.loads(header.plan) if header.kind in ("edit", "season") else None
    cursor = ids[used - 1] if used < len(ids) else None
    return Edit(**dict(summary), request=request, flights=flights, next_cursor=cursor)


async def edits_of(log: EditLog, flight_id: str) -> list[tuple[EditSummary, EditEntry]]:
    """The summary and the entry of each edit that a flight remembers, newest first."""
    edit_ids = await log.entries.edit_ids(flight_id)
    entries = await log.entries.read([(edit_id, flight_id) for edit_id in edit_ids])
    found, pacer = [], Pacer()
    for summary, entry in zip(await log.summaries(edit_ids), entries, strict=True):
        if summary and entry:
            found.append((summary, EditEntry.parse(entry)))
        await pacer.pause()
    return sorted(found, key=lambda each: _sort_key(each[1]), reverse=True)


async def _of_flight(log: EditLog, flight_id: str, query: LogQuery) -> EditPage:
    found = [
        (_sort_key(entry), summary.model_copy(update={"flight": entry.message(flight_id)}))
        for summary, entry in await edits_of(log, flight_id)
        if query.author in ("", summary.author)
        and query.kind in (None, summary.kind)
        and _sort_key(entry) < (query.cursor or "~")
        and _sets(entry, query.all_fields())
    ]
    cursor = found[query.limit - 1][0] if len(found) > query.limit else None
    return EditPage(edits=[summary for _, summary in found[: query.limit]], next_cursor=cursor)


def _sort_key(entry: EditEntry) -> str:
    """Sorts a flight's edits. A removal shares its version with the write before it."""
    return f"{entry.version:020}{entry.outcome == 'removed':d}"


def _sets(entry: EditEntry, fields: list[str]) -> bool:
    if not fields or entry.outcome != "changed":
        return True
    return any(overlaps(each.field, fields) for each in entry.differences)

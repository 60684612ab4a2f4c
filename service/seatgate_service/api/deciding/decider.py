"""Answers from the replica: decisions, batches and availability. Never a guess."""

import asyncio
import time
from collections.abc import Sequence
from time import perf_counter
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from seatgate_service.api.deciding.decision_log import DecisionLog
from seatgate_service.api.deciding.questions import Question, read_question
from seatgate_service.api.deciding.replica import Entry, Replica
from seatgate_service.api.monitoring.counters import Counters, Slot
from seatgate_service.problems import ProblemError, solve_failed, unknown_flight
from seatgate_service.store.connection import StoreError
from seatgate_solver.answers.table import Table
from seatgate_solver.errors import UnknownFareClassError
from seatgate_solver.model.fields import MAX_PARTY_SIZE

_SECONDS_PER_DAY = 86_400
_REQUESTS_PER_TURN = 200


class AvailabilityQuery(BaseModel):
    """The state of a flight that a shopping engine asks about."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    reservations: Annotated[int, Field(ge=0, le=10**9, examples=[97])]
    """The seats held now, in all classes."""
    days_to_departure: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    """By default, the flight's `departure` less now."""
    max_seats: Annotated[int, Field(ge=1, le=MAX_PARTY_SIZE)] = 9
    """The largest party to consider."""


class Decider:
    """Each answer is a dict in the shape of its message, ready for JSON."""

    def __init__(self, replica: Replica, counters: Counters, log: DecisionLog | None) -> None:
        self._replica = replica
        self._row = counters.row
        self._log = log

    def decide(self, asked: Question, entry: Entry | None, now: float) -> dict[str, Any]:
        """The hot path. `now` is a recent reading of `time.perf_counter`."""
        if entry is None or (table := entry.table) is None:
            raise _no_table(asked["flight_id"], entry)
        days = asked["days_to_departure"]
        if days is None:
            days = _days_left(table)
        try:
            accept, bid_price, booking_limit = table.decide(
                asked["fare_class"],
                days,
                asked["reservations"],
                asked["seats"],
                asked["fare"],
                asked["refund"],
                asked["no_show_refund"],
            )
        except UnknownFareClassError as error:
            raise _no_class(asked["fare_class"], entry, error) from None
        stale = entry.behind or now > self._replica.fresh_until
        answer = {
            "accept": accept,
            "bid_price": bid_price,
            "booking_limit": booking_limit,
            "version": entry.version,
            "stale": stale,
        }
        self._row[accept] += 1
        if stale:
            self._row[Slot.STALE] += 1
        if self._log:
            self._log.add(asked, days, answer)
        return answer

    async def decide_batch(self, items: Sequence[object]) -> list[dict[str, Any]]:
        """Answer each request, or give its problem, letting single decisions pass in between."""
        answers: list[dict[str, Any]] = []
        for start in range(0, len(items), _REQUESTS_PER_TURN):
            if start:
                await asyncio.sleep(0)
            requests = [read_question(item) for item in items[start : start + _REQUESTS_PER_TURN]]
            entries = await self._entries(requests)
            now = perf_counter()
            for request in requests:
                try:
                    if isinstance(request, ProblemError):
                        raise request
                    entry = entries[request["flight_id"]]
                    if isinstance(entry, StoreError):
                        raise StoreError(entry.cause)
                    answers.append(self.decide(request, entry, now))
                except ProblemError as problem:
                    self._row[Slot.ERRORS[problem.code]] += 1
                    answers.append({"error": problem.body()})
        return answers

    async def availability(self, flight_id: str, query: AvailabilityQuery) -> dict[str, Any]:
        """The `Availability` message."""
        table, served = await self.table(flight_id)
        days = _days_left(table) if query.days_to_departure is None else query.days_to_departure
        self._row[Slot.AVAILABILITIES] += 1
        return served | {"seats": table.available_seats(days, query.reservations, query.max_seats)}

    async def table(self, flight_id: str) -> tuple[Table, dict[str, Any]]:
        """The table that decides for a flight, and its `version` and `stale`."""
        entry = await self._replica.get(flight_id)
        if entry is None or entry.table is None:
            raise _no_table(flight_id, entry)
        stale = entry.behind or perf_counter() > self._replica.fresh_until
        return entry.table, {"version": entry.version, "stale": stale}

    async def _entries(
        self, requests: Sequence[Question | ProblemError]
    ) -> dict[str, Entry | StoreError | None]:
        held = self._replica.held
        entries: dict[str, Entry | StoreError | None] = {}
        missing = []
        for flight_id in {r["flight_id"] for r in requests if isinstance(r, dict)}:
            if entry := held.get(flight_id):
                held.move_to_end(flight_id)
                entries[flight_id] = entry
            else:
                missing.append(flight_id)
        return entries | await self._replica.fetch(missing) if missing else entries


def _days_left(table: Table) -> float:
    if table.departure_timestamp is None:
        raise ProblemError.at("days_to_departure", "Required, since the flight has no departure")
    days = (table.departure_timestamp - time.time()) / _SECONDS_PER_DAY
    if days < 0:
        message = "The flight has departed. To ask about an earlier time, give days_to_departure"
        raise ProblemError.at("flight_id", message, "flight-departed")
    return days


def _no_table(flight_id: str, entry: Entry | None) -> ProblemError:
    if entry is None:
        return unknown_flight(flight_id)
    if entry.failure is not None:
        return solve_failed(flight_id, entry.failure)
    return ProblemError("not-ready", f"The flight {flight_id!r} awaits its first table. Ask again")


def _no_class(name: str, entry: Entry, error: UnknownFareClassError) -> ProblemError:
    if name not in entry.new_classes:
        return ProblemError.at("fare_class", str(error), "unknown-fare-class")
    advice = "Ask again" if entry.failure is None else f"Its solve failed: {entry.failure}"
    return ProblemError("not-ready", f"The class {name!r} awaits its first table. {advice}")

"""Takes in reports of bookings, and waits for the workers to work them out."""

import asyncio
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from seatgate._booking_messages import BookingReport
from seatgate_service.flights.state import FlightState, Report
from seatgate_service.flights.store import Store
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.problems import ProblemError, unknown_flight
from seatgate_service.store.connection import StoreError

Receipt = dict[str, Any]
"""The `BookingReceipt` message."""

_DAY_SECONDS = 86_400
_REPORTS_PER_STEP = 25
_MOST_OVER_CAPACITY = 10_000
_MOST_DAYS = 36_500
_POLL_SECONDS = 0.02


class Reporter:
    """A report makes no version, marks nothing stale and changes no decision."""

    def __init__(self, store: Store, wait_seconds: float) -> None:
        self._store = store
        self._wait_seconds = wait_seconds

    async def take(
        self, reports: Sequence[tuple[str, BookingReport] | ProblemError], wait: bool
    ) -> tuple[list[Receipt | ProblemError], int]:
        """A receipt or a problem for each. The status is 200 if all are worked out, or else 202."""
        outcomes: list[Receipt | ProblemError] = []
        for start in range(0, len(reports), _REPORTS_PER_STEP):
            outcomes += await self._step(reports[start : start + _REPORTS_PER_STEP])
        if not wait:
            return outcomes, 202
        receipts = [outcome for outcome in outcomes if isinstance(outcome, dict)]
        currents = await self._wait_for([receipt["flight_id"] for receipt in receipts])
        for receipt in receipts:
            receipt["current"] = currents.get(receipt["flight_id"])
        return outcomes, 200 if all(receipt["current"] for receipt in receipts) else 202

    async def _step(
        self, items: Sequence[tuple[str, BookingReport] | ProblemError]
    ) -> list[Receipt | ProblemError]:
        named = {at: item for at, item in enumerate(items) if isinstance(item, tuple)}
        heads = await self._store.flights.heads([flight_id for flight_id, _ in named.values()])
        outcomes: dict[int, Receipt | ProblemError] = {
            at: item for at, item in enumerate(items) if isinstance(item, ProblemError)
        }
        checked, pacer = {}, Pacer()
        for (at, (flight_id, report)), head in zip(named.items(), heads, strict=True):
            try:
                checked[at] = flight_id, _check(flight_id, report, head)
            except ProblemError as problem:
                outcomes[at] = problem
            await pacer.pause()
        flight_ids = [flight_id for flight_id, _ in checked.values()]
        async with self._store.underway.writing(flight_ids):
            written = await self._store.bookings.write(list(checked.values()))
            await self._store.jobs.add(flight_ids, "reports")
        for (at, (flight_id, _)), outcome in zip(checked.items(), written, strict=True):
            receipt = {"flight_id": flight_id, "is_newest": outcome == "newest", "current": None}
            outcomes[at] = unknown_flight(flight_id) if outcome == "absent" else receipt
        return [outcomes[at] for at in range(len(items))]

    async def _wait_for(self, flight_ids: Sequence[str]) -> dict[str, dict[str, Any] | None]:
        """The `current` of those that are worked out in time. They come in about their order."""
        currents, pending = {}, dict.fromkeys(flight_ids)
        with suppress(TimeoutError, StoreError):  # The reports are safe.
            async with asyncio.timeout(self._wait_seconds):
                while step := list(islice(pending, _REPORTS_PER_STEP)):
                    heads = await self._store.flights.heads(step)
                    for flight_id, head in zip(step, heads, strict=True):
                        if not head or not (head.needs_current or head.status == "solving"):
                            currents[flight_id] = head.current if head else None
                            del pending[flight_id]
                    if any(flight_id in pending for flight_id in step):
                        await asyncio.sleep(_POLL_SECONDS)
        return currents


def check_classes(held: Collection[str], known: Collection[str]) -> None:
    """Refuse seats held in a class that the flight does not have."""
    if unknown := [name for name in held if name not in known]:
        there_are = f"there are {', '.join(map(repr, known))}"
        faults = [(f"held.{n}", f"There is no fare class {n!r}; {there_are}") for n in unknown]
        raise ProblemError.of_fields(faults, "unknown-fare-class")


def _check(flight_id: str, given: BookingReport, head: FlightState | None) -> Report:
    if head is None:
        raise unknown_flight(flight_id)
    check_classes(given.held or (), head.facts["classes"])
    if (given.total or 0) > (most := head.facts["capacity"] + _MOST_OVER_CAPACITY):
        message = (
            f"The flight cannot hold over {most:,} seats. Check that these are counts of seats"
        )
        raise ProblemError.at("reservations" if given.held is None else "held", message)
    now, departure, days = time.time(), head.departure_timestamp, given.days_to_departure
    if days is not None:
        if days > _MOST_DAYS:
            raise ProblemError.at("days_to_departure", "That is over a century. Check the unit")
        as_of = now if departure is None else max(departure - days * _DAY_SECONDS, 0.0)
    elif departure is None:
        raise ProblemError.at("days_to_departure", "Required, since the flight has no departure")
    else:
        as_of = given.as_of.timestamp() if given.as_of else now
        if as_of > now + _DAY_SECONDS:
            raise ProblemError.at("as_of", "That is over a day from now. Check the date and offset")
        if as_of < 0:
            raise ProblemError.at("as_of", "That is before 1970. Check the date")
        if as_of > departure:
            message = "The flight had departed by then. For an earlier count, give its as_of"
            raise ProblemError.at(
                "as_of" if given.as_of else "flight_id", message, "flight-departed"
            )
        days = (departure - as_of) / _DAY_SECONDS
    return Report(as_of, now, departure, days, given.total or 0, given.held)

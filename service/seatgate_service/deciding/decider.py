"""Answers requests about one flight: whether to sell a class, and how many seats to show."""

import asyncio
import gc
import logging
import time

import msgspec

from seatgate._messages import (
    AvailabilityRequest,
    DecisionRequest,
    GroupAnswer,
    GroupRequest,
    Served,
)
from seatgate_service.deciding.cache import CacheEntry
from seatgate_service.deciding.counters import Slot
from seatgate_service.deciding.decoder import DecodedRequest, RequestDecoder
from seatgate_service.deciding.handler import Entries, Handler
from seatgate_service.runtime.problems import ProblemError, solve_failed, unknown_flight
from seatgate_solver.errors import UnknownFareClassError
from seatgate_solver.model.fields import SECONDS_PER_DAY
from seatgate_solver.table.decision_kernel import compile_decisions
from seatgate_solver.table.group import decide_group
from seatgate_solver.table.packed import PackedTable

log = logging.getLogger(__name__)


async def compile_in_background() -> None:
    """Compile the decision kernels on a thread. Until then, their Python gives the same answers."""
    try:
        await asyncio.to_thread(compile_decisions)
    except Exception:
        log.exception("Decisions could not be compiled, so they stay several times slower")
    else:
        gc.freeze()  # Or each full collection would pause decisions to walk Numba's objects.
        log.info("Decisions are compiled")


class _Answer(msgspec.Struct, gc=False):
    """A `DecisionAnswer`. A struct is quicker to make and to write than a dict."""

    accept: bool
    bid_price: float | None
    booking_limit: int
    version: int
    stale: bool


class DecisionHandler(Handler):
    """Answers `/decide` and `/decide/group`."""

    decoder = RequestDecoder(DecisionRequest)
    chunk_size = 200

    def answer(self, request: DecodedRequest, entries: Entries, now: float) -> object:
        entries.move_to_end(request.flight_id)
        entry = entries[request.flight_id]
        if entry is None or (table := entry.table) is None:
            raise no_table(request.flight_id, entry)
        days = request.days_to_departure
        if days is None:
            days = days_left(table)
        try:
            accept, bid_price, booking_limit = table.decide(
                request.fare_class,
                days,
                request.reservations,
                request.seats,
                request.fare,
                request.refund,
                request.no_show_refund,
            )
        except UnknownFareClassError as error:
            raise _no_class(request.fare_class, entry, error) from None
        stale = entry.behind or now > self._cache.fresh_until
        answer = _Answer(accept, bid_price, booking_limit, entry.version, stale)
        self._row[accept] += 1.0
        if stale:
            self._row[Slot.STALE] += 1.0
        if self._log:
            self._log.add(msgspec.structs.asdict(request), days, msgspec.structs.asdict(answer))
        return answer

    async def answer_group(self, request: GroupRequest) -> GroupAnswer:
        """Price a group and log the answer. It is a quotation, so the metrics do not count it."""
        table, served = await self.table(request.flight_id)
        days = days_left(table) if request.days_to_departure is None else request.days_to_departure
        accept, bid_price = decide_group(
            table, days, request.reservations, request.seats, request.fare, request.travel_share
        )
        answer = GroupAnswer(**dict(served), accept=accept, bid_price=bid_price)
        if self._log:
            self._log.add(dict(request), days, dict(answer))
        return answer

    async def table(self, flight_id: str) -> tuple[PackedTable, Served]:
        """The table that decides for a flight, and its `version` and `stale`."""
        entry = await self._cache.get(flight_id)
        if entry is None or entry.table is None:
            raise no_table(flight_id, entry)
        stale = entry.behind or time.perf_counter() > self._cache.fresh_until
        return entry.table, Served(version=entry.version, stale=stale)


def days_left(table: PackedTable) -> float:
    """From now until the flight departs."""
    if table.departure_timestamp is None:
        raise ProblemError.at("days_to_departure", "Required, since the flight has no departure")
    days = (table.departure_timestamp - time.time()) / SECONDS_PER_DAY
    if days < 0:
        message = "The flight has departed. To ask about an earlier time, give days_to_departure"
        raise ProblemError.at("flight_id", message, "flight-departed")
    return days


def no_table(flight_id: str, entry: CacheEntry | None) -> ProblemError:
    """Why a flight has no table to answer from."""
    if entry is None:
        return unknown_flight(flight_id)
    if entry.failure is not None:
        return solve_failed(flight_id, entry.failure)
    return ProblemError("not-ready", f"The flight {flight_id!r} awaits its first table. Ask again")


def _no_class(name: str, entry: CacheEntry, error: UnknownFareClassError) -> ProblemError:
    if name not in entry.new_classes:
        return ProblemError.at("fare_class", str(error), "unknown-fare-class")
    advice = "Ask again" if entry.failure is None else f"Its solve failed: {entry.failure}"
    return ProblemError("not-ready", f"The class {name!r} awaits its first table. {advice}")


class AvailabilityHandler(Handler):
    """Answers the availability routes with an `Availability` message."""

    decoder = RequestDecoder(AvailabilityRequest)
    batch_field = "availability"
    chunk_size = 80
    makes_decisions = False

    def answer(self, request: DecodedRequest, entries: Entries, now: float) -> object:
        entries.move_to_end(request.flight_id)
        entry = entries[request.flight_id]
        if entry is None or (table := entry.table) is None:
            raise no_table(request.flight_id, entry)
        days = days_left(table) if request.days_to_departure is None else request.days_to_departure
        self._row[Slot.AVAILABILITIES] += 1
        return {
            "version": entry.version,
            "stale": entry.behind or now > self._cache.fresh_until,
            "seats": table.available_seats(days, request.reservations, request.max_seats),
        }

"""Stores results, and reads results and closures for the routes. Nothing here needs the solver."""

import time
from collections.abc import AsyncIterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

from seatgate._result_messages import ClosedPeriod, FlightResult, NamedResultReport, ResultReceipt
from seatgate._selection import Filters
from seatgate_service.bookings.batches import ITEMS_PER_STEP
from seatgate_service.bookings.closures import closures_until
from seatgate_service.bookings.repository import ReportRepository
from seatgate_service.flights.departure_index import id_in
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.pacing import Pacer
from seatgate_service.review.job import queue_unrecorded
from seatgate_service.review.repository import Json, Part, RecordRepository, flight_id_in
from seatgate_service.review.totals import Totals
from seatgate_service.runtime.problems import ProblemError, unknown_flight

_UNKNOWN = dict.fromkeys(FlightResult.model_fields)
_ON_SALE = "flight:"
"""A cursor of closures starts with this while it is among the flights that have no record yet."""


class Archive:
    """The results and closures of departures, whether or not their flights have retired."""

    def __init__(self, store: FlightStore, keep_days: float) -> None:
        self._store = store
        self._records = RecordRepository(store.connection)
        self._keep_days = keep_days

    async def take(
        self, reports: Sequence[NamedResultReport]
    ) -> list[ResultReceipt | ProblemError]:
        """Store a few results, and return a receipt or a problem for each."""
        states = await self._store.flights.states([each.flight_id for each in reports])
        known = {flight_id: state.facts for flight_id, state in states.items() if state}
        retired = await self._records.last_entries([i for i in states if i not in known])
        stored = await self._records.read(retired, "record", "result")
        for entry, (record, result) in zip(retired, stored, strict=True):
            known[flight_id_in(entry)] = record or result
        outcomes: list[ResultReceipt | ProblemError] = []
        results = []
        for report in reports:
            try:
                result = self._check(report, known.get(report.flight_id))
            except ProblemError as problem:
                outcomes.append(problem)
                continue
            results.append((report.flight_id, result))
            receipt = {"departure": result["departure"], "warnings": _warnings(result)}
            outcomes.append(ResultReceipt(flight_id=report.flight_id, **receipt))
        await self._records.store_results(results)
        await queue_unrecorded(self._store, states)
        return outcomes

    async def result(self, flight_id: str) -> Json | None:
        """Read the result of a flight's departure or, if it has retired, of its last one."""
        if state := (await self._store.flights.states([flight_id]))[flight_id]:
            entries = [f"{str(state.facts['departure'])[:10]}:{flight_id}"]
        elif not (entries := await self._records.last_entries([flight_id])):
            raise unknown_flight(flight_id)
        ((record, result),) = await self._records.read(entries, "record", "result")
        return _flight_result(flight_id, record, result)

    async def results(
        self, filters: Filters, after: str = ""
    ) -> AsyncIterator[tuple[str, Json | None]]:
        """Yield each departure's cursor, with its `FlightResult` or None if it has none."""
        async for entry, (record, result) in self._scan(filters, after, "record", "result"):
            if record or result:
                yield entry, _flight_result(flight_id_in(entry), record, result)

    async def totals(self, filters: Filters) -> Totals:
        """Add up the results of a selection."""
        totals = Totals()
        async for _, result in self.results(filters):
            totals.add(result)
        return totals

    async def closures(self, filters: Filters, after: str = "") -> AsyncIterator[tuple[str, Json]]:
        """Yield each departure's cursor and `FlightClosures`, if it had reports or was cancelled.

        Records come last, so that a flight which is recorded meanwhile is repeated and not missed.
        """
        if not after or after.startswith(_ON_SALE):
            async for entries in self._store.departures.pages(filters, after[len(_ON_SALE) :]):
                for start in range(0, len(entries), ITEMS_PER_STEP):
                    async for found in self._unrecorded(entries[start : start + ITEMS_PER_STEP]):
                        yield found
            after = ""
        async for entry, parts in self._scan(filters, after, "record", "result", "closures"):
            record, result, stored = parts
            is_cancelled = bool(result and result["cancelled"])
            if is_cancelled or stored:
                departure = (record or result)["departure"]
                yield entry, _closures(flight_id_in(entry), departure, stored, is_cancelled)

    async def expire(self, now: float) -> int:
        """Delete the records that are too old to keep, and count them."""
        return await self._records.expire(self._first_day_kept(now))

    def _first_day_kept(self, now: float) -> date:
        return (datetime.fromtimestamp(now, UTC) - timedelta(self._keep_days)).date()

    async def _unrecorded(self, entries: list[str]) -> AsyncIterator[tuple[str, Json]]:
        flight_ids, pacer = list(map(id_in, entries)), Pacer()
        states = await self._store.flights.states(flight_ids)
        live = await ReportRepository(self._store.connection).closures_and_forecasts(flight_ids)
        dated = [entry.partition(":")[2] for entry in entries]
        stored = await self._records.read(dated, "result", "closures")
        for entry, (closures, _), (result, recorded) in zip(entries, live, stored, strict=True):
            if not closures or recorded or (result and result["cancelled"]):
                continue
            if (state := states[id_in(entry)]) and (leaves := state.departure_timestamp):
                report = state.report if leaves > time.time() else None
                found = closures_until(closures, report.days_to(leaves) if report else 0.0)
                departure = state.facts["departure"]
                yield _ON_SALE + entry, _closures(id_in(entry), departure, found, False)
                await pacer.pause()

    async def _scan(
        self, filters: Filters, after: str, *parts: Part
    ) -> AsyncIterator[tuple[str, list[Any]]]:
        pacer = Pacer()
        async for entries in self._records.entries(filters, after):
            for start in range(0, len(entries), ITEMS_PER_STEP):
                step = entries[start : start + ITEMS_PER_STEP]
                for found in zip(step, await self._records.read(step, *parts), strict=True):
                    yield found
                    await pacer.pause()

    def _check(self, report: NamedResultReport, flight: Json | None) -> Json:
        if flight is None:
            raise unknown_flight(report.flight_id)
        if (departure := flight["departure"]) is None:
            raise ProblemError.at("flight_id", "The flight has no departure. Give it one first")
        if datetime.fromisoformat(departure) > datetime.now(UTC) and not report.cancelled:
            message = f"The flight has not left. It departs at {departure}"
            raise ProblemError.at("flight_id", message)
        if departure < str(self._first_day_kept(time.time())):
            kept = f"results are kept for {self._keep_days:g} days (SEATGATE_KEEP_RESULTS_DAYS)"
            raise ProblemError.at("flight_id", f"The flight left on {departure[:10]}, and {kept}")
        given = report.model_dump(exclude={"flight_id"})
        return given | {"departure": departure, "capacity": flight["capacity"]}


def _warnings(result: Json) -> list[str]:
    if (result["boarded"] or 0) <= result["capacity"]:
        return []
    return [
        f"{result['boarded']:,} passengers boarded a flight of {result['capacity']:,} seats."
        " Check the count, which should leave out infants and those denied boarding."
    ]


def _flight_result(flight_id: str, record: Json | None, result: Json | None) -> Json | None:
    if result is None:
        return None
    joined: Json = _UNKNOWN | result | (record or {}) | {"flight_id": flight_id}
    was_full = joined.pop("was_full", None)
    if was_full is not None and not result["cancelled"]:
        joined["spoiled_seats"] = max(joined["capacity"] - result["boarded"], 0) if was_full else 0
    joined["forecasts"] = [
        {
            "checkpoint": at,
            "days_to_departure": days,
            "expected_boarded": n,
            "expected_denied": over,
        }
        for at, days, _, n, over in joined["forecasts"] or ()
    ]
    return joined


def _closures(flight_id: str, departure: str, stored: Json | None, is_cancelled: bool) -> Json:
    stored = stored or {"known_from_days": None, "periods": []}
    periods = [dict(zip(ClosedPeriod.model_fields, it, strict=True)) for it in stored["periods"]]
    found = {"flight_id": flight_id, "departure": departure, "cancelled": is_cancelled}
    return found | stored | {"periods": periods}

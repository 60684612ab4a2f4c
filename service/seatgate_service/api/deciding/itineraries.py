"""Answers for itineraries, from the tables of their legs in the replica."""

from collections.abc import Sequence
from time import perf_counter
from typing import Any

from pydantic import ValidationError

from seatgate._network_messages import ItineraryRequest
from seatgate_service.api.deciding.decider import _days_left, _no_table
from seatgate_service.api.deciding.decision_log import DecisionLog
from seatgate_service.api.deciding.replica import Entry, Replica
from seatgate_service.api.http.bodies import invalid
from seatgate_service.api.monitoring.counters import Counters, Slot
from seatgate_service.api.pacing import Pacer
from seatgate_service.json_bodies import parse_json
from seatgate_service.problems import ProblemError
from seatgate_solver.answers.table import Table
from seatgate_solver.network.decision import decide_itinerary
from seatgate_solver.network.document import repeated_leg
from seatgate_solver.network.legs import misplaced_leg


class ItineraryDecider:
    """Each answer is a dict in the shape of an `ItineraryAnswer`, ready for JSON."""

    def __init__(self, replica: Replica, counters: Counters, log: DecisionLog | None) -> None:
        self._replica = replica
        self._row = counters.row
        self._log = log

    async def decide_body(self, body: bytes) -> dict[str, Any]:
        """Answer a request as it came. This waits only for a table that is not in memory."""
        try:
            asked = ItineraryRequest.model_validate_json(body)
        except ValidationError:
            asked = _read(parse_json(body))
        return await self._decide(asked)

    async def decide_batch(self, items: Sequence[object]) -> list[dict[str, Any]]:
        """Answer each request, or give its problem, letting single decisions pass in between."""
        answers: list[dict[str, Any]] = []
        pacer = Pacer()
        for item in items:
            try:
                answers.append(await self._decide(_read(item)))
            except ProblemError as problem:
                self._row[Slot.ERRORS[problem.code]] += 1
                answers.append({"error": problem.body()})
            await pacer.pause()
        return answers

    async def _decide(self, asked: ItineraryRequest) -> dict[str, Any]:
        flight_ids = [leg.flight_id for leg in asked.legs]
        if fault := repeated_leg(flight_ids):
            raise ProblemError.at(_field(fault[0]), fault[1])
        entries: list[Entry] = []
        tables: list[Table] = []
        for place, flight_id in enumerate(flight_ids):
            entry = await self._replica.get(flight_id)
            if entry is None or entry.table is None:
                raise _of_leg(place, _no_table(flight_id, entry))
            entries.append(entry)
            tables.append(entry.table)
        if fault := misplaced_leg(flight_ids, [table.departure_timestamp for table in tables]):
            raise ProblemError.at(_field(fault[0]), fault[1])
        try:
            days = asked.days_to_departure
            days = _days_left(tables[0]) if days is None else days
        except ProblemError as problem:
            raise _of_leg(0, problem) from None

        held = [leg.reservations for leg in asked.legs]
        terms = asked.fare, asked.seats, asked.refund or 0.0, asked.no_show_refund or 0.0
        accept, bid_price, parts = decide_itinerary(tables, held, days, *terms)
        stale = any(e.behind for e in entries) or perf_counter() > self._replica.fresh_until
        legs = [
            {"flight_id": leg, "seat_cost": cost, "booking_limit": limit, "version": entry.version}
            for leg, (cost, limit), entry in zip(flight_ids, parts, entries, strict=True)
        ]
        answer = {"accept": accept, "bid_price": bid_price, "stale": stale, "legs": legs}
        self._row[accept] += 1
        if stale:
            self._row[Slot.STALE] += 1
        if self._log:
            logged = [leg | {"reservations": n} for leg, n in zip(legs, held, strict=True)]
            self._log.add(dict(asked), days, answer | {"legs": logged})
        return answer


def _read(item: object) -> ItineraryRequest:
    if not isinstance(item, dict):
        raise ProblemError.at("", "A request must be a JSON object")
    try:
        return ItineraryRequest.model_validate(item)
    except ValidationError as error:
        raise invalid(error) from None


def _field(place: int) -> str:
    return f"legs[{place}].flight_id"


def _of_leg(place: int, problem: ProblemError) -> ProblemError:
    """A problem that was worded for a single flight, naming this leg."""
    faults = [(_field(place) if at == "flight_id" else at, text) for at, text in problem.errors]
    return ProblemError.of_fields(faults, problem.code) if faults else problem

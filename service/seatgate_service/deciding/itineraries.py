"""Answers for itineraries, from the tables of their legs in the replica."""

from collections.abc import Sequence

import msgspec

from seatgate._network_messages import ItineraryRequest
from seatgate_service.deciding.cache import CacheEntry
from seatgate_service.deciding.counters import Slot
from seatgate_service.deciding.decider import days_left, no_table
from seatgate_service.deciding.decoder import DecodedRequest, RequestDecoder
from seatgate_service.deciding.handler import Entries, Handler
from seatgate_service.runtime.problems import ProblemError
from seatgate_solver.network.decision import decide_itinerary
from seatgate_solver.network.document import repeated_leg
from seatgate_solver.network.legs import misplaced_leg
from seatgate_solver.table.table import Table


class ItineraryHandler(Handler):
    """Its answers are `ItineraryAnswer` messages."""

    form = RequestDecoder(ItineraryRequest)
    per_turn = 8

    def flight_ids(self, asked: DecodedRequest) -> Sequence[str]:
        return [leg.flight_id for leg in asked.legs]

    def claim(self, asked: DecodedRequest) -> None:
        for leg in asked.legs:
            self.held.move_to_end(leg.flight_id)

    def answer(self, asked: DecodedRequest, entries: Entries, now: float) -> object:
        flight_ids = self.flight_ids(asked)
        if fault := repeated_leg(flight_ids):
            raise ProblemError.at(_field(fault[0]), fault[1])
        used: list[CacheEntry] = []
        tables: list[Table] = []
        for place, flight_id in enumerate(flight_ids):
            entry = entries[flight_id]
            if entry is None or entry.table is None:
                raise _of_leg(place, no_table(flight_id, entry))
            used.append(entry)
            tables.append(entry.table)
        if fault := misplaced_leg(flight_ids, [table.departure_timestamp for table in tables]):
            raise ProblemError.at(_field(fault[0]), fault[1])
        try:
            days = asked.days_to_departure
            days = days_left(tables[0]) if days is None else days
        except ProblemError as problem:
            raise _of_leg(0, problem) from None

        held = [leg.reservations for leg in asked.legs]
        terms = asked.fare, asked.seats, asked.refund or 0.0, asked.no_show_refund or 0.0
        accept, bid_price, parts = decide_itinerary(tables, held, days, *terms)
        stale = any(e.behind for e in used) or now > self._replica.fresh_until
        legs = [
            {"flight_id": leg, "seat_cost": cost, "booking_limit": limit, "version": entry.version}
            for leg, (cost, limit), entry in zip(flight_ids, parts, used, strict=True)
        ]
        answer = {"accept": accept, "bid_price": bid_price, "stale": stale, "legs": legs}
        self._row[accept] += 1
        if stale:
            self._row[Slot.STALE] += 1
        if self._log:
            logged = [leg | {"reservations": n} for leg, n in zip(legs, held, strict=True)]
            self._log.add(msgspec.structs.asdict(asked), days, answer | {"legs": logged})
        return answer


def _field(place: int) -> str:
    return f"legs[{place}].flight_id"


def _of_leg(place: int, problem: ProblemError) -> ProblemError:
    """A problem that was worded for a single flight, naming this leg."""
    faults = [(_field(place) if at == "flight_id" else at, text) for at, text in problem.errors]
    return ProblemError.of_fields(faults, problem.code) if faults else problem

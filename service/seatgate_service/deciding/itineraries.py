"""This module decides requests for itineraries, from the cached tables of their legs."""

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
from seatgate_solver.table.packed import PackedTable


class ItineraryHandler(Handler):
    """Answers `/decide/itinerary` with an `ItineraryAnswer` message."""

    decoder = RequestDecoder(ItineraryRequest)
    chunk_size = 16

    def flight_ids(self, *requests: DecodedRequest) -> list[str]:
        return [leg.flight_id for request in requests for leg in request.legs]

    def answer(self, request: DecodedRequest, entries: Entries, now: float) -> object:
        flight_ids = self.flight_ids(request)
        if fault := repeated_leg(flight_ids):
            raise ProblemError.at(_field(fault[0]), fault[1])
        used: list[CacheEntry] = []
        tables: list[PackedTable] = []
        is_behind = False
        for place, flight_id in enumerate(flight_ids):
            entries.move_to_end(flight_id)
            entry = entries[flight_id]
            if entry is None or entry.table is None:
                raise _leg_problem(place, no_table(flight_id, entry))
            is_behind |= entry.behind
            used.append(entry)
            tables.append(entry.table)
        if fault := misplaced_leg(flight_ids, [table.departure_timestamp for table in tables]):
            raise ProblemError.at(_field(fault[0]), fault[1])
        try:
            days = request.days_to_departure
            days = days_left(tables[0]) if days is None else days
        except ProblemError as problem:
            raise _leg_problem(0, problem) from None

        held = [leg.reservations for leg in request.legs]
        terms = request.fare, request.seats, request.refund or 0.0, request.no_show_refund or 0.0
        accept, bid_price, parts = decide_itinerary(tables, held, days, *terms)
        stale = is_behind or now > self._cache.fresh_until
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
            self._log.add(msgspec.structs.asdict(request), days, answer | {"legs": logged})
        return answer


def _field(place: int) -> str:
    return f"legs[{place}].flight_id"


def _leg_problem(place: int, problem: ProblemError) -> ProblemError:
    """Rewrite a problem about a single flight so that it points to this leg's field."""
    faults = [(_field(place) if at == "flight_id" else at, text) for at, text in problem.errors]
    return ProblemError.of_fields(faults, problem.code) if faults else problem

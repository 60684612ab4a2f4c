"""This module answers availability requests, which ask how many seats each class can sell."""

from seatgate._messages import AvailabilityRequest
from seatgate_service.deciding.counters import Slot
from seatgate_service.deciding.decider import days_left, no_table
from seatgate_service.deciding.decoder import DecodedRequest, RequestDecoder
from seatgate_service.deciding.handler import Entries, Handler


class AvailabilityHandler(Handler):
    """Answers the availability routes with an `Availability` message."""

    decoder = RequestDecoder(AvailabilityRequest)
    batch_field = "availability"
    chunk_size = 40
    makes_decisions = False

    def answer(self, request: DecodedRequest, entries: Entries, now: float) -> object:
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

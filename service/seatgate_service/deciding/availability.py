"""How many seats each class may show."""

from seatgate._messages import AvailabilityRequest
from seatgate_service.deciding.counters import Slot
from seatgate_service.deciding.decider import days_left, no_table
from seatgate_service.deciding.decoder import DecodedRequest, RequestDecoder
from seatgate_service.deciding.handler import Entries, Handler


class AvailabilityHandler(Handler):
    """Its answers are `Availability` messages."""

    form = RequestDecoder(AvailabilityRequest)
    batch_field = "availability"
    per_turn = 40
    makes_decisions = False

    def answer(self, asked: DecodedRequest, entries: Entries, now: float) -> object:
        entry = entries[asked.flight_id]
        if entry is None or (table := entry.table) is None:
            raise no_table(asked.flight_id, entry)
        days = days_left(table) if asked.days_to_departure is None else asked.days_to_departure
        self._row[Slot.AVAILABILITIES] += 1
        return {
            "version": entry.version,
            "stale": entry.behind or now > self._replica.fresh_until,
            "seats": table.available_seats(days, asked.reservations, asked.max_seats),
        }

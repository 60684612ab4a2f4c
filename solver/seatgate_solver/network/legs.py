"""How an itinerary lies on its flights: their order in time, and what can be wrong with it."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, Self

from seatgate_solver.model.checks import _curve_fault
from seatgate_solver.model.fields import Fault
from seatgate_solver.model.flight import Flight
from seatgate_solver.network.document import Itinerary

SECONDS_PER_DAY = 86_400

_fault_of = lru_cache(maxsize=256)(_curve_fault)  # Most itineraries share a few curves.


class Timing(NamedTuple):
    """When a leg is on sale."""

    horizon_days: float
    departure_timestamp: float | None

    @classmethod
    def of(cls, flight: Flight) -> Self:
        """The timing of a flight."""
        return cls(flight.horizon_days, flight.departure.timestamp() if flight.departure else None)


def days_after_first(departures: Sequence[float | None]) -> list[float]:
    """How much later each leg leaves than the first: 0 where either has no departure."""
    first = departures[0]
    return [
        0.0 if first is None or departure is None else (departure - first) / SECONDS_PER_DAY
        for departure in departures
    ]


def misplaced_leg(
    flight_ids: Sequence[str], departures: Sequence[float | None]
) -> tuple[int, str] | None:
    """The place of the first leg that leaves before an earlier one, and what to say of it."""
    latest, before = None, ""
    for place, departure in enumerate(departures):
        if departure is not None:
            if latest is not None and departure < latest:
                message = f"The flight {flight_ids[place]!r} departs before {before!r}"
                return place, f"{message}. Give the legs in travel order"
            latest, before = departure, flight_ids[place]
    return None


def faults_on(itinerary: Itinerary, legs: Mapping[str, Timing]) -> Iterator[Fault]:
    """What keeps an itinerary from being flown on these legs."""
    flight_ids = itinerary.flights
    if unknown := [(place, leg) for place, leg in enumerate(flight_ids) if leg not in legs]:
        yield from ((("flights", place), f"There is no flight {leg!r}") for place, leg in unknown)
        return
    if fault := misplaced_leg(flight_ids, [legs[leg].departure_timestamp for leg in flight_ids]):
        yield ("flights", fault[0]), fault[1]
    horizon_days = legs[flight_ids[0]].horizon_days
    if message := _fault_of(itinerary.arrivals, horizon_days, float(itinerary.demand > 0)):
        yield ("arrivals",), message

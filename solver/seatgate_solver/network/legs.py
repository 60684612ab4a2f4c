"""Checks itineraries against their flights, and relates the departure times of their legs."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple, Self

from seatgate_solver.errors import InputError, field_path
from seatgate_solver.model.fields import SECONDS_PER_DAY, Fault
from seatgate_solver.model.flight import Flight, curve_fault
from seatgate_solver.network.document import Itinerary, Network, NetworkLimits

_FAULTS_NAMED = 20

_fault_of = lru_cache(maxsize=256)(curve_fault)  # Most itineraries share a few curves.


class Timing(NamedTuple):
    """A leg's booking horizon and departure time."""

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
    """The index of the first leg that is out of travel order and an error message, or None."""
    latest, before = None, ""
    for place, departure in enumerate(departures):
        if departure is not None:
            if latest is not None and departure < latest:
                message = f"The flight {flight_ids[place]!r} departs before {before!r}"
                return place, f"{message}. Give the legs in travel order"
            latest, before = departure, flight_ids[place]
    return None


def faults_on(itinerary: Itinerary, legs: Mapping[str, Timing]) -> Iterator[Fault]:
    """The validation errors of an itinerary on these legs."""
    flight_ids = itinerary.flights
    if unknown := [(place, leg) for place, leg in enumerate(flight_ids) if leg not in legs]:
        yield from ((("flights", place), f"There is no flight {leg!r}") for place, leg in unknown)
        return
    if fault := misplaced_leg(flight_ids, [legs[leg].departure_timestamp for leg in flight_ids]):
        yield ("flights", fault[0]), fault[1]
    horizon_days = legs[flight_ids[0]].horizon_days
    if message := _fault_of(itinerary.arrivals, horizon_days, float(itinerary.demand > 0)):
        yield ("arrivals",), message


def itinerary_faults(
    itinerary: Itinerary, legs: Mapping[str, Timing], limits: NetworkLimits
) -> list[tuple[str, str]]:
    """Add an itinerary to `limits`, and return the field and message of each of its errors.

    This is the whole check for a reader that builds a network one itinerary at a time.
    """
    faults = [*limits.add(itinerary), *faults_on(itinerary, legs)]
    return [(field_path(location), message) for location, message in faults]


def network_faults(flights: Mapping[str, Flight], network: Network) -> Iterator[tuple[str, str]]:
    """Yield the field and message of each error that a valid network has on these flights."""
    timings = {leg: Timing.of(flight) for leg, flight in flights.items()}
    for index, itinerary in enumerate(network.itineraries):
        for location, message in faults_on(itinerary, timings):
            yield field_path(("itineraries", index, *location)), message


def check_fit(flights: Mapping[str, Flight], network: Network) -> None:
    """Raise `InputError`, naming the fields, unless the itineraries can be flown on the flights."""
    if not isinstance(network, Network):
        raise InputError("network must be a Network: make one with Network.model_validate")
    if not isinstance(flights, Mapping) or not all(isinstance(f, Flight) for f in flights.values()):
        raise InputError('flights must give a Flight for each id, such as {"A": flight_a}')
    lines = (f"{field}: {message}" for field, message in network_faults(flights, network))
    if message := "\n".join(islice(lines, _FAULTS_NAMED)):
        raise InputError(message)


def warnings_of(flights: Mapping[str, Flight], network: Network) -> list[str]:
    """Warn of settings in a network that are valid but probably unintended."""
    top_fares: dict[str, float] = {}
    for itinerary in network.itineraries:
        for leg in itinerary.flights if itinerary.demand else ():
            top_fares[leg] = max(top_fares.get(leg, 0.0), itinerary.fare)
    found = []
    for leg, fare in top_fares.items():
        flight = flights[leg]
        cost = flight.denied_boarding_tariff[-1] * flight.show_probability
        if flight.max_reservations is None and cost <= fare:
            found.append(
                f"On {leg!r}, denied_boarding_cost times show_probability ({cost:g}) is not above"
                f" the top connecting fare ({fare:g}), so it can pay to sell that fare however full"
                " the leg is. Raise the cost, or bound overbooking with max_reservations."
            )
    return found

"""Moving a schedule of any size to and from a running service, in requests of bounded size."""

import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from os.path import commonprefix

from seatgate._client import Client
from seatgate._errors import ServiceError, UnreachableError
from seatgate._messages import MAX_LIST_BYTES, FlightRecord
from seatgate_solver.errors import SeatgateError
from seatgate_solver.model.flight import Flight

_FLIGHTS_TO_FETCH_SINGLY = 200
_FLIGHTS_IN_A_REQUEST = 100
_POLL_SECONDS = 0.2
_PATIENCE_SECONDS = 600.0


def fetch(client: Client, flight_ids: Collection[str]) -> dict[str, Flight]:
    """Those of these flights that the service has."""
    if len(flight_ids) > _FLIGHTS_TO_FETCH_SINGLY:
        prefix = commonprefix(list(flight_ids))  # noqa: RUF071 (these are not paths)
        records = client.list_flights(prefix=prefix)
        return {each.flight_id: each.flight for each in records if each.flight_id in flight_ids}
    stored = {}
    for flight_id in flight_ids:
        try:
            stored[flight_id] = client.get_flight(flight_id).flight
        except ServiceError as error:
            if error.code != "unknown-flight":
                raise
    return stored


def store(client: Client, flights: Mapping[str, Flight]) -> Iterator[int]:
    """Store the flights, yielding how many each request carried."""
    stored = 0
    for batch in _batches(flights):
        try:
            client.put_flights(batch)
        except (ServiceError, UnreachableError) as error:
            if isinstance(error, ServiceError) and error.problem.status < 500 and not stored:
                raise
            raise SeatgateError(
                f"{error}\nThe import stopped with at least {stored:,} of {len(flights):,} flights "
                "stored. Run it again to store the rest."
            ) from error
        stored += len(batch)
        yield len(batch)


def wait_for(client: Client, flight_ids: Iterable[str]) -> Iterator[FlightRecord]:
    """Each flight in turn, once its solve has succeeded or failed."""
    for flight_id in flight_ids:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while (record := client.get_flight(flight_id)).status == "solving":
            if time.monotonic() > deadline:
                raise SeatgateError(
                    f"All flights are stored, but {flight_id} is still not solved after "
                    f"{_PATIENCE_SECONDS:g} s. Is a worker running?"
                )
            time.sleep(_POLL_SECONDS)
        yield record


def _batches(flights: Mapping[str, Flight]) -> Iterator[dict[str, Flight]]:
    batch: dict[str, Flight] = {}
    size = 0
    for flight_id, flight in flights.items():
        batch[flight_id] = flight
        size += len(flight.model_dump_json(exclude_unset=True))
        if len(batch) == _FLIGHTS_IN_A_REQUEST or size > MAX_LIST_BYTES // 4:
            yield batch
            batch, size = {}, 0
    if batch:
        yield batch

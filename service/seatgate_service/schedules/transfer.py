"""This module sends a schedule of any size to a running service, in requests of bounded size."""

import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from os.path import commonprefix

from pydantic_core import to_json

from seatgate._client import Client
from seatgate._encoding import flight_path, listing_query, parse
from seatgate._errors import ServiceError, UnreachableError
from seatgate._messages import MAX_LIST_BYTES, FlightPage, FlightRecord
from seatgate_service.schedules.plan import (
    Plan,
    PlannedFlight,
    plan_import,
    prefixes_in_any_case,
    revision_at,
)
from seatgate_service.schedules.reading import Schedule
from seatgate_solver.errors import SeatgateError
from seatgate_solver.model.flight import Flight

_FLIGHTS_TO_FETCH_SINGLY = 200
_FLIGHTS_IN_A_REQUEST = 100
_POLL_SECONDS = 0.2
_PATIENCE_SECONDS = 600.0


def compare(client: Client, schedule: Schedule, flight_ids: Collection[str]) -> Plan:
    """Work out what importing these of the schedule's flights would change."""

    def find_earlier(flight_id: str, exported: int) -> Flight | None:
        then = revision_at(client.list_versions(flight_id), exported)
        if then is None:
            return None
        response = client._send("GET", f"{flight_path(flight_id)}/versions/{then.version}")
        return parse(Flight, response)

    given = {flight_id: schedule.given[flight_id] for flight_id in flight_ids}
    stored, held = {}, {}
    for record in fetch(client, given):
        stored[record.flight_id] = record.version, record.flight
        if record.current:
            held[record.flight_id] = record.current.reservations
    similar_ids = (
        summary.flight_id
        for prefix in prefixes_in_any_case(given.keys() - stored.keys())
        for page in client._pages(FlightPage, "/flights", **listing_query(prefix, {}))
        for summary in page.flights
    )
    return plan_import(given, stored, schedule.versions, find_earlier, similar_ids, held)


def fetch(client: Client, flight_ids: Collection[str]) -> Iterator[FlightRecord]:
    """Yield the record of each of these flights that the service has."""
    if len(flight_ids) > _FLIGHTS_TO_FETCH_SINGLY:
        prefix = commonprefix(list(flight_ids))  # noqa: RUF071 (these are not paths)
        yield from (it for it in client.list_flights(prefix=prefix) if it.flight_id in flight_ids)
        return
    for flight_id in flight_ids:
        try:
            yield client.get_flight(flight_id)
        except ServiceError as error:
            if error.code != "unknown-flight":
                raise


def store(
    client: Client, flights: Sequence[PlannedFlight], edit_id: str, note: str | None
) -> Iterator[tuple[int, list[str]]]:
    """Store flights, each unless it has changed since it was compared.

    For each request, yield how many it stored and the ids of those that had changed.
    """
    stored = 0
    for batch in _batches(flights):
        updates = [
            {"flight_id": each.flight_id, "flight": each.flight, "if_version": each.version or 0}
            for each in batch
        ]
        try:
            skipped = client.update_flights(updates, note=note, edit_id=edit_id).skipped
        except (ServiceError, UnreachableError) as error:
            if isinstance(error, ServiceError) and error.problem.status < 500 and not stored:
                raise
            raise SeatgateError(
                f"{error}\nThe import stopped with at least {stored:,} of {len(flights):,} flights "
                "stored. Run it again to store the rest."
            ) from error
        changed = [each.flight_id for each in skipped]
        stored += len(batch) - len(changed)
        yield len(batch) - len(changed), changed


def wait_for(client: Client, flight_ids: Iterable[str]) -> Iterator[FlightRecord]:
    """Yield each flight in turn, once its solve has succeeded or failed."""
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


def _batches(flights: Sequence[PlannedFlight]) -> Iterator[list[PlannedFlight]]:
    batch: list[PlannedFlight] = []
    size = 0
    for planned in flights:
        batch.append(planned)
        size += len(to_json(planned.flight))
        if len(batch) == _FLIGHTS_IN_A_REQUEST or size > MAX_LIST_BYTES // 4:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch

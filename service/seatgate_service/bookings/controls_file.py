"""The controls of the flights that are still to depart, as a file for a reservation system."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_json

from seatgate import _calls as calls
from seatgate._booking_messages import Controls
from seatgate._client import Client
from seatgate._messages import Problem
from seatgate_service.schedules.exports import Format
from seatgate_service.sheets.writer import Value, write_csv, write_xlsx

_FLIGHTS_IN_A_REQUEST = 500
_OF_THE_FLIGHT = (
    *("flight_id", "departure", "version", "stale", "made_at", "days_to_departure"),
    *("reservations", "reported_at"),
)
_OF_THE_CLASS = ("booking_limit", "seats", "authorization")
_HEADER = (*_OF_THE_FLIGHT, "fare_class", *_OF_THE_CLASS)


class _Listed(BaseModel):
    flight_id: str
    departure: datetime | None


class _Page(BaseModel):
    flights: list[_Listed]
    next_cursor: str | None


class ControlsExport:
    """Lists the flights at once. What `write` finds is in `count`, `warnings` and `missing`."""

    def __init__(self, client: Client, prefix: str, filters: calls.ListFilters) -> None:
        self._client = client
        self.departures: dict[str, datetime] = {}
        """Soonest first."""
        self.count = 0
        self.warnings: defaultdict[str, list[str]] = defaultdict(list)
        """The ids that each concerns."""
        self.missing: list[str] = []
        for flight in _listing(client, prefix, filters | {"departed": False, "sort": "departure"}):
            if flight.departure:
                self.departures[flight.flight_id] = flight.departure
            else:
                self.warnings["left out, for lack of a departure."].append(flight.flight_id)

    def write(self, format: Format, advance: Callable[[int], object]) -> Iterator[bytes]:
        """A table has a row for each flight and class. Only JSON has the bid-price vectors."""
        flights = self._flights(advance)
        if format == "json":
            yield b"["
            for index, flight in enumerate(flights):
                yield (b",\n" if index else b"\n") + to_json(flight)
            yield b"\n]\n"
        elif format == "xlsx":
            yield write_xlsx(_HEADER, _rows(flights), title="Controls")
        else:
            yield write_csv(_HEADER, _rows(flights))

    def _flights(self, advance: Callable[[int], object]) -> Iterator[dict[str, Any]]:
        ids = list(self.departures)
        for start in range(0, len(ids), _FLIGHTS_IN_A_REQUEST):
            step = ids[start : start + _FLIGHTS_IN_A_REQUEST]
            answers = dict(zip(step, self._client.controls(step), strict=True))
            unreported = [
                i for i, it in answers.items() if getattr(it, "code", "") == "no-bookings"
            ]
            if unreported:
                as_empty = [{"flight_id": each, "reservations": 0} for each in unreported]
                answers |= zip(unreported, self._client.controls(as_empty), strict=True)
            for flight_id, answer in answers.items():
                if not isinstance(answer, Problem):
                    yield self._described(answer)
                elif answer.code not in ("flight-departed", "unknown-flight"):  # Since the listing.
                    self.missing.append(f"{flight_id}: {answer.detail}")
            advance(len(step))

    def _described(self, controls: Controls) -> dict[str, Any]:
        self.count += 1
        departure = self.departures[controls.flight_id]
        made_at = departure.astimezone(UTC) - timedelta(days=controls.days_to_departure)
        fields = controls.model_dump()
        fields |= {
            "departure": departure.isoformat(),
            "made_at": made_at.isoformat(timespec="seconds"),
            "reported_at": controls.reported_at
            and controls.reported_at.isoformat(timespec="seconds"),
        }
        if controls.reported_at is None:
            warning = "no bookings have been reported, so seats and authorization are blank."
            fields["reservations"] = None
            for levels in fields["classes"].values():
                levels |= {"seats": None, "authorization": None}
            self.warnings[warning].append(controls.flight_id)
        elif any(levels.authorization is None for levels in controls.classes.values()):
            warning = "the bookings were not reported by class, so authorization is blank."
            self.warnings[warning].append(controls.flight_id)
        if controls.stale:
            self.warnings["these may be an earlier version's controls."].append(controls.flight_id)
        return {name: fields[name] for name in (*_OF_THE_FLIGHT, "classes", "seat_costs")}


def _rows(flights: Iterator[dict[str, Any]]) -> Iterator[list[Value]]:
    for flight in flights:
        flight["stale"] = "yes" if flight["stale"] else "no"
        shared = [flight[name] for name in _OF_THE_FLIGHT]
        for name, levels in flight["classes"].items():
            yield [*shared, name, *(levels[each] for each in _OF_THE_CLASS)]


def _listing(client: Client, prefix: str, filters: calls.ListFilters) -> Iterator[_Listed]:
    """Without the documents, which `list_flights` would spend most of an export in checking."""
    cursor = None
    while True:
        call: calls.Call[Any] = calls.list_flights(prefix, filters, cursor)
        query = {**call.query, "documents": False}
        page: _Page = client._send(replace(call, query=query, parse=_Page.model_validate_json))
        yield from page.flights
        if (cursor := page.next_cursor) is None:
            return

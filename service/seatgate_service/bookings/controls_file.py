"""Exports the controls of flights that have not departed, as a file for a reservation system."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic_core import to_json

from seatgate._booking_messages import Controls
from seatgate._client import Client
from seatgate._encoding import ListFilters, listing_query
from seatgate._messages import FlightPage, Problem
from seatgate_service.schedules.exports import Format
from seatgate_service.sheets.writer import Value, write_csv, write_xlsx

_BATCH_SIZE = 500
_FLIGHT_COLUMNS = (
    *("flight_id", "departure", "version", "stale", "made_at", "days_to_departure"),
    *("reservations", "reported_at"),
)
_CLASS_COLUMNS = ("booking_limit", "seats", "authorization")
_HEADER = (*_FLIGHT_COLUMNS, "fare_class", *_CLASS_COLUMNS)


class ControlsExport:
    """One export of controls.

    The constructor lists the flights. `write` fetches their controls, and fills in `count`,
    `warnings` and `missing` as it goes.
    """

    def __init__(self, client: Client, prefix: str, filters: ListFilters) -> None:
        self._client = client
        self.departures: dict[str, datetime] = {}
        """The departure of each flight to export, soonest first."""
        self.count = 0
        self.warnings: defaultdict[str, list[str]] = defaultdict(list)
        """For each warning, the ids of the flights that it concerns."""
        self.missing: list[str] = []
        # The documents are left out, since validating them would take most of an export's time.
        query = listing_query(prefix, filters) | {"departed": False, "sort": "departure"}
        pages = client._pages(FlightPage, "/flights", **query, documents=False)
        for flight in (flight for page in pages for flight in page.flights):
            if flight.departure:
                self.departures[flight.flight_id] = flight.departure
            else:
                self.warnings["left out, for lack of a departure."].append(flight.flight_id)

    def write(self, format: Format, advance: Callable[[int], object]) -> Iterator[bytes]:
        """Yield the file. A table has a row per flight and class; only JSON has the bid prices."""
        flights = self._fetch_records(advance)
        if format == "json":
            yield b"["
            for index, flight in enumerate(flights):
                yield (b",\n" if index else b"\n") + to_json(flight)
            yield b"\n]\n"
        elif format == "xlsx":
            yield write_xlsx(_HEADER, _rows(flights), title="Controls")
        else:
            yield write_csv(_HEADER, _rows(flights))

    def _fetch_records(self, advance: Callable[[int], object]) -> Iterator[dict[str, Any]]:
        ids = list(self.departures)
        for start in range(0, len(ids), _BATCH_SIZE):
            batch = ids[start : start + _BATCH_SIZE]
            answers = dict(zip(batch, self._client.controls(batch), strict=True))
            problems = ((i, it) for i, it in answers.items() if isinstance(it, Problem))
            if unreported := [i for i, problem in problems if problem.code == "no-bookings"]:
                as_empty = [{"flight_id": each, "reservations": 0} for each in unreported]
                answers |= zip(unreported, self._client.controls(as_empty), strict=True)
            for flight_id, answer in answers.items():
                if not isinstance(answer, Problem):
                    yield self._to_record(answer)
                # A flight may have departed or been deleted since it was listed.
                elif answer.code not in ("flight-departed", "unknown-flight"):
                    self.missing.append(f"{flight_id}: {answer.detail}")
            advance(len(batch))

    def _to_record(self, controls: Controls) -> dict[str, Any]:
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
        return {name: fields[name] for name in (*_FLIGHT_COLUMNS, "classes", "seat_costs")}


def _rows(flights: Iterator[dict[str, Any]]) -> Iterator[list[Value]]:
    for flight in flights:
        flight["stale"] = "yes" if flight["stale"] else "no"
        shared = [flight[name] for name in _FLIGHT_COLUMNS]
        for name, levels in flight["classes"].items():
            yield [*shared, name, *(levels[each] for each in _CLASS_COLUMNS)]

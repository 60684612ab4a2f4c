"""This module publishes forecasts to the service's flights, as one edit."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from uuid import uuid4

from seatgate._client import Client
from seatgate_service.forecasts.applying import apply_forecast
from seatgate_service.schedules.transfer import fetch
from seatgate_solver.errors import InputError
from seatgate_solver.forecasting.forecast import Fields

_BATCH_SIZE = 100


class Publisher:
    """Sends forecasts as patches, so that concurrent changes to other fields are preserved."""

    def __init__(self, client: Client, *, note: str | None, dry_run: bool) -> None:
        self._client, self._note, self._dry_run = client, note, dry_run
        self.edit_id = uuid4().hex
        self.updated = self.unchanged = self.absent = 0
        self.warnings: dict[str, list[str]] = defaultdict(list)
        """The flights to which each warning applies."""

    def add(self, forecasts: Mapping[str, Fields]) -> None:
        updates = list(self._updates(forecasts))
        for start in range(0, len(updates), _BATCH_SIZE):
            result = self._client.update_flights(
                updates[start : start + _BATCH_SIZE],
                note=self._note,
                edit_id=self.edit_id,
                dry_run=self._dry_run,
            )
            self.updated += len(result.flights)
            self.unchanged += result.unchanged
            for skipped in result.skipped:
                self.warnings[f"Left as it is. {skipped.reason}"].append(skipped.flight_id)

    def _updates(self, forecasts: Mapping[str, Fields]) -> Iterator[Fields]:
        records = list(fetch(self._client, forecasts))
        self.absent += len(forecasts) - len(records)
        for record in records:
            try:
                _, patch, warnings = apply_forecast(record.flight, forecasts[record.flight_id])
                yield {"flight_id": record.flight_id, "patch": patch}
            except InputError as error:
                warnings = [f"Left as it is. {error}"]
            for warning in warnings:
                self.warnings[warning].append(record.flight_id)

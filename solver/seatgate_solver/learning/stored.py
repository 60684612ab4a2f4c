"""The stored form of a flight's observations: JSON that lists each set of open classes once."""

import json
from collections.abc import Sequence

from seatgate_solver.learning.level import Observation


def observations_to_bytes(observations: Sequence[Observation]) -> bytes:
    """Encode observations."""
    sets: dict[tuple[str, ...], int] = {}
    rows = [
        (days, reservations, sets.setdefault(open_classes, len(sets)), seat_cost, unforecast)
        for days, reservations, open_classes, seat_cost, unforecast in observations
    ]
    return json.dumps({"open": list(sets), "rows": rows}, separators=(",", ":")).encode()


def observations_from_bytes(data: bytes) -> list[Observation]:
    """Decode what `observations_to_bytes` wrote. Empty bytes hold none."""
    if not data:
        return []
    stored = json.loads(data)
    sets = [tuple(names) for names in stored["open"]]
    return [Observation(row[0], row[1], sets[row[2]], row[3], row[4]) for row in stored["rows"]]

"""Keeps what was expected of a flight at fixed times before departure, for its review."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import orjson

from seatgate_solver.learning.level import Observation

CHECKPOINTS = {90: 10.0, 60: 10.0, 30: 7.0, 14: 3.5, 7: 3.5, 1: 1.0}
"""Each checkpoint's days to departure, and how many days from it a report may be."""


class Forecast(NamedTuple):
    """What was expected at the report nearest to a checkpoint."""

    checkpoint: int
    days: float
    reservations: int
    boarded: float
    denied: float


def updated_forecasts(
    stored: bytes,
    observations: Sequence[Observation],
    new_from: int,
    expect: Callable[[int], tuple[float, float]],
) -> bytes:
    """Give each checkpoint the forecast at its nearest report. A forecast is never made again.

    Only the observations from the index `new_from` on get one, since today's flight would forecast
    an earlier report with hindsight. `expect` gives the passengers boarded and denied at an index.
    """
    earlier = (Forecast(*row) for row in orjson.loads(stored or b"[]"))
    # A forecast from after the newest report was of the future, or of another departure.
    forecasts = {each.checkpoint: each for each in earlier if each.days >= observations[-1].days}
    for checkpoint, tolerance in CHECKPOINTS.items():
        new = enumerate(observations[new_from:], new_from)
        distance, index = min((abs(each.days - checkpoint), index) for index, each in new)
        old, report = forecasts.get(checkpoint), observations[index][:2]
        is_nearest = distance <= (abs(old.days - checkpoint) if old else tolerance)
        if is_nearest and (not old or (old.days, old.reservations) != report):
            forecasts[checkpoint] = Forecast(checkpoint, *report, *expect(index))
    return orjson.dumps([tuple(forecasts[each]) for each in CHECKPOINTS if each in forecasts])

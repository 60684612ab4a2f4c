"""What a worker does for the preview of an edit."""

import math
import time
from statistics import stdev
from typing import Any

from seatgate._edit_messages import RevenueEffect
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import solve

_PATIENCE_SECONDS = 10.0


def revenue_effect(arguments: dict[str, Any], _attachment: bytes) -> RevenueEffect:
    """Solve a sample of flights as they are and as they would be, and scale up to all of them.

    If the `total` before the edit is known, it is a ratio estimate: total × Σ change / Σ before.
    """
    deadline = time.monotonic() + _PATIENCE_SECONDS
    befores, changes = [], []
    for old, new in arguments["pairs"]:
        befores.append(_revenue(old))
        changes.append(_revenue(new) - befores[-1])
        if time.monotonic() > deadline:
            break
    flights, solved, total = arguments["flights"], len(changes), arguments["total"]
    weight, residuals = flights / solved, changes
    if solved < flights and total and sum(befores):
        weight, ratio = total / sum(befores), sum(changes) / sum(befores)
        residuals = [each - ratio * before for each, before in zip(changes, befores, strict=True)]
    error = 0.0 if solved == flights else None
    if 1 < solved < flights:
        error = weight * stdev(residuals) * math.sqrt(solved * (1 - solved / flights))
    before, change = weight * sum(befores), weight * sum(changes)
    return RevenueEffect(
        before=before, after=before + change, change=change, standard_error=error, solved=solved
    )


def _revenue(document: dict[str, Any] | None) -> float:
    return solve(Flight.model_validate(document)).expected_revenue if document else 0.0

"""Estimates what an edit would do to expected revenue, by having a worker solve a sample."""

import math
import random
import time
from collections.abc import Sequence
from statistics import stdev

from pydantic import BaseModel

from seatgate._edit_messages import EditResult, RevenueEffect
from seatgate._messages import MAX_LIST_BYTES
from seatgate_service.edits.steps import Step
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.pacing import Pacer
from seatgate_service.jobs.tasks import task
from seatgate_service.runtime.encoding import fragment
from seatgate_service.runtime.problems import ProblemError
from seatgate_solver.model.flight import Flight

_MAX_SAMPLED_FLIGHTS = 40
_PATIENCE_SECONDS = 10.0


class RevenueSample(BaseModel):
    """A random sample of the flights that an edit would change."""

    pairs: list[tuple[Flight | None, Flight | None]]
    """Each flight before and after the edit. None stands for one that is absent."""
    flights: int
    """How many flights the sample was drawn from."""
    total: float | None
    """The expected revenue of all of those before the edit, if it is known."""


async def with_revenue(result: EditResult, store: FlightStore, steps: Sequence[Step]) -> EditResult:
    """Add the effect on revenue to the result of a dry run, or a warning that says why not."""
    if not (changing := [step for step in steps if step.writes]):
        return result
    # Seeded, so that two previews of one selection differ by their edits and not by chance.
    chosen = random.Random(0).sample(changing, min(len(changing), _MAX_SAMPLED_FLIGHTS))
    stored = await store.flights.read([step.flight_id for step in chosen], "document")
    pairs, size = [], 0
    for step, found in zip(chosen, stored, strict=True):
        before, after = found[1] if found else b"", step.encoded.document if step.encoded else b""
        if (size := size + len(before) + len(after)) < MAX_LIST_BYTES:
            pairs.append((fragment(before), fragment(after)))
    total = await _served_total(changing)
    sample = RevenueSample.model_construct(pairs=pairs, flights=len(changing), total=total)
    try:
        if not await store.workers.count_alive():
            raise ProblemError("busy", "No worker is running")
        effect = await store.tasks.run(estimate_revenue_effect, sample)
    except ProblemError as problem:
        warning = f"The effect on revenue is not known. {problem}."
        return result.model_copy(update={"warnings": [warning]})
    return result.model_copy(update={"revenue": fragment(effect)})


async def _served_total(steps: Sequence[Step]) -> float | None:
    """Add up the flights' expected revenue, unless one is unsolved or is a leg of a network."""
    total, pacer = 0.0, Pacer()
    for step in steps:
        if step.state is None or step.state.status != "ready" or step.state.network:
            return None
        total += step.state.facts.get("expected_revenue", 0.0)
        await pacer.pause()
    return total


@task("edit-revenue")
def estimate_revenue_effect(arguments: RevenueSample, _attachment: bytes) -> RevenueEffect:
    """Solve a sample of flights as they are and as they would be, and scale up to all of them.

    If the `total` before the edit is known, it is a ratio estimate: total × Σ change / Σ before.
    """
    deadline = time.monotonic() + _PATIENCE_SECONDS
    befores, changes = [], []
    for old, new in arguments.pairs:
        befores.append(_revenue(old))
        changes.append(_revenue(new) - befores[-1])
        if time.monotonic() > deadline:
            break
    flights, solved, total = arguments.flights, len(changes), arguments.total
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


def _revenue(flight: Flight | None) -> float:
    from seatgate_solver.policy import solve  # Only a worker loads Numba.

    return solve(flight).expected_revenue if flight else 0.0

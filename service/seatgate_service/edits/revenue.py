"""Estimates what an edit would do to revenue and denied boardings, by solving a sample.

The sample is stratified. A few flights whose new capacity is below their seats held can account for
most of an edit's effect, so they are sampled apart from the others.
"""

import math
import random
import time
from collections.abc import Sequence
from statistics import stdev

from pydantic import BaseModel, Field

from seatgate._edit_messages import EditResult, Effect, RevenueEffect
from seatgate._messages import MAX_LIST_BYTES
from seatgate_service.edits.steps import Step
from seatgate_service.flights.drafts import SolveContext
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
    contexts: list[SolveContext] = Field(default=[])
    """One for each pair. Release 1.1 neither sends nor reads them."""


async def with_revenue(result: EditResult, store: FlightStore, steps: Sequence[Step]) -> EditResult:
    """Add the effect on revenue to the result of a dry run, or a warning that says why not."""
    if not (changing := [step for step in steps if step.writes]):
        return result
    strata = [[step for step in changing if step.is_oversold is flag] for flag in (True, False)]
    try:
        if not await store.workers.count_alive():
            raise ProblemError("busy", "No worker is running")
        effects = [await _effect_on(store, stratum) for stratum in strata if stratum]
    except ProblemError as problem:
        warning = f"The effect on revenue is not known. {problem}."
        return result.model_copy(update={"warnings": [warning]})
    to_come = [effect.to_come for effect in effects if effect.to_come]
    denied = [effect.denied_boardings for effect in effects if effect.denied_boardings]
    is_complete = len(to_come) == len(effects)  # A worker of release 1.1 gives neither.
    revenue = RevenueEffect(
        **dict(_sum(effects)),
        solved=sum(effect.solved for effect in effects),
        reported=sum(bool(step.state and step.state.report_json) for step in changing),
        to_come=_sum(to_come) if is_complete else None,
        denied_boardings=_sum(denied) if is_complete else None,
    )
    return result.model_copy(update={"revenue": revenue})


async def _effect_on(store: FlightStore, steps: Sequence[Step]) -> RevenueEffect:
    """Have a worker estimate the effect on one stratum."""
    # Seeded, so that two previews of one selection differ by their edits and not by chance.
    chosen = random.Random(0).sample(steps, min(len(steps), _MAX_SAMPLED_FLIGHTS))
    stored = await store.flights.inputs([step.flight_id for step in chosen])
    pairs: list[tuple[Flight | None, Flight | None]] = []
    contexts, size = [], 0
    for step in chosen:
        inputs = stored.get(step.flight_id)
        before = inputs.document if inputs else b""
        after = step.encoded.document if step.encoded else b""
        context = SolveContext.of(inputs) if inputs else SolveContext()
        size += len(before) + len(after) + len(context.connecting) + len(context.observations)
        if size < MAX_LIST_BYTES or not pairs:
            pairs.append((fragment(before), fragment(after)))
            contexts.append(context)
    sample = RevenueSample.model_construct(
        pairs=pairs, flights=len(steps), total=await _served_total(steps), contexts=contexts
    )
    return RevenueEffect.model_validate_json(await store.tasks.run(estimate_revenue_effect, sample))


async def _served_total(steps: Sequence[Step]) -> float | None:
    """Add up the flights' expected revenue, unless one is unsolved."""
    total, pacer = 0.0, Pacer()
    for step in steps:
        if step.state is None or step.state.status != "ready":
            return None
        total += step.state.facts.get("expected_revenue", 0.0)
        await pacer.pause()
    return total


def _sum(effects: Sequence[Effect]) -> Effect:
    """Add up independent estimates."""
    errors = [effect.standard_error for effect in effects if effect.standard_error is not None]
    before, change = sum(e.before for e in effects), sum(e.change for e in effects)
    error = math.hypot(*errors) if len(errors) == len(effects) else None
    return Effect(before=before, after=before + change, change=change, standard_error=error)


@task("edit-revenue")
def estimate_revenue_effect(arguments: RevenueSample, _attachment: bytes) -> RevenueEffect:
    """Solve a sample of flights as they are and as they would be, and scale up to all of them."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    contexts = arguments.contexts or [SolveContext()] * len(arguments.pairs)
    rows = []
    for (old, new), context in zip(arguments.pairs, contexts, strict=True):
        rows.append(zip(_figures(old, context), _figures(new, context), strict=True))
        if time.monotonic() > deadline:
            break
    from_empty, to_come, denied = zip(*rows, strict=True)
    return RevenueEffect(
        **dict(_scale_up(from_empty, arguments.flights, arguments.total)),
        solved=len(rows),
        to_come=_scale_up(to_come, arguments.flights),
        denied_boardings=_scale_up(denied, arguments.flights),
    )


def _figures(flight: Flight | None, context: SolveContext) -> tuple[float, float, float]:
    """Return the revenue from empty, the revenue to come and the expected denied boardings."""
    if flight is None:
        return 0.0, 0.0, 0.0
    policy = context.solve(flight)
    outlook = context.outlook(policy)
    to_come = outlook.expected_revenue if context.report else policy.expected_revenue
    return policy.expected_revenue, to_come, outlook.denied_boardings


def _scale_up(
    sample: Sequence[tuple[float, float]], flights: int, total: float | None = None
) -> Effect:
    """Estimate the sum of a figure over all flights, from its values before and after in a sample.

    If the `total` before the edit is known, it is a ratio estimate: total × Σ change / Σ before.
    """
    befores, changes = [old for old, _ in sample], [new - old for old, new in sample]
    solved = len(sample)
    weight, residuals = flights / solved, changes
    if solved < flights and total and sum(befores):
        weight, ratio = total / sum(befores), sum(changes) / sum(befores)
        residuals = [each - ratio * before for each, before in zip(changes, befores, strict=True)]
    error = 0.0 if solved == flights else None
    if 1 < solved < flights:
        error = weight * stdev(residuals) * math.sqrt(solved * (1 - solved / flights))
    before, change = weight * sum(befores), weight * sum(changes)
    return Effect(before=before, after=before + change, change=change, standard_error=error)

"""What an edit of many flights answers: its faults, its changes, and their effect on revenue."""

import random
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import orjson

from seatgate._messages import MAX_LIST_BYTES
from seatgate_service.edits.steps import Skip, Step
from seatgate_service.flights.store import Store
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.problems import ProblemError

MAX_SAMPLED_FLIGHTS = 40


def refuse_faults(
    steps: Sequence[Step],
    locate: Callable[[str, str], str] | None = None,
    *,
    refuses_unknown_names: bool = False,
) -> None:
    """Raise if any result would be invalid. `locate` gives the place of a flight's field."""
    faulty = [(step.flight_id, step.problem) for step in steps if step.problem]
    faults: dict[tuple[str, str], list[str]] = {}
    for flight_id, problem in faulty:
        for field, message in problem.errors or [("", str(problem))]:
            place = locate(flight_id, field) if locate else field
            faults.setdefault((place, message), []).append(flight_id)
    if faults:
        errors = [
            (field, f"{message} (in {ids[0]}{' and others' if ids[1:] else ''})")
            for (field, message), ids in faults.items()
        ]
        raise ProblemError.of_fields(errors, faulty[0][1].code)
    lacking = Counter(
        s.field for step in steps for s in step.skips if s.code == "unknown-fare-class"
    )
    unknown = [field for field, count in lacking.items() if field and count == len(steps)]
    if unknown and refuses_unknown_names:
        message = "None of the selected flights has one of this name, and an edit adds none"
        raise ProblemError.of_fields((field, message) for field in unknown)


async def result_of(edit_id: str | None, steps: Sequence[Step]) -> dict[str, Any]:
    """The `EditResult` message, ready for orjson. A dry run has no id."""
    flights, skipped, unchanged, pacer = [], [], 0, Pacer()
    for step in steps:
        skips = [Skip(step.problem.code, str(step.problem))] if step.problem else step.skips
        skipped += [{"flight_id": step.flight_id} | skip._asdict() for skip in skips]
        if step.outcome:
            flights.append(orjson.Fragment(orjson.dumps(step.message(edit_id is not None))))
        unchanged += not (step.outcome or skips)
        await pacer.pause()
    return {
        "edit_id": edit_id if flights else None,
        "flights": flights,
        "skipped": skipped,
        "unchanged": unchanged,
        "revenue": None,
        "warnings": [] if steps else ["No flight matches."],
    }


async def revenue_effect(store: Store, steps: Sequence[Step]) -> dict[str, Any]:
    """`revenue`, from a worker's solves, or else `warnings` to say why there is none."""
    if not (changing := [step for step in steps if step.writes]):
        return {}
    # Seeded, so that two previews of one selection differ by their edits and not by chance.
    sample = random.Random(0).sample(changing, min(len(changing), MAX_SAMPLED_FLIGHTS))
    befores = await store.flights.read([step.flight_id for step in sample], "document")
    pairs, size = [], 0
    for step, before in zip(sample, befores, strict=True):
        documents = (
            before[1] if before else b"null",
            step.draft.document if step.draft else b"null",
        )
        if (size := size + sum(map(len, documents))) < MAX_LIST_BYTES:
            pairs.append(list(map(orjson.Fragment, documents)))
    arguments = {"pairs": pairs, "flights": len(changing), "total": await _served_total(changing)}
    try:
        if not await store.workers.count_alive():
            raise ProblemError("busy", "No worker is running")
        return {"revenue": orjson.Fragment(await store.tasks.run("edit-revenue", arguments))}
    except ProblemError as problem:
        return {"warnings": [f"The effect on revenue is not known. {problem}."]}


async def _served_total(steps: Sequence[Step]) -> float | None:
    """The flights' expected revenue as they stand, if each has been solved, and by itself."""
    total, pacer = 0.0, Pacer()
    for step in steps:
        if step.head is None or step.head.status != "ready" or step.head.network:
            return None
        total += step.head.facts.get("expected_revenue", 0.0)
        await pacer.pause()
    return total

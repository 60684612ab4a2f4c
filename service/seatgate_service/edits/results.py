"""Builds the answer to an edit of many flights: either its faults, or its changes and skips."""

from collections import Counter
from collections.abc import Callable, Sequence

from seatgate._edit_messages import EditResult, Skipped
from seatgate_service.edits.steps import Skip, Step
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.encoding import fragment, to_json
from seatgate_service.runtime.problems import ProblemError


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


async def result_of(edit_id: str | None, steps: Sequence[Step]) -> EditResult:
    """Describe what the steps did. A dry run has no id."""
    flights, skipped, unchanged, pacer = [], [], 0, Pacer()
    for step in steps:
        skips = [Skip(step.problem.code, str(step.problem))] if step.problem else step.skips
        skipped += [
            fragment(
                to_json(
                    Skipped(
                        flight_id=step.flight_id, field=it.field, code=it.code, reason=it.reason
                    )
                )
            )
            for it in skips
        ]
        if step.outcome:
            flights.append(fragment(to_json(step.message(edit_id is not None))))
        unchanged += not (step.outcome or skips)
        await pacer.pause()
    return EditResult.model_construct(
        edit_id=edit_id if flights else None,
        flights=flights,
        skipped=skipped,
        unchanged=unchanged,
        warnings=[] if steps else ["No flight matches."],
    )

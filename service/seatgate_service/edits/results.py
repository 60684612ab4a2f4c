"""Builds the answer to an edit of many flights, and ties an edit to its dry run.

A preview id is the newest version among the flights, a dot, and a digest of the planned changes.
Only the digest must match, so a write to another field is no conflict. Versions are times, so the
first part tells which flights have been written since.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence

from seatgate._edit_messages import EditResult, Skipped
from seatgate_service.edits.steps import Skip, Step, by_author
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.encoding import fragment, to_json
from seatgate_service.runtime.problems import ProblemError

_FLIGHTS_NAMED = 3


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
        for code, reason, field in skips:
            skip = Skipped(flight_id=step.flight_id, field=field, code=code, reason=reason)
            skipped.append(fragment(to_json(skip)))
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
        preview_id=None if edit_id else _preview_id(steps),
    )


def require_previewed(steps: Sequence[Step], expected: str | None) -> None:
    """Raise unless the steps make the changes of the dry run that `expected` identifies."""
    is_begun = any(step.is_repeat for step in steps)
    if not expected or (is_begun and not any(step.writes for step in steps)):
        return  # The retry of an edit that is complete always passes.
    newest, _, digest = expected.partition(".")
    if _preview_id(steps).endswith(f".{digest}"):
        return
    written = [
        f"{step.flight_id} has been changed since{by_author(step.state.author)}"
        for step in steps
        if step.state and step.state.document_version > int(newest) and not step.is_repeat
    ]
    if len(written) > _FLIGHTS_NAMED:
        written[_FLIGHTS_NAMED:] = [f"so have {len(written) - _FLIGHTS_NAMED:,} more"]
    cause = "; ".join(written) or "the request or its flights are no longer the same"
    consequence = "Part of it is stored: finish or undo it" if is_begun else "Nothing was stored"
    detail = f"The edit would not do what was previewed: {cause}. {consequence}"
    raise ProblemError("version-conflict", detail)


def _preview_id(steps: Sequence[Step]) -> str:
    """Identify the changes that these steps make, or have made in an earlier attempt."""
    digest = hashlib.blake2b(digest_size=12)
    for step in sorted(steps, key=lambda step: step.flight_id):
        if step.entry:
            digest.update(step.flight_id.encode() + step.entry.lstrip(b"0123456789"))
    newest = max((step.state.version for step in steps if step.state), default=0)
    return f"{newest}.{digest.hexdigest()}"

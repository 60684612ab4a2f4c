"""Ties an edit to its dry run, so that what is stored is what was previewed.

A preview id is the newest version among the flights, a dot, and a digest of the planned changes.
Only the digest must match, so a write to another field is no conflict. Versions are times, so the
first part tells which flights have been written since.
"""

import hashlib
from collections.abc import Sequence

from seatgate_service.edits.steps import Step, by_author
from seatgate_service.runtime.problems import ProblemError

_FLIGHTS_NAMED = 3


def preview_id(steps: Sequence[Step]) -> str:
    """Identify the changes that these steps make, or have made in an earlier attempt."""
    digest = hashlib.blake2b(digest_size=12)
    for step in sorted(steps, key=lambda step: step.flight_id):
        if step.entry:
            digest.update(step.flight_id.encode() + step.entry.lstrip(b"0123456789"))
    newest = max((step.state.version for step in steps if step.state), default=0)
    return f"{newest}.{digest.hexdigest()}"


def require_previewed(steps: Sequence[Step], expected: str, consequence: str) -> None:
    """Raise unless the steps make the changes of the dry run that `expected` identifies."""
    newest, _, digest = expected.partition(".")
    if preview_id(steps).endswith(f".{digest}"):
        return
    written = [
        f"{step.flight_id} has been changed since{by_author(step.state.author)}"
        for step in steps
        if step.state and step.state.document_version > int(newest) and not step.is_repeat
    ]
    if len(written) > _FLIGHTS_NAMED:
        written[_FLIGHTS_NAMED:] = [f"so have {len(written) - _FLIGHTS_NAMED:,} more"]
    cause = "; ".join(written) or "the request or its flights are no longer the same"
    detail = f"The edit would not do what was previewed: {cause}. {consequence}"
    raise ProblemError("version-conflict", detail)

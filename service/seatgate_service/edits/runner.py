"""Carries out an edit: checks every flight, then writes them a few at a time.

Each write goes ahead only on the version that it was worked out from, and leaves the edit's mark
in the same atomic step. So no other write is lost, and a second attempt changes nothing twice.
"""

import asyncio
import random
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

from seatgate._edit_messages import EditKind
from seatgate._messages import Action
from seatgate_service.edits.entries import EditEntry
from seatgate_service.edits.log import EditHeader, undone
from seatgate_service.edits.steps import Rule, Step, plan_step
from seatgate_service.flights.documents import FAULTY_FLIGHTS_REPORTED
from seatgate_service.flights.state import FLIGHTS_PER_STEP
from seatgate_service.flights.store import Store
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.connection import StoreError

MAX_EDIT_BYTES = 256 * 2**20

_ATTEMPTS = 200
_BEAT_SECONDS = 0.2
# A flight's history has only the three actions that release 1.0's clients accept.
_ACTIONS: dict[EditKind, Action] = {
    "recompute": "recompute",
    "update": "recompute",
    "edit": "recompute",
    "rollback": "rollback",
    "undo": "rollback",
}


class EditRun:
    """One request's share of an edit."""

    def __init__(
        self, store: Store, edit: EditHeader, rule: Rule, *, is_open: bool = False
    ) -> None:
        """`is_open` says that the log already has the edit, with all its flights."""
        self._store = store
        self._edit = edit
        self._rule = rule
        self._is_open = is_open
        self._entered: set[str] = set()
        self._pacer = Pacer()

    async def check(self, flight_ids: Sequence[str]) -> list[Step]:
        """Work out every step, or those up to a great many problems. No flight is written."""
        steps: list[Step] = []
        size, problems, beat = 0, 0, 0.0
        for start in range(0, len(flight_ids), FLIGHTS_PER_STEP):
            if self._is_open and time.monotonic() > beat + _BEAT_SECONDS:
                beat, unchecked = time.monotonic(), len(flight_ids) - start
                if await self._store.edits.advance(self._edit.edit_id, unchecked=unchecked):
                    raise undone(self._edit.edit_id)
            for step in await self._plan(flight_ids[start : start + FLIGHTS_PER_STEP]):
                steps.append(step)
                size += len(step.entry) + (len(step.draft.document) if step.draft else 0)
                problems += step.problem is not None
            if size > MAX_EDIT_BYTES:
                limit = f"An edit may write at most {MAX_EDIT_BYTES // 2**20} MB of documents"
                raise ProblemError("too-large", f"{limit}. Take fewer flights at a time")
            if problems >= FAULTY_FLIGHTS_REPORTED:
                break
        return steps

    async def take(self, steps: list[Step], *, awaited: bool = False) -> None:
        """Write the flights. A step that another write overtakes is replaced by a fresh one."""
        await self._enter(steps)
        for start in range(0, len(steps), FLIGHTS_PER_STEP):
            batch = {step.flight_id: step for step in steps[start : start + FLIGHTS_PER_STEP]}
            await self._write_all(batch, is_bulk=len(steps) > 1, awaited=awaited)
            steps[start : start + FLIGHTS_PER_STEP] = batch.values()
            await self._note(list(batch.values()), is_last=start + len(batch) == len(steps))

    @asynccontextmanager
    async def watched(self) -> AsyncIterator[None]:
        """If the block fails, have the log show at once that the edit is no longer running."""
        try:
            yield
        except ProblemError:
            if self._is_open or len(self._entered) > 1:
                with suppress(StoreError):
                    await self._store.edits.advance(self._edit.edit_id, goes_on=False)
            raise

    async def _plan(self, flight_ids: Sequence[str]) -> list[Step]:
        steps = []
        for stored in await self._store.marks.find(self._edit.edit_id, flight_ids):
            steps.append(plan_step(self._edit, stored, self._rule))
            await self._pacer.pause()
        return steps

    async def _enter(self, steps: Sequence[Step]) -> None:
        if self._is_open:
            return
        if new := [s.flight_id for s in steps if s.writes and s.flight_id not in self._entered]:
            await self._store.edits.open(self._edit, new)
            self._entered.update(new)

    async def _write_all(self, batch: dict[str, Step], is_bulk: bool, awaited: bool) -> None:
        due = list(batch.values())
        for attempt in range(_ATTEMPTS):
            if not (overtaken := await self._write(due, is_bulk, awaited)):
                return
            await asyncio.sleep(random.uniform(0, 0.002 * min(attempt, 25)))
            due = await self._plan(overtaken)
            batch |= {step.flight_id: step for step in due}
            await self._enter(due)
        for step in due:
            busy = ProblemError("busy", f"Other writes keep changing {step.flight_id!r}. Try again")
            batch[step.flight_id] = Step(step.flight_id, step.head, problem=busy)

    async def _write(self, steps: list[Step], is_bulk: bool, awaited: bool) -> list[str]:
        """Take steps, and return the flights that had changed since they were worked out."""
        drafted = [step for step in steps if step.draft]
        drafts = [step.draft for step in steps if step.draft]
        action = _ACTIONS.get(self._edit.kind, "put")
        heads = await self._store.publish(drafts, action, awaited=awaited, is_bulk=is_bulk)
        for step, head in zip(drafted, heads, strict=True):
            step.head = head
        misfits = await self._store.remove_marked(
            {s.flight_id: s.removal for s in steps if s.removal}
        )
        return [step.flight_id for step in drafted if step.head is None] + misfits

    async def _note(self, steps: list[Step], is_last: bool) -> None:
        if not (self._is_open or self._entered or any(step.entry for step in steps)):
            return
        edits, edit_id = self._store.edits, self._edit.edit_id
        changed = [EditEntry.parse(step.entry) for step in steps if step.outcome == "changed"]
        fields = dict.fromkeys(each.field for entry in changed for each in entry.differences)
        outcomes = [(step.flight_id, step.outcome) for step in steps]
        is_halted = await edits.advance(edit_id, outcomes, fields, goes_on=not is_last)
        await edits.release((e, s.flight_id) for s in steps if s.mark for e in s.mark.forgotten)
        if is_halted and not is_last:
            raise undone(edit_id)

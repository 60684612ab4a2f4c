"""Carries out an edit: checks every flight, then writes them a few at a time.

Each write goes ahead only on the version that it was planned on, and leaves the edit's mark
in the same atomic step. So no other write is lost, and a second attempt changes nothing twice.
"""

import asyncio
import random
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace

from seatgate._edit_messages import EditKind
from seatgate._messages import Action
from seatgate_service.edits.entries import EditEntry, StoredFlight
from seatgate_service.edits.field_history import FieldHistory
from seatgate_service.edits.log import EditHeader, EditLog, undone
from seatgate_service.edits.steps import Rule, Skip, Step, by_author, plan_step
from seatgate_service.flights.documents import FAULTY_FLIGHTS_REPORTED
from seatgate_service.flights.state import FLIGHTS_PER_STEP
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.pacing import Pacer, run_or_offload
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.connection import StoreError

MAX_EDIT_BYTES = 256 * 2**20

_ATTEMPTS = 200
_ERRORS_REPORTED = 10_000
_HEARTBEAT_SECONDS = 0.2
# A flight's versions have only the three actions that release 1.0's clients accept.
_ACTIONS: dict[EditKind, Action] = {
    "recompute": "recompute",
    "update": "recompute",
    "edit": "recompute",
    "rollback": "rollback",
    "undo": "rollback",
}


@dataclass
class EditRun:
    """One request's part of an edit. An import may be made of several requests."""

    store: FlightStore
    log: EditLog
    edit: EditHeader
    rule: Rule
    is_open: bool = False
    """Whether the log already has the edit, with all its flights."""

    def __post_init__(self) -> None:
        self._entered: set[str] = set()
        self._pacer = Pacer()

    async def check(self, flight_ids: Sequence[str]) -> list[Step]:
        """Plan every step without writing a flight. It stops early if there are many problems."""
        steps: list[Step] = []
        size, problems, errors, beat = 0, 0, 0, 0.0
        for start in range(0, len(flight_ids), FLIGHTS_PER_STEP):
            if self.is_open and time.monotonic() > beat + _HEARTBEAT_SECONDS:
                beat, unchecked = time.monotonic(), len(flight_ids) - start
                if await self.log.advance(self.edit.edit_id, unchecked=unchecked):
                    raise undone(self.edit.edit_id)
            for step in await self._plan(flight_ids[start : start + FLIGHTS_PER_STEP]):
                steps.append(step)
                size += len(step.entry) + (len(step.encoded.document) if step.encoded else 0)
                problems += step.problem is not None
                errors += len(step.problem.errors) if step.problem else 0
            if size > MAX_EDIT_BYTES:
                limit = f"An edit may write at most {MAX_EDIT_BYTES // 2**20} MB of documents"
                raise ProblemError("too-large", f"{limit}. Take fewer flights at a time")
            if problems >= FAULTY_FLIGHTS_REPORTED or errors >= _ERRORS_REPORTED:
                break
        return steps

    async def write(
        self, steps: list[Step], *, awaited: bool = False, was_previewed: bool = False
    ) -> None:
        """Write the flights. A step that another write overtakes is replaced by a fresh one.

        If the steps were previewed, a fresh one that would make other changes is skipped.
        """
        async with self.marking_failure():
            await self._log_pending(steps)
            for start in range(0, len(steps), FLIGHTS_PER_STEP):
                end = start + FLIGHTS_PER_STEP
                batch = await self._write(steps[start:end], len(steps) > 1, awaited, was_previewed)
                steps[start:end] = batch
                await self._log_progress(batch, is_last=end >= len(steps))

    @asynccontextmanager
    async def marking_failure(self) -> AsyncIterator[None]:
        """If the block fails, have the log show at once that the edit is no longer running."""
        try:
            yield
        except ProblemError:
            if self.is_open or len(self._entered) > 1:
                with suppress(StoreError):
                    await self.log.advance(self.edit.edit_id, is_running=False)
            raise

    async def _plan(self, flight_ids: Sequence[str]) -> list[Step]:
        steps = []
        found = await self.log.entries.find(self.edit.edit_id, flight_ids)
        for stored in await self._with_later_use(found) if self.edit.undoes else found:
            steps.append(await run_or_offload(plan_step, self.edit, stored, self.rule))
            await self._pacer.pause()
        return steps

    async def _with_later_use(self, found: list[StoredFlight]) -> list[StoredFlight]:
        """Add what an undo must know of each flight, but its hash does not hold."""
        histories = [FieldHistory(stored.field_history) for stored in found]
        confirming = {a.edit_id for each in histories for a in each.assignments if a.confirmed}
        undone_ids = await self.log.undone_among(list(confirming))
        networks: dict[str, str] = {}
        for find in self.store.find_networks:
            networks |= await find([stored.flight_id for stored in found])
        return [s._replace(undone=undone_ids, network=networks.get(s.flight_id)) for s in found]

    async def _log_pending(self, steps: Sequence[Step]) -> None:
        new = [s.flight_id for s in steps if s.writes and s.flight_id not in self._entered]
        if new and not self.is_open:
            await self.log.open(self.edit, new)
            self._entered.update(new)

    async def _write(
        self, due: list[Step], is_bulk: bool, awaited: bool, was_previewed: bool
    ) -> list[Step]:
        """Write one batch, planning again after each conflict, and return its final steps."""
        batch = {step.flight_id: step for step in due}
        for attempt in range(_ATTEMPTS):
            if not (overtaken := await self._attempt(due, is_bulk, awaited)):
                return list(batch.values())
            await asyncio.sleep(random.uniform(0, 0.002 * min(attempt, 25)))
            due = await self._plan(overtaken)
            if was_previewed:
                due = [_as_previewed(batch[step.flight_id], step) for step in due]
            batch |= {step.flight_id: step for step in due}
            await self._log_pending(due)
        for step in due:
            busy = ProblemError("busy", f"Other writes keep changing {step.flight_id!r}. Try again")
            batch[step.flight_id] = Step(step.flight_id, step.state, problem=busy)
        return list(batch.values())

    async def _attempt(self, steps: list[Step], is_bulk: bool, awaited: bool) -> list[str]:
        """Take steps, and return the flights that had changed since they were planned."""
        with_document = [step for step in steps if step.encoded]
        documents = [replace(step.encoded, mark=step.mark) for step in steps if step.encoded]
        action = _ACTIONS.get(self.edit.kind, "put")
        states = await self.store.publish(documents, action, awaited=awaited, is_bulk=is_bulk)
        for step, state in zip(with_document, states, strict=True):
            step.state = state
        removals = {step.flight_id: step.mark for step in steps if step.mark and not step.encoded}
        overtaken = await self.store.remove_marked(removals)
        return [step.flight_id for step in with_document if step.state is None] + overtaken

    async def _log_progress(self, steps: list[Step], is_last: bool) -> None:
        if not (self.is_open or self._entered or any(step.entry for step in steps)):
            return
        log, edit_id = self.log, self.edit.edit_id
        fields: dict[str, None] = {}
        for step in steps:
            if step.outcome == "changed":
                fields |= {each.field: None for each in EditEntry.parse(step.entry).differences}
                await self._pacer.pause()
        outcomes = [(step.flight_id, step.outcome) for step in steps]
        has_skips = any(step.skips or step.problem for step in steps)
        is_halted = await log.advance(
            edit_id, outcomes, fields, is_running=not is_last, has_skips=has_skips
        )
        await log.release((e, s.flight_id) for s in steps if s.mark for e in s.mark.evicted)
        if is_halted and not is_last:
            raise undone(edit_id)


def _as_previewed(previewed: Step, fresh: Step) -> Step:
    if not fresh.writes or fresh.entry == previewed.entry:
        return fresh
    author = fresh.state.author if fresh.state else None
    reason = f"It has been changed since the preview{by_author(author)}"
    return Step(fresh.flight_id, fresh.state, skips=[Skip("version-conflict", reason)])

"""The writes behind the routes, and waiting until this process decides by them."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from seatgate_service.deciding.cache import TableCache
from seatgate_service.deciding.follower import ChangeFollower
from seatgate_service.edits import rules
from seatgate_service.edits.log import EditHeader
from seatgate_service.edits.runner import EditRun
from seatgate_service.edits.steps import Rule, Step
from seatgate_service.flights.documents import Put, check_flight
from seatgate_service.flights.repository import Condition
from seatgate_service.flights.state import EncodedFlight, FlightState
from seatgate_service.flights.store import Store
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.problems import ProblemError, solve_failed, unknown_flight
from seatgate_service.store.connection import StoreError

log = logging.getLogger(__name__)


class Receipt(NamedTuple):
    """What a write answers."""

    records: list[dict[str, Any]]
    status: int
    """200 if the new versions were waited for and now decide, or else 202."""


class Editor:
    """Stores, changes and removes flights."""

    def __init__(
        self, store: Store, replica: TableCache, follower: ChangeFollower, wait_seconds: float
    ) -> None:
        self._store = store
        self._replica = replica
        self._follower = follower
        self._wait_seconds = wait_seconds

    async def write(
        self, edit: EditHeader, draft: EncodedFlight, condition: Condition, wait: bool
    ) -> Receipt:
        """Store a checked document."""
        rule = rules.putting({draft.flight_id: draft}, {draft.flight_id: condition})
        return await self._write_one(edit, draft.flight_id, rule, wait)

    async def write_list(self, edit: EditHeader, puts: Mapping[str, Put], wait: bool) -> Receipt:
        """Store checked documents, unless any flight is not at the version expected."""
        drafts = {flight_id: put.draft for flight_id, put in puts.items()}
        conditions = {i: rules.condition_of(put.if_version) for i, put in puts.items()}
        run = EditRun(self._store, edit, rules.putting(drafts, conditions, rules.listed_conflict))
        steps = await run.check(list(puts))
        _refuse_conflicts(steps, "No flight of the list was stored")
        async with run.watched():
            await run.take(steps, awaited=wait)
        log.info("Flights stored", extra=edit.log_fields() | {"count": len(steps)})
        _refuse_conflicts(steps, f"The others were stored, in the edit {edit.edit_id}")
        return await self._receipt(edit, steps, wait)

    async def recompute(
        self, edit: EditHeader, flight_id: str, changes: object, condition: Condition, wait: bool
    ) -> Receipt:
        """Apply changes to the newest document, starting again if another edit gets in between."""
        return await self._write_one(edit, flight_id, rules.recomputing(changes, condition), wait)

    async def rollback(
        self, edit: EditHeader, flight_id: str, version: int, condition: Condition, wait: bool
    ) -> Receipt:
        """Store an earlier document again, under a new version."""
        draft = check_flight(await self.document_at(flight_id, version), flight_id)
        return await self.write(edit, draft, ["*"] if condition is None else condition, wait)

    async def document_at(self, flight_id: str, version: int) -> dict[str, Any]:
        """The document of a version that is still kept."""
        history = await self._store.flights.history(flight_id)
        if not history:
            raise unknown_flight(flight_id)
        for revision in history:
            if revision.version <= version <= revision.last_version:
                return revision.document
        message = f"No such version is kept; GET /flights/{flight_id}/versions lists those that are"
        raise ProblemError.at("version", message, "unknown-version")

    async def delete(self, edit: EditHeader, flight_id: str, condition: Condition) -> None:
        """Remove a flight."""
        step = await self._take_one(edit, flight_id, rules.deleting(condition))
        log.info("Flight deleted", extra={"flight_id": flight_id} | edit.log_fields())
        await self.show([step], wait=False)

    async def show(self, steps: Sequence[Step], wait: bool) -> tuple[dict[str, FlightState], int]:
        """Have this process hear of the steps at once, and perhaps wait until it decides by them.

        Returns the flights that were solved meanwhile, and the status of the answer.
        """
        with suppress(StoreError):  # The write is safe, and the follower will catch up.
            await self._follower.apply([step.flight_id for step in steps if step.mark])
        written = {step.flight_id: step.head for step in steps if step.draft and step.head}
        solved = await self._wait_for(written) if wait else {}
        return solved, 200 if wait and len(solved) == len(written) else 202

    async def _write_one(self, edit: EditHeader, flight_id: str, rule: Rule, wait: bool) -> Receipt:
        step = await self._take_one(edit, flight_id, rule, wait)
        fields = {"flight_id": flight_id, "version": step.head and step.head.version}
        log.info("Flight stored", extra=fields | {"action": edit.kind} | edit.log_fields())
        return await self._receipt(edit, [step], wait)

    async def _take_one(
        self, edit: EditHeader, flight_id: str, rule: Rule, wait: bool = False
    ) -> Step:
        run = EditRun(self._store, edit, rule)
        await run.take(steps := await run.check([flight_id]), awaited=wait)
        if steps[0].problem:
            raise steps[0].problem
        return steps[0]

    async def _receipt(self, edit: EditHeader, steps: Sequence[Step], wait: bool) -> Receipt:
        solved, status = await self.show(steps, wait)
        records, pacer = [], Pacer()
        for step in steps:
            assert step.draft
            assert step.head
            head = step.head
            # If another edit has come since, the answer still describes this one.
            if (
                now := solved.get(step.flight_id)
            ) and now.document_version == head.document_version:
                head = now
            own = {"edit_id": step.outcome and edit.edit_id, "warnings": step.all_warnings()}
            records.append(head.record(step.flight_id, step.draft.document) | own)
            await pacer.pause()
        return Receipt(records, status)

    async def _wait_for(self, written: dict[str, FlightState]) -> dict[str, FlightState]:
        """The flights for which, in time, this process decides by that version or a later one."""
        solved: dict[str, FlightState] = {}
        to_check, woken = set(written), asyncio.Event()

        def note(changed: Sequence[str] | None) -> None:
            candidates = written if changed is None else changed
            to_check.update(i for i in candidates if i in written and i not in solved)
            if to_check:
                woken.set()

        self._follower.listeners.add(note)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._wait_seconds):
                    while len(solved) < len(written):
                        if not to_check:
                            await woken.wait()
                        flight_ids = list(to_check)
                        to_check.clear()
                        woken.clear()
                        with suppress(StoreError):  # When the store is back, all are noted again.
                            solved |= await self._solved_among(flight_ids, written)
        finally:
            self._follower.listeners.discard(note)
        return solved

    async def _solved_among(
        self, ids: list[str], written: dict[str, FlightState]
    ) -> dict[str, FlightState]:
        def is_known_to_wait(flight_id: str) -> bool:
            """Its next change will be noted, so the store need not be asked now."""
            entry = self._replica.held.get(flight_id)
            version = written[flight_id].version
            return bool(entry and entry.version < version <= entry.newest and not entry.failure)

        solved, ids = {}, [i for i in ids if not is_known_to_wait(i)]
        for flight_id, head in zip(ids, await self._store.flights.heads(ids), strict=True):
            if head is None:
                raise unknown_flight(flight_id)
            if head.table_version >= written[flight_id].version:
                solved[flight_id] = head
            elif head.status == "failed":
                raise solve_failed(flight_id, head.failure)
        held = self._replica.held
        await self._replica.refresh(
            [i for i in solved if i not in held or held[i].version < solved[i].table_version]
        )
        return solved


def _refuse_conflicts(steps: Sequence[Step], consequence: str) -> None:
    """Raise if any flight of a list was refused, and name each by its place."""
    problems = {at: step.problem for at, step in enumerate(steps) if step.problem}
    if problems:
        faults = [(f"[{at}].if_version", str(problem)) for at, problem in problems.items()]
        all_of = ProblemError.of_fields(faults, problems[min(problems)].code)
        raise ProblemError(all_of.code, f"{all_of}. {consequence}", all_of.errors)

"""Makes the edits that store or delete whole flights, and waits until they decide."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from seatgate._messages import FlightRecord
from seatgate_service.deciding.cache import TableCache
from seatgate_service.deciding.follower import ChangeFollower
from seatgate_service.edits import rules
from seatgate_service.edits.log import EditHeader, EditLog
from seatgate_service.edits.runner import EditRun
from seatgate_service.edits.steps import Rule, Step
from seatgate_service.flights.documents import Put, check_flight
from seatgate_service.flights.state import EncodedFlight, FlightState
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.pacing import Pacer, run_or_offload
from seatgate_service.runtime.encoding import fragment, to_json
from seatgate_service.runtime.problems import ProblemError, solve_failed, unknown_flight
from seatgate_service.store.conditions import Condition
from seatgate_service.store.connection import StoreError, wait_until

log = logging.getLogger(__name__)


class Receipt(NamedTuple):
    """The records that a write answers with, and its HTTP status."""

    records: list[FlightRecord]
    status: int
    """200 if the new versions were waited for and now decide, or else 202."""


class Editor:
    """Stores, changes and removes flights."""

    def __init__(
        self,
        store: FlightStore,
        log: EditLog,
        cache: TableCache,
        follower: ChangeFollower,
        wait_seconds: float,
    ) -> None:
        self._store = store
        self._log = log
        self._cache = cache
        self._follower = follower
        self._wait_seconds = wait_seconds

    async def write(
        self, edit: EditHeader, encoded: EncodedFlight, condition: Condition, wait: bool
    ) -> Receipt:
        """Store a checked document."""
        rule = rules.putting({encoded.flight_id: encoded}, {encoded.flight_id: condition})
        return await self._write_one(edit, encoded.flight_id, rule, wait)

    async def write_list(self, edit: EditHeader, puts: Mapping[str, Put], wait: bool) -> Receipt:
        """Store checked documents, unless any flight is not at the version expected."""
        documents = {flight_id: put.encoded for flight_id, put in puts.items()}
        conditions = {i: rules.condition_of(put.if_version) for i, put in puts.items()}
        run = EditRun(
            self._store,
            self._log,
            edit,
            rules.putting(documents, conditions, rules.listed_conflict),
        )
        steps = await run.check(list(puts))
        _refuse_conflicts(steps, "No flight of the list was stored")
        async with run.marking_failure():
            await run.write(steps, awaited=wait)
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
        document = await self.document_at(flight_id, version)
        encoded = await run_or_offload(check_flight, document, flight_id)
        return await self.write(edit, encoded, ["*"] if condition is None else condition, wait)

    async def document_at(self, flight_id: str, version: int) -> dict[str, Any]:
        """The document of a version that is still kept."""
        if (document := await self._store.flights.document_at(flight_id, version)) is not None:
            return document
        if not (await self._store.flights.states([flight_id]))[flight_id]:
            raise unknown_flight(flight_id)
        message = f"No such version is kept; GET /flights/{flight_id}/versions lists those that are"
        raise ProblemError.at("version", message, "unknown-version")

    async def delete(self, edit: EditHeader, flight_id: str, condition: Condition) -> None:
        """Remove a flight."""
        step = await self._run_on_one(edit, flight_id, rules.deleting(condition))
        log.info("Flight deleted", extra={"flight_id": flight_id} | edit.log_fields())
        await self.apply_here([step], wait=False)

    async def apply_here(
        self, steps: Sequence[Step], wait: bool
    ) -> tuple[dict[str, FlightState], int]:
        """Update this process's cache at once, and perhaps wait until it decides by them.

        Returns the flights that were solved meanwhile, and the status of the answer.
        """
        with suppress(StoreError):  # The write is safe, and the follower will catch up.
            await self._follower.apply([step.flight_id for step in steps if step.mark])
        written = {step.flight_id: step.state for step in steps if step.encoded and step.state}
        solved = await self._wait_for(written) if wait else {}
        return solved, 200 if wait and len(solved) == len(written) else 202

    async def _write_one(self, edit: EditHeader, flight_id: str, rule: Rule, wait: bool) -> Receipt:
        step = await self._run_on_one(edit, flight_id, rule, wait)
        fields = {"flight_id": flight_id, "version": step.state and step.state.version}
        log.info("Flight stored", extra=fields | {"action": edit.kind} | edit.log_fields())
        return await self._receipt(edit, [step], wait)

    async def _run_on_one(
        self, edit: EditHeader, flight_id: str, rule: Rule, wait: bool = False
    ) -> Step:
        run = EditRun(self._store, self._log, edit, rule)
        await run.write(steps := await run.check([flight_id]), awaited=wait)
        if steps[0].problem:
            raise steps[0].problem
        return steps[0]

    async def _receipt(self, edit: EditHeader, steps: Sequence[Step], wait: bool) -> Receipt:
        solved, status = await self.apply_here(steps, wait)
        records, pacer = [], Pacer()
        for step in steps:
            assert step.encoded
            assert step.state
            state = step.state
            # If another edit has come since, the answer still describes this one.
            now = solved.get(step.flight_id)
            if now and now.document_version == state.document_version:
                state = now
            own = {"edit_id": step.outcome and edit.edit_id, "warnings": step.all_warnings()}
            record = state.record(step.flight_id, step.encoded.document).model_copy(update=own)
            # A long list is kept as JSON, which takes a fraction of its models' memory.
            records.append(fragment(to_json(record)) if len(steps) > 1 else record)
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

        async def are_solved() -> bool:
            flight_ids = list(to_check)
            to_check.clear()  # After an outage of the store, the follower notes them all again.
            woken.clear()
            solved.update(await self._solved_among(flight_ids, written))
            return len(solved) == len(written)

        self._follower.listeners.add(note)
        try:
            await wait_until(are_solved, self._wait_seconds, woken)
        finally:
            self._follower.listeners.discard(note)
        return solved

    async def _solved_among(
        self, ids: list[str], written: dict[str, FlightState]
    ) -> dict[str, FlightState]:
        def is_known_to_wait(flight_id: str) -> bool:
            """Its next change will be noted, so the store need not be asked now."""
            entry = self._cache.held.get(flight_id)
            version = written[flight_id].version
            return bool(entry and entry.version < version <= entry.newest and not entry.failure)

        solved, ids = {}, [i for i in ids if not is_known_to_wait(i)]
        for flight_id, state in (await self._store.flights.states(ids)).items():
            if state is None:
                raise unknown_flight(flight_id)
            if state.table_version >= written[flight_id].version:
                solved[flight_id] = state
            elif state.status == "failed":
                raise solve_failed(flight_id, state.failure)
        held = self._cache.held
        await self._cache.refresh(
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

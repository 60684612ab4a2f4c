"""Makes the edits that store or delete whole flights, and waits until they decide."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from seatgate._messages import FlightRecord
from seatgate_service.deciding.cache import TableCache
from seatgate_service.deciding.follower import ChangeFollower
from seatgate_service.edits import rules
from seatgate_service.edits.log import EditHeader, EditLog
from seatgate_service.edits.runner import EditRun
from seatgate_service.edits.steps import Rule, Step
from seatgate_service.flights.documents import Put
from seatgate_service.flights.state import FlightState
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.pacing import Pacer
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


@dataclass(frozen=True)
class Editor:
    """Stores, changes and removes flights."""

    store: FlightStore
    edits: EditLog
    cache: TableCache
    follower: ChangeFollower
    wait_seconds: float

    async def write(self, edit: EditHeader, flight_id: str, rule: Rule, wait: bool) -> Receipt:
        """Store what a rule makes of one flight."""
        step = await self._run_on_one(edit, flight_id, rule, wait)
        fields = {"flight_id": flight_id, "version": step.state and step.state.version}
        log.info("Flight stored", extra=fields | {"action": edit.kind} | edit.log_fields())
        return await self._receipt(edit, [step], wait)

    async def write_list(self, edit: EditHeader, puts: Mapping[str, Put], wait: bool) -> Receipt:
        """Store checked documents, unless any flight is not at the version expected."""
        run = EditRun(self.store, self.edits, edit, partial(rules.put_listed, puts))
        steps = await run.check(list(puts))
        _refuse_conflicts(steps, "No flight of the list was stored")
        await run.write(steps, awaited=wait)
        log.info("Flights stored", extra=edit.log_fields() | {"count": len(steps)})
        _refuse_conflicts(steps, f"The others were stored, in the edit {edit.edit_id}")
        return await self._receipt(edit, steps, wait)

    async def delete(self, edit: EditHeader, flight_id: str, condition: Condition) -> None:
        """Remove a flight."""
        step = await self._run_on_one(edit, flight_id, partial(rules.delete, condition), wait=False)
        log.info("Flight deleted", extra={"flight_id": flight_id} | edit.log_fields())
        await self.apply_here([step], wait=False)

    async def apply_here(
        self, steps: Sequence[Step], wait: bool
    ) -> tuple[dict[str, FlightState], int]:
        """Update this process's cache at once, and perhaps wait until it decides by them.

        Returns the flights that were solved meanwhile, and the status of the answer.
        """
        with suppress(StoreError):  # The write is safe, and the follower will catch up.
            await self.follower.apply([step.flight_id for step in steps if step.mark])
        written = {step.flight_id: step.state for step in steps if step.encoded and step.state}
        solved = await self._wait_for(written) if wait else {}
        return solved, 200 if wait and len(solved) == len(written) else 202

    async def _run_on_one(self, edit: EditHeader, flight_id: str, rule: Rule, wait: bool) -> Step:
        run = EditRun(self.store, self.edits, edit, rule)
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
        """Wait until this process decides by these versions, and return those solved in time."""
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

        self.follower.listeners.add(note)
        try:
            await wait_until(are_solved, self.wait_seconds, woken)
        finally:
            self.follower.listeners.discard(note)
        return solved

    async def _solved_among(
        self, ids: list[str], written: dict[str, FlightState]
    ) -> dict[str, FlightState]:
        def is_known_to_wait(flight_id: str) -> bool:
            """Tell whether the cache shows it as unsolved, so that the store need not be asked."""
            entry = self.cache.held.get(flight_id)
            version = written[flight_id].version
            return bool(entry and entry.version < version <= entry.newest and not entry.failure)

        solved, ids = {}, [i for i in ids if not is_known_to_wait(i)]
        for flight_id, state in (await self.store.flights.states(ids)).items():
            if state is None:
                raise unknown_flight(flight_id)
            if state.table_version >= written[flight_id].version:
                solved[flight_id] = state
            elif state.status == "failed":
                raise solve_failed(flight_id, state.failure)
        held = self.cache.held
        await self.cache.refresh(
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

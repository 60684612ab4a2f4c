"""The writes behind the routes, and waiting until this process decides by them."""

import asyncio
import logging
import random
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import orjson

from seatgate._messages import Action
from seatgate_service.api.deciding.follower import Follower
from seatgate_service.api.deciding.replica import Replica
from seatgate_service.api.editing.documents import check_changed_flight, check_flight
from seatgate_service.api.pacing import Pacer
from seatgate_service.problems import ProblemError, solve_failed, unknown_flight
from seatgate_service.store.connection import StoreError
from seatgate_service.store.flights import Condition, version_conflict
from seatgate_service.store.records import Draft, Head
from seatgate_service.store.store import Store

log = logging.getLogger(__name__)

_PATCH_ATTEMPTS = 50


class Receipt(NamedTuple):
    """What a write answers."""

    records: list[dict[str, Any]]
    status: int
    """200 if the new versions were waited for and now decide, or else 202."""


class Editor:
    """Stores, changes and removes flights."""

    def __init__(
        self, store: Store, replica: Replica, follower: Follower, wait_seconds: float
    ) -> None:
        self._store = store
        self._replica = replica
        self._follower = follower
        self._wait_seconds = wait_seconds

    async def write(
        self, drafts: Sequence[Draft], condition: Condition, wait: bool, action: Action = "put"
    ) -> Receipt:
        """Store checked documents."""
        heads = await self._store.publish(drafts, action, condition, awaited=wait)
        written = {draft.flight_id: head for draft, head in zip(drafts, heads, strict=True)}
        if len(drafts) == 1:
            fields = {"flight_id": drafts[0].flight_id, "version": heads[0].version}
            log.info("Flight stored", extra=fields | {"action": action})
        else:
            log.info("Flights stored", extra={"count": len(drafts)})
        await self._show_here(list(written))
        solved = await self._wait_for(written) if wait else {}
        records, pacer = [], Pacer()
        for draft in drafts:
            head = written[draft.flight_id]
            # If another edit has come since, the answer still describes this one.
            if (now := solved.get(draft.flight_id)) and now.version == head.version:
                head = now
            records.append(head.record(draft.flight_id, draft.document))
            await pacer.pause()
        return Receipt(records, 200 if wait and len(solved) == len(written) else 202)

    async def recompute(
        self, flight_id: str, changes: object, condition: Condition, wait: bool
    ) -> Receipt:
        """Apply changes to the newest document, starting again if another edit gets in between."""
        for attempt in range(_PATCH_ATTEMPTS):
            (found,) = await self._store.flights.read([flight_id], "document")
            if found is None:
                raise unknown_flight(flight_id)
            head, document = found
            if condition is not None and "*" not in condition and head.version not in condition:
                break
            draft = check_changed_flight(flight_id, orjson.loads(document), changes)
            try:
                return await self.write([draft], [head.version], wait, "recompute")
            except ProblemError as problem:
                if problem.code != "version-conflict":
                    raise
            await asyncio.sleep(random.uniform(0, 0.002 * attempt))
        raise version_conflict(flight_id, head.version)

    async def rollback(
        self, flight_id: str, version: int, condition: Condition, wait: bool
    ) -> Receipt:
        """Store an earlier document again, under a new version."""
        draft = check_flight(await self.document_at(flight_id, version), flight_id)
        return await self.write(
            [draft], ["*"] if condition is None else condition, wait, "rollback"
        )

    async def document_at(self, flight_id: str, version: int) -> dict[str, Any]:
        """The document of a version that is still kept."""
        history = await self._store.flights.history(flight_id)
        if not history:
            raise unknown_flight(flight_id)
        for revision in history:
            if revision.version == version:
                return revision.document
        message = f"No such version is kept; GET /flights/{flight_id}/versions lists those that are"
        raise ProblemError.at("version", message, "unknown-version")

    async def delete(self, flight_id: str, condition: Condition) -> None:
        """Remove a flight."""
        if not await self._store.remove(flight_id, condition):
            raise unknown_flight(flight_id)
        log.info("Flight deleted", extra={"flight_id": flight_id})
        await self._show_here([flight_id])

    async def _show_here(self, flight_ids: Sequence[str]) -> None:
        with suppress(StoreError):  # The write is safe, and the follower will catch up.
            await self._follower.apply(flight_ids)

    async def _wait_for(self, written: dict[str, Head]) -> dict[str, Head]:
        """The flights for which, in time, this process decides by that version or a later one."""
        solved: dict[str, Head] = {}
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

    async def _solved_among(self, ids: list[str], written: dict[str, Head]) -> dict[str, Head]:
        solved = {}
        for flight_id, head in zip(ids, await self._store.flights.heads(ids), strict=True):
            if head is None:
                raise unknown_flight(flight_id)
            if head.table_version >= written[flight_id].version:
                solved[flight_id] = head
            elif head.status == "failed":
                raise solve_failed(flight_id, head.failure)
        await self._replica.refresh(list(solved))
        return solved

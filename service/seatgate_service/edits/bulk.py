"""Makes edits of many flights, by selection, by list or as a season, and undoes edits."""

import asyncio
import hashlib
import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import orjson

from seatgate._edit_messages import EditRequest, EditResult, SeasonRequest
from seatgate._messages import MAX_DOCUMENT_BYTES
from seatgate_service.edits import rules
from seatgate_service.edits.editor import Editor
from seatgate_service.edits.log import EditHeader, EditLog, unknown_edit
from seatgate_service.edits.options import BulkParameters
from seatgate_service.edits.results import refuse_faults, require_previewed, result_of
from seatgate_service.edits.revenue import with_revenue
from seatgate_service.edits.runner import EditRun
from seatgate_service.edits.seasons import Season, requested_zone
from seatgate_service.edits.steps import Rule, Step
from seatgate_service.flights.catalog import Catalog
from seatgate_service.flights.documents import PackedUpdate, check_flight
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.bodies import too_large
from seatgate_service.http.pacing import run_or_offload
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.connection import StoreError

log = logging.getLogger(__name__)

Answer = tuple[EditResult, int]
"""The result of an edit, and its HTTP status."""


@dataclass(frozen=True)
class BulkEditor:
    """Makes edits of many flights. A planned edit is logged first, so that it can be resumed."""

    store: FlightStore
    edits: EditLog
    catalog: Catalog
    editor: Editor

    async def edit(self, edit: EditHeader, request: EditRequest, mode: BulkParameters) -> Answer:
        """Patch and scale the flights that are selected."""
        plan = request.model_dump(mode="json", exclude_defaults=True, exclude={"note"})
        edit = _with_plan(edit, plan, plan["select"].pop("flight_ids", None))
        if mode.dry_run or not await self.edits.header(edit.edit_id):
            flight_ids = await self.catalog.select(request.select, field="select.")
        else:
            flight_ids = []  # A retry keeps the flights of the first attempt.
        if request.time_zone:
            requested_zone(request.time_zone)  # Refuse an unknown one before the edit is logged.
        return await self._start(edit, flight_ids, partial(rules.edit, request), mode)

    async def season(
        self, edit: EditHeader, request: SeasonRequest, mode: BulkParameters
    ) -> Answer:
        """Repeat a flight over a range of dates. A retry keeps the first attempt's document."""
        plan = request.model_dump(mode="json", exclude_defaults=True, exclude={"note"})
        edit = _with_plan(edit, plan)
        earlier = await self.edits.header(edit.edit_id)
        if earlier and earlier.fingerprint == edit.fingerprint:
            edit = replace(edit, plan=earlier.plan)
        else:
            document = orjson.Fragment(await self._template(request))
            edit = replace(edit, plan=orjson.dumps(plan | {"flight": document}))
        season = await run_or_offload(Season.of, edit.plan)
        return await self._start(edit, list(season.departures), partial(rules.repeat, season), mode)

    async def update(
        self, edit: EditHeader, updates: Mapping[str, PackedUpdate], mode: BulkParameters
    ) -> Answer:
        """Change each flight of a list in its own way."""
        places = {flight_id: index for index, flight_id in enumerate(updates)}

        def locate(flight_id: str, field: str) -> str:
            return f"[{places[flight_id]}].{updates[flight_id].part}.{field}".removesuffix(".")

        run = EditRun(self.store, self.edits, edit, partial(rules.update, updates))
        steps = await run.check(list(updates))
        refuse_faults(steps, locate)
        require_previewed(steps, mode.if_preview)
        return await self._conclude(run, steps, mode)

    async def undo(self, edit: EditHeader, undone_id: str, mode: BulkParameters) -> Answer:
        """Revert an edit. One that is still running is halted first."""
        if edit.edit_id == undone_id:
            raise ProblemError.at("edit_id", "An undo is a new edit, and needs an id of its own")
        if await self.edits.header(undone_id) is None:
            raise unknown_edit(undone_id)
        if not mode.dry_run:
            await self.edits.halt(undone_id)
            while (now := (await self.edits.summaries([undone_id]))[0]) and now.status == "running":
                await asyncio.sleep(0.05)
        entries, pending = await self._entries(undone_id), set(await self.edits.pending(undone_id))
        listed = await self.edits.flight_ids(undone_id)
        flight_ids = [each for each in listed if each in entries or each not in pending]
        edit = replace(_with_plan(edit, {"undoes": undone_id}), undoes=undone_id)
        return await self._start(edit, flight_ids, partial(rules.undo, entries), mode)

    async def finish(self, edit_id: str, mode: BulkParameters) -> Answer:
        """Resume an edit that was interrupted."""
        if (edit := await self.edits.header(edit_id)) is None:
            raise unknown_edit(edit_id)
        if not edit.plan:
            message = f"The log lacks the documents of this {edit.kind}. Send its request again"
            raise ProblemError.at("edit_id", message)
        if edit.kind == "season":
            rule = partial(rules.repeat, await run_or_offload(Season.of, edit.plan))
        elif edit.kind == "undo":
            rule = partial(rules.undo, await self._entries(edit.undoes))
        else:
            rule = partial(rules.edit, EditRequest.model_construct(**orjson.loads(edit.plan)))
        return await self._start(edit, [], rule, mode)

    async def _start(
        self, edit: EditHeader, ids: Sequence[str], rule: Rule, mode: BulkParameters
    ) -> Answer:
        if not (is_new := mode.dry_run or await self.edits.open(edit, ids)):
            ids = await self.edits.flight_ids(edit.edit_id)
            rule = partial(rules.if_pending, set(await self.edits.pending(edit.edit_id)), rule)
        run = EditRun(self.store, self.edits, edit, rule, is_open=not mode.dry_run)
        try:
            async with run.marking_failure():
                steps = await self._check(run, ids, is_new, mode)
                return await self._conclude(run, steps, mode)
        except StoreError as error:
            if mode.dry_run:
                raise
            advice = f"POST /edits/{edit.edit_id}/finish goes on with it, and changes nothing twice"
            detail = f"The store is unavailable: {error.cause}. The edit may be partly stored;"
            raise ProblemError(error.code, f"{detail} {advice}") from None

    async def _check(
        self, run: EditRun, ids: Sequence[str], is_new: bool, mode: BulkParameters
    ) -> list[Step]:
        try:
            steps = await run.check(ids)
            refuse_faults(steps, refuses_unknown_names=is_new)
            require_previewed(steps, mode.if_preview)
        except ProblemError as problem:
            if is_new and not mode.dry_run and not isinstance(problem, StoreError):
                await self.edits.advance(run.edit.edit_id, [(each, None) for each in ids])
            raise
        return steps

    async def _conclude(self, run: EditRun, steps: list[Step], mode: BulkParameters) -> Answer:
        if mode.dry_run:
            result = await result_of(None, steps)
            return await with_revenue(result, self.store, steps) if mode.revenue else result, 200
        edit = run.edit
        await run.write(steps, awaited=mode.wait, was_previewed=bool(mode.if_preview))
        result = await result_of(edit.edit_id, steps)
        if result.edit_id:
            count = len(result.flights)
            log.info("Edit stored", extra=edit.log_fields() | {"kind": edit.kind, "count": count})
        if result.edit_id and edit.undoes:
            await self.edits.set_undone_by(edit.undoes, edit.edit_id)
            if (undone := await self.edits.header(edit.undoes)) and undone.undoes:
                await self.edits.set_undone_by(undone.undoes, "")
        try:
            _, status = await self.editor.apply_here(steps, mode.wait)
        except ProblemError as problem:
            detail = f"The edit {edit.edit_id} is stored. {problem}"
            raise ProblemError(problem.code, detail, problem.errors) from None
        return result, status

    async def _entries(self, edit_id: str) -> dict[str, bytes]:
        ids = await self.edits.flight_ids(edit_id)
        entries = await self.edits.entries.read([(edit_id, flight_id) for flight_id in ids])
        return {flight_id: entry for flight_id, entry in zip(ids, entries, strict=True) if entry}

    async def _template(self, request: SeasonRequest) -> bytes:
        if request.copy_of:
            (found,) = await self.store.flights.read([request.copy_of], "document")
            if found is None:
                message = f"There is no flight {request.copy_of!r}"
                raise ProblemError.at("copy_of", message, "unknown-flight")
            return found[1]
        try:
            document = (request.flight or {}) | {"flight_id": "season"}
            return (await run_or_offload(check_flight, document)).document
        except ProblemError as problem:
            faults = [(f"flight.{field}".removesuffix("."), text) for field, text in problem.errors]
            raise ProblemError.of_fields(faults, problem.code) from None


def _with_plan(edit: EditHeader, plan: dict[str, Any], flight_ids: object = None) -> EditHeader:
    # The standard library's JSON takes whole numbers of any size, to be refused by their field.
    if len(stored := json.dumps(plan, separators=(",", ":")).encode()) > 2 * MAX_DOCUMENT_BYTES:
        raise too_large("The changes of an edit", 2 * MAX_DOCUMENT_BYTES)
    fingerprint = hashlib.blake2b(stored + orjson.dumps(flight_ids), digest_size=16).hexdigest()
    return replace(edit, plan=stored, fingerprint=fingerprint)

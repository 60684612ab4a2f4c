"""Edits of many flights: by selection, by list, as a season, and undoing or finishing any."""

import asyncio
import hashlib
import json
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import orjson

from seatgate._edit_messages import EditRequest, EditResult, FlightUpdate, SeasonRequest
from seatgate._messages import MAX_DOCUMENT_BYTES
from seatgate_service.edits import rules
from seatgate_service.edits.editor import Editor
from seatgate_service.edits.log import EditHeader, EditLog, unknown_edit
from seatgate_service.edits.previews import preview_id, require_previewed
from seatgate_service.edits.results import refuse_faults, result_of
from seatgate_service.edits.revenue import with_revenue
from seatgate_service.edits.runner import EditRun
from seatgate_service.edits.seasons import Departure, departures
from seatgate_service.edits.steps import Rule, RuleResult, Step
from seatgate_service.flights.catalog import Catalog
from seatgate_service.flights.documents import check_flight
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.bodies import too_large
from seatgate_service.http.limits import check_structure
from seatgate_service.http.pacing import run_or_offload
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.connection import StoreError
from seatgate_solver.model.flight import Flight

log = logging.getLogger(__name__)


class EditMode(NamedTuple):
    """How an edit is to be carried out."""

    dry_run: bool = False
    revenue: bool = False
    wait: bool = False
    if_preview: str | None = None


Answer = tuple[EditResult, int]
"""The result of an edit, and its HTTP status."""


class BulkEditor:
    """Makes edits of many flights. A planned edit is logged first, so that it can be resumed."""

    def __init__(self, store: FlightStore, log: EditLog, catalog: Catalog, editor: Editor) -> None:
        self._store = store
        self._log = log
        self._catalog = catalog
        self._editor = editor

    async def edit(self, edit: EditHeader, request: EditRequest, mode: EditMode) -> Answer:
        """Patch and scale the flights that are selected."""
        plan = request.model_dump(mode="json", exclude_defaults=True, exclude={"note"})
        edit = _with_plan(edit, plan, plan["select"].pop("flight_ids", None))
        if mode.dry_run or not await self._log.header(edit.edit_id):
            flight_ids = await self._catalog.select(request.select, field="select.")
        else:
            flight_ids = []  # A repeat keeps the flights of the first attempt.
        return await self._start(edit, flight_ids, rules.editing(request), mode)

    async def season(self, edit: EditHeader, request: SeasonRequest, mode: EditMode) -> Answer:
        """Repeat a flight."""
        plan = request.model_dump(mode="json", exclude_defaults=True, exclude={"note"})
        edit = _with_plan(edit, plan)
        earlier = await self._log.header(edit.edit_id)
        if earlier and earlier.fingerprint == edit.fingerprint:
            edit = replace(edit, plan=earlier.plan)
        else:
            document = orjson.Fragment(await self._template(request))
            edit = replace(edit, plan=orjson.dumps(plan | {"flight": document}))
        rule, dates = await run_or_offload(_season, edit.plan)
        return await self._start(edit, list(dates), rule, mode)

    async def update(
        self, edit: EditHeader, updates: Mapping[str, FlightUpdate], mode: EditMode
    ) -> Answer:
        """Change each flight of a list in its own way."""
        places = {flight_id: index for index, flight_id in enumerate(updates)}

        def locate(flight_id: str, field: str) -> str:
            part = "flight" if updates[flight_id].patch is None else "patch"
            return f"[{places[flight_id]}].{part}.{field}".removesuffix(".")

        run = EditRun(self._store, self._log, edit, rules.updating(updates))
        steps = await run.check(list(updates))
        refuse_faults(steps, locate)
        _require_previewed(steps, mode)
        return await self._conclude(edit, run, steps, mode)

    async def undo(self, edit: EditHeader, undone_id: str, mode: EditMode) -> Answer:
        """Put back what an edit did. One that is still running is halted first."""
        edits = self._log
        if edit.edit_id == undone_id:
            raise ProblemError.at("edit_id", "An undo is a new edit, and needs an id of its own")
        if await edits.header(undone_id) is None:
            raise unknown_edit(undone_id)
        if not mode.dry_run:
            await edits.halt(undone_id)
            while (now := (await edits.summaries([undone_id]))[0]) and now.status == "running":
                await asyncio.sleep(0.05)
        entries, pending = await self._entries(undone_id), set(await edits.pending(undone_id))
        listed = await edits.flight_ids(undone_id)
        flight_ids = [each for each in listed if each in entries or each not in pending]
        edit = replace(_with_plan(edit, {"undoes": undone_id}), undoes=undone_id)
        return await self._start(edit, flight_ids, rules.undoing(entries), mode)

    async def finish(self, edit_id: str, mode: EditMode) -> Answer:
        """Go on with an edit that was cut short."""
        if (edit := await self._log.header(edit_id)) is None:
            raise unknown_edit(edit_id)
        if not edit.plan:
            message = f"The log lacks the documents of this {edit.kind}. Send its request again"
            raise ProblemError.at("edit_id", message)
        if edit.kind == "season":
            rule, _ = await run_or_offload(_season, edit.plan)
        elif edit.kind == "undo":
            rule = rules.undoing(await self._entries(edit.undoes))
        else:
            rule = rules.editing(EditRequest.model_construct(**orjson.loads(edit.plan)))
        return await self._start(edit, [], rule, mode)

    async def _start(
        self, edit: EditHeader, ids: Sequence[str], rule: Rule, mode: EditMode
    ) -> Answer:
        edits, is_new = self._log, True
        if not mode.dry_run and not (is_new := await edits.open(edit, ids)):
            ids = await edits.flight_ids(edit.edit_id)
            rule = _only(set(await edits.pending(edit.edit_id)).__contains__, rule)
        run = EditRun(self._store, self._log, edit, rule, is_open=not mode.dry_run)
        try:
            async with run.marking_failure():
                steps = await self._check(run, edit, ids, is_new, mode)
                return await self._conclude(edit, run, steps, mode)
        except StoreError as error:
            if mode.dry_run:
                raise
            advice = f"POST /edits/{edit.edit_id}/finish goes on with it, and changes nothing twice"
            detail = f"The store is unavailable: {error.cause}. The edit may be partly stored;"
            raise ProblemError(error.code, f"{detail} {advice}") from None

    async def _check(
        self, run: EditRun, edit: EditHeader, ids: Sequence[str], is_new: bool, mode: EditMode
    ) -> list[Step]:
        try:
            steps = await run.check(ids)
            refuse_faults(steps, refuses_unknown_names=is_new)
            _require_previewed(steps, mode)
        except ProblemError as problem:
            if is_new and not mode.dry_run and not isinstance(problem, StoreError):
                await self._log.advance(edit.edit_id, [(each, None) for each in ids])
            raise
        return steps

    async def _conclude(
        self, edit: EditHeader, run: EditRun, steps: list[Step], mode: EditMode
    ) -> Answer:
        if mode.dry_run:
            result = await result_of(None, steps)
            result = result.model_copy(update={"preview_id": preview_id(steps)})
            return await with_revenue(result, self._store, steps) if mode.revenue else result, 200
        async with run.marking_failure():
            await run.write(steps, awaited=mode.wait, was_previewed=bool(mode.if_preview))
        result = await result_of(edit.edit_id, steps)
        if result.edit_id:
            count = len(result.flights)
            log.info("Edit stored", extra=edit.log_fields() | {"kind": edit.kind, "count": count})
        if result.edit_id and edit.undoes:
            await self._log.set_undone_by(edit.undoes, edit.edit_id)
            if (undone := await self._log.header(edit.undoes)) and undone.undoes:
                await self._log.set_undone_by(undone.undoes, "")
        try:
            _, status = await self._editor.apply_here(steps, mode.wait)
        except ProblemError as problem:
            detail = f"The edit {edit.edit_id} is stored. {problem}"
            raise ProblemError(problem.code, detail, problem.errors) from None
        return result, status

    async def _entries(self, edit_id: str) -> dict[str, bytes]:
        ids = await self._log.flight_ids(edit_id)
        entries = await self._log.entries.read([(edit_id, flight_id) for flight_id in ids])
        return {flight_id: entry for flight_id, entry in zip(ids, entries, strict=True) if entry}

    async def _template(self, request: SeasonRequest) -> bytes:
        if request.copy_of:
            (found,) = await self._store.flights.read([request.copy_of], "document")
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


def _require_previewed(steps: Sequence[Step], mode: EditMode) -> None:
    """Refuse an edit that differs from its preview. A repeat of one that is done passes."""
    is_begun = any(step.is_repeat for step in steps)
    if mode.if_preview and (not is_begun or any(step.writes for step in steps)):
        consequence = (
            "Part of it is stored: finish or undo it" if is_begun else "Nothing was stored"
        )
        require_previewed(steps, mode.if_preview, consequence)


def _season(plan: bytes) -> tuple[Rule, dict[str, Departure]]:
    check_structure(fields := orjson.loads(plan))
    request = SeasonRequest.model_validate(fields | {"copy_of": None})
    dates = departures(request, Flight.model_validate(fields["flight"]).departure)
    return rules.repeating(fields["flight"], dates, request.replace), dates


def _only(is_pending: Callable[[str], bool], rule: Rule) -> Rule:
    """A flight that was settled is not changed again, even if it has since forgotten the edit."""
    return lambda stored: rule(stored) if is_pending(stored.flight_id) else RuleResult()

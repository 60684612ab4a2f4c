"""`seatgate import` stores the flights of a schedule file in the service."""

from __future__ import annotations

from collections.abc import Collection
from enum import StrEnum
from pathlib import PurePath
from typing import TYPE_CHECKING, Annotated
from uuid import uuid4

import typer

from seatgate_service.cli import client_options, networks, table_options
from seatgate_service.cli.import_output import (
    describe_errors,
    print_plan,
    print_reading,
    print_warnings,
)
from seatgate_service.cli.output import abbreviate_ids, err, print_json, progress
from seatgate_solver.errors import InputError, SeatgateError, SolveError

if TYPE_CHECKING:
    from seatgate._client import Client
    from seatgate_service.schedules.plan import Plan
    from seatgate_service.schedules.reading import Schedule

_ATTEMPTS = 5


class OnConflict(StrEnum):
    STOP = "stop"
    SKIP = "skip"
    OVERWRITE = "overwrite"


@table_options.with_flags(table_options.TableFlags)
def command(
    file: Annotated[str, typer.Argument(help="CSV, XLSX, JSON or YAML; - for standard input.")],
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
    update: Annotated[
        bool, typer.Option("--update", help="Change only the columns or fields that the file has.")
    ] = False,
    note: Annotated[
        str | None, typer.Option(help="Why, for the log. By default, the file's name.")
    ] = None,
    on_conflict: Annotated[
        OnConflict, typer.Option(help="If a flight would lose work done since it was exported.")
    ] = OnConflict.STOP,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would change, and change nothing.")
    ] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait until every flight of the file is solved.")
    ] = False,
    flight_id: Annotated[str | None, typer.Option(help="The id for a file of one flight.")] = None,
    network: Annotated[
        str | None, typer.Option(help="Store the file's itineraries as this network.", metavar="ID")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the changes as JSON.")] = False,
    *,
    flags: table_options.TableFlags,
) -> None:
    """Add, replace or update the flights of a schedule file.

    A file with errors changes nothing. An import removes no flight, and is safe to repeat.
    For a file to start from, run: seatgate export --template schedule.xlsx

    Example: seatgate import schedule.xlsx --dry-run
    """
    from seatgate_service.networks.files import explain_if_network
    from seatgate_service.schedules.reading import read_schedule
    from seatgate_service.sheets.files import read_file
    from seatgate_service.sheets.problems import FileError

    options = flags.options()
    with client_options.admin_client(url, key) as client:
        if network is not None:
            networks.refuse_flags(update=update, flight_id=flight_id)
            journeys = networks.read(client, network, file, options)
            if journeys.own.flights:
                plan = publish(
                    client, journeys.own, note=note, dry_run=dry_run, on_conflict=on_conflict
                )
                if not as_json:
                    print_plan(plan, dry_run=dry_run)
                if dry_run:
                    _check(plan, on_conflict)
            networks.publish(client, network, journeys, dry_run=dry_run, wait=wait, as_json=as_json)
            return
        data = b""
        try:
            with err.status("Reading the file"):
                data, name = read_file(file)
                schedule = read_schedule(data, name, options, flight_id=flight_id, update=update)
        except FileError as found:
            error = explain_if_network(found, data, options)
            raise InputError(f"{error.report()}\nNothing was imported.") from None
        print_reading(schedule.taken, schedule.totals(), schedule.notes, schedule.warnings)
        note = f"Import of {PurePath(name).name}" if note is None else note
        plan = publish(client, schedule, note=note, dry_run=dry_run, on_conflict=on_conflict)
        if as_json:
            print_json(plan.model_dump(mode="json", exclude={"flights": {"__all__": {"flight"}}}))
        else:
            print_plan(plan, dry_run=dry_run)
        if dry_run:
            _check(plan, on_conflict)
        elif wait:
            _wait(client, [each.flight_id for each in plan.flights if each.outcome != "skip"])


def publish(
    client: Client,
    schedule: Schedule,
    *,
    note: str | None = None,
    dry_run: bool = False,
    on_conflict: OnConflict = OnConflict.STOP,
) -> Plan:
    """Store what differs, as one edit. Nothing is stored if any flight would be invalid."""
    from seatgate_service.schedules import transfer

    with err.status("Comparing with the service"):
        plan = _compare(client, schedule, schedule.given, on_conflict)
    print_warnings(plan)
    if dry_run:
        return plan
    _check(plan, on_conflict)
    outcomes = {each.flight_id: each for each in plan.flights}
    waiting = [each for each in plan.flights if each.outcome in ("create", "update")]
    if not waiting:
        return plan
    edit_id = uuid4().hex
    with progress() as bar:
        storing = bar.add_task("Storing", total=len(waiting))
        # A flight that somebody edits meanwhile is compared again, so that their edit is seen.
        for _ in range(_ATTEMPTS):
            changed_meanwhile = []
            for count, changed in transfer.store(client, waiting, edit_id, note):
                bar.advance(storing, count)
                changed_meanwhile += changed
            again = _compare(client, schedule, changed_meanwhile, on_conflict)
            outcomes |= {each.flight_id: each for each in again.flights}
            if not (waiting := [it for it in again.flights if it.outcome in ("create", "update")]):
                break
    err.print(f"To take this back, run: seatgate undo {edit_id}")
    failing = {"invalid", "conflict"} if on_conflict == OnConflict.STOP else {"invalid"}
    if late := [it.flight_id for it in outcomes.values() if it.outcome in failing or it in waiting]:
        raise SeatgateError(
            f"{abbreviate_ids(late)} changed during the import, and could not be stored. "
            "The other flights are stored. Run it again to see why."
        )
    return plan.model_copy(update={"flights": list(outcomes.values())})


def _compare(
    client: Client, schedule: Schedule, ids: Collection[str], on_conflict: OnConflict
) -> Plan:
    """Plan the import of these flights. A conflict that may be overwritten becomes an update."""
    from seatgate_service.schedules import transfer

    plan = transfer.compare(client, schedule, ids)
    if on_conflict != OnConflict.OVERWRITE:
        return plan
    flights = [
        each.model_copy(update={"outcome": "update"}) if each.outcome == "conflict" else each
        for each in plan.flights
    ]
    return plan.model_copy(update={"flights": flights})


def _check(plan: Plan, on_conflict: OnConflict) -> None:
    """Raise if the import may not go ahead."""

    def refuse(outcome: str, cause: str, advice: str = "") -> None:
        lines = [
            f"  {it}"
            for each in plan.flights
            if each.outcome == outcome
            for it in describe_errors(each)
        ]
        raise InputError("\n".join([cause, *lines, f"Nothing was imported.{advice}"]))

    if plan.count("invalid"):
        refuse("invalid", "These flights would be invalid after the import:")
    if plan.count("skip") == len(plan.flights):
        refuse("skip", "The service has none of the file's flights or classes, so nothing changes.")
    if plan.count("conflict") and on_conflict == OnConflict.STOP:
        refuse(
            "conflict",
            "There are conflicts. The file would revert work done since it was exported:",
            " Export again, or give --on-conflict skip or --on-conflict overwrite.",
        )
    if skipped := [each.flight_id for each in plan.flights if each.outcome == "conflict"]:
        err.print(f"Warning: {abbreviate_ids(skipped)}: left out, for a conflict with newer work.")


def _wait(client: Client, flight_ids: list[str]) -> None:
    from seatgate_service.schedules.transfer import wait_for

    with progress() as bar:
        solved = bar.track(wait_for(client, flight_ids), len(flight_ids), description="Solving")
        failures = [
            f"  {record.flight_id}: {record.reason or 'no reason was given'}"
            for record in solved
            if record.status == "failed"
        ]
    if failures:
        lines = ["These flights are stored, but could not be solved:", *failures]
        raise SolveError("\n".join(lines))

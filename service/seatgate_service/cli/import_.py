"""`seatgate import`: a schedule file into the service."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Annotated

import typer

from seatgate_service.cli import connecting, reading
from seatgate_service.cli.output import err, print_json, progress

if TYPE_CHECKING:
    from seatgate._messages import Change
    from seatgate_service.schedules.plan import Plan

_VALUE_WIDTH = 70


def command(
    file: Annotated[str, typer.Argument(help="CSV, XLSX, JSON or YAML; - for standard input.")],
    url: connecting.Url = connecting.DEFAULT_URL,
    key: connecting.Key = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would change, and change nothing.")
    ] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait until every flight of the file is solved.")
    ] = False,
    flight_id: Annotated[
        str | None, typer.Option(help="The id for a JSON or YAML file of one flight.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the changes as JSON.")] = False,
    encoding: reading.Encoding = None,
    decimal_mark: reading.DecimalMark = None,
    date_order: reading.DateOrder = None,
    time_zone: reading.TimeZone = None,
    sheet: reading.SheetName = None,
    columns: reading.Columns = None,
) -> None:
    """Add or replace the flights of a schedule file.

    A file with errors changes nothing. An import removes no flight, and is safe to repeat.
    For a file to start from, run: seatgate export --template schedule.xlsx

    Example: seatgate import schedule.xlsx --dry-run
    """
    from seatgate_service.schedules import transfer
    from seatgate_service.schedules.plan import plan_import
    from seatgate_service.schedules.reading import read_schedule
    from seatgate_service.sheets.files import read_file
    from seatgate_service.sheets.problems import FileError
    from seatgate_solver.errors import InputError, SolveError

    options = reading.read_options(
        encoding=encoding,
        decimal_mark=decimal_mark,
        date_order=date_order,
        time_zone=time_zone,
        sheet=sheet,
        columns=columns,
    )
    with connecting.admin_client(url, key) as client:
        try:
            with err.status("Reading the file"):
                schedule = read_schedule(*read_file(file), options, flight_id=flight_id)
        except FileError as error:
            raise InputError(f"{error.report()}\nNothing was imported.") from None
        total = len(schedule.flights)
        err.print(f"Read {total:,} flight{'' if total == 1 else 's'}, with no errors.")
        for note in schedule.notes:
            err.print(f"Note: {note}")
        with err.status("Comparing with the service"):
            plan = plan_import(schedule.flights, transfer.fetch(client, schedule.flights.keys()))
        for planned in plan.flights:
            for warning in planned.warnings:
                err.print(f"Warning: {planned.flight_id}: {warning}")

        changed = [each.flight_id for each in plan.flights if each.action != "unchanged"]
        failures: dict[str, str] = {}
        if not dry_run and (changed or wait):
            with progress() as bar:
                storing = bar.add_task("Storing", total=len(changed), visible=bool(changed))
                for count in transfer.store(client, {i: schedule.flights[i] for i in changed}):
                    bar.advance(storing, count)
                if wait:
                    solved = transfer.wait_for(client, schedule.flights)
                    for record in bar.track(solved, total, description="Solving"):
                        if record.status == "failed":
                            failures[record.flight_id] = record.reason or "no reason was given"

    if as_json:
        print_json(plan.model_dump(mode="json"))
    else:
        _print_plan(plan, dry_run=dry_run)
    if failures:
        lines = (f"  {failed_id}: {reason}" for failed_id, reason in failures.items())
        raise SolveError("\n".join(["These flights are stored, but could not be solved:", *lines]))


def _print_plan(plan: Plan, *, dry_run: bool) -> None:
    created, updated, same = (plan.count(action) for action in ("create", "update", "unchanged"))
    if not dry_run:
        print(f"Created {created:,}, updated {updated:,}, left {same:,} unchanged.")
        return
    for planned in plan.flights:
        if planned.action != "unchanged":
            print(f"{planned.action} {planned.flight_id}")
        for change in planned.changes:
            print(f"    {change.field}: {_describe(change)}")
    print(f"Would create {created:,}, update {updated:,} and leave {same:,} unchanged.")


def _describe(change: Change) -> str:
    from seatgate_service.schedules.exports import without_needless_points

    if isinstance(terms := change.old or change.new, dict) and "fare" in terms:
        return f"{'removed' if change.old else 'added'}, fare {terms['fare']:.15g}"
    texts = (
        "none" if value is None else json.dumps(without_needless_points(value)).strip('"')
        for value in (change.old, change.new)
    )
    return " -> ".join(t if len(t) <= _VALUE_WIDTH else t[:_VALUE_WIDTH] + "..." for t in texts)

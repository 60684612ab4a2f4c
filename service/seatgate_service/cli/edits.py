"""`seatgate edits` shows the edit log: who changed what, and why."""

from __future__ import annotations

import sys
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from seatgate_service.cli import client_options, edit_runner
from seatgate_service.cli.output import err, print_json, printable
from seatgate_solver.errors import InputError

if TYPE_CHECKING:
    from seatgate._client import Client
    from seatgate._edit_messages import EditSummary

_COLUMNS = ("edit_id", "time", "author", "kind", "status", "stored", "total", "note")
_FIELDS_SHOWN = 4


def command(
    edit_id: Annotated[
        str | None, typer.Argument(help="Show this edit, with its flights.", show_default=False)
    ] = None,
    flight: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this flight's, with their changes.")
    ] = None,
    field: Annotated[
        list[str] | None,
        typer.Option(help="With --flight: only those that set this field. It may be repeated."),
    ] = None,
    author: Annotated[str | None, typer.Option(help="Only those by the key of this name.")] = None,
    kind: Annotated[str | None, typer.Option(help="Such as edit, import, update or undo.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="How many to list.")] = 20,
    as_json: edit_runner.AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the list as CSV.")] = False,
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
) -> None:
    """List the edits, newest first, or show one.

    Example: seatgate edits --flight SG101 --field fare_classes.Q.fare
    """
    if edit_id and (flight or field or author or kind or as_csv):
        raise InputError("Filters and --csv are for the list; leave them or the edit's id out")
    if field and not flight:
        raise InputError("--field needs --flight")
    with client_options.admin_client(url, key) as client:
        if edit_id:
            _print_edit(client, edit_id, as_json)
            return
        first, *others = field or [""]
        found = client.list_edits(
            flight_id=flight, field=first or None, fields=others, author=author, kind=kind
        )
        edits = list(islice(found, limit + 1))
    if as_json:
        print_json([edit.model_dump(mode="json") for edit in edits[:limit]])
    elif as_csv:
        _write_csv(edits[:limit])
    else:
        for edit in edits[:limit]:
            _print_summary(edit)
    if len(edits) > limit:
        err.print("There are older ones; raise --limit to see them.")
    elif not edits:
        err.print("No edit matches.")


def _print_edit(client: Client, edit_id: str, as_json: bool) -> None:
    edit = page = client.get_edit(edit_id, limit=1_000)
    while page.next_cursor:
        page = client.get_edit(edit_id, limit=1_000, cursor=page.next_cursor)
        edit.flights.extend(page.flights)
    if as_json:
        print_json(edit.model_dump(mode="json", exclude={"next_cursor"}))
        return
    _print_summary(edit)
    edit_runner.print_flights(edit.flights)
    if edit.status == "interrupted":
        has_plan = edit.request or edit.undoes
        way = f"seatgate edit --finish {edit_id}" if has_plan else "send it again"
        print(f"To finish it: {way}\nTo undo it: seatgate undo {edit_id}")


def _print_summary(edit: EditSummary) -> None:
    flights = f"{edit.total:,} flights"
    if edit.status != "done":
        flights = f"{edit.stored:,} of {flights}, {edit.status}"
    elif edit.total == 1:
        flights = edit.first_flight_ids[0]
    time = f"{edit.time.astimezone():%Y-%m-%d %H:%M}"
    facts = [edit.edit_id, time, edit.author, edit.kind, flights]
    facts += [edit.undoes and f"undoes {edit.undoes}"]
    facts += [edit.undone_by and f"{'partly ' * edit.partly_undone}undone by {edit.undone_by}"]
    print(printable("  ".join(filter(None, facts))))
    for line in filter(None, [edit.note and f'"{edit.note}"', *_describe_changes(edit)]):
        print(printable(f"    {line}"))


def _describe_changes(edit: EditSummary) -> list[str]:
    if edit.flight and edit.flight.outcome != "changed":
        return [f"{edit.flight.outcome} the flight"]
    if edit.flight:
        return list(map(edit_runner.format_change, edit.flight.changes))
    more = " and more" if len(edit.fields) > _FIELDS_SHOWN else ""
    return [", ".join(edit.fields[:_FIELDS_SHOWN]) + more]


def _write_csv(edits: list[EditSummary]) -> None:
    from seatgate_service.sheets.writer import write_csv

    rows = []
    for edit in edits:
        fields = edit.model_dump(mode="json") | {"note": printable(edit.note)}
        rows.append([*(fields[column] for column in _COLUMNS), "; ".join(_describe_changes(edit))])
    sys.stdout.buffer.write(write_csv([*_COLUMNS, "changes"], rows))

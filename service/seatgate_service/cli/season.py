"""`seatgate season` repeats a flight over a range of dates."""

from pathlib import Path
from typing import Annotated

import typer

from seatgate_service.cli import client_options, edit_runner
from seatgate_solver.errors import InputError


def command(
    id_pattern: Annotated[
        str, typer.Argument(help="The new ids, as in SG101-{date} or SG101-{date:%Y%m%d}.")
    ],
    departs_from: Annotated[str, typer.Option(metavar="DATE", help="The first, as in 2027-03-28.")],
    departs_until: Annotated[str, typer.Option(metavar="DATE", help="The last date.")],
    time_zone: Annotated[str, typer.Option(metavar="ZONE", help="Such as Europe/Paris.")],
    copy_of: Annotated[
        str | None, typer.Option(metavar="ID", help="The stored flight to repeat.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option("--flight", help="Or a flight to repeat, in JSON or YAML.")
    ] = None,
    local_time: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="By default that of the flight's departure.")
    ] = None,
    weekdays: Annotated[
        str, typer.Option(metavar="DAYS", help="Such as mon,fri. By default every day.")
    ] = "",
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite flights that have these ids.")
    ] = False,
    note: edit_runner.Note = None,
    dry_run: edit_runner.DryRun = False,
    if_preview: edit_runner.IfPreview = None,
    wait: edit_runner.Wait = False,
    as_json: edit_runner.AsJson = False,
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
) -> None:
    """Repeat a flight over a range of dates, at one local time, as one edit.

    Example: seatgate season 'SG101-{date}' --copy-of SG101 --departs-from 2027-03-01
    --departs-until 2027-08-27 --local-time 09:30 --time-zone Europe/Paris
    """
    from seatgate_service.schedules.documents import read_flight

    if bool(copy_of) == bool(file):
        raise InputError("Give the flight to repeat, with either --copy-of or --flight")
    flight = read_flight(file) if file else str(copy_of)
    edit_runner.run_edit(
        url,
        key,
        lambda client, edit_id: client.make_season(
            flight,
            id_pattern=id_pattern,
            departs_from=departs_from,
            departs_until=departs_until,
            time_zone=time_zone,
            local_time=local_time,
            weekdays=[weekdays],
            replace=replace,
            note=note,
            edit_id=edit_id,
            dry_run=dry_run,
            if_preview=if_preview,
            wait=wait,
        ),
        dry_run=dry_run,
        as_json=as_json,
    )

"""`seatgate undo` reverts an edit."""

from typing import Annotated

import typer

from seatgate_service.cli import client_options, edit_runner


def command(
    edit_id: Annotated[str, typer.Argument(help="As `seatgate edits` lists it.")],
    note: edit_runner.Note = None,
    dry_run: edit_runner.DryRun = False,
    if_preview: edit_runner.IfPreview = None,
    wait: edit_runner.Wait = False,
    as_json: edit_runner.AsJson = False,
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
) -> None:
    """Put back what an edit did, as far as nobody has set it since.

    It removes the flights that the edit created, unless they have bookings or are legs of a
    network, and restores those that it removed.

    Example: seatgate undo 3f9c2a71d04e8b65 --dry-run
    """
    edit_runner.run_edit(
        url,
        key,
        lambda client, new_id: client.undo_edit(
            edit_id, note=note, edit_id=new_id, dry_run=dry_run, if_preview=if_preview, wait=wait
        ),
        dry_run=dry_run,
        as_json=as_json,
    )

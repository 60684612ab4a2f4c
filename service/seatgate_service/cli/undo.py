"""`seatgate undo` reverts an edit."""

from typing import Annotated

import typer

from seatgate_service.cli import connecting, editing


def command(
    edit_id: Annotated[str, typer.Argument(help="As `seatgate edits` lists it.")],
    note: editing.Note = None,
    dry_run: editing.DryRun = False,
    wait: editing.Wait = False,
    as_json: editing.AsJson = False,
    url: connecting.Url = connecting.DEFAULT_URL,
    key: connecting.Key = None,
) -> None:
    """Put back what an edit did, as far as nobody has changed it since.

    It removes the flights that the edit created, and restores those that it removed.

    Example: seatgate undo 3f9c2a71d04e8b65 --dry-run
    """
    editing.run_edit(
        url,
        key,
        lambda client, new_id: client.undo_edit(
            edit_id, note=note, edit_id=new_id, dry_run=dry_run, wait=wait
        ),
        dry_run=dry_run,
        as_json=as_json,
    )

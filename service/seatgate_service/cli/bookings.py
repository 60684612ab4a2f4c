"""`seatgate bookings` reads a table of the seats that flights hold, and reports them."""

from __future__ import annotations

from typing import Annotated

import typer

from seatgate_service.cli import client_options, table_options
from seatgate_service.cli.import_output import print_reading, raise_for_rows_left_out
from seatgate_service.cli.output import err, progress
from seatgate_solver.errors import InputError

_BATCH_SIZE = 500


@table_options.with_flags(table_options.TableFlags)
def command(
    file: Annotated[str, typer.Argument(help="CSV or XLSX; - for standard input.")],
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the file is read, and send nothing.")
    ] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait until each flight's outlook is worked out.")
    ] = False,
    *,
    flags: table_options.TableFlags,
) -> None:
    """Report the seats held, from a row for each flight, or for each flight and class.

    A faulty row or flight is listed, and the others are stored.

    Example: seatgate bookings today.csv
    """
    from seatgate._messages import Problem
    from seatgate_service.bookings.report_file import read_bookings
    from seatgate_service.sheets.files import read_file
    from seatgate_service.sheets.problems import FileError, FileIssue

    options = flags.options()
    try:
        with err.status("Reading the file"):
            data, name = read_file(file)
            found = read_bookings(data, name, options)
    except FileError as error:
        raise InputError(f"{error.report()}\nNothing was stored.") from None
    print_reading(found.taken, found.totals(), found.notes)

    receipts = []
    if not dry_run:
        with client_options.admin_client(url, key) as client, progress() as bar:
            task = bar.add_task("Reporting", total=len(found.reports))
            for start in range(0, len(found.reports), _BATCH_SIZE):
                batch = found.reports[start : start + _BATCH_SIZE]
                receipts += client.put_bookings_batch(batch, wait=wait)
                bar.advance(task, len(batch))

    refused = [
        FileIssue(f"{report['flight_id']}: {receipt.detail}", row)
        for report, row, receipt in zip(found.reports, found.rows, receipts, strict=False)
        if isinstance(receipt, Problem)
    ]
    count = len(found.reports) - len(refused)
    print(f"{'Would send' if dry_run else 'Stored'} {count:,} report{'' if count == 1 else 's'}.")
    stored = [each for each in receipts if not isinstance(each, Problem)]
    for receipt in stored:
        for warning in receipt.warnings:
            err.print(f"Warning: {receipt.flight_id}: {warning}")
    if older := sum(not each.is_newest for each in stored):
        err.print(f"Note: a flight's newer report stays in place of {older:,} of them.")
    if wait and (late := sum(each.current is None for each in stored)):
        err.print(f"Warning: {late:,} of them are not worked out yet. Is a worker running?")
    raise_for_rows_left_out(name, found.left_out, refused)

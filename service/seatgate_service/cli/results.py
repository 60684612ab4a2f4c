"""`seatgate results` reads what happened on departed flights, and reports it."""

from __future__ import annotations

from typing import Annotated

import typer

from seatgate_service.cli import client_options, table_options
from seatgate_service.cli.import_output import print_reading, raise_for_rows_left_out
from seatgate_service.cli.output import abbreviate_ids, err, progress
from seatgate_solver.errors import InputError

_BATCH_SIZE = 500


@table_options.with_flags(table_options.HistoryFlags)
def command(
    file: Annotated[str, typer.Argument(help="CSV or XLSX; - for standard input.")],
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the file is read, and send nothing.")
    ] = False,
    id_pattern: Annotated[
        str, typer.Option(help="For an export of bookings: the flights' ids, as for forecast.")
    ] = "{flight}-{date}",
    *,
    flags: table_options.HistoryFlags,
) -> None:
    """Report who boarded, from a row for each flight, or from an export of past bookings.

    A faulty row or flight is listed, and the others are stored.

    Example: seatgate results yesterday.csv
    """
    from seatgate._messages import Problem
    from seatgate_service.forecasts.messages import HistoryOptions
    from seatgate_service.review.result_file import read_results
    from seatgate_service.sheets.files import read_file
    from seatgate_service.sheets.problems import FileError, FileIssue

    history, reading = flags.history_options()
    try:
        with err.status("Reading the file"):
            data, name = read_file(file)
            found = read_results(data, name, reading, HistoryOptions(**history), id_pattern)
    except FileError as error:
        raise InputError(f"{error.report()}\nNothing was stored.") from None
    print_reading(found.taken, found.totals(), found.notes)

    receipts = []
    if not dry_run:
        with client_options.admin_client(url, key) as client, progress() as bar:
            for start in bar.track(
                range(0, len(found.reports), _BATCH_SIZE), description="Sending"
            ):
                receipts += client.put_results(found.reports[start : start + _BATCH_SIZE])

    refused, unknown = [], []
    for report, row, receipt in zip(found.reports, found.rows, receipts, strict=False):
        if not isinstance(receipt, Problem):
            for warning in receipt.warnings:
                err.print(f"Warning: {receipt.flight_id}: {warning}")
        elif found.is_export and receipt.code == "unknown-flight":
            unknown.append(report["flight_id"])
        else:
            refused.append(FileIssue(f"{report['flight_id']}: {receipt.detail}", row))
    count = len(found.reports) - len(refused) - len(unknown)
    print(f"{'Would send' if dry_run else 'Stored'} {count:,} result{'' if count == 1 else 's'}.")
    if unknown and not count:
        raise InputError(f"The service has none of {abbreviate_ids(unknown)}. Check --id-pattern.")
    if unknown:
        err.print(f"Note: These departures are not the service's: {abbreviate_ids(unknown)}.")
    raise_for_rows_left_out(name, found.left_out, refused)

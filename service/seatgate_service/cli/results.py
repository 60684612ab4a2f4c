"""`seatgate results` reads what happened on departed flights, and reports it."""

from __future__ import annotations

from typing import Annotated

import typer

from seatgate_service.cli import client_options, table_options
from seatgate_service.cli.bookings import DryRun, File, read_reports, send_reports
from seatgate_service.cli.import_output import raise_for_rows_left_out
from seatgate_service.cli.output import abbreviate_ids, err
from seatgate_solver.errors import InputError


@table_options.with_flags(table_options.HistoryFlags)
def command(
    file: File,
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
    dry_run: DryRun = False,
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
    from seatgate_service.sheets.problems import FileIssue

    history, reading = flags.history_options()
    options = reading, HistoryOptions(**history), id_pattern
    found, name = read_reports(file, lambda data, name: read_results(data, name, *options))
    receipts = []
    if not dry_run:
        with client_options.admin_client(url, key) as client:
            receipts = send_reports(found, client.put_results)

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

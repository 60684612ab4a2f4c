"""`seatgate bookings` reports the seats held. `seatgate results` shares its steps."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from seatgate_service.cli import client_options, table_options
from seatgate_service.cli.import_output import print_reading, raise_for_rows_left_out
from seatgate_service.cli.output import err, progress
from seatgate_solver.errors import InputError

if TYPE_CHECKING:
    from seatgate_service.bookings.report_file import ReportTable

T = TypeVar("T")
TableT = TypeVar("TableT", bound="ReportTable")

File = Annotated[str, typer.Argument(help="CSV or XLSX; - for standard input.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Show how the file is read, and send nothing.")
]

_BATCH_SIZE = 500


@table_options.with_flags(table_options.TableFlags)
def command(
    file: File,
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
    dry_run: DryRun = False,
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
    from seatgate_service.sheets.problems import FileIssue

    found, name = read_reports(file, partial(read_bookings, options=flags.options()))
    receipts = []
    if not dry_run:
        with client_options.admin_client(url, key) as client:
            receipts = send_reports(found, partial(client.put_bookings_batch, wait=wait))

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


def read_reports(file: str, parse: Callable[[bytes, str], TableT]) -> tuple[TableT, str]:
    """Parse a file and print how it was read. Return its reports and its name."""
    from seatgate_service.sheets.files import read_file
    from seatgate_service.sheets.problems import FileError

    try:
        with err.status("Reading the file"):
            data, name = read_file(file)
            found = parse(data, name)
    except FileError as error:
        raise InputError(f"{error.report()}\nNothing was stored.") from None
    print_reading(found.taken, found.totals(), found.notes)
    return found, name


def send_reports(found: ReportTable, put: Callable[[list[dict[str, Any]]], list[T]]) -> list[T]:
    """Send a file's reports in batches, and return a receipt or a problem for each."""
    with progress() as bar:
        starts = bar.track(range(0, len(found.reports), _BATCH_SIZE), description="Sending")
        return [it for start in starts for it in put(found.reports[start : start + _BATCH_SIZE])]

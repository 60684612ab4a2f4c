"""Sends an edit, shows its progress and prints its result, for `edit`, `season` and `undo`."""

from __future__ import annotations

import secrets
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import wait
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from seatgate_service.cli import client_options
from seatgate_service.cli.import_output import describe_change
from seatgate_service.cli.output import abbreviate_ids, err, print_json, printable, progress
from seatgate_solver.errors import SeatgateError

if TYPE_CHECKING:
    from seatgate._client import Client
    from seatgate._edit_messages import EditedFlight, EditResult, Effect, RevenueEffect
    from seatgate._messages import Change

Note = Annotated[str | None, typer.Option("--note", help="Why, for the log of edits.")]
DryRun = Annotated[
    bool,
    typer.Option("--dry-run", help="Show the changes and their effect on revenue; store nothing."),
]
Wait = Annotated[bool, typer.Option("--wait", help="Wait, up to 30 s, until the changes decide.")]
IfPreview = Annotated[
    str | None,
    typer.Option(metavar="ID", help="Store nothing unless the changes are those of this dry run."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_POLL_SECONDS = 0.3
_TIMEOUT_SECONDS = 900.0
_FLIGHTS_SHOWN = 20
_RECOVERED = "The response was lost, but the log has the edit. Flights that it skipped go unlisted."
_VERBS = {"created": "create", "changed": "change", "removed": "remove"}


def format_change(change: Change) -> str:
    """Return one line with a field's path, its old value and its new value."""
    return printable(f"{change.field}: {describe_change(change)}")


def run_edit(
    url: str,
    key: str | None,
    send: Callable[[Client, str], EditResult],
    *,
    dry_run: bool,
    as_json: bool,
    edit_id: str | None = None,
) -> None:
    """Send an edit, show its progress, and print what it did.

    The edit's id is chosen here, so that it can be looked up and resent if the response is lost.
    """
    from seatgate._errors import ServiceError, UnreachableError

    edit_id = edit_id or secrets.token_hex(8)
    with client_options.admin_client(url, key, _TIMEOUT_SECONDS) as client:
        next(client.list_edits(flight_id="none"), None)  # This checks the URL and the key.
        try:
            try:
                result = _send_with_progress(client, send, edit_id, dry_run)
            except UnreachableError:
                if dry_run or not _is_logged(client, edit_id):
                    raise
                err.print(_RECOVERED)
                result = _send_with_progress(client, send, edit_id, dry_run)
        except (ServiceError, UnreachableError, KeyboardInterrupt) as error:
            if dry_run or (isinstance(error, ServiceError) and error.problem.status < 500):
                raise
            raise SeatgateError(
                f"{str(error) or 'Interrupted, though the service goes on.'}\n"
                f"To see how far the edit got: seatgate edits {edit_id}\n"
                f"To finish it: seatgate edit --finish {edit_id}\n"
                f"To undo it: seatgate undo {edit_id}"
            ) from None
    _print_warnings(result)
    if as_json:
        print_json(result.model_dump(mode="json"))
    else:
        _print_result(result, dry_run)


def print_flights(flights: Iterable[EditedFlight]) -> None:
    """Print each flight, with its changes."""
    for flight in flights:
        print(f"{_VERBS[flight.outcome]} {flight.flight_id}")
        for change in flight.changes:
            print(f"    {format_change(change)}")


def _is_logged(client: Client, edit_id: str) -> bool:
    with suppress(SeatgateError):
        return bool(client.get_edit(edit_id, limit=1))
    return False


def _send_with_progress(
    client: Client, send: Callable[[Client, str], EditResult], edit_id: str, dry_run: bool
) -> EditResult:
    from seatgate_service.jobs.threads import start_daemon

    answer = start_daemon(lambda: send(client, edit_id))  # Ctrl-C need not wait for a daemon.
    if dry_run or wait([answer], _POLL_SECONDS).done:
        with err.status("Working out the changes"):
            return answer.result()
    with progress() as bar:
        checking, storing = (bar.add_task(name, total=None) for name in ("Checking", "Storing"))
        while True:
            is_done = bool(wait([answer], _POLL_SECONDS).done)
            with suppress(SeatgateError):  # The edit is not in the log yet, or was refused.
                edit = client.get_edit(edit_id, limit=1)
                bar.update(checking, total=edit.total, completed=edit.checked)
                bar.update(storing, total=edit.total, completed=edit.stored)
            if is_done:
                return answer.result()


def _print_warnings(result: EditResult) -> None:
    """Print each warning and each reason to skip once, with the flights that it concerns."""
    flights_of = defaultdict(list)
    for flight in result.flights:
        for warning in flight.warnings:
            flights_of["Warning", warning].append(flight.flight_id)
    for skip in result.skipped:
        reason = f"{skip.field}: {skip.reason}" if skip.field else skip.reason
        flights_of["Skipped", reason].append(skip.flight_id)
    for (kind, text), ids in flights_of.items():
        err.print(printable(f"{kind}: {abbreviate_ids(ids)}: {text}"))
    for warning in result.warnings:
        err.print(printable(f"Warning: {warning}"))


def _print_result(result: EditResult, dry_run: bool) -> None:
    counts = Counter(flight.outcome for flight in result.flights)
    done = [f"{_VERBS[past] if dry_run else past} {count:,}" for past, count in counts.items()]
    if done:
        line = f"{' and '.join(done)} flight{'' if len(result.flights) == 1 else 's'}."
    else:
        line = "change nothing." if dry_run else "changed nothing."
    line = f"Would {line}" if dry_run else line.capitalize()
    if result.unchanged:
        line += f" Already as asked: {result.unchanged:,}."
    if skipped := {skip.flight_id for skip in result.skipped}:
        line += f" Skipped, wholly or in part: {len(skipped):,}."
    if dry_run:
        print_flights(result.flights[:_FLIGHTS_SHOWN])
        if (more := len(result.flights) - _FLIGHTS_SHOWN) > 0:
            print(f"and {more:,} more, which --json lists")
    print(line)
    if result.revenue:
        _print_revenue(result.revenue, len(result.flights))
    if result.preview_id and result.flights:
        print(f"To store exactly this, replace --dry-run with: --if-preview {result.preview_id}")
    if result.edit_id:
        if count := sum(_sets_reference_fare(flight) for flight in result.flights):
            print(f"Flights on which a family's reference_fare was set: {count:,}.")
        print(f"To take it back: seatgate undo {result.edit_id}")


def _sets_reference_fare(flight: EditedFlight) -> bool:
    return any(c.field.endswith(".reference_fare") and c.old is None for c in flight.changes)


def _print_revenue(revenue: RevenueEffect, flights: int) -> None:
    basis = f", estimated from {revenue.solved} flights" if revenue.solved < flights else ""
    print(f"Expected revenue from empty: {_format_effect(revenue)}{basis}.")
    if revenue.to_come and revenue.reported:
        print(f"Revenue to come from the newest reports: {_format_effect(revenue.to_come)}.")
        if unreported := flights - revenue.reported:
            print(f"Flights that have no report, and count from empty: {unreported:,}.")
    if denied := revenue.denied_boardings:
        print(f"Expected denied boardings: {_format_effect(denied, is_money=False)}.")


def _format_effect(effect: Effect, *, is_money: bool = True) -> str:
    style = ",.0f" if is_money else ",.2f"
    change = f"{effect.change:+{style}}"
    if effect.standard_error:
        change += f" ± {effect.standard_error:{style}}"
    if is_money and effect.before:
        change += f", {effect.change / abs(effect.before):+.2%}"
    return f"{effect.before:{style}} -> {effect.after:{style}} ({change})"

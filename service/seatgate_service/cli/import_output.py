"""This module prints how a file was read, and the changes that importing it makes to flights."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from seatgate_service.cli.output import err, print_flight_warnings
from seatgate_solver.errors import SeatgateError

if TYPE_CHECKING:
    from seatgate._messages import Change
    from seatgate_service.schedules.plan import Plan, PlannedFlight
    from seatgate_service.sheets.problems import FileError, FileIssue

_VALUE_WIDTH = 70


def print_reading(
    taken: Mapping[str, str],
    totals: Mapping[str, str],
    notes: Iterable[str],
    warnings: Iterable[str] = (),
) -> None:
    """Print which columns were used, the file's totals, and any notes and warnings."""
    from seatgate_service.sheets.sheet import describe_taken

    if taken:
        err.print(describe_taken(taken))
    err.print(" ".join(f"{label}: {figure}." for label, figure in totals.items()))
    for kind, lines in (("Note", notes), ("Warning", warnings)):
        for line in lines:
            err.print(f"{kind}: {line}")


def print_warnings(plan: Plan) -> None:
    """Print each warning of a plan once, with the flights that it concerns."""
    flights_of = defaultdict(list)
    for planned in plan.flights:
        for warning in planned.warnings:
            flights_of[warning].append(planned.flight_id)
    print_flight_warnings(flights_of)


def describe_errors(planned: PlannedFlight) -> list[str]:
    """List the errors and conflicts that keep a flight from being stored."""
    from seatgate_service.sheets.problems import FileIssue

    found = [(error.field, error.message) for error in planned.errors]
    found += [
        (c.field, describe_change(c)) for c in planned.changes if c.field in planned.conflicts
    ]
    return [
        str(FileIssue(text, column=f"{planned.flight_id}, {at}".rstrip(", "))) for at, text in found
    ]


def print_plan(plan: Plan, *, dry_run: bool) -> None:
    created, updated, same = (plan.count(each) for each in ("create", "update", "unchanged"))
    rest = len(plan.flights) - created - updated - same
    left_out = f" Left out: {rest:,}." if rest else ""
    if not dry_run:
        print(f"Created {created:,}, updated {updated:,}, left {same:,} unchanged.{left_out}")
        return
    for planned in plan.flights:
        if planned.outcome != "unchanged":
            print(f"{planned.outcome} {planned.flight_id}")
        for change in planned.changes:
            mark = "  (changed since the export)" if change.field in planned.conflicts else ""
            print(f"    {change.field}: {describe_change(change)}{mark}")
    print(f"Would create {created:,}, update {updated:,} and leave {same:,} unchanged.{left_out}")


def describe_change(change: Change) -> str:
    """Describe a change to one field, as in `50 -> 60` or `added, fare 80`."""
    from seatgate_service.schedules.exports import whole_floats_to_ints

    if isinstance(terms := change.old or change.new, dict) and "fare" in terms:
        return f"{'removed' if change.old else 'added'}, fare {terms['fare']:.15g}"
    if isinstance(terms, dict) and "classes" in terms:
        return f"{'removed' if change.old else 'added'}, classes {', '.join(terms['classes'])}"
    texts = (
        "none" if value is None else json.dumps(whole_floats_to_ints(value)).strip('"')
        for value in (change.old, change.new)
    )
    return " -> ".join(t if len(t) <= _VALUE_WIDTH else t[:_VALUE_WIDTH] + "..." for t in texts)


def raise_for_rows_left_out(name: str, faulty: FileError | None, refused: list[FileIssue]) -> None:
    """Fail with the rows that the reader found faulty and those that the service refused."""
    from seatgate_service.sheets.problems import FileError

    faulty = faulty or FileError(name, [])
    if problems := sorted([*faulty.problems, *refused], key=lambda each: each.row or 0):
        report = FileError(name, problems, faulty.count + len(refused)).report()
        raise SeatgateError(f"{report}\nOnly the flights of those rows were left out.")

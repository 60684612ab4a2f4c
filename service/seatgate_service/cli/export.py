"""`seatgate export` writes the service's flights, controls, limits or closures to a file."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from seatgate_service.cli import client_options, networks
from seatgate_service.cli.output import err, print_flight_warnings, progress, write_file
from seatgate_solver.errors import InputError, SeatgateError

if TYPE_CHECKING:
    from seatgate._client import Client
    from seatgate._encoding import ListFilters
    from seatgate._result_messages import FlightClosures, ResultFilters
    from seatgate_service.schedules.exports import Format
    from seatgate_solver.model.flight import Flight


class _Format(StrEnum):
    CSV = "csv"
    XLSX = "xlsx"
    JSON = "json"
    YAML = "yaml"


def command(
    file: Annotated[
        str, typer.Argument(help="The file to write; - for standard output.", show_default=False)
    ] = "-",
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
    chosen_format: Annotated[
        _Format | None,
        typer.Option("--format", help="By default that of the file's extension, or CSV."),
    ] = None,
    prefix: client_options.Prefix = "",
    search: client_options.Search = "",
    departs_from: client_options.DepartsFrom = None,
    departs_until: client_options.DepartsUntil = None,
    weekdays: client_options.Weekdays = "",
    versions: Annotated[
        bool,
        typer.Option(help="Remember each flight's version, so that an import finds conflicts."),
    ] = True,
    controls: Annotated[
        bool,
        typer.Option(
            "--controls", help="Write the levels for a reservation system to load now instead."
        ),
    ] = False,
    limits: Annotated[
        bool, typer.Option("--limits", help="Write each day's booking limits instead, as CSV.")
    ] = False,
    closures: Annotated[
        bool,
        typer.Option("--closures", help="Write when each class was closed instead, for --closed."),
    ] = False,
    template: Annotated[
        bool, typer.Option("--template", help="Write a schedule to start from. Needs no service.")
    ] = False,
    network: Annotated[
        str | None, typer.Option(help="Write this network's itineraries instead.", metavar="ID")
    ] = None,
) -> None:
    """Write the flights as a schedule that imports to the same flights.

    Example: seatgate export schedule.xlsx
    """
    from seatgate_service.schedules.exports import write_schedule, write_template

    format = _resolve_format(file, chosen_format)
    chosen = client_options.validate_filters(prefix, search, departs_from, departs_until, weekdays)
    if closures:
        if controls or limits or template or network is not None or format not in ("csv", "xlsx"):
            raise InputError("--closures writes only the record of closures, as CSV or XLSX")
        filters: ResultFilters = chosen
        with client_options.admin_client(url, key) as client:
            _export_closures(client.list_closures(prefix=prefix, **filters), file, format)
        return
    if network is not None:
        selecting = {"prefix": prefix, "search": search, "weekdays": weekdays}
        dates = {"departs_from": departs_from, "departs_until": departs_until}
        networks.refuse_flags(
            controls=controls, limits=limits, template=template, **selecting, **dates
        )
        with client_options.admin_client(url, key) as client:
            write_file(file, [networks.export(client, network, format)])
        return
    if limits and (template or format != "csv"):
        raise InputError("--limits writes the service's booking limits, and only as CSV")
    if controls and (template or limits or format == "yaml"):
        raise InputError("--controls writes the service's controls, as CSV, XLSX or JSON")
    if template:
        if file != "-" and Path(file).is_file():
            raise InputError(f"{file} exists, and a template would replace it; choose another name")
        write_file(file, [write_template(format)])
        return
    missing: list[str] = []
    with client_options.admin_client(url, key) as client:
        if controls:
            _export_controls(client, file, format, prefix, chosen)
            return
        with err.status("Fetching the flights"):
            records = list(client.list_flights(prefix=prefix, **chosen))
        flights = {each.flight_id: each.flight for each in records}
        if limits:
            write_file(
                file,
                _limits_csv(client, flights, missing, quiet=file == "-" and sys.stdout.isatty()),
            )
        else:
            with err.status("Writing the file"):
                remembered = {each.flight_id: each.version for each in records if versions}
                data = write_schedule(flights, format, remembered)
            write_file(file, [data])
    count = len(flights) - len(missing)
    err.print(f"Exported {count:,} flight{'' if count == 1 else 's'}.")
    if missing:
        raise SeatgateError("\n  ".join(["These flights have no limits to export:", *missing]))


def _export_controls(
    client: Client, file: str, format: Format, prefix: str, chosen: ListFilters
) -> None:
    from seatgate_service.bookings.controls_file import ControlsExport

    with err.status("Fetching the flights"):
        export = ControlsExport(client, prefix, chosen)
    bar = progress()
    bar.disable = file == "-" and sys.stdout.isatty()
    with bar:
        task = bar.add_task("Fetching controls", total=len(export.departures))
        write_file(file, export.write(format, lambda count: bar.advance(task, count)))
    print_flight_warnings(export.warnings)
    err.print(
        f"Exported the controls of {export.count:,} flight{'' if export.count == 1 else 's'}."
    )
    if export.missing:
        raise SeatgateError("\n  ".join(["These flights have no controls:", *export.missing]))


def _export_closures(flights: Iterator[FlightClosures], file: str, format: Format) -> None:
    from seatgate_service.review.tables import CLOSURE_HEADER, closure_rows
    from seatgate_service.sheets.writer import write_csv, write_xlsx

    with err.status("Fetching the closures"):
        rows = [row for closures in flights for row in closure_rows(closures)]
    write = write_csv if format == "csv" else partial(write_xlsx, title="Closures")
    write_file(file, [write(CLOSURE_HEADER, rows)])
    err.print(f"Exported {len(rows):,} closed period{'' if len(rows) == 1 else 's'}.")


def _resolve_format(file: str, chosen: _Format | None) -> Format:
    suffix = Path(file).suffix.lower().removeprefix(".").replace("yml", "yaml")
    if chosen is None and suffix not in ("", *_Format):
        raise InputError(f"{file} is not a .csv, .xlsx, .json or .yaml file; give --format")
    format = cast("Format", str(chosen or suffix or "csv"))
    if format == "xlsx" and file == "-" and sys.stdout.isatty():
        raise InputError("A workbook cannot be shown in a terminal; name a file to write")
    return format


def _limits_csv(
    client: Client, flights: dict[str, Flight], missing: list[str], *, quiet: bool
) -> Iterator[bytes]:
    """Yield the CSV a flight at a time, since a large schedule has tens of millions of limits."""
    from seatgate._errors import ServiceError
    from seatgate_service.sheets.writer import csv_lines

    header = csv_lines([["flight_id", "days_to_departure", "fare_class", "booking_limit"]])
    is_ascii = all(c.name.isascii() for flight in flights.values() for c in flight.fare_classes)
    yield header.encode("utf-8" if is_ascii else "utf-8-sig")
    bar = progress()
    bar.disable = quiet  # On a terminal, it would be drawn among the rows.
    with bar:
        for flight_id in bar.track(flights, description="Fetching limits"):
            try:
                answer = client.booking_limits(flight_id)
            except ServiceError as error:
                if error.code not in ("not-ready", "solve-failed", "unknown-flight"):
                    raise
                missing.append(f"{flight_id}: {error}")
                continue
            if answer.stale:
                err.print(f"Warning: {flight_id}: these limits may be those of an earlier version")
            yield csv_lines(
                (flight_id, days, fare_class, limits[index])
                for index, days in enumerate(answer.days_to_departure)
                for fare_class, limits in answer.booking_limits.items()
            ).encode()

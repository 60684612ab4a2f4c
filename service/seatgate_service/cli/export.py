"""`seatgate export` writes the service's flights, controls, limits or closures to a file."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast, get_args

import typer

from seatgate_service.cli import client_options, networks
from seatgate_service.cli.output import err, print_flight_warnings, progress, write_file
from seatgate_solver.errors import InputError, SeatgateError

if TYPE_CHECKING:
    from rich.progress import Progress

    from seatgate._client import Client
    from seatgate._encoding import ListFilters
    from seatgate._result_messages import FlightClosures, ResultFilters
    from seatgate_service.schedules.exports import Format
    from seatgate_solver.model.flight import Flight


_Format = Literal["csv", "xlsx", "json", "yaml"]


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
    with client_options.admin_client(url, key) as client:
        if controls:
            _export_controls(client, file, format, prefix, chosen)
            return
        with err.status("Fetching the flights"):
            records = list(client.list_flights(prefix=prefix, **chosen))
        flights = {each.flight_id: each.flight for each in records}
        missing: list[str] = []
        if limits:
            write_file(file, _limits_csv(client, file, flights, missing))
        else:
            with err.status("Writing the file"):
                exported = {each.flight_id: each.version for each in records if versions}
                data = write_schedule(flights, format, exported)
            write_file(file, [data])
    err.print(f"Exported {_count(len(flights) - len(missing), 'flight')}.")
    if missing:
        raise SeatgateError("\n  ".join(["These flights have no limits to export:", *missing]))


def _export_controls(
    client: Client, file: str, format: Format, prefix: str, chosen: ListFilters
) -> None:
    from seatgate_service.bookings.controls_file import ControlsExport

    with err.status("Fetching the flights"):
        export = ControlsExport(client, prefix, chosen)
    with _progress(file) as bar:
        task = bar.add_task("Fetching controls", total=len(export.departures))
        write_file(file, export.write(format, lambda count: bar.advance(task, count)))
    print_flight_warnings(export.warnings)
    err.print(f"Exported the controls of {_count(export.count, 'flight')}.")
    if export.missing:
        raise SeatgateError("\n  ".join(["These flights have no controls:", *export.missing]))


def _export_closures(flights: Iterator[FlightClosures], file: str, format: Format) -> None:
    from seatgate_service.review.tables import CLOSURE_HEADER, closure_rows
    from seatgate_service.sheets.writer import write_table

    with err.status("Fetching the closures"):
        rows = [row for closures in flights for row in closure_rows(closures)]
    write_file(file, [write_table(CLOSURE_HEADER, rows, format, title="Closures")])
    err.print(f"Exported {_count(len(rows), 'closed period')}.")


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _progress(file: str) -> Progress:
    bar = progress()
    bar.disable = file == "-" and sys.stdout.isatty()  # It would be drawn among the rows.
    return bar


def _resolve_format(file: str, chosen: _Format | None) -> Format:
    suffix = Path(file).suffix.lower().removeprefix(".").replace("yml", "yaml")
    if chosen is None and suffix not in ("", *get_args(_Format)):
        raise InputError(f"{file} is not a .csv, .xlsx, .json or .yaml file; give --format")
    format = cast("Format", chosen or suffix or "csv")
    if format == "xlsx" and file == "-" and sys.stdout.isatty():
        raise InputError("A workbook cannot be shown in a terminal; name a file to write")
    return format


def _limits_csv(
    client: Client, file: str, flights: dict[str, Flight], missing: list[str]
) -> Iterator[bytes]:
    """Yield the CSV a flight at a time, since a large schedule has tens of millions of limits."""
    from seatgate._errors import ServiceError
    from seatgate_service.sheets.writer import csv_lines

    header = csv_lines([["flight_id", "days_to_departure", "fare_class", "booking_limit"]])
    is_ascii = all(c.name.isascii() for flight in flights.values() for c in flight.fare_classes)
    yield header.encode("utf-8" if is_ascii else "utf-8-sig")
    with _progress(file) as bar:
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

"""`seatgate forecast` forecasts every flight in a booking history, for each date in a range."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from seatgate_service.cli import client_options, fit, table_options
from seatgate_service.cli.output import err, print_flight_warnings, progress, write_file
from seatgate_solver.errors import InputError

if TYPE_CHECKING:
    from seatgate._result_messages import FlightClosures
    from seatgate_service.forecasts.forecasting import Forecaster, Publisher
    from seatgate_solver.forecasting.forecast import Fields

_FORMATS: dict[str, Literal["csv", "json"]] = {".csv": "csv", ".json": "json"}


@table_options.with_flags(fit.MethodFlags)
def command(
    file: fit.HistoryFile,
    departs_from: Annotated[datetime, fit.date_option("The first date to forecast.")],
    departs_until: Annotated[datetime, fit.date_option("The last date to forecast.")],
    output: Annotated[
        Path | None, typer.Option(help="The .csv or .json file to write, for import --update.")
    ] = None,
    publish: Annotated[
        bool, typer.Option("--publish", help="Update the service's flights, as one edit.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="With --publish: count the changes, and make none.")
    ] = False,
    note: Annotated[
        str | None,
        typer.Option(help="With --publish: why, for the log. By default, the file's name."),
    ] = None,
    id_pattern: Annotated[
        str, typer.Option(help="The flights' ids. A date may have a format, as in {date:%Y%m%d}.")
    ] = "{flight}-{date}",
    use_record: Annotated[
        bool | None,
        typer.Option(
            "--use-record/--ignore-record",
            help="Use the service's record of closures and cancelled flights. By default, it is"
            " used with --publish or with a --url.",
            show_default=False,
        ),
    ] = None,
    like: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NEW=OLD[:FACTOR]",
            help="Forecast a flight number from another's history, with its demand multiplied by a"
            " factor, as in SG9=SG1:0.8. Repeat it for each.",
        ),
    ] = None,
    allow_skipped: Annotated[
        bool,
        typer.Option("--allow-skipped", help="Exit with status 0 even if a flight was skipped."),
    ] = False,
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
    *,
    flags: fit.MethodFlags,
) -> None:
    """Forecast every flight of an export for each date in a range.

    The history is as for fit, with a flight column. Only demand, cancellations and no-shows are
    written, so flights keep their fares, seats and analysts' fields. A thin or broken flight is
    reported and skipped, and the command exits with status 1 once it has done the rest.

    Example: seatgate forecast bookings.csv --departs-from 2027-07-01 --departs-until 2027-10-30
    --publish
    """
    from seatgate_service.forecasts.forecasting import Forecaster, Publisher
    from seatgate_service.forecasts.messages import ScheduleOptions
    from seatgate_service.forecasts.reports import remarks
    from seatgate_service.sheets.files import read_file

    if publish == bool(output):
        raise InputError("Give either --output FILE or --publish.")
    if output and (dry_run or note):
        raise InputError("--dry-run and --note go with --publish.")
    if output and output.suffix.lower() not in _FORMATS:
        raise InputError(f"--output must be a .csv or .json file, not {output}.")
    if output and output.resolve() in [each.resolve() for each in (file, flags.closed) if each]:
        raise InputError(f"--output would replace {output}; choose another name.")
    options, reading = flags.validate(
        ScheduleOptions,
        departs_from=departs_from,
        departs_until=departs_until,
        id_pattern=id_pattern,
        like=_parse_like(like or []),
    )
    uses_record = publish or url != client_options.DEFAULT_URL if use_record is None else use_record
    read_record = partial(_read_record, url if uses_record else None, key)
    with err.status("Reading the file"):
        closed = read_file(flags.closed) if flags.closed else None
        forecaster = Forecaster(
            read_file(file), options, reading, closed, for_file=not publish, record=read_record
        )
    err.print(*remarks(forecaster.summary), sep="\n")
    if output:
        _write(forecaster, output)
    else:
        with client_options.admin_client(url, key) as client:
            note = f"Forecast from {file.name}" if note is None else note
            _publish(forecaster, Publisher(client, note=note, dry_run=dry_run))
    if forecaster.skipped and not allow_skipped:
        raise InputError(
            f"{len(forecaster.skipped):,} flight number(s) were skipped. Forecast a new one like"
            " another with --like, or accept this with --allow-skipped."
        )


def _parse_like(pairs: list[str]) -> dict[str, tuple[str, str]]:
    like = {}
    for pair in pairs:
        if not (match := re.fullmatch(r"(.+?) *= *(.+?)(?::(-?[\d.]+))?", pair.strip())):
            raise InputError(
                f"--like takes NEW=OLD or NEW=OLD:FACTOR, as in SG9=SG1:0.8, not {pair!r}"
            )
        if match[1] in like:
            raise InputError(f"--like gives {match[1]!r} twice")
        like[match[1]] = match[2], match[3] or "1"
    return like


def _read_record(
    url: str | None, key: str | None, first: date, last: date
) -> Iterator[FlightClosures]:
    from seatgate._errors import ServiceError

    if url is None:
        return
    try:
        with client_options.admin_client(url, key) as client:
            yield from client.list_closures(departs_from=first, departs_until=last)
    except ServiceError as error:
        if error.code != "not-found":
            raise
        err.print("Note: The service is of an earlier release, and has no record of closures.")


def _write(forecaster: Forecaster, output: Path) -> None:
    from seatgate_service.forecasts.forecasting import PackedForecasts
    from seatgate_service.schedules.exports import write_updates
    from seatgate_service.sheets.files import MAX_FILE_BYTES

    forecasts = PackedForecasts()
    _fit_all(forecaster, forecasts.update)
    with err.status("Writing the file"):
        data = write_updates(forecasts, _FORMATS[output.suffix.lower()])
        write_file(str(output), [data])
    if len(data) > MAX_FILE_BYTES:
        err.print("Warning: The file is too large to import. Take fewer dates, or use --publish.")
    print(f"Wrote {len(forecasts):,} forecasts. Next: seatgate import {output} --update")


def _publish(forecaster: Forecaster, edit: Publisher) -> None:
    try:
        _fit_all(forecaster, edit.add)
    finally:
        print_flight_warnings(edit.warnings)
        if edit.updated and not edit.dry_run:
            err.print(f"To take this back, run: seatgate undo {edit.edit_id}")
    if not edit.updated + edit.unchanged:
        raise InputError(
            "No flight of the service could take a forecast. Check the dates and --id-pattern."
        )
    print(
        f"{'Would update' if edit.dry_run else 'Updated'} {edit.updated:,} flights;"
        f" {edit.unchanged:,} had this forecast already, and {edit.absent:,} dates have no flight."
    )


def _fit_all(forecaster: Forecaster, consume: Callable[[dict[str, Fields]], None]) -> None:
    with progress() as bar:
        for flight in bar.track(forecaster.flights, description="Fitting flights"):
            consume(forecaster.forecasts(flight))
    print_flight_warnings(forecaster.warnings)
    for flight, reason in forecaster.skipped.items():
        err.print(f"Skipped {flight!r}: {reason}")
    if not (fitted := len(forecaster.flights) - len(forecaster.skipped)):
        raise InputError("No flight of the history could be fitted.")
    err.print(f"Fitted {fitted:,} of {len(forecaster.flights):,} flight numbers.")

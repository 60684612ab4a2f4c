"""`seatgate fit`: a flight document from past bookings."""

from __future__ import annotations

import json
import re
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from seatgate_service.cli import reading
from seatgate_service.cli.output import err
from seatgate_solver.errors import InputError, field_errors

if TYPE_CHECKING:
    from pydantic import BaseModel

Options = TypeVar("Options", bound="BaseModel")


def date_option(description: str, default: str) -> Any:
    return typer.Option(
        formats=["%Y-%m-%d"], metavar="DATE", help=description, show_default=default
    )


HistoryFile = Annotated[
    Path, typer.Argument(metavar="HISTORY", help="Past requests, one to a row, in CSV or XLSX.")
]
DeniedBoardingCost = Annotated[
    float | None,
    typer.Option(help="The cost of a passenger who finds no seat. Needed to overbook."),
]
MaxReservations = Annotated[
    int | None,
    typer.Option(
        help="The most seats held at once. The capacity forbids overbooking.",
        show_default="automatic",
    ),
]
HorizonDays = Annotated[
    int | None,
    typer.Option(help="How many days ahead sales open.", show_default="as far as anybody booked"),
]
AsOf = Annotated[
    datetime | None, date_option("Use only what was known when this day began.", "all")
]


@reading.with_flags(reading.HistoryFlags)
def command(
    file: HistoryFile,
    capacity: Annotated[int, typer.Option(help="The number of seats.")],
    denied_boarding_cost: DeniedBoardingCost = None,
    max_reservations: MaxReservations = None,
    horizon_days: HorizonDays = None,
    departure: Annotated[
        str | None,
        typer.Option(
            "--for",
            metavar="DATE",
            help="Fit for this date's weekday and season. With a time and a UTC offset, as in"
            " 2027-07-01T09:30+02:00, it is also the flight's departure.",
            show_default="the average departure",
        ),
    ] = None,
    closed: Annotated[
        Path | None, typer.Option(help="A table of the periods in which classes were closed.")
    ] = None,
    window_days: Annotated[
        int | None,
        typer.Option(help="Use only the departures of the last so many days.", show_default="all"),
    ] = None,
    as_of: AsOf = None,
    plot: Annotated[
        Path | None, typer.Option(help="Also write observed against fitted to this HTML file.")
    ] = None,
    *,
    flags: reading.HistoryFlags,
) -> None:
    """Fit a flight to past bookings, and print its document, ready to post.

    The history has the columns departure, booked_on, fare_class, fare, outcome (flown, cancelled,
    no_show or refused) and cancelled_on, and may have seats and refund. Money is per seat.
    For other layouts, see the options under Reading the file.

    Example: seatgate fit history.csv --capacity 19 --denied-boarding-cost 600 --for 2027-07-02
    """
    from seatgate_service.charts.page import check_page_path
    from seatgate_service.histories.fitting import fit_history
    from seatgate_service.histories.messages import FitOptions
    from seatgate_service.histories.reports import fit_summary, remarks, write_fit_page
    from seatgate_service.sheets.files import read_file

    if plot:
        check_page_path(plot)
    meaning, read_options = flags.history_options()
    options = checked(
        FitOptions,
        capacity=capacity,
        denied_boarding_cost=denied_boarding_cost,
        max_reservations=max_reservations,
        horizon_days=horizon_days,
        departure=departure,
        window_days=window_days,
        as_of=as_of,
        **meaning,
    )
    report = fit_history(
        *read_file(file), options, read_options, closed=read_file(closed) if closed else None
    )
    # Each point of a curve on one line, so that the document is short enough to read and edit.
    print(re.sub(r"\[\n +(\S+,)\n +(\S+)\n +\]", r"[\1 \2]", json.dumps(report.flight, indent=2)))
    err.print(fit_summary(report), *remarks(report), sep="\n")
    if plot:
        write_fit_page(plot, report, title=f"A flight fitted to {file.name}")
        err.print(f"Wrote {plot}")


def checked(model: type[Options], **values: object) -> Options:
    """The options as a model, or an error that names the flag."""
    from pydantic import ValidationError

    try:
        return model.model_validate(values)
    except ValidationError as error:
        field, message = field_errors(error)[0]
        flag = "for" if field == "departure" else field.replace("_", "-")
        raise InputError(f"--{flag}: {message}" if flag else message) from None

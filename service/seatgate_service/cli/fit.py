"""`seatgate fit` fits a flight document to past bookings.

`forecast` and `backtest` share the options that are defined here.
"""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from seatgate_service.cli import client_options, table_options
from seatgate_service.cli.output import err
from seatgate_solver.errors import InputError, field_errors

if TYPE_CHECKING:
    from pydantic import BaseModel

    from seatgate_service.sheets.options import ReadOptions

Options = TypeVar("Options", bound="BaseModel")


def date_option(description: str, default: str | bool = False) -> Any:
    return typer.Option(
        formats=["%Y-%m-%d"], metavar="DATE", help=description, show_default=default
    )


HistoryFile = Annotated[
    Path, typer.Argument(metavar="HISTORY", help="Past requests, one to a row, in CSV or XLSX.")
]
MaxReservations = Annotated[
    int | None,
    typer.Option(
        help="The most seats held at once. The capacity forbids overbooking.",
        show_default="automatic",
    ),
]
_FLAG_OF_FIELD = {"departure": "for", "families": "family"}


@dataclass(frozen=True)
class PeriodFlags(table_options.HistoryFlags):
    """Adds the flags that choose the days of a history, for every command that fits one."""

    horizon_days: Annotated[
        int | None,
        typer.Option(help="How many days ahead sales open.", show_default="the earliest booking"),
    ] = None
    exclude_dates: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DATES",
            help="Leave out the departures of a date, or of a range such as 2026-03-02..2026-03-09."
            " Repeat it for each.",
        ),
    ] = None
    as_of: Annotated[
        datetime | None, date_option("Use only what was known when this day began.", "all")
    ] = None

    def validate(self, model: type[Options], **values: object) -> tuple[Options, "ReadOptions"]:
        """Return these flags and the command's own values as a model, and how to read the file."""
        own, reading = self.history_options()
        own |= {"as_of": self.as_of, "exclude_dates": self.exclude_dates or []}
        return validate_options(model, **own, **values), reading


@dataclass(frozen=True)
class MethodFlags(PeriodFlags):
    """Adds the flags that say how demand is modelled."""

    closed: Annotated[
        Path | None, typer.Option(help="A table of the periods in which classes were closed.")
    ] = None
    families: Annotated[
        list[str] | None,
        typer.Option(
            "--family",
            metavar="NAME=CLASSES",
            help="Classes that differ only in price, as in Light=Q,M,B: their shoppers buy the"
            " cheapest one open. Repeat it for each.",
        ),
    ] = None
    frat5: Annotated[
        str | None,
        typer.Option(
            metavar="CURVE",
            help="The multiple of a family's lowest fare that half of its shoppers would pay: a"
            " number, or a curve as JSON. Used only where prices never varied enough to tell.",
        ),
    ] = None
    window_days: Annotated[
        int | None,
        typer.Option(help="Use only the departures of the last so many days.", show_default="all"),
    ] = None
    infer_closures: Annotated[
        bool,
        typer.Option(
            help="Without --closed, infer closed periods from a family's sales and full flights."
        ),
    ] = True
    trust_last_year: Annotated[
        bool,
        typer.Option(
            "--trust-last-year",
            help="Repeat last year's season, even if the history is too short to confirm it.",
        ),
    ] = False

    def validate(self, model: type[Options], **values: object) -> tuple[Options, "ReadOptions"]:
        for name in ("horizon_days", "window_days", "infer_closures", "trust_last_year"):
            values[name] = getattr(self, name)
        return super().validate(model, **values, **_family_options(self.families, self.frat5))


@table_options.with_flags(MethodFlags)
def command(
    file: HistoryFile,
    capacity: Annotated[
        int | None, typer.Option(help="The number of seats. Needed, unless --onto gives it.")
    ] = None,
    denied_boarding_cost: Annotated[
        float | None,
        typer.Option(help="The cost of a passenger who finds no seat. Needed to overbook."),
    ] = None,
    max_reservations: MaxReservations = None,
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
    onto: Annotated[
        str | None,
        typer.Option(
            metavar="FLIGHT_ID",
            help="Print this flight of the service, with only its forecast changed.",
        ),
    ] = None,
    scale_demand: Annotated[
        float, typer.Option(help="Multiply the demand, for a new flight that is like this one.")
    ] = 1.0,
    plot: Annotated[
        Path | None, typer.Option(help="Also write observed against fitted to this HTML file.")
    ] = None,
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
    *,
    flags: MethodFlags,
) -> None:
    """Fit a flight to past bookings, and print its document, ready to post.

    The history has the columns departure, booked_on, fare_class, fare, outcome (flown, cancelled,
    no_show or refused) and cancelled_on, and may have seats and refund. Money is per seat.
    For other layouts, see the options under Reading the file.

    Example: seatgate fit history.csv --capacity 19 --denied-boarding-cost 600 --for 2027-07-02
    """
    from seatgate_service.charts.page import check_page_path
    from seatgate_service.forecasts.fitting import fit_history
    from seatgate_service.forecasts.messages import FitOptions
    from seatgate_service.forecasts.reports import fit_summary, remarks, write_fit_page
    from seatgate_service.sheets.files import read_file

    if plot:
        check_page_path(plot)
    cabin: dict[str, object] = {
        "capacity": capacity,
        "denied_boarding_cost": denied_boarding_cost,
        "max_reservations": max_reservations,
    }
    if onto is not None:
        for field, value in (cabin | {"horizon_days": flags.horizon_days}).items():
            if value is not None:
                raise InputError(f"With --onto the flight keeps its own {field}; leave that out.")
        with client_options.admin_client(url, key) as client:
            live = client.get_flight(onto).flight
        # The fit requires these two options, but does not change them in the flight.
        cabin.update(onto=live.document(), capacity=live.capacity, max_reservations=live.capacity)
    elif capacity is None:
        raise InputError("Give the number of seats (--capacity), or a flight to update (--onto).")
    options, reading = flags.validate(
        FitOptions, departure=departure, scale_demand=scale_demand, **cabin
    )
    closed = read_file(flags.closed) if flags.closed else None
    report = fit_history(*read_file(file), options, reading, closed=closed)
    # Each point of a curve goes on one line, to keep the document short enough to read and edit.
    print(re.sub(r"\[\n +(\S+,)\n +(\S+)\n +\]", r"[\1 \2]", json.dumps(report.flight, indent=2)))
    err.print(fit_summary(report), *remarks(report), sep="\n")
    if plot:
        write_fit_page(plot, report, title=f"A flight fitted to {file.name}")
        err.print(f"Wrote {plot}")


def _family_options(pairs: list[str] | None, frat5: str | None) -> dict[str, object]:
    families: dict[str, list[str]] = {}
    for pair in pairs or []:
        name, _, classes = (part.strip() for part in pair.partition("="))
        if not (name and classes):
            raise InputError(f"--family takes NAME=CLASSES, as in Light=Q,M,B, not {pair!r}")
        if name in families:
            raise InputError(f"--family gives {name!r} twice")
        families[name] = [each.strip() for each in classes.split(",")]
    try:
        return {"families": families, "frat5": None if frat5 is None else json.loads(frat5)}
    except (ValueError, RecursionError):
        example = '{"linear": [[60, 1.4], [0, 3]]}'
        raise InputError(f"--frat5 takes a number such as 2, or a curve: '{example}'") from None


def validate_options(model: type[Options], **values: object) -> Options:
    """Validate the options against a model. An error names the flag, not the field."""
    from pydantic import ValidationError

    try:
        return model.model_validate(values)
    except ValidationError as error:
        field, message = field_errors(error)[0]
        field = re.split(r"[.\[]", field)[0]
        flag = _FLAG_OF_FIELD.get(field, field.replace("_", "-"))
        raise InputError(f"--{flag}: {message}" if flag else message) from None

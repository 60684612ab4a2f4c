"""The entry point: registers the commands, and turns bad input into one clear message."""

import inspect
import io
import re
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from seatgate_service.app import commands
from seatgate_service.cli.output import err
from seatgate_solver.errors import SeatgateError, describe

_COMMANDS = {
    "Run the service": ("serve", "api", "worker", "repair", "loadtest"),
    "Move schedules": ("import_", "export", "bookings"),
    "Change many flights": ("edit", "season", "edits", "undo"),
    "Review what flew": ("results", "review"),
    "Work without a server": ("solve", "simulate", "study", "fit", "forecast", "backtest"),
}

app = typer.Typer(
    name="seatgate", add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"seatgate {version('seatgate')}")
        raise typer.Exit


@app.callback()
def _seatgate(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Optimal seat inventory decisions, with overbooking, cancellations and no-shows.

    Example: seatgate serve --demo
    """


for _panel, _names in _COMMANDS.items():
    for _name in _names:
        _command = (
            getattr(commands, _name, None) or import_module(f"seatgate_service.cli.{_name}").command
        )
        # Typer keeps a docstring's line breaks, which leaves ragged lines on a narrower screen.
        _help = re.sub(r"(?<=\S)\n(?=\S)", " ", inspect.getdoc(_command) or "")
        app.command(_name.rstrip("_"), help=_help, rich_help_panel=_panel)(_command)


def main() -> None:
    """Run the `seatgate` command."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # For names that a code page lacks.
    try:
        app(prog_name="seatgate")
    except SeatgateError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ValueError as error:
        from pydantic import ValidationError

        if not isinstance(error, ValidationError):
            raise
        _fail(describe(error))


def _fail(message: str) -> NoReturn:
    err.print(f"Error: {message}")
    sys.exit(1)

"""Output for all commands: data on standard output, progress and errors on standard error."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

from seatgate_solver.errors import InputError

if TYPE_CHECKING:
    from rich.progress import Progress

    from seatgate_service.charts.page import Grid

_IDS_NAMED = 3

# Without markup or emoji codes, a class named "[red]" or ":cat:" prints as it is spelt.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=False)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)
if not out.is_terminal:
    out.width = 10_000  # Tables are not cut to a terminal's width in a file or a pipe.


def print_json(data: object) -> None:
    """Write JSON to standard output."""
    sys.stdout.write(json.dumps(data, indent=2, allow_nan=False) + "\n")


def new_table(*headers: str, title: str | None = None) -> Table:
    """Return a table whose first column holds labels and whose other columns hold numbers."""
    table = Table(
        title=title,
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        min_width=len(title or ""),
    )
    for index, header in enumerate(headers):
        table.add_column(header, justify="right" if index else "left", overflow="fold")
    return table


def table_of_grid(grid: Grid) -> Table:
    """Convert a table of an HTML report to one for the terminal."""
    table = new_table(*grid.columns, title=grid.title)
    for row in grid.rows:
        table.add_row(*row)
    return table


def print_grids(grids: Iterable[Grid]) -> None:
    """Print the tables of an HTML report, each with its note."""
    for grid in grids:
        table = table_of_grid(grid)
        table.collapse_padding = True  # This makes the widest table fit in 80 columns.
        out.print("", table, *filter(None, [grid.note]), sep="\n")


def print_flight_warnings(flight_ids_by_warning: Mapping[str, list[str]]) -> None:
    """Print each warning once, with the flights that it concerns."""
    for warning, ids in flight_ids_by_warning.items():
        err.print(f"Warning: {abbreviate_ids(ids)}: {warning}")


def abbreviate_ids(ids: list[str]) -> str:
    """Name the first few ids, and count the rest."""
    more = f" and {len(ids) - _IDS_NAMED:,} more" if len(ids) > _IDS_NAMED else ""
    return ", ".join(ids[:_IDS_NAMED]) + more


def printable(text: str | None) -> str:
    """Escape the line breaks and terminal control characters in a user's text."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text or "")


def progress() -> Progress:
    """Return a progress bar, to use as a context manager."""
    from rich import progress as bars

    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
        console=err,
    )


def write_file(file: str, chunks: Iterable[bytes]) -> None:
    """Write to a file, or to standard output for `-`. A file is replaced atomically."""
    if file == "-":
        sys.stdout.buffer.writelines(chunks)
        return
    path = Path(file)
    try:
        if path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
            with path.open("wb") as stream:
                stream.writelines(chunks)
            return
        path = path.resolve()
        temporary = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            with temporary.open("wb") as stream:
                if path.exists():
                    temporary.chmod(path.stat().st_mode)
                stream.writelines(chunks)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}") from None

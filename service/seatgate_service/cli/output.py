"""What commands print: data on standard output, progress and errors on standard error."""

from __future__ import annotations

import json
import sys
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from rich.progress import Progress

# Without markup or emoji codes, a class named "[red]" or ":cat:" prints as it is spelt.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=False)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)
if not out.is_terminal:
    out.width = 10_000  # A file or a pipe has no edge at which to cut a table's figures.


def print_json(data: object) -> None:
    """Write JSON to standard output."""
    sys.stdout.write(json.dumps(data, indent=2, allow_nan=False) + "\n")


def new_table(*headers: str, title: str | None = None) -> Table:
    """A table whose first column holds labels and whose others hold figures."""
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


def progress() -> Progress:
    """A progress bar, to use as a context manager."""
    from rich import progress as bars

    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
        console=err,
    )

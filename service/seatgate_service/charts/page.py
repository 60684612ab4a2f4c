"""Writes figures, tables and text as one self-contained HTML file that opens offline."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path

from seatgate_service.charts.theme import PLOTLY_CONFIG, Figure
from seatgate_solver.errors import InputError


@dataclass(frozen=True)
class Heading:
    text: str

    def html(self) -> str:
        return f"<h2>{escape(self.text)}</h2>"


@dataclass(frozen=True)
class Text:
    text: str

    def html(self) -> str:
        return f"<p>{escape(self.text)}</p>"


@dataclass(frozen=True)
class KeyFigures:
    """A row of headline numbers, each with a label."""

    values: Mapping[str, str]

    def html(self) -> str:
        items = "".join(
            f"<div><dt>{escape(label)}</dt><dd>{escape(value)}</dd></div>"
            for label, value in self.values.items()
        )
        return f"<dl>{items}</dl>"


@dataclass(frozen=True)
class Chart:
    """A Plotly figure, with a title and an optional caption."""

    title: str
    figure: Figure
    note: str = ""
    half_width: bool = False

    def html(self) -> str:
        # "<" could only be inside a JSON string, where it might close the script element.
        data = json.dumps(self.figure, allow_nan=False).replace("<", "\\u003c")
        height = int(self.figure["layout"].get("height", 380))
        body = (
            f'<div class="chart" style="height:{height}px"></div>'
            f'<script type="application/json">{data}</script>'
        )
        return _card(self.title, self.note, body, half_width=self.half_width)


@dataclass(frozen=True)
class Grid:
    """A table of cells that are already formatted."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def html(self) -> str:
        head = "".join(f'<th scope="col">{escape(column)}</th>' for column in self.columns)
        rows = "".join(
            "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>"
            for row in self.rows
        )
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
        return _card(self.title, self.note, f'<div class="scroll" tabindex="0">{table}</div>')


Block = Heading | Text | KeyFigures | Chart | Grid


def plotly_script() -> bytes:
    """plotly.min.js, from the installed package."""
    return files("plotly").joinpath("package_data", "plotly.min.js").read_bytes()


def check_page_path(path: Path) -> None:
    """Refuse a path that `write_page` cannot write. Call it before any long work."""
    if path.is_dir():
        raise InputError(f"{path} is a directory: name a file, such as {path / 'plot.html'}.")
    if path.suffix.lower() not in {".html", ".htm"}:
        raise InputError(
            f"Cannot write {path}: plots are HTML pages, so use a name such as {path.stem}.html. "
            "The camera button on each chart saves it as a PNG."
        )
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no directory {path.parent}.")


def write_page(path: Path, title: str, blocks: Iterable[Block], *, subtitle: str = "") -> None:
    """Write the blocks in order. All text is escaped here, except the text inside a figure."""
    check_page_path(path)
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    body = "\n".join(block.html() for block in blocks)
    page = f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(title)} · Seatgate</title>
<style>{style}</style>
</head>
<body>
<header><span>Seatgate</span><h1>{escape(title)}</h1><p>{escape(subtitle)}</p></header>
<main>
{body}
</main>
<script>{plotly_script().decode()}</script>
<script>
for (const chart of document.querySelectorAll(".chart")) {{
  const {{ data, layout }} = JSON.parse(chart.nextElementSibling.textContent);
  Plotly.newPlot(chart, data, layout, {json.dumps(PLOTLY_CONFIG)});
}}
</script>
</body>
</html>
"""
    # A title may come from a file name that is not valid Unicode.
    path.write_text(page, encoding="utf-8", errors="replace")


def _card(title: str, note: str, body: str, *, half_width: bool = False) -> str:
    kind = ' class="half"' if half_width else ""
    caption = f"<p>{escape(note)}</p>" if note else ""
    return f"<section{kind}><h3>{escape(title)}</h3>{caption}{body}</section>"

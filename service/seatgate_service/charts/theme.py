"""The colours, fonts and building blocks that all charts share.

A figure is a plain `{"data", "layout"}` dict, ready for `json.dumps` and `Plotly.newPlot`. Plotly's
own classes would cost the API process milliseconds a figure; the tests use them to check ours.
"""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Figure = dict[str, Any]
Trace = dict[str, Any]
Axis = str | Mapping[str, Any]

INK = "#1c2733"
MUTED = "#5d6b7a"
GRID = "#e6eaef"
FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'

# The first six follow Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = (
    "#0b62a4",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#6b4c9a",
    "#8c6d31",
    "#a61c3c",
    "#4d5b6a",
)
ACCENT = PALETTE[0]

# This is the last argument of `Plotly.newPlot`. It omits the button that uploads the chart.
PLOTLY_CONFIG = {
    "responsive": True,
    "displaylogo": False,
    "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
}

_AXIS = {
    "automargin": True,
    "gridcolor": GRID,
    "linecolor": "#c3ccd6",
    "zeroline": False,
    "tickfont": {"color": MUTED, "size": 12},
    "title": {"font": {"color": MUTED, "size": 12}, "standoff": 10},
    "exponentformat": "none",
    "separatethousands": True,
}
_TEMPLATE = {
    "layout": {
        "font": {"family": FONT, "size": 13, "color": INK},
        "colorway": list(PALETTE),
        "paper_bgcolor": "#ffffff",
        "plot_bgcolor": "#ffffff",
        "margin": {"l": 8, "r": 16, "t": 28, "b": 8},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {"bgcolor": "#ffffff", "bordercolor": GRID, "font": {"color": INK}},
        "xaxis": {**_AXIS, "showgrid": False, "showline": True},
        "yaxis": {**_AXIS, "ticklabelstandoff": 6},
    }
}


def figure(traces: Iterable[Trace], *, x: Axis, y: Axis, **layout: Any) -> Figure:
    """A themed figure. An axis is its title, or the result of `axis`."""
    xaxis, yaxis = (axis(each) if isinstance(each, str) else dict(each) for each in (x, y))
    layout = {"template": _TEMPLATE, "xaxis": xaxis, "yaxis": yaxis, **layout}
    return {"data": list(traces), "layout": layout}


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **settings}


def line(name: str, x: ArrayLike, y: ArrayLike, *, colour: str, **style: Any) -> Trace:
    """A line. `name` is escaped here; `style` takes Plotly's `dash`, `shape` and `width`."""
    return {
        "type": "scatter",
        "mode": "lines",
        "name": escape_text(name),
        "x": numbers(x),
        "y": numbers(y),
        "line": {"color": colour, "width": 2, **style},
        "hoverlabel": {"namelength": -1},
    }


def bars(name: str, labels: Sequence[str], heights: ArrayLike, *, colour: str) -> Trace:
    """Upright bars. `name` is escaped here, and `labels` must be escaped already."""
    return {
        "type": "bar",
        "name": escape_text(name),
        "x": list(labels),
        "y": numbers(heights),
        "marker": {"color": colour},
        "hoverlabel": {"namelength": -1},
    }


def band(name: str, x: ArrayLike, low: ArrayLike, high: ArrayLike, *, colour: str) -> Trace:
    """The shaded area between two lines."""
    outline = np.append(x, np.flip(x)), np.append(high, np.flip(low))
    fill = {"fill": "toself", "fillcolor": translucent(colour, 0.15), "hoverinfo": "skip"}
    return line(name, *outline, colour=colour, width=0) | fill


def reference_line(label: str, y: float) -> dict[str, Any]:
    """Return a labelled horizontal reference line, for a layout's `shapes`."""
    return {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": y,
        "y1": y,
        "line": {"color": MUTED, "width": 1, "dash": "dot"},
        "label": {
            "text": escape_text(label),
            "textposition": "start",
            "padding": 4,
            "yanchor": "bottom",
            "font": {"color": MUTED, "size": 11},
        },
    }


def escape_text(text: str) -> str:
    """Escape a user's text for Plotly, which would otherwise render the tags and links in it."""
    return html.escape(text, quote=False)


def numbers(values: ArrayLike) -> list[float | None]:
    """Round to seven digits for compact JSON. A value that is not finite becomes a gap."""
    array = np.asarray(values, dtype=np.float64)
    return [
        float(f"{value:.7g}") if finite else None
        for value, finite in zip(array.tolist(), np.isfinite(array).tolist(), strict=True)
    ]


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def translucent(hex_colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(hex_colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"

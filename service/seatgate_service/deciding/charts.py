"""Draws the chart that explains one booking decision."""

from collections.abc import Callable

import numpy as np

from seatgate_service.charts import theme

_MAX_POINTS = 200


def request_figure(
    price_at: Callable[[int], float | None], cap: int, fare: float, held: int, limit: int
) -> theme.Figure:
    """Plot a request's bid price by the seats held. It is accepted below the line of its fare."""
    marked = {held, limit - 1, limit, cap - 1}
    counts = sorted({*range(0, cap, cap // _MAX_POINTS + 1), *(n for n in marked if 0 <= n < cap)})
    prices = [price_at(count) for count in counts]
    traces = [theme.line("Bid price", counts, np.array(prices, float), colour=theme.ACCENT)]
    if (price := price_at(held)) is not None:
        dot = {"mode": "markers", "marker": {"size": 11, "color": theme.PALETTE[1]}}
        traces.append(theme.line("This request", [held], [price], colour=theme.PALETTE[1]) | dot)
    # The axis stops short of bid prices far above the fare, which would flatten the curve.
    top = max(2 * fare, 1.25 * (price or 0)) or 1
    bottom = min([0, *(1.1 * each for each in prices if each is not None)])
    shown = (n for n, each in zip(counts, prices, strict=True) if each is not None and each <= top)
    right = min(cap, max(10, 1.15 * max([held, *shown])))
    return theme.figure(
        traces,
        x=theme.axis("Seats held, in all classes", range=[-0.02 * right, 1.02 * right]),
        y=theme.axis("Per seat", hoverformat=",.2f", range=[bottom - 0.02 * top, top]),
        hovermode="x unified",
        showlegend=True,
        shapes=[theme.reference_line(f"Fare {fare:,.15g}", fare)],
    )

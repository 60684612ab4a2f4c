"""Charts of when dear requests overtake cheap ones."""

import numpy as np

from seatgate_service.charts import theme
from seatgate_service.charts.theme import Figure
from seatgate_solver.model.curves import Piecewise, Shape
from seatgate_solver.study.crossing import earliest_crossing, latest_crossing


def dear_share_figure(demand_ratio: float, horizon_days: float) -> Figure:
    """The chance that a request is for the dear class, under each extreme pair of curves."""
    given = {"demand_ratio": demand_ratio, "horizon_days": horizon_days}
    extremes = {
        "Earliest quadratics": earliest_crossing(**given, degree=2),
        "Earliest lines (E)": earliest_crossing(**given, degree=1),
        "Latest lines (L)": latest_crossing(**given),
    }
    days = np.linspace(0, horizon_days, 101)
    traces = []
    for index, (name, crossing) in enumerate(extremes.items()):
        cheap, dear = (
            Piecewise.of(Shape.model_validate(curve), horizon_days)(days)
            for curve in (crossing.cheap, crossing.dear)
        )
        share = demand_ratio * dear / (cheap + demand_ratio * dear)
        traces.append(theme.line(name, days, share, colour=theme.colour(index)))
    return theme.figure(
        traces,
        x=theme.days_axis(),
        y=theme.axis("Dear share of requests", tickformat=".0%"),
        shapes=[theme.level("Crossing", 0.5)],
        hovermode="x unified",
    )


def crossing_times_figure(horizon_days: float) -> Figure:
    """The earliest crossing that quadratics and straight lines allow, against α."""
    ratios = np.linspace(0.02, 0.98, 33).tolist()
    traces = []
    for index, (name, degree) in enumerate([("Quadratics", 2), ("Straight lines", 1)]):
        crossings = [
            earliest_crossing(demand_ratio=ratio, horizon_days=horizon_days, degree=degree)
            for ratio in ratios
        ]
        after_opening = [horizon_days - crossing.days_to_departure for crossing in crossings]
        traces.append(theme.line(name, ratios, after_opening, colour=theme.colour(index)))
    return theme.figure(
        traces,
        x="α, dear demand over cheap demand",
        y=theme.axis("Earliest crossing, in days after opening", hoverformat=".1f"),
        hovermode="x unified",
    )

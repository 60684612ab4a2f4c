"""This module charts a fit against the observed bookings, and the results of a backtest."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from seatgate_service.charts import theme
from seatgate_service.charts.page import Chart
from seatgate_service.charts.theme import Figure, Trace
from seatgate_service.flights.charts import days_axis
from seatgate_service.flights.simulation_charts import POLICY_COLOURS, POLICY_LABELS
from seatgate_solver.forecasting.breakpoints import checkpoints

if TYPE_CHECKING:
    from seatgate_solver.forecasting.backtest import Backtest, Score
    from seatgate_solver.forecasting.checks import FitDiagnostics
    from seatgate_solver.forecasting.fit import Fit
    from seatgate_solver.model.curves import Floats, Ints

STEP_LABELS = {
    "plain": "Plain fit",
    "curves": "Finer curves",
    "season": "Season",
    "weekday": "Weekday",
    "advance_bookings": "Advance bookings",
    "real_terms": "Real fare, refunds",
    "learning": "Learning",
}


def step_label(score: Score, result: Backtest) -> str:
    if score.step is None:
        return "None"
    each_step = {other.step for other in result.scores} >= STEP_LABELS.keys()
    if score.step == "plain":
        return STEP_LABELS["plain"]
    if score.step == "real_terms" and not each_step:
        return "Full fit, real fares"
    return f"+ {STEP_LABELS[score.step].lower()}"


def fit_charts(fitted: Fit, quality: FitDiagnostics) -> list[Chart]:
    charts = [
        Chart(
            "Requests through the sales period",
            _arrivals_figure(fitted, quality),
            "Per day on sale, averaged over the history. Dots are observed; lines, fitted.",
            half_width=True,
        ),
        Chart(
            "Cancellations",
            _cancellations_figure(fitted),
            "The share of held seats that cancel later. Dots are observed; the line, fitted.",
            half_width=True,
        ),
        Chart(
            "Requests per departure",
            _departures_figure(quality),
            "If the model holds, about 19 dots in 20 lie in the band.",
        ),
    ]
    if fitted.families:
        note = "FRAT5: the multiple of a family's lowest fare that half of its shoppers would pay."
        charts.append(Chart("What shoppers would pay", _frat5_figure(fitted), note))
    return charts


def backtest_charts(result: Backtest) -> list[Chart]:
    return [
        Chart(
            "Revenue as a share of hindsight",
            _shares_figure(result),
            "Bars are 95% intervals over departures.",
        ),
        Chart(
            "Revenue above first come, first served",
            _running_gain_figure(result),
            "Summed over the departures so far, with the fullest fit.",
        ),
    ]


def _arrivals_figure(fitted: Fit, quality: FitDiagnostics) -> Figure:
    open_days = quality.counts.open_days.sum(axis=0)
    observed = _rate(quality.counts.requests.sum(axis=0), open_days)
    expected = _rate(quality.expected.sum(axis=0), open_days)
    expected = np.where(open_days > 0, expected, fitted.demand.rates)
    traces = []
    rows = {terms.index: terms.name for terms in fitted.terms}
    for row, shoppers in zip(fitted.family_rows, fitted.families, strict=True):
        rows[row] = f"{shoppers.family.name} shoppers"
    for place, (row, name) in enumerate(rows.items()):
        if expected[row].any():
            rates = observed[row], expected[row]
            traces += _steps_and_dots(name, fitted.edges, *rates, colour=theme.colour(place))
    y = theme.axis("Requests per day", rangemode="tozero")
    return theme.figure(traces, x=_days_axis(fitted.edges), y=y)


def _frat5_figure(fitted: Fit) -> Figure:
    traces = [
        theme.line(
            shoppers.family.name,
            np.sqrt(fitted.edges),
            np.append(shoppers.frat5, shoppers.frat5[-1]),
            colour=theme.colour(place),
            shape="hv",
        )
        | {"hoverinfo": "y+name"}
        for place, shoppers in enumerate(fitted.families, len(fitted.terms))
    ]
    y = theme.axis("Times the lowest fare", rangemode="tozero")
    return theme.figure(traces, x=_days_axis(fitted.edges), y=y, showlegend=True)


def _cancellations_figure(fitted: Fit) -> Figure:
    days, held, cancelled = fitted.cancellations.survival
    observed = _rate(cancelled.sum(axis=0), held.sum(axis=0))
    hazard = np.append(0, np.cumsum(fitted.cancellations.rates * np.diff(fitted.edges)))
    line = theme.line("Fitted", np.sqrt(fitted.edges), -np.expm1(-hazard), colour=theme.ACCENT)
    dots = _dots("Observed", np.sqrt(days), observed, theme.ACCENT, size=6)
    return theme.figure(
        [each | {"hoverinfo": "y+name"} for each in (line, dots)],
        x=_days_axis(fitted.edges),
        y=theme.axis("Cancelled later", rangemode="tozero", tickformat=".2~%"),
        showlegend=False,
    )


def _departures_figure(quality: FitDiagnostics) -> Figure:
    dates = _dates(quality.counts.departures)
    expected = quality.expected.sum(axis=(1, 2))
    # The square root of a Poisson count has a standard deviation of about 1/2.
    low, high = (np.maximum(np.sqrt(expected) + shift, 0) ** 2 for shift in (-0.98, 0.98))
    along = np.arange(len(dates))
    band = theme.band("95% band", along, low, high, colour=theme.ACCENT)
    line = theme.line("Fitted", along, expected, colour=theme.ACCENT, width=1)
    dots = _dots("Observed", along, quality.counts.requests.sum(axis=(1, 2)), theme.INK, size=4)
    return theme.figure(
        [band | {"x": dates + dates[::-1]}, line | {"x": dates}, dots | {"x": dates}],
        x=theme.axis("Departure", type="date"),
        y=theme.axis("Requests", rangemode="tozero"),
    )


def _shares_figure(result: Backtest) -> Figure:
    traces, shapes = [], []
    for policy in dict.fromkeys(score.policy for score in result.scores):
        scores = [score for score in result.scores if score.policy == policy]
        shares = [score.share_of_hindsight for score in scores]
        label = POLICY_LABELS[policy]
        if scores[0].step is None:
            shapes.append(theme.reference_line(label, shares[0].value))
            continue
        errors = {
            "array": [share.high - share.value for share in shares],
            "arrayminus": [share.value - share.low for share in shares],
            "thickness": 1.5,
        }
        values = np.array([share.value for share in shares])
        dots = _dots(label, np.arange(len(values)), values, POLICY_COLOURS[policy], size=9)
        steps = [step_label(score, result) for score in scores]
        traces.append(dots | {"x": steps, "error_y": errors})
    lowest = min(score.share_of_hindsight.low for score in result.scores)
    highest = max(score.share_of_hindsight.high for score in result.scores)
    return theme.figure(
        traces,
        x="Forecast",
        y=theme.axis(
            "Share of hindsight", tickformat=".1~%", range=[lowest - 0.005, highest + 0.005]
        ),
        shapes=shapes,
        scattermode="group",
        scattergap=0.7,
    )


def _running_gain_figure(result: Backtest) -> Figure:
    first_come = result.revenues["first_come", None]
    fullest = {policy: revenue for (policy, step), revenue in result.revenues.items() if step}
    dates = _dates(result.departures)
    traces = [
        theme.line(
            POLICY_LABELS[policy],
            result.departures,
            np.cumsum(revenue - first_come),
            colour=POLICY_COLOURS[policy],
        )
        | {"x": dates}
        for policy, revenue in (fullest | {"hindsight": result.hindsight}).items()
    ]
    return theme.figure(traces, x=theme.axis("Departure", type="date"), y="Revenue gained")


def _days_axis(edges: Ints) -> dict[str, object]:
    """A square-root scale, which gives the short steps near departure room to be seen."""
    days = checkpoints(int(edges[-1]))
    ticks = {"tickvals": theme.numbers(np.sqrt(days)), "ticktext": list(map(str, days))}
    return days_axis() | ticks


def _steps_and_dots(
    name: str, edges: Ints, observed: Floats, fitted: Floats, *, colour: str
) -> list[Trace]:
    place = np.sqrt(edges)
    line = theme.line(name, place, np.append(fitted, fitted[-1]), colour=colour, shape="hv")
    dots = _dots(name, (place[1:] + place[:-1]) / 2, observed, colour, size=7)
    group = {"legendgroup": theme.escape_text(name), "hoverinfo": "y+name"}
    return [line | group, dots | group | {"showlegend": False}]


def _dots(name: str, x: Floats | Ints, y: Floats, colour: str, *, size: int) -> Trace:
    marker = {"color": colour, "size": size, "opacity": 0.75}
    return theme.line(name, x, y, colour=colour) | {"mode": "markers", "marker": marker}


def _rate(events: Floats, exposure: Floats) -> Floats:
    return events / np.where(exposure > 0, exposure, np.nan)


def _dates(days: Ints) -> list[str]:
    return [str(day) for day in days.astype("datetime64[D]")]

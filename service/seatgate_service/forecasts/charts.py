"""This module charts a fit against the observed bookings, and the results of a backtest."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from seatgate_service.charts import theme
from seatgate_service.charts.page import Chart
from seatgate_service.charts.theme import Figure, Trace
from seatgate_service.flights.charts import days_axis
from seatgate_service.flights.simulation_charts import POLICY_COLOURS, POLICY_LABELS
from seatgate_service.forecasts.messages import FitFigure
from seatgate_solver.forecasting.cancellations import hazard_at
from seatgate_solver.forecasting.checks import FitDiagnostics
from seatgate_solver.forecasting.fit import Fit
from seatgate_solver.forecasting.smoothing import checkpoints
from seatgate_solver.model.curves import Floats, Ints

if TYPE_CHECKING:  # A fit does not need the solver, which a backtest loads.
    from seatgate_solver.forecasting.backtest import Backtest, Score

_STEP_LABELS = {
    "curves": "finer curves",
    "season": "season",
    "weekday": "weekday",
    "advance_bookings": "advance bookings",
    "real_terms": "real fare, refunds",
    "learning": "learning",
}
_DEPARTURE_AXIS = theme.axis("Departure", type="date")


def step_label(score: Score, result: Backtest) -> str:
    if score.step is None:
        return "None"
    if score.step == "plain":
        return "Plain fit"
    each_step = {other.step for other in result.scores} >= _STEP_LABELS.keys()
    if score.step == "real_terms" and not each_step:
        return "Full fit, real fares"
    return f"+ {_STEP_LABELS[score.step]}"


def fit_figures(fitted: Fit, diagnostics: FitDiagnostics) -> list[FitFigure]:
    figures = [_arrivals(fitted, diagnostics), _cancellations(fitted), _departures(diagnostics)]
    return [*figures, _frat5(fitted)] if fitted.families else figures


def _arrivals(fitted: Fit, diagnostics: FitDiagnostics) -> FitFigure:
    open_days = diagnostics.counts.open_days.sum(axis=0)
    observed = _rate(diagnostics.counts.requests.sum(axis=0), open_days)
    expected = _rate(diagnostics.expected.sum(axis=0), open_days)
    expected = np.where(open_days > 0, expected, fitted.demand.rates)
    names = {terms.index: terms.name for terms in fitted.terms}
    names |= {row: f"{each.family.name} shoppers" for row, each in fitted.family_rows.items()}
    traces, x = [], np.sqrt(fitted.edges)
    for place, (row, name) in enumerate(names.items()):
        if expected[row].any():
            line = _steps(name, fitted.edges, expected[row], theme.colour(place))
            dots = _dots(name, (x[1:] + x[:-1]) / 2, observed[row], theme.colour(place), size=7)
            group = {"legendgroup": theme.escape_text(name)}
            traces += [line | group, dots | group | {"showlegend": False}]
    y = theme.axis("Requests per day", rangemode="tozero")
    figure = _over_sales_period(traces, fitted.edges, y)
    note = "Per day on sale, averaged over the history. Dots are observed; lines, fitted."
    return FitFigure(title="Requests through the sales period", note=note, figure=figure)


def _cancellations(fitted: Fit) -> FitFigure:
    days, held, cancelled = fitted.cancellations.survival
    observed = _rate(cancelled.sum(axis=0), held.sum(axis=0))
    hazard = hazard_at(fitted.edges, fitted.edges, fitted.cancellations.rates)
    line = theme.line("Fitted", np.sqrt(fitted.edges), -np.expm1(-hazard), colour=theme.ACCENT)
    dots = _dots("Observed", np.sqrt(days), observed, theme.ACCENT, size=6)
    y = theme.axis("Cancelled later", rangemode="tozero", tickformat=".2~%")
    figure = _over_sales_period([line, dots], fitted.edges, y, showlegend=False)
    note = "The share of held seats that cancel later. Dots are observed; the line, fitted."
    return FitFigure(title="Cancellations", note=note, figure=figure)


def _departures(diagnostics: FitDiagnostics) -> FitFigure:
    counts, expected = diagnostics.counts, diagnostics.expected.sum(axis=(1, 2))
    days, dates = counts.departures, _dates(counts.departures)
    # The square root of a Poisson count has a standard deviation of about 1/2.
    low, high = (np.maximum(np.sqrt(expected) + shift, 0) ** 2 for shift in (-0.98, 0.98))
    band = theme.band("95% band", days, low, high, colour=theme.ACCENT)
    line = theme.line("Fitted", days, expected, colour=theme.ACCENT, width=1)
    dots = _dots("Observed", days, counts.requests.sum(axis=(1, 2)), theme.INK, size=4)
    traces = [band | {"x": dates + dates[::-1]}, line | {"x": dates}, dots | {"x": dates}]
    figure = theme.figure(traces, x=_DEPARTURE_AXIS, y=theme.axis("Requests", rangemode="tozero"))
    note = "If the model holds, about 19 dots in 20 lie in the band."
    return FitFigure(title="Requests per departure", note=note, figure=figure)


def _frat5(fitted: Fit) -> FitFigure:
    traces = [
        _steps(shoppers.family.name, fitted.edges, shoppers.frat5, theme.colour(place))
        for place, shoppers in enumerate(fitted.families, len(fitted.terms))
    ]
    y = theme.axis("Times the lowest fare", rangemode="tozero")
    figure = _over_sales_period(traces, fitted.edges, y, showlegend=True)
    note = "FRAT5: the multiple of a family's lowest fare that half of its shoppers would pay."
    return FitFigure(title="What shoppers would pay", note=note, figure=figure)


def shares_chart(result: Backtest) -> Chart:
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
    lowest = min(score.share_of_hindsight.low for score in result.scores) - 0.005
    highest = max(score.share_of_hindsight.high for score in result.scores) + 0.005
    y = theme.axis("Share of hindsight", tickformat=".1~%", range=[lowest, highest])
    layout = {"shapes": shapes, "scattermode": "group", "scattergap": 0.7}
    figure = theme.figure(traces, x="Forecast", y=y, **layout)
    note = "Bars are 95% intervals over departures."
    return Chart("Revenue as a share of hindsight", figure, note)


def running_gain_chart(result: Backtest) -> Chart:
    fullest = {policy: revenue for (policy, step), revenue in result.revenues.items() if step}
    traces, days = [], result.departures
    for policy, revenue in (fullest | {"hindsight": result.hindsight}).items():
        gain = np.cumsum(revenue - result.revenues["first_come", None])
        line = theme.line(POLICY_LABELS[policy], days, gain, colour=POLICY_COLOURS[policy])
        traces.append(line | {"x": _dates(days)})
    figure = theme.figure(traces, x=_DEPARTURE_AXIS, y="Revenue gained")
    note = "Summed over the departures so far, with the fullest fit."
    return Chart("Revenue above first come, first served", figure, note)


def _over_sales_period(traces: list[Trace], edges: Ints, y: Figure, **layout: bool) -> Figure:
    """Plot on a square-root scale, which gives the short steps near departure room to be seen."""
    days = checkpoints(int(edges[-1]))
    x = days_axis() | {"tickvals": theme.numbers(np.sqrt(days)), "ticktext": list(map(str, days))}
    return theme.figure([each | {"hoverinfo": "y+name"} for each in traces], x=x, y=y, **layout)


def _steps(name: str, edges: Ints, rates: Floats, colour: str) -> Trace:
    return theme.line(name, np.sqrt(edges), np.append(rates, rates[-1]), colour=colour, shape="hv")


def _dots(name: str, x: Floats | Ints, y: Floats, colour: str, *, size: int) -> Trace:
    marker = {"color": colour, "size": size, "opacity": 0.75}
    return theme.line(name, x, y, colour=colour) | {"mode": "markers", "marker": marker}


def _rate(events: Floats, exposure: Floats) -> Floats:
    return events / np.where(exposure > 0, exposure, np.nan)


def _dates(days: Ints) -> list[str]:
    return [str(day) for day in days.astype("datetime64[D]")]

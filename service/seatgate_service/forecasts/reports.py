"""This module builds the text, tables, charts and pages that report on a fit or a backtest."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from seatgate_service.charts import theme
from seatgate_service.charts.page import Block, Chart, Grid, Heading, KeyFigures, Text, write_page
from seatgate_service.charts.theme import Figure, Trace
from seatgate_service.flights.charts import days_axis
from seatgate_service.flights.simulation_charts import POLICY_COLOURS, POLICY_LABELS
from seatgate_service.forecasts.messages import FareTotals, FitFigure, FitReport, Totals
from seatgate_service.forecasts.validation import ReadSummary
from seatgate_service.sheets.problems import quote
from seatgate_service.sheets.sheet import describe_taken
from seatgate_solver.forecasting.cancellations import hazard_at
from seatgate_solver.forecasting.checks import FitDiagnostics
from seatgate_solver.forecasting.fit import Fit
from seatgate_solver.forecasting.records import date_of
from seatgate_solver.forecasting.smoothing import checkpoints
from seatgate_solver.model.curves import Floats, Ints
from seatgate_solver.model.fields import MAX_FARE_CLASSES
from seatgate_solver.model.flight import Flight

if TYPE_CHECKING:  # A fit does not need the solver, which a backtest loads.
    from seatgate_solver.forecasting.backtest import Backtest, Estimate, Score

_LEGEND = (
    "Hindsight %: revenue as a share of hindsight's. Gain: points of that over the row above."
    " Gap: points behind the optimal policy on the same forecast. Load %: the load factor."
    " Denied: boardings denied per departure. Each ± covers a 95% interval over departures."
)
_STEP_LABELS = {
    "curves": "finer curves",
    "season": "season",
    "weekday": "weekday",
    "advance_bookings": "advance bookings",
    "real_terms": "real fare, refunds",
    "learning": "learning",
}
_DEPARTURE_AXIS = theme.axis("Departure", type="date")


def remarks(source: FitReport | ReadSummary) -> list[str]:
    """List the totals, notes and warnings that a user should read before relying on a result."""
    return [
        describe_taken(source.columns),
        *(_describe_totals(source.totals) if source.totals else ()),
        *(f"Note: {note}" for note in source.notes),
        *(f"Set aside: {rows}" for rows in source.set_aside),
        *(f"Warning: {warning}" for warning in source.warnings),
    ]


def _describe_totals(totals: Totals) -> list[str]:
    shares = (f"{count / totals.requests:.1%} {name}" for name, count in totals.outcomes.items())
    fares = "; ".join(map(_describe_fares, totals.fares[:MAX_FARE_CLASSES]))
    return [
        f"Rows used: {totals.requests:,}, for {totals.seats:,} seats on {totals.departures:,}"
        f" departures: {', '.join(shares)}.",
        f"Mean fare per seat: {fares}{'; ...' if totals.fares[MAX_FARE_CLASSES:] else '.'}",
    ]


def _describe_fares(fares: FareTotals) -> str:
    lowest, mean, highest = (
        f"{fare:,.2f}".removesuffix(".00") for fare in (fares.lowest, fares.mean, fares.highest)
    )
    name = "" if fares.fare_class is None else f"{quote(fares.fare_class)} "
    return name + mean + (f" ({lowest} to {highest})" if lowest != highest else "")


def fit_summary(report: FitReport) -> str:
    summary = (
        f"Fitted to {report.requests:,} requests for {report.departures:,} departures,"
        f" {report.first_departure} to {report.last_departure}."
    )
    if report.dispersion is None:
        return summary
    return f"{summary} Dispersion: {report.dispersion:.2f} (1 is what the model assumes)."


def write_fit_page(path: Path, report: FitReport, *, title: str) -> None:
    flight = Flight.model_validate(report.flight)
    requests = sum(each.demand for each in flight.fare_classes)
    shoppers = [[it.name, ", ".join(it.classes), f"{it.demand:,.2f}"] for it in flight.families]
    facts = {
        "Requests expected": f"{requests + sum(each.demand for each in flight.families):,.1f}",
        "Seats": f"{flight.capacity:,}",
        "Show probability": f"{flight.show_probability:.1%}",
        "Rows set aside": f"{sum(rows.count for rows in report.set_aside):,} of {report.rows:,}",
    }
    classes = []
    for each in flight.fare_classes:
        figures = each.fare, each.demand, flight.refund_of(each), each.no_show_refund
        classes.append([each.name, *(f"{figure:,.2f}" for figure in figures)])
    blocks: list[Block] = [KeyFigures(facts)]
    for place, chart in enumerate(report.figures):
        blocks.append(Chart(chart.title, chart.figure, chart.note, half_width=place < 2))
    headings = ["Class", "Fare", "Requests", "Refund", "No-show refund"]
    blocks.append(Grid("Fare classes", headings, classes))
    if shoppers:
        blocks.append(Grid("Families", ["Family", "Classes", "Shoppers"], shoppers))
    write_page(path, title, blocks + _remark_blocks(report), subtitle=fit_summary(report))


def fit_figures(fitted: Fit, diagnostics: FitDiagnostics) -> list[FitFigure]:
    arrivals, departures = _arrivals_figure(fitted, diagnostics), _departures_figure(diagnostics)
    figures = [arrivals, _cancellations_figure(fitted), departures]
    return [*figures, _frat5_figure(fitted)] if fitted.families else figures


def _arrivals_figure(fitted: Fit, diagnostics: FitDiagnostics) -> FitFigure:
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


def _cancellations_figure(fitted: Fit) -> FitFigure:
    days, held, cancelled = fitted.cancellations.survival
    observed = _rate(cancelled.sum(axis=0), held.sum(axis=0))
    hazard = hazard_at(fitted.edges, fitted.edges, fitted.cancellations.rates)
    line = theme.line("Fitted", np.sqrt(fitted.edges), -np.expm1(-hazard), colour=theme.ACCENT)
    dots = _dots("Observed", np.sqrt(days), observed, theme.ACCENT, size=6)
    y = theme.axis("Cancelled later", rangemode="tozero", tickformat=".2~%")
    figure = _over_sales_period([line, dots], fitted.edges, y, showlegend=False)
    note = "The share of held seats that cancel later. Dots are observed; the line, fitted."
    return FitFigure(title="Cancellations", note=note, figure=figure)


def _departures_figure(diagnostics: FitDiagnostics) -> FitFigure:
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


def _frat5_figure(fitted: Fit) -> FitFigure:
    traces = [
        _steps(shoppers.family.name, fitted.edges, shoppers.frat5, theme.colour(place))
        for place, shoppers in enumerate(fitted.families, len(fitted.terms))
    ]
    y = theme.axis("Times the lowest fare", rangemode="tozero")
    figure = _over_sales_period(traces, fitted.edges, y, showlegend=True)
    note = "FRAT5: the multiple of a family's lowest fare that half of its shoppers would pay."
    return FitFigure(title="What shoppers would pay", note=note, figure=figure)


def backtest_summary(result: Backtest) -> str:
    return (
        f"{result.requests:,} requests for {len(result.departures):,} departures,"
        f" {date_of(result.departures[0])} to {date_of(result.departures[-1])},"
        f" on {result.capacity:,} seats."
    )


def losses_to_first_come(result: Backtest) -> list[str]:
    """Warn of each policy that earned less than first come, with the fullest forecast."""
    warnings = []
    for score in {score.policy: score for score in result.scores}.values():
        if (gain := score.over_first_come) and gain.value < 0:
            advice = (
                "Do not use it on this flight without finding the cause."
                if gain.high < 0
                else "The loss may be chance, but this history shows no benefit from it."
            )
            warnings.append(
                f"The policy {POLICY_LABELS[score.policy]!r} lost to first come, first served:"
                f" {_interval(gain, '+.1f', 100)} points of hindsight revenue. {advice}"
            )
    return warnings


def backtest_tables(result: Backtest) -> list[Grid]:
    columns = ["Forecast", "Hindsight %", "Gain", "Gap", "Load %", "Denied"]
    grids = []
    for policy, label in POLICY_LABELS.items():
        rows = [
            [
                _step_label(score, result),
                _interval(score.share_of_hindsight, ".1f", 100),
                _interval(score.gain, "+.1f", 100),
                _interval(score.gap, "+.1f", 100),
                _interval(score.load_factor, ".1f", 100),
                _interval(score.denied_boardings, ".2f"),
            ]
            for score in result.scores
            if score.policy == policy
        ]
        if rows:
            grids.append(Grid(label, columns, rows))
    return [*grids[:-1], replace(grids[-1], note=_LEGEND)]


def backtest_json(result: Backtest, summary: ReadSummary) -> dict[str, Any]:
    return {
        "capacity": result.capacity,
        "requests": result.requests,
        "departures": len(result.departures),
        "first_departure": str(date_of(result.departures[0])),
        "last_departure": str(date_of(result.departures[-1])),
        "hindsight_revenue": float(result.hindsight.mean()),
        "scores": [asdict(score) for score in result.scores],
        "columns": summary.columns,
        "totals": summary.totals and summary.totals.model_dump(),
        "set_aside": [rows.model_dump() for rows in summary.set_aside],
        "warnings": summary.warnings,
        "notes": summary.notes,
    }


def write_backtest_page(path: Path, result: Backtest, summary: ReadSummary, *, title: str) -> None:
    fullest = {score.policy: f"{score.share_of_hindsight.value:.1%}" for score in result.scores}
    shares = {label: fullest[key] for key, label in POLICY_LABELS.items() if key in fullest}
    blocks: list[Block] = [
        KeyFigures(shares),
        *map(Text, losses_to_first_come(result)),
        _shares_chart(result),
        _running_gain_chart(result),
        *backtest_tables(result),
        *_remark_blocks(summary),
    ]
    write_page(path, title, blocks, subtitle=backtest_summary(result))


def _remark_blocks(source: FitReport | ReadSummary) -> list[Block]:
    return [Heading("Before you rely on this"), *map(Text, remarks(source))]


def _interval(estimate: Estimate | None, spec: str, scale: float = 1) -> str:
    if estimate is None:
        return ""
    margin = max(estimate.high - estimate.value, estimate.value - estimate.low)
    return f"{scale * estimate.value:{spec}} ±{scale * margin:{spec.lstrip('+')}}"


def _step_label(score: Score, result: Backtest) -> str:
    if score.step is None:
        return "None"
    if score.step == "plain":
        return "Plain fit"
    each_step = {other.step for other in result.scores} >= _STEP_LABELS.keys()
    if score.step == "real_terms" and not each_step:
        return "Full fit, real fares"
    return f"+ {_STEP_LABELS[score.step]}"


def _shares_chart(result: Backtest) -> Chart:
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
        steps = [_step_label(score, result) for score in scores]
        traces.append(dots | {"x": steps, "error_y": errors})
    lowest = min(score.share_of_hindsight.low for score in result.scores) - 0.005
    highest = max(score.share_of_hindsight.high for score in result.scores) + 0.005
    y = theme.axis("Share of hindsight", tickformat=".1~%", range=[lowest, highest])
    layout = {"shapes": shapes, "scattermode": "group", "scattergap": 0.7}
    figure = theme.figure(traces, x="Forecast", y=y, **layout)
    note = "Bars are 95% intervals over departures."
    return Chart("Revenue as a share of hindsight", figure, note)


def _running_gain_chart(result: Backtest) -> Chart:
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

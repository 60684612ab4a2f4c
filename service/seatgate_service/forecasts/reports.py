"""This module builds the tables and pages that `seatgate fit` and `seatgate backtest` show."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seatgate_service.charts.page import Block, Chart, Grid, Heading, KeyFigures, Text, write_page
from seatgate_service.flights.simulation_charts import POLICY_LABELS
from seatgate_service.forecasts.charts import running_gain_chart, shares_chart, step_label
from seatgate_service.forecasts.messages import FareTotals, FitReport, Totals
from seatgate_service.forecasts.validation import ReadSummary
from seatgate_service.sheets.problems import quote
from seatgate_service.sheets.sheet import describe_taken
from seatgate_solver.forecasting.records import date_of
from seatgate_solver.model.fields import MAX_FARE_CLASSES
from seatgate_solver.model.flight import Flight

if TYPE_CHECKING:  # A fit does not need the solver, which a backtest loads.
    from seatgate_solver.forecasting.backtest import Backtest, Estimate

_LEGEND = (
    "Hindsight %: revenue as a share of hindsight's. Gain: points of that over the row above."
    " Gap: points behind the optimal policy on the same forecast. Load %: the load factor."
    " Denied: boardings denied per departure. Each ± covers a 95% interval over departures."
)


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
    blocks: list[Block] = [
        KeyFigures(facts),
        *(
            Chart(it.title, it.figure, it.note, half_width=n < 2)
            for n, it in enumerate(report.figures)
        ),
        Grid("Fare classes", ["Class", "Fare", "Requests", "Refund", "No-show refund"], classes),
        *([Grid("Families", ["Family", "Classes", "Shoppers"], shoppers)] if shoppers else []),
        *_remark_blocks(report),
    ]
    write_page(path, title, blocks, subtitle=fit_summary(report))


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
                step_label(score, result),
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
        shares_chart(result),
        running_gain_chart(result),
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

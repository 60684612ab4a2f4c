"""Writes the study's HTML report, whose tables and figures follow the thesis's chapter 4."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from seatgate_service.charts import theme
from seatgate_service.charts.page import Block, Chart, Grid, Heading, KeyFigures, Text, write_page
from seatgate_service.charts.theme import Figure
from seatgate_service.flights.charts import booking_limits_figure, days_axis
from seatgate_service.flights.simulation_charts import (
    POLICY_COLOURS,
    POLICY_LABELS,
    histogram_charts,
    percent,
)
from seatgate_solver.model.curves import Piecewise, Shape
from seatgate_solver.simulation.results import PolicyResult, Simulation
from seatgate_solver.study.crossing import earliest_crossing, latest_crossing
from seatgate_solver.study.experiment import Examples
from seatgate_solver.study.scenarios import Scenario

Study = Mapping[Scenario, Simulation]

_EMSR_POLICIES = ("emsr_reoptimised", "emsr_rolling", "emsr_risk", "emsr_mp", "emsr_no")
_SCENARIO_COLUMNS = ("Seats", "Load", "Classes", "μ", "p", "Shape")
_COMPARED = ("optimal", *_EMSR_POLICIES)
_WITH_HISTOGRAMS = (
    Scenario(150, 1.4, 2, 0.0035, 0.95, "E"),
    Scenario(150, 1.8, 4, 0.0035, 0.95, "E"),
)


def summary_table(study: Study) -> Grid:
    """The gain over each policy, across all scenarios."""
    rows = []
    for policy in (*_EMSR_POLICIES, "first_come", "hindsight"):
        shares = _gains(study, policy)
        gains = fmean(shares), min(shares), max(shares)
        rows.append([policy, *map(percent, gains), *_load_and_denied(study, policy)])
    load_factor, denied = _load_and_denied(study, "optimal")
    return Grid(
        f"Gain of the optimal policy in {len(study)} scenarios",
        ["Over", "Mean", "Least", "Most", "Load factor", "Denied"],
        rows,
        "A gain is a share of the optimal policy's revenue. That policy has a load factor of "
        f"{load_factor} and {denied} denied boardings a flight. Its simulated mean is at most "
        f"{_largest_error(study):.1f} standard errors from the solver's.",
    )


def _load_and_denied(study: Study, policy: str) -> tuple[str, str]:
    results = [simulation.policies[policy] for simulation in study.values()]
    load_factor = fmean(result.load_factor for result in results)
    return f"{load_factor:.1%}", f"{fmean(result.denied_boardings for result in results):.2f}"


def _largest_error(study: Study) -> float:
    """Return the largest z-score of the simulated mean revenue against the solver's figure."""
    return max(
        abs(optimal.mean_revenue - simulation.expected_revenue)
        / (optimal.sd_revenue / math.sqrt(simulation.runs) or math.inf)
        for simulation in study.values()
        for optimal in [simulation.policies["optimal"]]
    )


def write_study_report(path: Path, study: Study, examples: Examples, *, seed: int) -> None:
    runs = next(iter(study.values())).runs
    subtitle = (
        f"{runs:,} simulated flights each, seed {seed}. The scenarios are those of A. M. Arslan, "
        "On the Optimal Control Problem for Single Leg Airline Revenue Management with "
        "Overbooking, MSc thesis, Sabancı University, 2012."
    )
    blocks = [*_overview_section(study), *_revenue_section(study), *_passengers_section(study)]
    blocks += [*_arrivals_section(study), *_examples_section(examples)]
    write_page(path, f"The policies in {len(study)} scenarios", blocks, subtitle=subtitle)


def _overview_section(study: Study) -> Iterator[Block]:
    yield KeyFigures(
        {
            f"Gain over {POLICY_LABELS[policy]}": percent(fmean(_gains(study, policy)))
            for policy in ("emsr_reoptimised", "emsr_rolling", "emsr_risk", "emsr_no")
        }
    )
    yield Text(
        "Load is demand over capacity, μ the daily cancellation rate and p the show probability. "
        "Dear requests overtake cheap ones early in shape E, and at departure in shape L. The "
        "re-optimised and rolling policies decide afresh at each request and allow for "
        "cancellations. The other three are the thesis's, and fix their limits before sales open."
    )
    yield Chart("Gain over each EMSR policy", _gains_figure(study), "A dot for each scenario.")
    yield summary_table(study)
    yield Chart("Gain by load and cancellation rate", _gains_by_cancellation_figure(study))


def _revenue_section(study: Study) -> Iterator[Block]:
    yield Heading("Revenue")
    yield Chart("Mean net revenue", _settings_figure(study, "mean_revenue", "Net revenue"))
    yield _scenario_table(
        study,
        "Mean net revenue (standard deviation)",
        _COMPARED,
        lambda result: f"{result.mean_revenue:,.0f} ({result.sd_revenue:,.0f})",
    )
    yield _scenario_table(
        study, "Gain of the optimal policy, with its 95% interval", _EMSR_POLICIES, _format_gap
    )
    for scenario in _WITH_HISTOGRAMS:
        yield Heading(f"Flight by flight: {_describe_scenario(scenario)}")
        yield from histogram_charts(study[scenario])


def _passengers_section(study: Study) -> Iterator[Block]:
    yield Heading("Passengers")
    yield Chart(
        "Mean denied boardings", _settings_figure(study, "denied_boardings", "Denied boardings")
    )
    yield _scenario_table(
        study,
        "Mean denied boardings (standard deviation)",
        _COMPARED,
        lambda result: f"{result.denied_boardings:.2f} ({result.sd_denied_boardings:.2f})",
    )
    yield _scenario_table(
        study,
        "Mean show-ups / cancellations",
        _COMPARED,
        lambda result: f"{result.show_ups:.1f} / {result.cancellations:.1f}",
    )
    rows = []
    for scenario, simulation in study.items():
        for fare in simulation.policies["optimal"].fare_classes:
            sales = [simulation.policies[policy].fare_classes[fare] for policy in _COMPARED]
            cells = [f"{each.seats_sold:.1f} / {each.seats_refused:.1f}" for each in sales]
            rows.append([*map(str, scenario), fare, *cells])
    columns = [*_SCENARIO_COLUMNS, "Fare", *(POLICY_LABELS[policy] for policy in _COMPARED)]
    yield Grid("Mean requests accepted / refused", columns, rows)


def _arrivals_section(study: Study) -> Iterator[Block]:
    first = next(iter(study))
    horizon = first.flight().horizon_days
    yield Heading("Arrival shapes")
    yield Chart(
        "The extreme shapes",
        _high_fare_share_figure(0.5, horizon),
        "Two classes, the dear one with half the demand of the cheap one.",
        half_width=True,
    )
    yield Chart(
        "The earliest crossing",
        _crossing_times_figure(horizon),
        f"Over a horizon of {horizon:g} days. The latest is always at departure.",
        half_width=True,
    )
    rates = sorted({scenario.cancellation_rate_per_day for scenario in study})
    rows = []
    for classes, shape in sorted({(scenario.classes, scenario.shape) for scenario in study}):
        alike = first._replace(classes=classes, shape=shape)
        flights = [alike._replace(cancellation_rate_per_day=rate).flight() for rate in rates]
        rows.append(
            [f"{classes} classes, {shape}", *(percent(f.cancelling_share()) for f in flights)]
        )
    yield Grid("Share of requests that would cancel", ["", *(f"μ = {r}" for r in rates)], rows)


def _examples_section(examples: Examples) -> Iterator[Block]:
    yield Heading("What is not monotone in time")
    values = theme.line("V(t, 150)", examples.days, examples.values, colour=theme.ACCENT)
    yield Chart(
        "Revenue still to come, with 150 seats held",
        theme.figure([values], x=days_axis(), y=theme.axis("V(t, 150)", zeroline=True)),
        "The thesis's example 17: refunds outweigh new sales near departure.",
        half_width=True,
    )
    yield Chart(
        "Booking limits, by fare",
        booking_limits_figure(examples.table, 150),
        "Its example 18: the limit of the 150 fare falls, then rises.",
        half_width=True,
    )


def _format_gap(result: PolicyResult) -> str:
    optimum = result.mean_revenue + result.gap
    return f"{percent(result.gap_share)} ± {percent((result.gap_high - result.gap) / optimum)}"


def _scenario_table(
    study: Study, title: str, policies: Sequence[str], cell: Callable[[PolicyResult], str]
) -> Grid:
    rows = [
        [*map(str, scenario), *(cell(simulation.policies[policy]) for policy in policies)]
        for scenario, simulation in study.items()
    ]
    return Grid(title, [*_SCENARIO_COLUMNS, *(POLICY_LABELS[p] for p in policies)], rows)


def _gains(study: Study, policy: str) -> list[float]:
    """In each scenario, the gap between the optimal policy and this one, as a share."""
    return [simulation.policies[policy].gap_share or 0.0 for simulation in study.values()]


def _describe_scenario(scenario: Scenario) -> str:
    return (
        f"{scenario.capacity} seats, load {scenario.load}, {scenario.classes} classes, "
        f"μ = {scenario.cancellation_rate_per_day}, p = {scenario.show_probability}, "
        f"shape {scenario.shape}"
    )


def _gains_figure(study: Study) -> Figure:
    """A dot for each scenario and EMSR policy, over a box of their quartiles."""
    boxes = [
        {
            "type": "box",
            "name": POLICY_LABELS[policy],
            "x": theme.numbers(_gains(study, policy)),
            "text": [_describe_scenario(scenario) for scenario in study],
            "hovertemplate": "%{x:.2%}: %{text}<extra></extra>",
            "hoveron": "points",
            "boxpoints": "all",
            "pointpos": 0,
            "jitter": 0.8,
            "marker": {"color": POLICY_COLOURS[policy], "size": 5, "opacity": 0.7},
            "line": {"color": theme.MUTED, "width": 1},
            "fillcolor": theme.translucent(POLICY_COLOURS[policy], 0.1),
        }
        for policy in _EMSR_POLICIES
    ]
    return theme.figure(
        boxes,
        x=theme.axis("Gain of the optimal policy", tickformat=".0%", showgrid=True),
        y=theme.axis("", autorange="reversed", showgrid=False),
        showlegend=False,
    )


def _gains_by_cancellation_figure(study: Study) -> Figure:
    """The mean gain over each EMSR policy, for each load and cancellation rate."""
    labels = np.array([_load_and_rate_label(scenario) for scenario in study])
    settings = list(dict.fromkeys(labels.tolist()))
    traces = []
    for policy in _EMSR_POLICIES:
        shares = np.array(_gains(study, policy))
        means = [shares[labels == setting].mean() for setting in settings]
        traces.append(_policy_bars(policy, settings, means))
    return theme.figure(
        traces,
        x=theme.axis("", type="category"),
        y=theme.axis("Mean gain of the optimal policy", tickformat=".0%", hoverformat=".2%"),
        hovermode="x unified",
    )


def _settings_figure(study: Study, field: str, title: str) -> Figure:
    """One field of each policy's result by load and cancellation rate, with a menu for the rest."""
    groups: dict[str, list[Scenario]] = defaultdict(list)
    for s in study:
        name = f"{s.capacity} seats, {s.classes} classes, p = {s.show_probability}, shape {s.shape}"
        groups[name].append(s)
    heights = {
        name: [
            theme.numbers([getattr(study[s].policies[policy], field) for s in scenarios])
            for policy in _COMPARED
        ]
        for name, scenarios in groups.items()
    }
    first = next(iter(groups))
    settings = [_load_and_rate_label(scenario) for scenario in groups[first]]
    traces = [_policy_bars(p, settings, y) for p, y in zip(_COMPARED, heights[first], strict=True)]
    buttons = [{"label": n, "method": "restyle", "args": [{"y": y}]} for n, y in heights.items()]
    menu = {"buttons": buttons, "x": 0, "xanchor": "left", "y": 1.04, "yanchor": "bottom"}
    return theme.figure(
        traces,
        x=theme.axis("", type="category"),
        y=theme.axis(title, hoverformat=",.2f"),
        updatemenus=[menu],
        legend={"y": -0.18, "yanchor": "top"},
        hovermode="x unified",
        height=440,
    )


def _high_fare_share_figure(demand_ratio: float, horizon_days: float) -> Figure:
    """Plot the high-fare class's share of requests, under each extreme pair of arrival curves."""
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
        x=days_axis(),
        y=theme.axis("Dear share of requests", tickformat=".0%"),
        shapes=[theme.reference_line("Crossing", 0.5)],
        hovermode="x unified",
    )


def _crossing_times_figure(horizon_days: float) -> Figure:
    """Plot the earliest time that high-fare requests can overtake low-fare ones, against α."""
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


def _policy_bars(policy: str, labels: list[str], heights: Sequence[Any]) -> theme.Trace:
    return theme.bars(POLICY_LABELS[policy], labels, heights, colour=POLICY_COLOURS[policy])


def _load_and_rate_label(scenario: Scenario) -> str:
    return f"Load {scenario.load}<br>μ = {scenario.cancellation_rate_per_day}"

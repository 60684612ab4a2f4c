"""Charts for the study: results across its scenarios, and the shapes of its arrival curves."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from seatgate_service.charts import theme
from seatgate_service.charts.theme import Figure
from seatgate_service.flights.charts import days_axis
from seatgate_service.flights.simulation_charts import POLICY_COLOURS, POLICY_LABELS
from seatgate_solver.model.curves import Piecewise, Shape
from seatgate_solver.simulation.results import Simulation
from seatgate_solver.study.crossing import earliest_crossing, latest_crossing
from seatgate_solver.study.scenarios import Scenario

Study = Mapping[Scenario, Simulation]

EMSR_POLICIES = ("emsr_reoptimised", "emsr_rolling", "emsr_risk", "emsr_mp", "emsr_no")


def gains(study: Study, policy: str) -> list[float]:
    """In each scenario, the gap between the optimal policy and this one, as a share."""
    return [simulation.policies[policy].gap_share or 0.0 for simulation in study.values()]


def describe_scenario(scenario: Scenario) -> str:
    return (
        f"{scenario.capacity} seats, load {scenario.load}, {scenario.classes} classes, "
        f"μ = {scenario.cancellation_rate_per_day}, p = {scenario.show_probability}, "
        f"shape {scenario.shape}"
    )


def gains_figure(study: Study) -> Figure:
    """A dot for each scenario and EMSR policy, over a box of their quartiles."""
    boxes = [
        {
            "type": "box",
            "name": POLICY_LABELS[policy],
            "x": theme.numbers(gains(study, policy)),
            "text": [describe_scenario(scenario) for scenario in study],
            "hovertemplate": "%{x:.2%}: %{text}<extra></extra>",
            "hoveron": "points",
            "boxpoints": "all",
            "pointpos": 0,
            "jitter": 0.8,
            "marker": {"color": POLICY_COLOURS[policy], "size": 5, "opacity": 0.7},
            "line": {"color": theme.MUTED, "width": 1},
            "fillcolor": theme.translucent(POLICY_COLOURS[policy], 0.1),
        }
        for policy in EMSR_POLICIES
    ]
    return theme.figure(
        boxes,
        x=theme.axis("Gain of the optimal policy", tickformat=".0%", showgrid=True),
        y=theme.axis("", autorange="reversed", showgrid=False),
        showlegend=False,
    )


def gains_by_cancellation_figure(study: Study) -> Figure:
    """The mean gain over each EMSR policy, for each load and cancellation rate."""
    labels = np.array([_load_and_rate_label(scenario) for scenario in study])
    settings = list(dict.fromkeys(labels.tolist()))
    traces = []
    for policy in EMSR_POLICIES:
        shares = np.array(gains(study, policy))
        means = [shares[labels == setting].mean() for setting in settings]
        traces.append(
            theme.bars(POLICY_LABELS[policy], settings, means, colour=POLICY_COLOURS[policy])
        )
    return theme.figure(
        traces,
        x=theme.axis("", type="category"),
        y=theme.axis("Mean gain of the optimal policy", tickformat=".0%", hoverformat=".2%"),
        hovermode="x unified",
    )


def settings_figure(study: Study, field: str, title: str) -> Figure:
    """One field of each policy's result by load and cancellation rate, with a menu for the rest."""
    groups: dict[str, list[Scenario]] = defaultdict(list)
    for s in study:
        name = f"{s.capacity} seats, {s.classes} classes, p = {s.show_probability}, shape {s.shape}"
        groups[name].append(s)
    policies = ("optimal", *EMSR_POLICIES)
    heights = {
        name: [
            theme.numbers([getattr(study[s].policies[policy], field) for s in scenarios])
            for policy in policies
        ]
        for name, scenarios in groups.items()
    }
    first = next(iter(groups))
    settings = [_load_and_rate_label(scenario) for scenario in groups[first]]
    traces = [
        theme.bars(POLICY_LABELS[policy], settings, [], colour=POLICY_COLOURS[policy]) | {"y": y}
        for policy, y in zip(policies, heights[first], strict=True)
    ]
    menu = {
        "buttons": [
            {"label": name, "method": "restyle", "args": [{"y": y}]} for name, y in heights.items()
        ],
        "x": 0,
        "xanchor": "left",
        "y": 1.04,
        "yanchor": "bottom",
    }
    return theme.figure(
        traces,
        x=theme.axis("", type="category"),
        y=theme.axis(title, hoverformat=",.2f"),
        updatemenus=[menu],
        legend={"y": -0.18, "yanchor": "top"},
        hovermode="x unified",
        height=440,
    )


def high_fare_share_figure(demand_ratio: float, horizon_days: float) -> Figure:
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


def crossing_times_figure(horizon_days: float) -> Figure:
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


def _load_and_rate_label(scenario: Scenario) -> str:
    return f"Load {scenario.load}<br>μ = {scenario.cancellation_rate_per_day}"

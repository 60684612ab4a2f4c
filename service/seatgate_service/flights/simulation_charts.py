"""Charts and tables that compare the policies in a simulation of one flight."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from seatgate_service.charts import theme
from seatgate_service.charts.page import Block, Chart, Grid, KeyFigures, write_page
from seatgate_service.charts.theme import Figure
from seatgate_solver.model.curves import Floats, middles
from seatgate_solver.simulation.results import Simulation

# A policy has the same label and colour on every chart.
_POLICIES = {
    "optimal": ("Optimal", theme.ACCENT),
    "no_learning": ("Not learning", "#7a7fd1"),
    "known_level": ("Knowing the level", "#5f9e8f"),
    "daily_bid_prices": ("Daily, bid prices", "#0a3556"),
    "daily_threshold": ("Daily, threshold nesting", "#0f7f8c"),
    "daily_net": ("Daily, net nesting", theme.PALETTE[9]),
    "emsr_mr": ("EMSR-MR, re-optimised", theme.PALETTE[7]),
    "emsr_mr_rolling": ("EMSR-MR, rolling", "#9aa832"),
    "no_buy_down": ("Ignoring buy-down", theme.PALETTE[8]),
    "emsr_reoptimised": ("EMSR, re-optimised", theme.PALETTE[1]),
    "emsr_rolling": ("EMSR, rolling", theme.PALETTE[5]),
    "emsr_risk": ("EMSR, risk rule", theme.PALETTE[2]),
    "emsr_mp": ("EMSR, capacity / show-up", theme.PALETTE[3]),
    "emsr_no": ("EMSR, no overbooking", theme.PALETTE[4]),
    "first_come": ("First come", theme.PALETTE[6]),
    "hindsight": ("Hindsight bound", "#8a96a3"),
}
POLICY_LABELS = {name: label for name, (label, _) in _POLICIES.items()}
POLICY_COLOURS = {name: colour for name, (_, colour) in _POLICIES.items()}

_MAX_POLICY_COLUMNS = 8
"""This many policies fit across a terminal, with their names broken into lines."""


def gap_figure(simulation: Simulation) -> Figure:
    """Plot the gain of the optimal policy over each other one, with its paired 95% interval."""
    rivals = {n: r for n, r in simulation.policies.items() if n not in ("optimal", "hindsight")}
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": [f"{POLICY_LABELS[n]}<br><b>{percent(r.gap_share)}</b>" for n, r in rivals.items()],
        "x": theme.numbers([result.gap for result in rivals.values()]),
        "error_x": {
            "array": theme.numbers([result.gap_high - result.gap for result in rivals.values()]),
            "color": theme.INK,
            "thickness": 1.2,
        },
        "marker": {"color": [POLICY_COLOURS[name] for name in rivals]},
        "hovertemplate": "%{x:,.2f} a flight<extra></extra>",
    }
    return theme.figure(
        [bars],
        x=theme.axis("Gain per flight", showgrid=True, zeroline=True),
        y=theme.axis("", autorange="reversed", showgrid=False),
        bargap=0.4,
        height=80 + 40 * len(rivals),
    )


def revenue_figure(simulation: Simulation) -> Figure:
    """Plot a histogram of net revenue for each policy, with a line at its mean."""
    centres = middles(np.array(simulation.revenue_bin_edges))
    results = simulation.policies.values()
    style = {"type": "line", "line": {"color": theme.INK, "width": 1.2}}
    means = [
        style | {"x0": r.mean_revenue, "x1": r.mean_revenue, "y0": offset, "y1": offset + 0.9}
        for offset, r in zip(_row_offsets(simulation), results, strict=True)
    ]
    counts = [result.revenue_histogram for result in results]
    return _histograms(simulation, centres, counts, x="Net revenue of a flight", shapes=means)


def denied_boardings_figure(simulation: Simulation) -> Figure:
    """Plot a histogram for each policy. Zero is a label, since its bar would dwarf the rest."""
    results = simulation.policies.values()
    counts = [result.denied_boardings_histogram[1:] for result in results]
    most = max(4, *map(len, counts))
    labels = [
        {"text": f"none on {1 - r.denied_boarding_probability:.1%}", "y": offset + 0.5, "x": 1}
        | {"xref": "paper", "showarrow": False, "font": {"color": theme.MUTED, "size": 11}}
        for offset, r in zip(_row_offsets(simulation), results, strict=True)
    ]
    x = theme.axis("Denied boardings on a flight", range=[0.4, most + 0.6], dtick=most // 12 + 1)
    return _histograms(simulation, np.arange(1.0, most + 1), counts, x=x, annotations=labels)


def simulation_tables(simulation: Simulation) -> list[Grid]:
    """The tables that the command prints and that its page shows."""
    revenue, departure = [], []
    for name, r in simulation.policies.items():
        gap = [f"{r.gap:z,.2f}", f"{r.gap_low:z,.2f} to {r.gap_high:z,.2f}", percent(r.gap_share)]
        if name == "optimal":
            gap = ["", "", ""]
        revenue.append([name, f"{r.mean_revenue:,.2f}", f"{r.sd_revenue:,.2f}", *gap])
        outcomes = [f"{count:,.1f}" for count in (r.cancellations, r.no_shows, r.show_ups)]
        denied = [f"{r.denied_boardings:,.3f}", f"{r.denied_boarding_probability:.1%}"]
        departure.append([name, *outcomes, f"{r.load_factor:.1%}", *denied])
    exact = f"By the solver, that policy's exact mean is {simulation.expected_revenue:,.2f}."
    if "no_learning" in simulation.policies:
        exact = "Each flight has a demand level of its own, which that policy learns each night."
    return [
        Grid(
            "Net revenue still to come" if simulation.reservations else "Net revenue per flight",
            ["Policy", "Mean", "SD", "Gap", "95% interval", "Gap %"],
            revenue,
            f"The gap is how much more the optimal policy earns on the same requests.\n{exact}",
        ),
        Grid(
            "Passengers per flight",
            ["Policy", "Cancelled", "No-shows", "Show-ups", "Load factor", "Denied", "Any denied"],
            departure,
        ),
        *_family_tables(simulation),
        *_class_tables(simulation, "Seats accepted per flight", "seats_sold"),
        *_class_tables(simulation, "Seats refused per flight", "seats_refused"),
    ]


def write_simulation_page(path: Path, simulation: Simulation, *, title: str) -> None:
    """Write the HTML page of `seatgate simulate --plot`."""
    policies = simulation.policies
    best_static = min(("emsr_risk", "emsr_mp", "emsr_no"), key=lambda name: policies[name].gap)
    rivals = {
        "re-optimised EMSR": "emsr_reoptimised",
        "rolling EMSR": "emsr_rolling",
        "the best static EMSR": best_static,
    }
    if policies["optimal"].families:
        rivals = {
            "ignoring buy-down": "no_buy_down",
            "re-optimised EMSR-MR": "emsr_mr",
            "rolling EMSR-MR": "emsr_mr_rolling",
        }
    if "no_learning" in policies:
        rivals["not learning"] = "no_learning"
    if "daily_net" in policies:
        rivals["daily net nesting"] = "daily_net"
    gains = {
        f"Gain over {what}": percent(policies[name].gap_share) for what, name in rivals.items()
    }
    mean = f"{policies['optimal'].mean_revenue:,.2f}"
    blocks: list[Block] = [
        KeyFigures({"Optimal policy's mean revenue": mean} | gains),
        Chart("Gain over each policy", gap_figure(simulation), "Whiskers are 95% intervals."),
        *histogram_charts(simulation),
        *simulation_tables(simulation),
    ]
    write_page(path, title, blocks, subtitle=f"{describe_runs(simulation)}.")


def describe_runs(simulation: Simulation) -> str:
    """Describe the number of runs, and the starting state unless it is the default."""
    days, held = simulation.days_to_departure, simulation.reservations
    runs = f"{simulation.runs:,} simulated flights, seed {simulation.seed}"
    if days is None and not held:
        return runs
    when = "the opening of sales" if days is None else f"{days:g} day{'s' * (days != 1)} out"
    return f"{runs}, from {when} with {held:,} seat{'s' * (held != 1)} held"


def histogram_charts(simulation: Simulation) -> list[Chart]:
    revenue, denied = revenue_figure(simulation), denied_boardings_figure(simulation)
    return [
        Chart("Net revenue", revenue, "The upright line is the mean.", half_width=True),
        Chart("Denied boardings", denied, "On the flights that have any.", half_width=True),
    ]


def percent(share: float | None) -> str:
    return "–" if share is None else f"{share:z.2%}"


def _family_tables(simulation: Simulation) -> list[Grid]:
    if not simulation.policies["optimal"].families:
        return []
    rows = [
        [
            name,
            f"{sum(family.seats_sold for family in result.families.values()):,.1f}",
            f"{sum(family.seats_refused for family in result.families.values()):,.1f}",
            f"{result.lost_to_buy_down:,.2f}",
        ]
        for name, result in simulation.policies.items()
    ]
    columns = ["Policy", "Seats sold", "Seats not sold", "Lost to buy-down"]
    note = "Lost to buy-down is how much more the buyers would have paid."
    return [Grid("Families' shoppers per flight", columns, rows, note)]


def _class_tables(simulation: Simulation, title: str, field: str) -> list[Grid]:
    results, names = simulation.policies, list(simulation.policies)
    across = math.ceil(len(names) / math.ceil(len(names) / _MAX_POLICY_COLUMNS))
    parts = [names[first : first + across] for first in range(0, len(names), across)]
    return [
        Grid(
            title if part is parts[0] else f"{title}, continued",
            ["Class", *(name.replace("_", "\n") for name in part)],
            [
                [c, *(f"{getattr(results[name].fare_classes[c], field):,.1f}" for name in part)]
                for c in results["optimal"].fare_classes
            ],
        )
        for part in parts
    ]


def _row_offsets(simulation: Simulation) -> range:
    """Each policy has a row of height 1, so that all histograms share a pair of axes."""
    return range(len(simulation.policies) - 1, -1, -1)


def _histograms(
    simulation: Simulation, bin_centres: Floats, counts: list[list[int]], **layout: Any
) -> Figure:
    tallest = max(max(runs, default=1) for runs in counts)
    offsets = _row_offsets(simulation)
    traces = [
        {
            "type": "bar",
            "name": POLICY_LABELS[name],
            "x": bin_centres[: len(runs)].tolist(),
            "y": theme.numbers(0.85 * np.array(runs) / tallest),
            "base": offset,
            "customdata": theme.numbers(np.array(runs) / simulation.runs),
            "marker": {"color": POLICY_COLOURS[name], "line": {"width": 0}},
            "hovertemplate": "%{x:,}: %{customdata:.1%} of flights<extra></extra>",
        }
        for name, offset, runs in zip(simulation.policies, offsets, counts, strict=True)
    ]
    rows = theme.axis(
        "",
        tickvals=list(offsets),
        ticktext=[POLICY_LABELS[name].replace(", ", ",<br>") for name in simulation.policies],
        ticklabelshift=-18,
        range=[0, len(offsets)],
        fixedrange=True,
    )
    height = 100 + 50 * len(offsets)
    return theme.figure(
        traces, y=rows, barmode="overlay", bargap=0.12, showlegend=False, height=height, **layout
    )

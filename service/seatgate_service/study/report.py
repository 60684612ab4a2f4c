"""Writes the study's HTML report, whose tables and figures follow the thesis's chapter 4."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING

from seatgate_service.charts import theme
from seatgate_service.charts.page import Block, Chart, Grid, Heading, KeyFigures, Text, write_page
from seatgate_service.flights.charts import booking_limits_figure, days_axis
from seatgate_service.flights.simulation_charts import POLICY_LABELS, histogram_charts, percent
from seatgate_service.study.charts import (
    EMSR_POLICIES,
    Study,
    crossing_times_figure,
    describe_scenario,
    gains,
    gains_by_cancellation_figure,
    gains_figure,
    high_fare_share_figure,
    settings_figure,
)
from seatgate_solver.simulation.results import PolicyResult
from seatgate_solver.study.scenarios import Scenario

if TYPE_CHECKING:
    from seatgate_solver.study.experiment import Examples

_SCENARIO_COLUMNS = ("Seats", "Load", "Classes", "μ", "p", "Shape")
_COMPARED = ("optimal", *EMSR_POLICIES)
_WITH_HISTOGRAMS = (
    Scenario(150, 1.4, 2, 0.0035, 0.95, "E"),
    Scenario(150, 1.8, 4, 0.0035, 0.95, "E"),
)


def summary_table(study: Study) -> Grid:
    """The gain over each policy, across all scenarios."""
    rows = []
    for policy in (*EMSR_POLICIES, "first_come", "hindsight"):
        shares = gains(study, policy)
        results = [simulation.policies[policy] for simulation in study.values()]
        rows.append(
            [
                policy,
                *(percent(statistic(shares)) for statistic in (fmean, min, max)),
                f"{fmean(result.load_factor for result in results):.1%}",
                f"{fmean(result.denied_boardings for result in results):.2f}",
            ]
        )
    optimal = [simulation.policies["optimal"] for simulation in study.values()]
    return Grid(
        f"Gain of the optimal policy in {len(study)} scenarios",
        ["Over", "Mean", "Least", "Most", "Load factor", "Denied"],
        rows,
        "A gain is a share of the optimal policy's revenue. That policy has a load factor of "
        f"{fmean(result.load_factor for result in optimal):.1%} and "
        f"{fmean(result.denied_boardings for result in optimal):.2f} denied boardings a flight. "
        f"Its simulated mean is at most {largest_error(study):.1f} standard errors from the "
        "solver's.",
    )


def largest_error(study: Study) -> float:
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
            f"Gain over {POLICY_LABELS[policy]}": percent(fmean(gains(study, policy)))
            for policy in ("emsr_reoptimised", "emsr_rolling", "emsr_risk", "emsr_no")
        }
    )
    yield Text(
        "Load is demand over capacity, μ the daily cancellation rate and p the show probability. "
        "Dear requests overtake cheap ones early in shape E, and at departure in shape L. The "
        "re-optimised and rolling policies decide afresh at each request and allow for "
        "cancellations. The other three are the thesis's, and fix their limits before sales open."
    )
    yield Chart("Gain over each EMSR policy", gains_figure(study), "A dot for each scenario.")
    yield summary_table(study)
    yield Chart("Gain by load and cancellation rate", gains_by_cancellation_figure(study))


def _revenue_section(study: Study) -> Iterator[Block]:
    yield Heading("Revenue")
    yield Chart("Mean net revenue", settings_figure(study, "mean_revenue", "Net revenue"))
    yield _scenario_table(
        study,
        "Mean net revenue (standard deviation)",
        _COMPARED,
        lambda result: f"{result.mean_revenue:,.0f} ({result.sd_revenue:,.0f})",
    )
    yield _scenario_table(
        study, "Gain of the optimal policy, with its 95% interval", EMSR_POLICIES, _format_gap
    )
    for scenario in _WITH_HISTOGRAMS:
        yield Heading(f"Flight by flight: {describe_scenario(scenario)}")
        yield from histogram_charts(study[scenario])


def _passengers_section(study: Study) -> Iterator[Block]:
    yield Heading("Passengers")
    yield Chart(
        "Mean denied boardings", settings_figure(study, "denied_boardings", "Denied boardings")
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
        high_fare_share_figure(0.5, horizon),
        "Two classes, the dear one with half the demand of the cheap one.",
        half_width=True,
    )
    yield Chart(
        "The earliest crossing",
        crossing_times_figure(horizon),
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

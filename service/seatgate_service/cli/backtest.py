"""`seatgate backtest` replays past bookings against each policy."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from seatgate_service.cli import fit, table_options
from seatgate_service.cli.output import err, out, print_grids, print_json, progress
from seatgate_solver.errors import InputError

DEFAULT_LOAD = 1.4
DEFAULT_COST_IN_TOP_FARES = 2


@table_options.with_flags(fit.PeriodFlags)
def command(
    file: fit.HistoryFile,
    capacity: Annotated[
        int | None, typer.Option(help="The number of seats.", show_default="set by --load")
    ] = None,
    load: Annotated[
        float | None,
        typer.Option(
            help="Set the capacity to the mean number flown, divided by this. Sales alone always"
            " fit in the real cabin; a smaller one makes the policies choose.",
            show_default=str(DEFAULT_LOAD),
        ),
    ] = None,
    denied_boarding_cost: Annotated[
        float | None,
        typer.Option(
            help="The cost of a passenger who finds no seat.",
            show_default="twice the highest fare",
        ),
    ] = None,
    max_reservations: fit.MaxReservations = None,
    score_from: Annotated[
        datetime | None, fit.date_option("The first departure to score.", "the later half")
    ] = None,
    score_until: Annotated[
        datetime | None, fit.date_option("The last departure to score.", "the last")
    ] = None,
    first_fit: Annotated[
        datetime | None, fit.date_option("The day of the first fit.", "after one window")
    ] = None,
    refit_days: Annotated[int, typer.Option(min=1, help="The days from one fit to the next.")] = 28,
    window_days: Annotated[
        int, typer.Option(min=1, max=100_000, help="The days of departures in a plain fit.")
    ] = 56,
    each_step: Annotated[
        bool,
        typer.Option("--each-step", help="Score each step from the plain fit to the full one."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Also write the results to this HTML file.")
    ] = None,
    *,
    flags: fit.PeriodFlags,
) -> None:
    """Replay past requests against the optimal policy, two EMSR rivals and first come.

    Each fit sees only what was known on its day, and all policies get the same forecast.

    Example: seatgate backtest history.csv --capacity 19 --denied-boarding-cost 600
    """
    from seatgate_service.charts.page import check_page_path
    from seatgate_service.forecasts import reports
    from seatgate_service.forecasts.fitting import cabin_of, without_excluded_dates
    from seatgate_service.forecasts.messages import CabinOptions, HistoryOptions
    from seatgate_service.forecasts.reading import read_history
    from seatgate_service.sheets.files import read_file

    if plot:
        check_page_path(plot)
    if capacity is not None and load is not None:
        raise InputError("Give --capacity or --load, not both.")
    if load is not None and not 0.01 <= load <= 100:
        raise InputError(f"--load must be from 0.01 to 100, not {load:g}.")
    selection, reading = flags.validate(HistoryOptions)
    history, summary = read_history(*read_file(file), selection, reading)
    history = without_excluded_dates(history, selection, summary.notes)

    from seatgate_solver.forecasting.backtest import BacktestPlan, backtest, capacity_for_load

    plan = BacktestPlan(window_days, refit_days, first_fit, score_from, score_until, each_step)
    plan.fit_days(history)
    if capacity is None:
        load = load or DEFAULT_LOAD
        capacity = capacity_for_load(history, plan, load)
        summary.notes.append(f"The capacity is {capacity:,}: the mean number flown over {load:g}.")
    if denied_boarding_cost is None:
        denied_boarding_cost = DEFAULT_COST_IN_TOP_FARES * float(history.fare.max())
        summary.notes.append(
            f"A denied boarding costs {denied_boarding_cost:,.10g}, twice the highest fare."
            " Give your own cost with --denied-boarding-cost."
        )
    options = fit.validate_options(
        CabinOptions,
        capacity=capacity,
        denied_boarding_cost=denied_boarding_cost,
        max_reservations=max_reservations,
        horizon_days=flags.horizon_days,
    )
    with progress() as bar:
        task = bar.add_task("Replaying departures", total=len(plan.scored(history)))
        result = backtest(history, cabin_of(options), plan, on_departure=lambda: bar.advance(task))
    summary.warnings += [*result.warnings, *reports.losses_to_first_come(result)]

    if as_json:
        print_json(reports.backtest_json(result, summary))
    else:
        out.print(reports.backtest_summary(result))
        print_grids(reports.backtest_tables(result))
    err.print(*reports.remarks(summary), sep="\n")
    if plot:
        reports.write_backtest_page(plot, result, summary, title=f"Backtest of {file.name}")
        err.print(f"Wrote {plot}")

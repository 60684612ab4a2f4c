"""`seatgate review` shows how departed flights did, and writes their results as a spreadsheet."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seatgate_service.cli import client_options
from seatgate_service.cli.output import err, new_table, out, print_json, write_file
from seatgate_solver.errors import InputError

if TYPE_CHECKING:
    from seatgate._result_messages import ResultFilters, Review


def command(
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
    prefix: client_options.Prefix = "",
    search: client_options.Search = "",
    departs_from: client_options.DepartsFrom = None,
    departs_until: client_options.DepartsUntil = None,
    weekdays: client_options.Weekdays = "",
    output: Annotated[
        Path | None, typer.Option(help="Also write a row for each flight to this .csv or .xlsx.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the review as JSON.")] = False,
) -> None:
    """Compare the flights that have results with their forecasts, and with what was attainable.

    Example: seatgate review --search LHR --departs-from 2027-07-01
    """
    from seatgate_service.review.tables import RESULT_HEADER, result_row
    from seatgate_service.sheets.writer import write_csv, write_xlsx

    if output and output.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"--output must be a .csv or .xlsx file, not {output}.")
    given = client_options.validate_filters(prefix, search, departs_from, departs_until, weekdays)
    chosen: ResultFilters = given
    with client_options.admin_client(url, key, timeout_seconds=600) as client:
        with err.status("Adding up the results"):
            review = client.review(prefix=prefix, **chosen)
        if output:
            results = client.list_results(prefix=prefix, **chosen)
            rows = (result_row(each.model_dump(mode="json")) for each in results)
            if output.suffix.lower() == ".csv":
                write_file(str(output), [write_csv(RESULT_HEADER, rows)])
            else:
                write_file(str(output), [write_xlsx(RESULT_HEADER, rows, title="Results")])
    if as_json:
        print_json(review.model_dump(mode="json"))
    else:
        _print(review)


def _print(review: Review) -> None:
    totals = review.totals
    out.print(
        f"Flights with a result: {totals.flights:,}. Left out: {totals.cancelled:,} cancelled, and"
        f" {totals.without_result:,} without a result."
    )
    if not totals.flights:
        out.print("Give results with: seatgate results FILE")
        return
    summary = f"Boarded: {totals.boarded:,}, a load factor of {totals.load_factor:.1%}."
    summary += f" Revenue: {totals.revenue:,.0f}."
    if totals.demand_level is not None:  # Nothing can be estimated without reports of bookings.
        attainable = f"{totals.attainable_revenue:,.0f} ± {totals.attainable_revenue_margin:,.0f}"
        summary += f" Estimated attainable revenue: {attainable}."
    out.print(f"{summary} All margins are for 95% confidence.")
    for question, answer in review.findings.items():
        out.print(f"\n{question}", style="bold")
        out.print(answer)
    headers = ("Days", "Flights", "Bias", "Mean abs. error", "Expected denied", "Denied")
    table = new_table(*headers, title="Forecast less actual passengers, at each checkpoint")
    for it in totals.forecasts:
        bias, error = _figure(it.bias, 1, it.bias_margin), _figure(it.mean_absolute_error, 1)
        denied = _figure(it.expected_denied, 1, it.denied_margin), _figure(it.denied)
        table.add_row(str(it.checkpoint), _figure(it.flights), bias, error, *denied)
    tables = [table] if totals.forecasts else []
    columns = ("Boarded", "Denied", "Spoiled", "Sold out", "Level", "Revenue", "Attainable")
    for title, results in review.notable.items():
        tables.append(table := new_table("Flight", *columns, title=title))
        for each in results:
            table.add_row(
                each.flight_id,
                *map(_figure, (each.boarded, each.denied, each.spoiled_seats)),
                "-" if each.sold_out_days is None else f"{each.sold_out_days:.1f} d",
                _figure(each.demand_level, 2),
                *map(_figure, (each.revenue, each.attainable_revenue)),
            )
    for table in tables:
        table.collapse_padding = True
        out.print("", table, sep="\n")


def _figure(value: float | None, digits: int = 0, margin: float | None = None) -> str:
    if value is None:
        return "-"
    return f"{value:,.{digits}f}" + ("" if margin is None else f" ± {margin:,.{digits}f}")

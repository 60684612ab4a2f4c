"""`seatgate solve` shows one flight's booking limits and outlook, without a server."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from seatgate_service.cli import networks
from seatgate_service.cli.output import err, new_table, out, print_json

if TYPE_CHECKING:
    from seatgate_solver.outlook.results import Outlook
    from seatgate_solver.table.table import Table

_DAYS_TO_SHOW = (720, 360, 180, 120, 90, 60, 30, 14, 7, 3, 1, 0)
_CLOSED_CELL_AND_NOTE: dict[str | None, tuple[str, str]] = {
    "off_sale": ("off", "off: the class is not on sale."),
    "buy_down": ("bd", "bd: shut by buy-down. Too many who would pay more would take it."),
}


def command(
    file: Annotated[
        Path, typer.Argument(help="A flight or a network in JSON or YAML; - for standard input.")
    ],
    method: Annotated[
        Literal["hjb", "iteration"],
        typer.Option(help="One pass, or the far slower successive approximation that checks it."),
    ] = "hjb",
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON, with the limits for every day.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the limits, bid prices and outlook in this HTML file.")
    ] = None,
    flights: networks.FlightsFile = None,
) -> None:
    """Solve a flight, and show its booking limits and what they will do.

    For a network, show its legs' loads and its itineraries' chances of being sold.

    Example: seatgate solve examples/flight.yaml --plot flight.html
    """
    from seatgate_service.charts.page import check_page_path
    from seatgate_service.flights.charts import write_flight_page
    from seatgate_service.networks.files import NetworkFile, read_flight_or_network

    if plot:
        check_page_path(plot)
    flight = read_flight_or_network(file, flights)
    if isinstance(flight, NetworkFile):
        networks.refuse_flags(plot=plot, method=method != "hjb")
        networks.solve(flight, as_json=as_json)
        return
    warnings = flight.warnings()
    for warning in warnings:
        err.print(f"Warning: {warning}")

    from seatgate_solver.policy import solve, table_of

    policy = solve(flight, method)
    table, outlook = table_of(policy), policy.outlook()
    if plot:
        write_flight_page(plot, flight, table, outlook, title=file.name)
        err.print(f"Wrote {plot}")
    if as_json:
        days = table.whole_days()
        print_json(
            {
                "expected_revenue": policy.expected_revenue,
                "max_reservations": policy.max_reservations,
                "warnings": warnings,
                "days_to_departure": days,
                "booking_limits": table.booking_limits(days),
                "outlook": outlook.model_dump(mode="json"),
            }
        )
    else:
        out.print(f"Expected revenue {policy.expected_revenue:,.2f}\n")
        _print_limits(table, policy.max_reservations)
        _print_outlook(outlook, table)


def _print_limits(table: Table, cap: int) -> None:
    days = [table.horizon_days, *(day for day in _DAYS_TO_SHOW if day < table.horizon_days)]
    limits = table.booking_limits(days)
    shown = new_table("Days to go", *(f"{day:g}" for day in days), title="Booking limits")
    notes = set()
    for name in table.dearest_first():
        cells = []
        for day, limit in zip(days, limits[name], strict=True):
            cell, note = _CLOSED_CELL_AND_NOTE.get(table.why_shut(name, day, 0), (str(limit), ""))
            cells.append(cell)
            notes.add(note)
        shown.add_row(name, *cells)
    out.print(shown)
    out.print(
        "A class sells while the seats held in ALL classes are below its limit.\n"
        f"{cap} is max_reservations, the most that are ever held.\n"
        + "".join(f"{note}\n" for note in sorted(notes) if note)
    )


def _print_outlook(outlook: Outlook, table: Table) -> None:
    sales = new_table("Class", "Fare", "Seats sold", "Seats refused")
    for name in table.dearest_first():
        seats = outlook.fare_classes[name]
        fare = table.terms[name][0]
        sales.add_row(name, f"{fare:,.2f}", f"{seats.seats_sold:.1f}", f"{seats.seats_refused:.1f}")
    totals = new_table("", "Expected", title="Outlook for the empty flight, from opening")
    totals.add_row("Fares", f"{outlook.fares:,.2f}")
    totals.add_row("Refunds", f"{outlook.refunds:,.2f}")
    totals.add_row("Denied-boarding costs", f"{outlook.denied_boarding_costs:,.2f}")
    if outlook.families:
        totals.add_row("Lost to buy-down", f"{outlook.lost_to_buy_down:,.2f}")
    totals.add_row("Load factor", f"{outlook.load_factor:.1%}")
    totals.add_row("Empty seats", f"{outlook.empty_seats:.1f}")
    totals.add_row("Denied boardings", f"{outlook.denied_boardings:.2f}")
    totals.add_row("Chance of any denied", f"{outlook.denied_boarding_probability:.1%}")
    curve = outlook.booking_curve
    totals.add_row(
        "Seats held at departure", f"{curve.mean[0]:.1f} (90%: {curve.low[0]} to {curve.high[0]})"
    )
    out.print(totals, "", sales)
    if outlook.families:
        shoppers = new_table("Family", "Seats sold", "Seats refused", "Lost to buy-down")
        for name, family in outlook.families.items():
            sold, refused = f"{family.seats_sold:.1f}", f"{family.seats_refused:.1f}"
            shoppers.add_row(name, sold, refused, f"{family.lost_to_buy_down:,.2f}")
        out.print("", shoppers)

"""Charts of one solved flight: its booking limits, its bid prices and its outlook."""

from pathlib import Path

import numpy as np

from seatgate_service.charts import theme
from seatgate_service.charts.page import Block, Chart, KeyFigures, Text, write_page
from seatgate_service.charts.theme import Figure
from seatgate_solver.model.flight import Flight
from seatgate_solver.outlook.results import Outlook
from seatgate_solver.table.table import Table

BID_PRICES_NOTE = (
    "The fare at which one more seat of the dearest class breaks even. A class whose refunds or"
    " buy-down differ has bid prices of its own, so its fare is not drawn."
)
# Bid prices move fastest near departure, so most of the times shown are there.
_SHARES_OF_HORIZON = (1, 0.5, 0.25, 0.1, 0.02, 0)
_TIME_COLOURS = ("#b9d7ee", "#7fb5dd", "#4a92c8", "#1a6aaa", "#0d4470", theme.PALETTE[1])
_MAX_TIME_POINTS = 200
_MAX_SEAT_POINTS = 600


def days_axis() -> dict[str, object]:
    """A time axis that has the opening of sales on the left and departure on the right."""
    return theme.axis("Days to departure", autorange="reversed")


def booking_limits_figure(
    table: Table, capacity: int | None = None, against: Table | None = None
) -> Figure:
    """Each class's limit over time. `against` is another version of the flight, drawn dotted."""
    names = table.dearest_first()
    if against is not None:
        names += [name for name in against.dearest_first() if name not in names]
    traces = []
    for source, suffix, dash in ((table, "", "solid"), (against, " (live)", "dot")):
        if source is None:
            continue
        days = _times_to_plot(source)
        limits = source.booking_limits(days)
        for index, name in enumerate(names):
            if name in limits:
                trace = theme.line(
                    name + suffix, days, limits[name], colour=theme.colour(index), dash=dash
                )
                traces.append(trace | {"legendgroup": str(index), "showlegend": not suffix})
    return theme.figure(
        traces,
        x=days_axis() | {"hoverformat": ".4~g"},
        y=theme.axis("Seats held, in all classes", rangemode="tozero"),
        hovermode="x unified",
        shapes=_capacity_line(capacity),
    )


def bid_prices_figure(table: Table, fare_class: str | None = None) -> Figure:
    """The bid price of one seat by the seats held, at several times. By default, the top fare's.

    Refunds and buy-down give a class its own bid prices, so only the fares of those that share
    these are drawn against them.
    """
    names = table.dearest_first()
    drawn = fare_class or names[0]
    counts = np.unique(np.linspace(0, table.max_reservations - 1, _MAX_SEAT_POINTS).astype(int))
    traces = []
    for share, colour in zip(_SHARES_OF_HORIZON, _TIME_COLOURS, strict=True):
        days = table.horizon_days * share
        days = days if share == 1 else float(f"{days:.2g}")
        prices = table.bid_prices(drawn, days)[counts]
        names = [n for n in names if np.allclose(table.bid_prices(n, days)[counts], prices)]
        label = f"{days:g} {'day' if days == 1 else 'days'} out" if days else "At departure"
        traces.append(theme.line(label, counts, prices, colour=colour))

    # The axis stops short of bid prices far above every fare, which would flatten the curves.
    top_fare = table.terms[names[0]][0]
    view = {"range": [0, 1.6 * top_fare]} if top_fare else {"rangemode": "tozero"}
    fare_lines, last_fare = [], np.inf
    for name in names:
        fare = table.terms[name][0]
        if last_fare - fare > 0.09 * top_fare:  # Labels any closer would overlap.
            fare_lines.append(theme.reference_line(f"{name} fare", fare))
            last_fare = fare
    return theme.figure(
        traces,
        x="Seats held, in all classes",
        y=theme.axis("Bid price", hoverformat=",.2f", **view),
        hovermode="x unified",
        shapes=fare_lines,
    )


def booking_curve_figure(outlook: Outlook, capacity: int | None = None) -> Figure:
    """The seats that the policy is expected to hold over time, within their likely range."""
    curve = outlook.booking_curve
    days = curve.days_to_departure
    return theme.figure(
        [
            theme.band("5th to 95th percentile", days, curve.low, curve.high, colour=theme.ACCENT),
            theme.line("Mean", days, curve.mean, colour=theme.ACCENT),
        ],
        x=days_axis() | {"hoverformat": ".4~g"},
        y=theme.axis("Seats held", rangemode="tozero", hoverformat=",.1f"),
        hovermode="x unified",
        shapes=_capacity_line(capacity),
    )


def class_sales_figure(outlook: Outlook) -> Figure:
    """The seats that each class is expected to sell and to be refused."""
    names = [theme.escape_text(name) for name in outlook.fare_classes]
    sales = outlook.fare_classes.values()
    sold = theme.bars("Sold", names, [each.seats_sold for each in sales], colour=theme.ACCENT)
    refused = theme.bars("Refused", names, [each.seats_refused for each in sales], colour="#c3ccd6")
    return theme.figure(
        [sold, refused],
        x=theme.axis("Fare class", type="category"),
        y=theme.axis("Seats requested", hoverformat=",.1f"),
        barmode="stack",
        bargap=0.45,
        legend={"traceorder": "normal"},
        hovermode="x unified",
    )


def write_flight_page(
    path: Path, flight: Flight, table: Table, outlook: Outlook, *, title: str = "Flight"
) -> None:
    """Write the HTML page of `seatgate solve --plot`."""
    blocks: list[Block] = [
        KeyFigures(
            {
                "Expected revenue": f"{table.expected_revenue:,.2f}",
                "Load factor": f"{outlook.load_factor:.1%}",
                "Empty seats": f"{outlook.empty_seats:,.1f}",
                "Chance of a denied boarding": f"{outlook.denied_boarding_probability:.1%}",
                "Denied boardings": f"{outlook.denied_boardings:,.2f}",
            }
        ),
        *(Text(f"Warning: {warning}") for warning in flight.warnings()),
        Chart(
            "Booking limits",
            booking_limits_figure(table, flight.capacity),
            "A class is on sale while the seats held in all classes are below its line. "
            f"No line passes the cap of {table.max_reservations:,}.",
        ),
        Chart("Bid prices", bid_prices_figure(table), BID_PRICES_NOTE),
        Chart("Booking curve", booking_curve_figure(outlook, flight.capacity), half_width=True),
        Chart("Sales by class", class_sales_figure(outlook), half_width=True),
    ]
    subtitle = (
        f"{flight.capacity:,} seats, on sale for {flight.horizon_days:g} days. "
        "Expectations are for an empty flight at the opening of sales."
    )
    write_page(path, title, blocks, subtitle=subtitle)


def _times_to_plot(table: Table) -> list[float]:
    """Return evenly spaced times, and the table's own, which are dense where limits move fast."""
    rows = table.days[:: len(table.days) // _MAX_TIME_POINTS + 1]
    even = np.linspace(0, table.horizon_days, _MAX_TIME_POINTS + 1)
    times: list[float] = np.union1d(even, rows).tolist()
    return times


def _capacity_line(capacity: int | None) -> list[dict[str, object]]:
    return [] if capacity is None else [theme.reference_line("Capacity", capacity)]

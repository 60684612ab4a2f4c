"""What a worker does for the routes of drafts."""

from contextlib import suppress
from typing import Any

from seatgate_service.flights import charts as figures
from seatgate_service.flights.simulation_charts import gap_figure, histogram_charts
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.schedules.messages import (
    MAX_SIMULATED_REQUESTS,
    Chart,
    Comparison,
    FlightCharts,
    LiveFlight,
    Preview,
    SimulationQuery,
)
from seatgate_service.schedules.plan import changes_between
from seatgate_solver.errors import DamagedTableError
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import demand_of
from seatgate_solver.outlook.results import Outlook
from seatgate_solver.policy import solve, table_of
from seatgate_solver.simulation.compare import simulate
from seatgate_solver.table.stored import table_from_bytes

_LIMITS_NOTE = "A class is on sale while the seats held, in all classes, are below its line."


def draw_flight(live: dict[str, Any], stored_table: bytes) -> FlightCharts:
    """The charts of a stored flight."""
    try:
        table = table_from_bytes(stored_table)
    except DamagedTableError:
        raise ProblemError("not-ready", "The flight's table is damaged. Recompute it") from None
    stale = live["table_version"] != live["version"]
    capacity = None if stale else live["flight"]["capacity"]  # A newer document may have another.
    charts = [
        Chart(
            title="Booking limits",
            note=_LIMITS_NOTE,
            figure=figures.booking_limits_figure(table, capacity),
        ),
        Chart(
            title="Bid prices",
            note=figures.BID_PRICES_NOTE,
            figure=figures.bid_prices_figure(table),
        ),
    ]
    if live["outlook"]:
        charts += _outlook_charts(Outlook.model_validate(live["outlook"]), capacity)
    return FlightCharts(version=live["table_version"], stale=stale, charts=charts)


def preview(arguments: dict[str, Any], stored_table: bytes) -> Preview:
    """Solve a draft, and set it beside the stored flight if there is one."""
    flight = Flight.model_validate(arguments["flight"])
    policy = solve(flight)
    outlook = policy.outlook()
    live, live_table = None, None
    if stored := arguments.get("live"):
        changes = changes_between(Flight.model_validate(stored["flight"]), flight)
        live = LiveFlight(version=stored["version"], changes=changes, outlook=stored["outlook"])
        with suppress(DamagedTableError):  # Or none yet: the draft is then drawn alone.
            live_table = table_from_bytes(stored_table)
    limits = Chart(
        title="Booking limits",
        note=_LIMITS_NOTE if live_table is None else "Solid lines are the draft; dotted are live.",
        figure=figures.booking_limits_figure(table_of(policy), flight.capacity, live_table),
    )
    charts = [limits, *_outlook_charts(outlook, flight.capacity)]
    return Preview(warnings=flight.warnings(), outlook=outlook, live=live, charts=charts)


def compare(arguments: dict[str, Any], _attachment: bytes) -> Comparison:
    """Simulate as many of the runs asked for as the bound on requests allows."""
    flight = Flight.model_validate(arguments["flight"])
    query = SimulationQuery.model_validate({k: v for k, v in arguments.items() if k != "flight"})
    # A shopper may ask for each class of the family in turn, and each seat held has its fate drawn.
    requests = query.reservations + sum(demand_of(flight, c) for c in flight.fare_classes)
    requests += sum(demand_of(flight, family) * len(family.classes) for family in flight.families)
    runs = min(query.runs, int(MAX_SIMULATED_REQUESTS / max(requests, 1)))
    if runs < 2:
        message = "The demand is too large to simulate here. Use `seatgate simulate`"
        raise ProblemError.at("fare_classes", message, "too-large")
    simulation = simulate(flight, runs=runs, threads=1, **query.model_dump(exclude={"runs"}))
    gain = Chart(
        title="Gain over each policy",
        note="How much more the optimal policy earns a flight, and that as a share of its own"
        " revenue. Whiskers are 95% intervals.",
        figure=gap_figure(simulation),
    )
    spreads = [
        Chart(title=chart.title, note=chart.note, figure=chart.figure)
        for chart in histogram_charts(simulation)
    ]
    return Comparison(simulation=simulation, charts=[gain, *spreads])


def _outlook_charts(outlook: Outlook, capacity: int | None) -> list[Chart]:
    return [
        Chart(
            title="Booking curve",
            note="The seats expected to be held, from an empty flight.",
            figure=figures.booking_curve_figure(outlook, capacity),
        ),
        Chart(
            title="Sales by class",
            note="The seats expected to be sold and refused.",
            figure=figures.class_sales_figure(outlook),
        ),
    ]

"""The tasks that preview, simulate and chart a flight on a worker, with their messages."""

from base64 import b64decode, b64encode
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BaseModel, Field

from seatgate._messages import Change, FlightId, Message, Served
from seatgate_service.flights import charts as figures
from seatgate_service.flights.differences import changes_between
from seatgate_service.flights.repository import SolveInputs
from seatgate_service.flights.simulation_charts import gap_figure, histogram_charts
from seatgate_service.flights.state import Report
from seatgate_service.flights.warnings import capacity_warnings
from seatgate_service.http.parameters import Parameters
from seatgate_service.jobs.tasks import task
from seatgate_service.runtime.encoding import from_milliseconds
from seatgate_service.runtime.problems import ProblemError
from seatgate_solver.errors import DamagedTableError, InputError
from seatgate_solver.learning.level import at_level, demand_level
from seatgate_solver.learning.stored import observations_from_bytes
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import demand_of
from seatgate_solver.network.stored import streams_from_bytes
from seatgate_solver.outlook.results import Outlook
from seatgate_solver.simulation.results import Simulation
from seatgate_solver.table.stored import table_from_bytes

if TYPE_CHECKING:
    from seatgate_solver.policy import Policy

_NOTES = {
    "Booking limits": "A class is on sale while the seats held, in all classes, are below"
    " its line.",
    "Bid prices": figures.BID_PRICES_NOTE,
    "Booking curve": "The seats expected to be held, from an empty flight.",
    "Sales by class": "The seats expected to be sold and refused.",
    "Gain over each policy": "How much more the optimal policy earns a flight, and that as a share"
    " of its own revenue. Whiskers are 95% intervals.",
}
MAX_SIMULATED_REQUESTS = 30_000_000
"""Runs times total demand: about ten seconds of a worker."""


class PreviewQuery(Parameters):
    """Query parameters that name the stored flight to compare a draft with."""

    against: FlightId | None = None
    """A stored flight. If there is none of this id, the answer has no `live`. The draft is
    solved with its connecting demand, and learns from its reports if it has a `demand_cv`."""


class SimulationQuery(Parameters):
    """Query parameters that say where a simulation starts, and how many runs it has."""

    runs: Annotated[int, Field(ge=2, le=100_000)] = 2_000
    """Lowered, if need be, so that the runs hold at most 30 million booking requests in all."""
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    days_to_departure: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    """When the runs start. By default, at the opening of sales."""
    reservations: Annotated[int, Field(ge=0, le=10_000)] = 0
    """The seats held at the start."""
    daily_controls: bool = False
    """Whether to add the policies of reservation systems that load controls once a day."""


class Chart(Message):
    """A chart, ready to draw. Which charts an answer holds, and their looks, may change."""

    title: str
    note: str
    figure: dict[str, Any]
    """A Plotly figure: its `data` and `layout`."""


class FlightCharts(Served):
    """The charts of a flight's policy and, once it is computed, of its outlook."""

    charts: list[Chart]


class DraftCheck(Message):
    """A document that would be accepted."""

    warnings: list[str]
    """What is allowed in it, but probably not meant."""


class LiveFlight(Message):
    """The stored flight that a draft is compared with."""

    version: int
    """The version of its newest document."""
    changes: list[Change]
    """The changes from that document to the draft."""
    outlook: Outlook | None
    """The outlook of the table that is being served. Null if it has none yet."""


class FromBookings(Message):
    """The expected results from the stored flight's newest report of bookings onward."""

    as_of: datetime
    reservations: int
    """The seats held then, in all classes."""
    draft: Outlook
    live: Outlook | None
    """Null while the stored flight's newest document has no table."""


class Preview(DraftCheck):
    """What a draft would do if it were published."""

    outlook: Outlook
    """For an empty flight at the opening of sales."""
    live: LiveFlight | None
    charts: list[Chart]
    from_bookings: FromBookings | None = None
    """Null unless the stored flight has a report of bookings."""


class Comparison(Message):
    """A flight's optimal policy against the EMSR ones."""

    simulation: Simulation
    charts: list[Chart]


class ServedFlight(BaseModel):
    """A stored flight, as the API hands it to a task. Its table is the task's attachment."""

    version: int
    table_version: int
    flight: Flight
    outlook: Outlook | None


class SolveContext(BaseModel):
    """What is stored beside a flight's document. Workers of release 1.1 ignore these fields."""

    connecting: str = ""
    """The flight's connecting demand, in base64."""
    observations: str = ""
    """The reports from which it learns its demand level, in base64."""
    report: Report | None = None
    """Its newest report."""

    @classmethod
    def of(cls, inputs: SolveInputs) -> Self:
        """Take the context of a stored flight."""
        return cls(
            connecting=b64encode(inputs.connecting).decode(),
            observations=b64encode(inputs.observations).decode(),
            report=inputs.state.report,
        )

    def solve(self, flight: Flight) -> "Policy":
        """Solve a document as a worker would if it replaced the stored one."""
        from seatgate_solver.network.policy import solve_leg  # Only a worker solves.

        connecting, observed = b64decode(self.connecting), b64decode(self.observations)
        streams = streams_from_bytes(connecting, flight.horizon_days) if connecting else None
        reports = observations_from_bytes(observed) if flight.demand_cv else ()
        return solve_leg(*at_level(flight, streams, demand_level(flight, reports, streams)))

    def outlook(self, policy: "Policy") -> Outlook:
        """Return a policy's outlook from the newest report or, without one, from empty."""
        if self.report is None:
            return policy.outlook()
        departure = policy.flight.departure
        days = self.report.days_to(departure.timestamp() if departure else None)
        return policy.outlook(days_to_departure=days, reservations=self.report.reservations)


class PreviewArguments(SolveContext):
    """A draft, and the stored flight to compare it with."""

    flight: Flight
    live: ServedFlight | None = None


class SimulationArguments(SimulationQuery):
    """A draft, and how to simulate it."""

    flight: Flight


@task("charts")
def draw_charts(arguments: ServedFlight, stored_table: bytes) -> FlightCharts:
    """Draw the charts of a stored flight."""
    try:
        table = table_from_bytes(stored_table)
    except DamagedTableError:
        raise ProblemError("not-ready", "The flight's table is damaged. Recompute it") from None
    stale = arguments.table_version != arguments.version
    capacity = None if stale else arguments.flight.capacity  # A newer document may have another.
    charts = [
        _chart("Booking limits", figures.booking_limits_figure(table, capacity)),
        _chart("Bid prices", figures.bid_prices_figure(table)),
    ]
    if arguments.outlook:
        charts += _outlook_charts(arguments.outlook, capacity)
    return FlightCharts(version=arguments.table_version, stale=stale, charts=charts)


@task("preview")
def preview(arguments: PreviewArguments, stored_table: bytes) -> Preview:
    """Solve a draft as if it replaced the stored flight, and compare the two."""
    from seatgate_solver.policy import table_of  # Only a worker solves.

    policy = arguments.solve(flight := arguments.flight)
    outlook, warnings = policy.outlook(), flight.warnings()
    live, live_table, from_bookings = None, None, None
    if stored := arguments.live:
        changes = changes_between(stored.flight, flight)
        live = LiveFlight(version=stored.version, changes=changes, outlook=stored.outlook)
        with suppress(DamagedTableError):  # Or none yet: the draft is then drawn alone.
            live_table = table_from_bytes(stored_table)
    if stored and (report := arguments.report):
        warnings += capacity_warnings(stored.flight.capacity, flight.capacity, report.reservations)
        is_solved = stored.table_version == stored.version
        with suppress(InputError):  # The report is too far above the cap for an outlook.
            from_bookings = FromBookings(
                as_of=from_milliseconds(1000 * round(report.as_of)),
                reservations=report.reservations,
                draft=arguments.outlook(policy),
                live=arguments.outlook(arguments.solve(stored.flight)) if is_solved else None,
            )
    limits = figures.booking_limits_figure(table_of(policy), flight.capacity, live_table)
    note = None if live_table is None else "Solid lines are the draft; dotted are live."
    charts = [_chart("Booking limits", limits, note), *_outlook_charts(outlook, flight.capacity)]
    return Preview(
        warnings=warnings, outlook=outlook, live=live, charts=charts, from_bookings=from_bookings
    )


@task("simulate")
def compare_policies(arguments: SimulationArguments, _attachment: bytes) -> Comparison:
    """Simulate as many of the runs asked for as the bound on requests allows."""
    from seatgate_solver.simulation.compare import simulate

    flight = arguments.flight
    # A shopper may ask for each class of the family in turn, and each seat held has its fate drawn.
    requests = arguments.reservations + sum(demand_of(flight, c) for c in flight.fare_classes)
    requests += sum(demand_of(flight, family) * len(family.classes) for family in flight.families)
    runs = min(arguments.runs, int(MAX_SIMULATED_REQUESTS / max(requests, 1)))
    if runs < 2:
        message = "The demand is too large to simulate here. Use `seatgate simulate`"
        raise ProblemError.at("fare_classes", message, "too-large")
    options = arguments.model_dump(exclude={"runs", "flight"})
    simulation = simulate(flight, runs=runs, threads=1, **options)
    charts = [_chart("Gain over each policy", gap_figure(simulation))]
    charts += [_chart(each.title, each.figure, each.note) for each in histogram_charts(simulation)]
    return Comparison(simulation=simulation, charts=charts)


def _outlook_charts(outlook: Outlook, capacity: int | None) -> list[Chart]:
    return [
        _chart("Booking curve", figures.booking_curve_figure(outlook, capacity)),
        _chart("Sales by class", figures.class_sales_figure(outlook)),
    ]


def _chart(title: str, figure: dict[str, Any], note: str | None = None) -> Chart:
    return Chart(title=title, note=_NOTES[title] if note is None else note, figure=figure)

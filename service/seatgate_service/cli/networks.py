"""What `solve`, `simulate`, `import` and `export` do with a network."""

from __future__ import annotations

import time
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seatgate_service.cli.output import err, new_table, out, print_json, progress
from seatgate_solver.errors import InputError, SolveError

if TYPE_CHECKING:
    from seatgate._client import Client
    from seatgate._network_messages import NetworkRecord
    from seatgate_service.itineraries.files import NetworkFile
    from seatgate_solver.model.flight import Flight
    from seatgate_solver.network.document import Network

FlightsFile = Annotated[
    Path | None,
    typer.Option("--flights", help="A schedule with the legs, if FILE holds only itineraries."),
]

_ITINERARIES_SHOWN = 40
_POLICIES = {
    "network": "Network",
    "legs_alone": "Legs alone, on prorated fares",
    "linear_program": "Linear program's bid prices",
}


def solve(file: NetworkFile, *, as_json: bool) -> None:
    """Show the legs' expected loads and the itineraries' chances."""
    warnings = _warn(file)

    from seatgate_solver.network.policy import solve_network
    from seatgate_solver.policy import table_of

    with err.status("Solving the legs in turn"):
        policy = solve_network(file.flights, file.network)
        outlook = policy.outlook()
    if as_json:
        limits = {}
        for leg, each in policy.policies.items():
            days = table_of(each).whole_days()
            by_class = each.booking_limits(days_to_departure=days)
            limits[leg] = {"days_to_departure": days, "booking_limits": by_class}
        return print_json({"warnings": warnings, "outlook": outlook.model_dump(), "legs": limits})

    headers = "Leg", "Seats", "Load factor", "Local sold", "Connecting sold", "Any denied"
    legs = new_table(*headers, title="Outlook for empty flights, from opening")
    for line in outlook.legs:
        sold = f"{line.local_seats_sold:.1f}", f"{line.connecting_seats_sold:.1f}"
        load, denied = f"{line.load_factor:.1%}", f"{line.denied_boarding_probability:.1%}"
        legs.add_row(line.flight_id, str(line.capacity), load, *sold, denied)
    itineraries = new_table("Itinerary", "Fare", "Demand", "Chance of sale", "Seats sold")
    pairs = list(zip(file.network.itineraries, outlook.itineraries, strict=True))
    for terms, expected in pairs[:_ITINERARIES_SHOWN]:
        figures = f"{expected.chance_of_sale:.0%}", f"{expected.seats_sold:.1f}"
        itineraries.add_row(terms.name, f"{terms.fare:,.2f}", f"{terms.demand:.1f}", *figures)
    out.print(legs, "", itineraries, sep="\n")
    if len(pairs) > _ITINERARIES_SHOWN:
        out.print(f"And {len(pairs) - _ITINERARIES_SHOWN:,} more, which --json gives.")
    return None


def simulate(
    file: NetworkFile, runs: int, seed: int, threads: int | None, *, as_json: bool
) -> None:
    """Compare the network's policy with its rivals."""
    _warn(file)

    from seatgate_solver.network.simulation.compare import simulate_network
    from seatgate_solver.simulation.compare import check_options

    check_options(runs, seed, threads)
    with progress() as bar:
        task = bar.add_task("Simulating", total=runs)
        simulation = simulate_network(
            file.flights,
            file.network,
            runs=runs,
            seed=seed,
            threads=threads,
            on_progress=lambda done: bar.update(task, completed=done),
        )
    if as_json:
        return print_json(simulation.model_dump(mode="json"))

    revenue = new_table("Policy", "Mean", "Behind by", "95% interval", title="Net revenue")
    seats = new_table("Policy", "Load factor", "Local", "Connecting", "Denied", title="Passengers")
    for name, result in simulation.policies.items():
        gap = ["", ""]
        if name != "network":
            gap = [
                f"{result.gap_share or 0:.2%}",
                f"{result.gap_low:,.0f} to {result.gap_high:,.0f}",
            ]
        revenue.add_row(_POLICIES[name], f"{result.mean_revenue:,.0f}", *gap)
        counts = result.local_passengers, result.connecting_passengers, result.denied_boardings
        seats.add_row(_POLICIES[name], f"{result.load_factor:.1%}", *(f"{n:,.1f}" for n in counts))
    out.print(
        f"{runs:,} simulated sales of the network, seed {seed}", "", revenue, "", seats, sep="\n"
    )
    return None


def stored_flights(client: Client, flight_ids: Collection[str]) -> dict[str, Flight]:
    """Those of these flights that the service has."""
    from seatgate._errors import ServiceError

    flights = {}
    for flight_id in flight_ids:
        try:
            flights[flight_id] = client.get_flight(flight_id).flight
        except ServiceError as error:
            if error.code != "unknown-flight":
                raise
    return flights


def publish(
    client: Client, network_id: str, file: NetworkFile, *, dry_run: bool, wait: bool
) -> dict[str, list[str]]:
    """Store a network in place of the one of that id. Gives the itineraries that this changes."""
    from seatgate._errors import ServiceError

    _warn(file)
    try:
        old: Network | None = client.get_network(network_id).network
    except ServiceError as error:
        if error.code != "unknown-network":
            raise
        old = None
    before = {each.name: each for each in (old.itineraries if old else ())}
    after = {each.name: each for each in file.network.itineraries}
    changes = {
        "added": [name for name in after if name not in before],
        "changed": [name for name, each in after.items() if before.get(name, each) != each],
        "removed": [name for name in before if name not in after],
    }
    if not dry_run:
        record = client.put_network(network_id, file.network, wait=wait)
        if wait:
            _wait(client, record)
    return changes


def refuse_flags(**given: object) -> None:
    """Raise if any of these options, which are for flights, is given with a network."""
    for name, value in given.items():
        if value:
            raise InputError(f"--{name.replace('_', '-')} does not apply to a network")


def _wait(client: Client, record: NetworkRecord) -> None:
    network_id, status, reason = record.network_id, record.status, record.reason
    with err.status("Optimising"):
        while status == "solving":
            time.sleep(0.5)
            summary = next(client.list_networks(prefix=network_id), None)
            if summary is None or summary.network_id != network_id:
                raise SolveError(f"The network {network_id} has been deleted meanwhile")
            status, reason = summary.status, summary.reason
    if status == "failed":
        raise SolveError(f"The network is stored, but could not be optimised: {reason}")


def _warn(file: NetworkFile) -> list[str]:
    from seatgate_solver.network.legs import warnings_of

    warnings = [f"{leg}: {text}" for leg, it in file.flights.items() for text in it.warnings()]
    warnings += warnings_of(file.flights, file.network)
    for warning in warnings:
        err.print(f"Warning: {warning}")
    return warnings

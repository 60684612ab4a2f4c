"""The parts of `solve`, `simulate`, `import` and `export` that handle a network."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from seatgate_service.cli.import_output import print_reading
from seatgate_service.cli.output import err, new_table, out, print_json, progress
from seatgate_solver.errors import InputError, SolveError

if TYPE_CHECKING:
    from seatgate._client import Client
    from seatgate_service.networks.files import NetworkFile
    from seatgate_service.schedules.exports import Format
    from seatgate_service.sheets.options import ReadOptions
    from seatgate_solver.model.flight import Flight

T = TypeVar("T")

FlightsFile = Annotated[
    Path | None,
    typer.Option("--flights", help="A schedule with the legs, if FILE holds only itineraries."),
]

_ITINERARIES_SHOWN = 40
_POLICY_LABELS = {
    "network": "Network",
    "legs_alone": "Legs alone, on prorated fares",
    "linear_program": "Linear program's bid prices",
}


def solve(file: NetworkFile, *, as_json: bool) -> None:
    """Show the legs' expected loads and the itineraries' chances."""
    warnings = _print_warnings(file)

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
    """Compare the network's policy with the baseline policies."""
    _print_warnings(file)

    from seatgate_solver.network.simulation.compare import simulate_network
    from seatgate_solver.simulation.harness import check_options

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
        label, gap = _POLICY_LABELS[name], ["", ""]
        if name != "network":
            interval = f"{result.gap_low:,.0f} to {result.gap_high:,.0f}"
            gap = [f"{result.gap_share or 0:.2%}", interval]
        revenue.add_row(label, f"{result.mean_revenue:,.0f}", *gap)
        counts = result.local_passengers, result.connecting_passengers, result.denied_boardings
        seats.add_row(label, f"{result.load_factor:.1%}", *(f"{n:,.1f}" for n in counts))
    out.print(f"{runs:,} simulated sales of the network, seed {seed}")
    out.print("", revenue, "", seats, sep="\n")
    return None


def read(client: Client, network_id: str, path: str, options: ReadOptions) -> NetworkFile:
    """Read a network to import, and check it against the service's flights."""
    from seatgate._encoding import check_id
    from seatgate_service.networks.files import read_network
    from seatgate_service.sheets.files import read_file
    from seatgate_service.sheets.problems import FileError

    check_id("network_id", network_id)

    def find(flight_ids: Collection[str]) -> dict[str, Flight]:
        found = (_get_or_none(partial(client.get_flight, leg)) for leg in flight_ids)
        records = [record for record in found if record]
        if taken := next((it for it in records if it.network_id not in (None, network_id)), None):
            raise InputError(
                f"flights: The flight {taken.flight_id!r} is in the network {taken.network_id!r}."
                " A flight may be in only one.\nNothing was imported."
            )
        return {record.flight_id: record.flight for record in records}

    try:
        with err.status("Reading the file"):
            file = read_network(*read_file(path), options, find)
            # The file's flights are stored first, so check now that none is in another network.
            find([leg for leg in file.network.flight_ids if leg in file.own.flights])
    except FileError as error:
        raise InputError(f"{error.report()}\nNothing was imported.") from None
    itineraries = file.network.itineraries
    totals = {"Itineraries": f"{len(itineraries):,}", "Legs": f"{len(file.network.flight_ids):,}"}
    totals["Requests"] = f"{sum(each.demand for each in itineraries):,.0f}"
    print_reading(file.taken, totals, file.notes)
    _print_warnings(file)
    return file


def publish(
    client: Client, network_id: str, file: NetworkFile, *, dry_run: bool, wait: bool, as_json: bool
) -> None:
    """Store a network, and print how it differs from the one that it replaces."""
    old = _get_or_none(partial(client.get_network, network_id))
    before = {each.name: each for each in (old.network.itineraries if old else ())}
    after = {each.name: each for each in file.network.itineraries}
    changes = {
        "added": [name for name in after if name not in before],
        "changed": [name for name, each in after.items() if before.get(name, each) != each],
        "removed": [name for name in before if name not in after],
    }
    if not dry_run:
        client.put_network(network_id, file.network)
    if as_json:
        print_json({"network_id": network_id} | changes)
    else:
        counts = ", ".join(f"{len(names):,} {change}" for change, names in changes.items())
        outcome = "Nothing was changed" if dry_run else f"Stored the network {network_id}"
        out.print(f"Itineraries: {counts}. {outcome}.")
    if wait and not dry_run:
        _wait_until_optimised(client, network_id)


def export(client: Client, network_id: str, format: Format) -> bytes:
    """Return a stored network as the contents of a file."""
    from seatgate_service.networks.files import write_network

    return write_network(client.get_network(network_id).network, format)


def refuse_flags(**given: object) -> None:
    """Raise if any of these options, which are for flights, is given with a network."""
    for name, value in given.items():
        if value:
            raise InputError(f"--{name.replace('_', '-')} does not apply to a network")


def _get_or_none(get: Callable[[], T]) -> T | None:
    from seatgate._errors import ServiceError

    try:
        return get()
    except ServiceError as error:
        if error.code not in ("unknown-flight", "unknown-network"):
            raise
    except InputError:
        pass  # No flight could have such an id.
    return None


def _wait_until_optimised(client: Client, network_id: str) -> None:
    with err.status("Optimising"):
        # A listing gives the status without the document. The exact id sorts first in it.
        summaries = partial(client.list_networks, prefix=network_id)
        while (found := next(summaries(), None)) and found.status == "solving":
            time.sleep(0.2)
    record = client.get_network(network_id)
    if record.status == "failed":
        raise SolveError(f"The network is stored, but could not be optimised: {record.reason}")


def _print_warnings(file: NetworkFile) -> list[str]:
    from seatgate_solver.network.legs import warnings_of

    warnings = [f"{leg}: {text}" for leg, it in file.flights.items() for text in it.warnings()]
    warnings += warnings_of(file.flights, file.network)
    for warning in warnings:
        err.print(f"Warning: {warning}")
    return warnings

"""`seatgate simulate` compares the policies on one flight, or on a network."""

from pathlib import Path
from typing import Annotated

import typer

from seatgate_service.cli import networks
from seatgate_service.cli.output import err, out, print_grids, print_json, progress

Runs = Annotated[int, typer.Option(help="How many times to sell each flight.")]
Seed = Annotated[int, typer.Option(help="The same seed repeats a result exactly.")]
Threads = Annotated[
    int | None, typer.Option(help="How many threads to use.", show_default="one for each core")
]


def command(
    file: Annotated[Path, typer.Argument(help="A flight or a network, in JSON or YAML.")],
    runs: Runs = 1000,
    seed: Seed = 0,
    threads: Threads = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Also write the histograms to this HTML file.")
    ] = None,
    flights: networks.FlightsFile = None,
    days_to_departure: Annotated[
        float | None,
        typer.Option(help="Start selling this many days out.", show_default="when sales open"),
    ] = None,
    reservations: Annotated[int, typer.Option(help="The seats held at the start.")] = 0,
    daily_controls: Annotated[
        bool,
        typer.Option("--daily-controls", help="Add systems that load our controls once a day."),
    ] = False,
) -> None:
    """Compare the optimal policy with EMSR and first come, by selling a flight many times.

    Every policy faces the same requests, cancellations and no-shows. A flight with fare families
    is also sold as if nobody bought down, and by EMSR on fares adjusted for it. One with demand_cv
    is also sold without learning, and with its demand level known. A network's policy is compared
    with legs that decide alone, and with a linear program's bid prices.

    Example: seatgate simulate flight.yaml --runs 10000 --seed 1 --plot simulation.html
    """
    from seatgate_service.charts.page import check_page_path
    from seatgate_service.flights.simulation_charts import (
        describe_runs,
        simulation_tables,
        write_simulation_page,
    )
    from seatgate_service.networks.files import NetworkFile, read_flight_or_network

    if plot:
        check_page_path(plot)
    flight = read_flight_or_network(file, flights)
    if isinstance(flight, NetworkFile):
        networks.refuse_flags(
            plot=plot,
            days_to_departure=days_to_departure is not None,
            reservations=reservations,
            daily_controls=daily_controls,
        )
        networks.simulate(flight, runs, seed, threads, as_json=as_json)
        return
    for warning in flight.warnings():
        err.print(f"Warning: {warning}")

    from seatgate_solver.simulation.compare import check_start, simulate
    from seatgate_solver.simulation.harness import check_options

    check_options(runs, seed, threads)
    check_start(days_to_departure, reservations)
    with progress() as bar:
        task = bar.add_task("Simulating", total=runs)
        simulation = simulate(
            flight,
            runs=runs,
            seed=seed,
            threads=threads,
            on_progress=lambda done: bar.update(task, completed=done),
            days_to_departure=days_to_departure,
            reservations=reservations,
            daily_controls=daily_controls,
        )

    if as_json:
        print_json(simulation.model_dump(mode="json"))
    else:
        out.print(describe_runs(simulation))
        print_grids(simulation_tables(simulation))
    if plot:
        write_simulation_page(plot, simulation, title=f"Policies compared on {file.name}")
        err.print(f"Wrote {plot}")

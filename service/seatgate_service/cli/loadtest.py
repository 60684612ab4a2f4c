"""`seatgate loadtest` measures how fast a deployment decides, and checks its answers."""

import signal
from typing import Annotated

import typer

from seatgate_service.cli import client_options
from seatgate_service.cli.output import err, new_table, out, print_json
from seatgate_solver.errors import InputError, SeatgateError


def command(
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
    flights: Annotated[
        int, typer.Option(min=1, max=100_000, help="How many flights to store and ask about.")
    ] = 100,
    seconds: Annotated[int, typer.Option(min=1, max=3600, help="How long the load lasts.")] = 10,
    connections: Annotated[int, typer.Option(min=1, max=10_000, help="Callers at once.")] = 32,
    threads: Annotated[int, typer.Option(min=1, max=256, help="Threads that wrk uses.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Drive your own service with wrk, and check its answers.

    It stores flights under a prefix of its own and removes them, so it needs an admin key.
    It exits with 1 if any request fails or any answer is wrong.

    Example: seatgate loadtest --url http://127.0.0.1:8000 --seconds 10
    """
    from seatgate_service.loadtest.wrk import find_wrk

    find_wrk()
    if threads > connections:
        raise InputError("--threads must not be more than --connections")
    from seatgate_service.loadtest.run import run_load_test

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # SIGTERM also cleans up.
    with client_options.admin_client(url, key) as client:
        next(client.list_flights(prefix="loadtest-"), None)  # This checks the URL and the key.
        checked, wrong, load = run_load_test(
            client,
            url,
            key,
            flight_count=flights,
            seconds=seconds,
            connections=connections,
            threads=threads,
            log=err.print,
        )
    if as_json:
        rate = {"requests_per_second": load.requests_per_second}
        print_json(rate | load._asdict() | {"checked": checked, "wrong": wrong})
    else:
        table = new_table("", "", title=f"/decide, {connections} connections")
        table.show_header = False
        table.add_row("Requests per second", f"{load.requests_per_second:,.0f}")
        for percentile, milliseconds in load.latency_ms.items():
            table.add_row(f"Latency {percentile}", f"{milliseconds:.2f} ms")
        table.add_row("Wrong against a local solve", f"{wrong:,} of {checked:,}")
        table.add_row("Failed under load", f"{load.failed:,} of {load.requests:,}")
        table.add_row("Changed or stale under load", f"{load.unexpected:,} of {load.requests:,}")
        out.print(table)
    if wrong or load.failed or load.unexpected or not load.requests:
        raise SeatgateError("The service failed requests, or gave answers that it should not have")

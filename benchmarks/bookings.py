"""A night's reports of bookings through the service, and the controls that come out.

    python benchmarks/bookings.py [--flights 20000] [--learning]

It starts its own store, worker and API process on loopback, and runs the commands as a carrier
would. The baseline is the same reports worked out in this process, with no service at all.

With --learning every flight has a `demand_cv`, and a report from the night before, since which it
has sold a Poisson number of seats. With so little evidence, unusually many are solved again.
"""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.fleet import cpu_seconds, edit_seconds, make_documents, report, stopwatch
from seatgate_solver.model.flight import Flight
from seatgate_solver.outlook.forward import progress_of
from seatgate_solver.policy import solve, table_of
from tests.support import servers
from tests.support.servers import Valkey, clean_environment, eventually


def make_schedule(count):
    """Flights that leave over the next 200 days, and the seats that each holds in each class."""
    rng, now = random.Random(0), datetime.now(UTC)
    documents, held = make_documents(count), {}
    for flight_id, document in documents.items():
        days = rng.uniform(1, 200)
        document["departure"] = (now + timedelta(days=days)).isoformat()
        classes = document["fare_classes"]
        each = 160 * (1 - days / 200) / len(classes)
        held[flight_id] = days, {c["name"]: int(each * rng.uniform(0.8, 1.2)) for c in classes}
    return documents, held


def bare_seconds_per_report(documents, held):
    sample = []
    for flight_id in list(documents)[:360]:
        flight, (days, seats) = Flight.model_validate(documents[flight_id]), held[flight_id]
        sample.append((flight, table_of(solve(flight)), days, sum(seats.values())))
    progress_of(*sample[0])
    with stopwatch() as elapsed:
        for arguments in sample:
            progress_of(*arguments)
        return elapsed() / len(sample)


def last_night(held):
    rng = np.random.default_rng(0)
    for flight_id, (days, seats) in held.items():
        before = max(sum(seats.values()) - int(rng.poisson(1)), 0)
        yield {"flight_id": flight_id, "days_to_departure": days + 1, "reservations": before}


def main(count, folder, learning):
    documents, held = make_schedule(count)
    if learning:
        documents = {i: document | {"demand_cv": 0.3} for i, document in documents.items()}
    bare = bare_seconds_per_report(documents, held)
    rows = [f"{i},{name},{n}" for i, (_, seats) in held.items() for name, n in seats.items()]
    (folder / "bookings.csv").write_text("\n".join(["flight_id,fare_class,held", *rows]))
    with (
        Valkey(folder / "store") as store,
        servers.worker(store.url) as worker,
        servers.api(store.url, memory_budget="2GB") as api,
    ):

        def run(*arguments):
            command = [sys.executable, "-m", "seatgate", *arguments, "--url", api.url]
            subprocess.run(
                command, cwd=folder, env=clean_environment(), check=True, capture_output=True
            )

        def wait_for_the_queues():
            eventually(lambda: api.metric("seatgate_queue_depth") == 0, 60 + count / 20, every=0.25)

        ids = list(documents)
        for start in range(0, count, 1_000):
            api.client.put_flights({i: documents[i] for i in ids[start : start + 1_000]})
        wait_for_the_queues()
        if learning:
            api.client.put_bookings_batch(list(last_night(held)))
            wait_for_the_queues()
        solves = api.metric("seatgate_solve_seconds_count")
        idle = statistics.median(edit_seconds([api], ids[0], fare) for fare in range(30, 39))

        cpu_before = cpu_seconds(worker)
        with stopwatch() as elapsed:
            run("bookings", "bookings.csv")
            report(f"{count:,} reports taken in by `seatgate bookings` in", f"{elapsed():.1f} s")
            backlog = api.metric("seatgate_queue_depth", queue="reports")
            busy = statistics.median(edit_seconds([api], ids[0], fare) for fare in range(40, 49))
            wait_for_the_queues()
            seconds = elapsed()
        assert all(api.client.get_flight(i).current for i in ids[:: count // 100 + 1])
        report("taken in and worked out in", f"{seconds:.1f} s")
        cpu_ms = 1e3 * (cpu_seconds(worker) - cpu_before) / count
        report("  the worker's CPU time for each report", f"{cpu_ms:.1f} ms")
        solves = api.metric("seatgate_solve_seconds_count") - solves - 18  # Those of the edits.
        report("  flights solved again", f"{solves:,.0f}")
        report("  against the bare forward equations", f"{seconds / (bare * count):.2f} times")
        report(f"an edit behind {backlog:,.0f} reports decides after", f"{1e3 * busy:.0f} ms")
        report("  and with nothing queued", f"{1e3 * idle:.0f} ms")

        with stopwatch() as elapsed:
            run("export", "--controls", "controls.csv")
            report("their controls exported in", f"{elapsed():.1f} s")
        assert len((folder / "controls.csv").read_text().splitlines()) == len(rows) + 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--flights", type=int, default=20_000)
    parser.add_argument("--learning", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(options.flights, Path(temporary), options.learning)

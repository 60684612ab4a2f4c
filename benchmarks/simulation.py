"""Speed and memory of the simulator, and its agreement with the thesis.

    python benchmarks/simulation.py speed      against a plain Python simulator of one policy
    python benchmarks/simulation.py study      the whole command, on one thread and on all
    python benchmarks/simulation.py memory     the peak for a million runs, against a thousand
    python benchmarks/simulation.py thesis PUBLISHED.csv RESULTS.csv

PUBLISHED.csv holds rows of the thesis's tables 4.2 and 4.9, under the names of results.csv.
"""

import argparse
import csv
import heapq
import json
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from seatgate_solver.model.scenarios import SCENARIOS, Scenario

SEATGATE = [sys.executable, "-c", "from seatgate_service.cli.main import main; main()"]
FLIGHT = Scenario(150, 1.4, 2, 0.0015, 0.95, "E").flight()


def plain_season(table, rng):
    """One season of FLIGHT under the optimal policy, as anyone would first write it."""
    requests = []
    for fare_class, mode in zip(FLIGHT.fare_classes, (FLIGHT.horizon_days, 0), strict=True):
        clock = rng.expovariate(1)
        while clock < fare_class.demand:
            requests.append((rng.triangular(0, FLIGHT.horizon_days, mode), fare_class))
            clock += rng.expovariate(1)
    revenue, staying, leaving = 0.0, 0, []
    for days, fare_class in sorted(requests, key=lambda request: -request[0]):
        while leaving and -leaving[0] > days:
            heapq.heappop(leaving)
        if table.decide(fare_class.name, days, staying + len(leaving))[0]:
            revenue += fare_class.fare
            cancels_at = days - rng.expovariate(FLIGHT.cancellation_rate_per_day)
            if cancels_at > 0:
                heapq.heappush(leaving, -cancels_at)
                revenue -= FLIGHT.refund
            else:
                staying += 1
    show_ups = sum(rng.random() < FLIGHT.show_probability for _ in range(staying))
    return revenue - FLIGHT.denied_boarding_cost * max(show_ups - FLIGHT.capacity, 0)


def speed():
    from seatgate_solver.policy import solve, table_of
    from seatgate_solver.simulation.compare import simulate

    simulate(FLIGHT, runs=2)
    table, rng = table_of(solve(FLIGHT)), random.Random(0)
    start = time.perf_counter()
    mean = sum(plain_season(table, rng) for _ in range(3000)) / 3000
    plain = (time.perf_counter() - start) / 3000
    print(f"plain Python, one policy: {plain * 1e6:.0f} µs a run (mean revenue {mean:,.0f})")
    for threads in (1, None):
        start = time.perf_counter()
        policies = simulate(FLIGHT, runs=30_000, threads=threads).policies
        each = (time.perf_counter() - start) / 30_000
        print(
            f"{len(policies)} policies, threads={threads}: {each * 1e6:.0f} µs a run,"
            f" {plain * len(policies) / each:.0f} times as fast for each policy"
            f" (mean revenue {policies['optimal'].mean_revenue:,.0f})"
        )


def run(*arguments):
    """The seconds and the peak megabytes that a command takes."""
    start = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*SEATGATE, *map(str, arguments)], **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"seatgate {arguments[0]} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e6


def study():
    with tempfile.TemporaryDirectory() as directory:
        run("study", "--out", directory, "--runs", 2)  # Compiles, if that is still to do.
        one, _ = run("study", "--out", directory, "--threads", 1)
        every, _ = run("study", "--out", directory)
    print(f"{len(SCENARIOS)} scenarios of 1,000 runs: {one:.1f} s on one thread,", end=" ")
    print(f"{every:.1f} s on all ({one / every:.2f} times as fast)")


def memory():
    with tempfile.TemporaryDirectory() as directory:
        file = Path(directory, "flight.json")
        file.write_text(json.dumps(FLIGHT.document()))
        run("simulate", file, "--runs", 2)
        _, few = run("simulate", file, "--runs", 1000)
        seconds, many = run("simulate", file, "--runs", 1_000_000)
    print(f"1,000 runs: {few:.0f} MB.", end=" ")
    print(f"1,000,000 runs: {many:.0f} MB ({many / few:.2f} times), in {seconds:.0f} s")


def by_scenario(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return {
            (*(float(row[name]) for name in Scenario._fields[:-1]), row["shape"]): row
            for row in csv.DictReader(file)
        }


def thesis(published_path, results_path):
    published, ours = by_scenario(published_path), by_scenario(results_path)
    errors = [
        (float(ours[key]["dp_exact"]) - float(row["dp"])) / (float(row["dp_sd"]) / math.sqrt(1000))
        for key, row in published.items()
    ]
    print(f"{len(published)} published rows")
    print(f"dp_exact: {min(errors):+.2f} to {max(errors):+.2f} of the thesis's standard errors")
    agrees = max(map(abs, errors)) <= 3
    for policy in ("emsr_no", "emsr_mp", "emsr_risk"):
        gaps = [float(ours[key][policy]) / float(row[policy]) - 1 for key, row in published.items()]
        print(f"{policy}: {min(gaps):+.2%} to {max(gaps):+.2%}, mean {sum(gaps) / len(gaps):+.2%}")
        agrees &= policy == "emsr_risk" or max(map(abs, gaps)) <= 0.012
    if not agrees:
        sys.exit("Not within 3 standard errors for dp_exact and 1.2% for emsr_no and emsr_mp")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    commands = parser.add_subparsers(required=True)
    for function in (speed, study, memory, thesis):
        commands.add_parser(function.__name__).set_defaults(function=function)
    commands.choices["thesis"].add_argument("published_path")
    commands.choices["thesis"].add_argument("results_path")
    options = vars(parser.parse_args())
    options.pop("function")(**options)

"""Speed and memory of the simulator, what the policies earn, and agreement with the thesis.

    python benchmarks/simulation.py speed      against a plain Python simulator of one policy
    python benchmarks/simulation.py study      the whole command, on one thread and on all
    python benchmarks/simulation.py memory     the peak for a million runs, against a thousand
    python benchmarks/simulation.py buy_down   the gains on flights whose customers buy down
    python benchmarks/simulation.py daily      what loading controls once a day loses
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

import yaml

from seatgate_solver.model.flight import Flight
from seatgate_solver.study.scenarios import SCENARIOS, Scenario

SEATGATE = [sys.executable, "-c", "from seatgate_service.app.main import main; main()"]
FLIGHT = Scenario(150, 1.4, 2, 0.0015, 0.95, "E").flight()
EXAMPLES = Path(__file__).parents[1] / "examples"
FARES = [50, 65, 85, 110, 140, 180, 230, 300]


def plain_run(table, rng):
    """One run of FLIGHT under the optimal policy, as anyone would first write it."""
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
    mean = sum(plain_run(table, rng) for _ in range(3000)) / 3000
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


def eight_classes(demand, buying_down):
    """The same customers whatever the share that buys down. The rest want their dearest class."""
    periods = [(200, 60, 0.35, 1.4), (60, 21, 0.3, 1.8), (21, 7, 0.2, 2.3), (7, 0, 0.15, 3)]
    rates = [[start, demand * share / (start - end)] for start, end, share, _ in periods]

    def own_customers(fare, dearer):
        def share(frat5):
            within, beyond = (0.5 ** ((f / FARES[0] - 1) / (frat5 - 1)) for f in (fare, dearer))
            return within - beyond

        shares = [share(frat5) for *_, frat5 in periods]
        total = demand * sum(s * period[2] for s, period in zip(shares, periods, strict=True))
        steps = [[day, rate * s] for (day, rate), s in zip(rates, shares, strict=True)]
        return {"demand": total * (1 - buying_down), "arrivals": {"steps": steps}}

    return Flight(
        capacity=150,
        horizon_days=200,
        show_probability=0.95,
        cancellation_rate_per_day=0.0005,
        denied_boarding_cost=500,
        fare_classes=[
            {"name": str(fare), "fare": fare, **own_customers(fare, dearer)}
            for fare, dearer in zip(FARES, [*FARES[1:], math.inf], strict=True)
        ],
        families=[
            {
                "name": "All",
                "classes": list(map(str, FARES)),
                "demand": demand * buying_down,
                "arrivals": {"steps": rates},
                "frat5": {"steps": [[start, frat5] for start, *_, frat5 in periods]},
            }
        ],
    )


def example(name):
    return Flight.model_validate(yaml.safe_load((EXAMPLES / name).read_text(encoding="utf-8")))


def print_gaps(flights, policies, runs=10_000, **options):
    """A row for each flight: the share of the optimum that each policy loses, within 95%."""
    from seatgate_solver.simulation.compare import simulate

    print("flight", "optimum", "standard errors off", *policies, sep=" | ")
    for name, flight in flights.items():
        simulation = simulate(flight, runs=runs, **options)
        optimal, exact = simulation.policies["optimal"], simulation.expected_revenue
        error = (optimal.mean_revenue - exact) / (optimal.sd_revenue / math.sqrt(runs))
        gaps = [
            f"{result.gap_share:.3%} ± {(result.gap_high - result.gap) / optimal.mean_revenue:.3%}"
            for result in map(simulation.policies.get, policies)
        ]
        print(name, f"{exact:,.0f}", f"{error:+.1f}", *gaps, sep=" | ", flush=True)


def buy_down():
    flights = {
        f"{demand} customers, {share:.0%} buy down": eight_classes(demand, share)
        for share in (1, 0.5)
        for demand in (200, 300)
    }
    flights["low-cost.yaml"] = example("low-cost.yaml")
    print_gaps(flights, ["no_buy_down", "emsr_mr_rolling", "emsr_mr"])


def daily():
    flights = {name: example(name) for name in ("flight.yaml", "low-cost.yaml")}
    flights["300 customers, 50% buy down"] = eight_classes(300, 0.5)
    print_gaps(flights, ["daily_net", "daily_threshold", "daily_bid_prices"], daily_controls=True)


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
    for function in (speed, study, memory, buy_down, daily, thesis):
        commands.add_parser(function.__name__).set_defaults(function=function)
    commands.choices["thesis"].add_argument("published_path")
    commands.choices["thesis"].add_argument("results_path")
    options = vars(parser.parse_args())
    options.pop("function")(**options)

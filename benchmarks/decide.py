"""Decisions beside the previous release and beside nginx sending a fixed reply, in one run.

    python benchmarks/decide.py [throughput] [latency] [library] [--rounds N]

Each server has the first core to itself. wrk has the second, and the stores and the workers get
only what wrk leaves of it, as if they were on another machine. Keys and metrics are on, and each
request has an id of its own in a header. The contestants take turns in short rounds, and the
medians are compared. The previous release is taken from git.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import median

import orjson
import psutil

from seatgate_service.loadtest.workload import sample_flights, sample_requests
from seatgate_service.loadtest.wrk import run_wrk

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))
from tests.support import servers  # noqa: E402
from tests.support.nginx import Nginx  # noqa: E402
from tests.support.releases import Checkout, running  # noqa: E402

FLIGHTS = sample_flights("F", 1000)
REQUESTS = sample_requests(FLIGHTS, 5000)
FIXED_REPLY = """server {
    listen ADDRESS; keepalive_requests 1000000000; default_type application/json;
    return 200 '{"accept":true,"bid_price":61.90508798029532,"booking_limit":139,"stale":false}';
}"""
TIME_THE_LIBRARY = """
import json, time, timeit
from seatgate import Flight, solve
documents, requests = json.loads(input())
flights = {name: Flight.model_validate(document) for name, document in documents.items()}
policies = {name: solve(flight) for name, flight in flights.items()}
calls = [(policies[request.pop("flight_id")].decide, request) for request in requests]
some = list(flights.values())[:48]
def best(action, count):
    return min(timeit.repeat(action, timer=time.process_time, number=1, repeat=3)) / count
for _ in sys.stdin:
    decide = best(lambda: [call(**request) for call, request in calls], len(calls))
    print(decide, best(lambda: [solve(flight) for flight in some], len(some)), flush=True)
"""


def start(stack, releases):
    """Each release's API, on a store and a worker of its own, and nginx."""
    server_core, other_core = sorted(os.sched_getaffinity(0))[:2]
    os.sched_setaffinity(0, {other_core})
    contestants = {}
    for name, python in releases.items():
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        store = stack.enter_context(servers.Valkey(folder))
        worker = stack.enter_context(servers.worker(store.url))
        contestants[name] = stack.enter_context(servers.api(store.url, keys=True, program=python()))
        contestants[name].client.put_flights(FLIGHTS, wait=True)
        wait_until_quiet(contestants[name])
        for thread in threads_of(store, worker):
            os.sched_setscheduler(thread, os.SCHED_IDLE, os.sched_param(0))
    servers.eventually(lambda: contestants["now"].logs("Decisions are compiled"), 120)
    contestants["nginx"] = stack.enter_context(Nginx(folder, FIXED_REPLY))
    for thread in threads_of(*contestants.values()):
        os.sched_setaffinity(thread, {server_core})
    return contestants


def threads_of(*programs):
    return [thread.id for program in programs for thread in psutil.Process(program.pid).threads()]


def wait_until_quiet(api):
    servers.eventually(lambda: api.metric("seatgate_queue_depth") == 0, 300, every=0.2)


def load(server, path, bodies, seconds=1, connections=32, pause_ms=0):
    """What wrk measured, and the server's processor time for a request."""
    process, key = psutil.Process(server.pid), servers.DECIDE_KEY
    options = {"seconds": seconds, "connections": connections, "pause_ms": pause_ms, "key": key}
    before = sum(process.cpu_times()[:2])
    found = run_wrk(server.url + path, bodies, **options)
    assert not found.failed, found
    return found, (sum(process.cpu_times()[:2]) - before) / found.requests


def batches(requests, size):
    return [{"requests": requests[at : at + size]} for at in range(0, len(requests), size)]


def workloads():
    """By name: the path, the requests, and the number of questions in each."""
    states = [
        {name: r[name] for name in ("flight_id", "reservations", "days_to_departure")}
        for r in REQUESTS
    ]
    path = "/flights/{flight_id}/availability?reservations={reservations}"
    paths = [f"{path}&days_to_departure={{days_to_departure}}".format(**s) for s in states]
    legs = [{"flight_id": r["flight_id"], "reservations": r["reservations"]} for r in REQUESTS]
    journeys = [
        {"legs": [first, second], "fare": 300, "days_to_departure": state["days_to_departure"]}
        for first, second, state in zip(legs, legs[1:], states, strict=False)
        if first["flight_id"] != second["flight_id"]
    ]
    return {
        "/decide": ("/decide", REQUESTS, 1),
        "batches of 1,000": ("/decide/batch", batches(REQUESTS, 1000), 1000),
        "batches of 100": ("/decide/batch", batches(REQUESTS, 100), 100),
        "batches of 20": ("/decide/batch", batches(REQUESTS, 20), 20),
        "availability": ("/", paths, 1),
        "availability by 100": ("/availability/batch", batches(states, 100), 100),
        "itineraries": ("/decide/itinerary", journeys, 1),
    }


def ratio(ours, theirs):
    ratios = [a / b for a, b in zip(ours, theirs, strict=True)]
    return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def throughput(contestants, rounds):
    for title, (path, requests, size) in workloads().items():
        names = [name for name in contestants if name != "nginx" or title == "/decide"]
        bodies = [r.encode() if isinstance(r, str) else orjson.dumps(r) for r in requests]
        rates, costs = {name: [] for name in names}, {name: [] for name in names}
        for _ in range(rounds):
            for name in names:
                connections = 2 if size == 1000 else 32
                found, cost = load(contestants[name], path, bodies, connections=connections)
                rates[name].append(size * found.requests_per_second)
                costs[name].append(1e6 * cost / size)
        for name in names:
            line = f"{title:20} {name:6} {median(rates[name]):8,.0f} a second,"
            line += f" {median(costs[name]):5.1f} µs of processor each"
            if name != "now":
                line += f". Now over this: {ratio(rates['now'], rates[name])},"
                line += f" by processor time {ratio(costs[name], costs['now'])}"
            print(line, flush=True)


@contextmanager
def real_time():
    """Programs that this thread starts run at once. wrk counts its own waits as the server's."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    except PermissionError:
        warnings.warn("Only root can put wrk first, so latencies will seem longer.", stacklevel=1)
    try:
        yield
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def latency(name, api, rounds):
    """At half of this server's full rate, which callers who pause between requests make."""
    bodies = list(map(orjson.dumps, REQUESTS))

    def run(**options):
        with real_time():
            return load(api, "/decide", bodies, **options)[0]

    full = median(load(api, "/decide", bodies)[0].requests_per_second for _ in range(3))
    half = {"seconds": 2, "pause_ms": 5, "connections": round(full / 2 * 0.005)}
    half["connections"] = round(half["connections"] * full / 2 / run(**half).requests_per_second)

    def reload(refund):
        changed = [{"flight_id": i, **f.document(), "refund": refund} for i, f in FLIGHTS.items()]
        return "/flights?wait=true", orjson.dumps(changed)

    def ask_controls(_):
        asked = [{"flight_id": i, "reservations": 50, "days_to_departure": 30} for i in FLIGHTS]
        return "/controls", orjson.dumps({"requests": asked * 3})

    def beside(path, body):
        """A run during which a reload is done once, or other work again and again."""
        with ThreadPoolExecutor(1) as pool:
            measuring = pool.submit(run, **half | {"seconds": 4})
            while True:
                answer = api.http.request("POST" if body else "GET", path, content=body)
                took = answer.raise_for_status().elapsed.total_seconds()
                if measuring.done() or "wait" in path:
                    break
        wait_until_quiet(api)
        return measuring.result(), took

    chores = {
        "1,000 flights reload": reload,
        "listing": lambda _: ("/flights?search=1&sort=capacity&limit=500", None),
        "3,000 controls": ask_controls,
    }
    runs = {title: [] for title in ("at rest", *chores)}
    for turn in range(rounds):
        runs["at rest"].append((run(**half), 0))
        for title, chore in chores.items():
            runs[title].append(beside(*chore(20 - turn / 10)))
    print(f"{name}, at half of {full:,.0f} a second, from {half['connections']} connections:")
    at_rest = [found.latency_ms["p99"] for found, _ in runs["at rest"]]
    for title, results in runs.items():
        p50, p99 = ([found.latency_ms[p] for found, _ in results] for p in ("p50", "p99"))
        rate = median(found.requests_per_second for found, _ in results)
        line = (
            f"  {title:22} {rate:7,.0f} a second, p50 {median(p50):.2f}, p99 {median(p99):.2f} ms"
        )
        if took := median(took for _, took in results):
            line += f", over that at rest {ratio(p99, at_rest)}. The work took {took:.1f} s"
        print(line, flush=True)


def library(stack, releases, rounds):
    """Each release in a process of its own, which times a round when it is given a line."""
    work = orjson.dumps([{i: flight.document() for i, flight in FLIGHTS.items()}, REQUESTS])
    processes, times = {}, {name: [] for name in releases}
    for name, python in releases.items():
        command = [sys.executable, *python(TIME_THE_LIBRARY)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        processes[name] = stack.enter_context(subprocess.Popen(command, **pipes))
        processes[name].stdin.write(work + b"\n")
    for _ in range(rounds):
        for name, process in processes.items():
            process.stdin.write(b"\n")
            process.stdin.flush()
            times[name].append([1e6 * float(text) for text in process.stdout.readline().split()])
    for place, title in enumerate(("policy.decide", "solve")):
        now, old = ([each[place] for each in times[name]] for name in releases)
        print(f"{title}: {median(now):.2f} µs, and {median(old):.2f} before: {ratio(old, now)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["throughput", "latency", "library"])
    parser.add_argument("--rounds", type=int, default=7)
    given = parser.parse_args()
    with ExitStack() as stack:
        previous = Checkout(stack.enter_context(tempfile.TemporaryDirectory()))
        releases = {"now": partial(running, ROOT.resolve()), previous.version: previous.running}
        if "library" in given.parts:
            library(stack, releases, given.rounds)
        contestants = start(stack, releases) if set(given.parts) != {"library"} else {}
        if "throughput" in given.parts:
            throughput(contestants, given.rounds)
        if "latency" in given.parts:
            for name in releases:
                latency(name, contestants[name], given.rounds)


if __name__ == "__main__":
    main()

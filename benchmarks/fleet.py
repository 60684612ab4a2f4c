"""A carrier's worth of flights through the service: load time, memory, readiness, propagation.

    python benchmarks/fleet.py [--flights 10000]

It starts its own store, worker and API processes on loopback, with keys on. The flights are the
150-seat scenarios, each with its own demand. The baseline is the same flights solved in this
process, with no service at all. For memory, it is the previous release's API, taken from git.
"""

import argparse
import itertools
import json
import random
import shutil
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))

from seatgate_service.loadtest.wrk import run_wrk
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import solve
from seatgate_solver.study.scenarios import SCENARIOS
from tests.support import servers
from tests.support.deployments import in_store
from tests.support.releases import Checkout
from tests.support.servers import Valkey, eventually

MB = 1e6
FLIGHTS_PER_POST = 1_000


def make_documents(count):
    rng = random.Random(0)
    bases = [scenario.flight().document() for scenario in SCENARIOS if scenario.capacity == 150]
    documents = {}
    for number, base in zip(range(count), itertools.cycle(bases)):
        classes = [
            c | {"demand": c["demand"] * rng.uniform(0.9, 1.1)} for c in base["fare_classes"]
        ]
        documents[f"F{number:06}"] = base | {"fare_classes": classes}
    return documents


def report(label, figure):
    print(f"{label:<58}{figure}", flush=True)


@contextmanager
def stopwatch():
    started = time.perf_counter()
    yield lambda: time.perf_counter() - started


def resident(program):
    return psutil.Process(program.pid).memory_info().rss


def cpu_seconds(program):
    return sum(psutil.Process(program.pid).cpu_times()[:2])


def bare_seconds_per_flight(documents):
    flights = [Flight.model_validate(d) for d in itertools.islice(documents.values(), 360)]
    solve(flights[0]).outlook()
    with stopwatch() as elapsed:
        for flight in flights:
            solve(flight).outlook()
        return elapsed() / len(flights)


def load(api, worker, store, documents):
    count, bare = len(documents), bare_seconds_per_flight(documents)
    empty, empty_store = resident(api), store.redis.info()["used_memory"]
    cpu_before = [cpu_seconds(program) for program in (api, worker, store)]
    listed = [{"flight_id": flight_id} | document for flight_id, document in documents.items()]
    with stopwatch() as elapsed:
        for start in range(0, count, FLIGHTS_PER_POST):
            api.http.post(
                "/flights", json=listed[start : start + FLIGHTS_PER_POST]
            ).raise_for_status()
        report("posted in", f"{elapsed():.1f} s")
        backlog = api.metric("seatgate_queue_depth", queue="bulk")
        delay = statistics.median(edit_seconds([api], "F000000", fare) for fare in range(40, 45))
        report(f"an edit behind {backlog:,.0f} bulk jobs decides after", f"{1e3 * delay:.0f} ms")
        eventually(lambda: api.metric("seatgate_queue_depth") == 0, count / 20, every=0.25)
        eventually(lambda: api.metric("seatgate_tables") == count)
        seconds = elapsed()
    report("posted, solved and served, with outlooks, in", f"{seconds:.1f} s")
    report("  against the bare solves and outlooks", f"{seconds / (bare * count):.2f} times")
    for name, program, before in zip(
        ("API", "worker", "store"), (api, worker, store), cpu_before, strict=True
    ):
        report(
            f"  processor time a flight, {name}",
            f"{1e3 * (cpu_seconds(program) - before) / count:.2f} ms",
        )
    report("API process, empty", f"{empty / MB:.0f} MB")
    report("API process, with every table", f"{resident(api) / MB:.0f} MB")
    report(
        "  a table, as the budget counts it",
        f"{api.metric('seatgate_table_bytes') / count / 1e3:.1f} kB",
    )
    report("worker process", f"{resident(worker) / MB:.0f} MB")
    stored = store.redis.info()["used_memory"] - empty_store
    report("store, a flight", f"{stored / count / 1e3:.1f} kB")
    return empty


def start_api(url, **options):
    """Today's API, once it has loaded Numba, which would otherwise count as growth."""
    api = servers.api(url, keys=True, **options)
    eventually(lambda: api.logs("Decisions are compiled"), 120)
    return api


def memory_of_tables(url, count):
    """How much larger a new API process is with the flights than on an empty store."""
    with tempfile.TemporaryDirectory() as folder, Valkey(Path(folder, "store")) as empty:
        previous, sizes = Checkout(folder), []
        start_old = partial(servers.api, keys=True, program=previous.running())
        for name, start in (("now", start_api), (previous.version, start_old)):
            with start(empty.url) as without, start(url) as full:
                assert full.metric("seatgate_tables") == count
                sizes.append(resident(full) - resident(without))
                figures = f"{resident(without) / MB:.0f} MB + {sizes[-1] / MB:.0f} MB"
                report(f"a new API process and its tables, {name}", figures)
    report(f"  the tables, against {previous.version}", f"{sizes[0] / sizes[1]:.2f} times")


def edit_seconds(apis, flight_id, fare):
    """From sending an edit to the first process until every process decides by it."""
    request = {"flight_id": flight_id, "fare_class": "", "reservations": 0, "days_to_departure": 9}
    record = apis[0].client.get_flight(flight_id)
    request["fare_class"] = name = record.flight.fare_classes[0].name
    with stopwatch() as elapsed:
        version = (
            apis[0].client.recompute(flight_id, {"fare_classes": {name: {"fare": fare}}}).version
        )
        for api in apis:
            eventually(lambda a=api: a.client.decide(**request).version == version, every=0.001)
        return elapsed()


def propagation(apis, flight_ids):
    delays = []
    for flight_id in flight_ids[1:51]:
        delays.append(edit_seconds(apis, flight_id, 55))
        time.sleep(0.02)
    figures = f"{1e3 * statistics.median(delays):.1f} ms median, {1e3 * max(delays):.1f} ms at most"
    report(f"an edit reaches {len(apis)} idle processes in", figures)


def listings(api):
    queries = {
        "in order of id": {},
        "sorted, the first time": {"sort": "expected_revenue"},
        "sorted, after that": {"sort": "load_factor", "search": "f0"},
    }
    for name, query in queries.items():
        response = api.http.get("/flights", params=query).raise_for_status()
        report(f"a page of flights, {name}", f"{1e3 * response.elapsed.total_seconds():.0f} ms")


def make_requests(documents):
    rng = random.Random(1)
    requests = [
        {
            "flight_id": flight_id,
            "fare_class": rng.choice(document["fare_classes"])["name"],
            "reservations": rng.randrange(170),
            "days_to_departure": rng.uniform(0, 200),
        }
        for flight_id, document in [*documents.items()] * 2
    ]
    rng.shuffle(requests)
    return requests


def within_a_budget(url, roomy, requests, empty):
    budget = round(roomy.metric("seatgate_table_bytes") / 10)
    with start_api(url, memory_budget=budget) as tight:
        differing, seconds, peak = 0, 0.0, 0
        for start in range(0, len(requests), 1_000):
            batch = {"requests": requests[start : start + 1_000]}
            ours, theirs = (api.http.post("/decide/batch", json=batch) for api in (tight, roomy))
            pairs = zip(ours.json()["decisions"], theirs.json()["decisions"], strict=True)
            differing += sum(one != other or "error" in one for one, other in pairs)
            seconds, peak = seconds + ours.elapsed.total_seconds(), max(peak, resident(tight))
        fetches = tight.metric("seatgate_table_fetches_total")
    report(
        f"with a budget of {budget / MB:.0f} MB, answers that differ",
        f"{differing} of {len(requests):,}",
    )
    report("  the process at its largest", f"{peak / MB:.0f} MB")
    report("  its growth against the budget", f"{(peak - empty) / budget:.2f} times")
    report("  missing tables fetched", f"{fetches / seconds:,.0f} a second")
    return differing


def sweep(url, count):
    async def one_pass(store):
        with stopwatch() as elapsed:
            await store.sweeper.sweep()
            return elapsed()

    report("the sweep, a flight", f"{1e6 * in_store(url, one_pass) / count:.0f} µs")


def without_the_store(api, store, requests):
    def rate():
        bodies = [json.dumps(request).encode() for request in requests[:2_000]]
        found = run_wrk(f"{api.url}/decide", bodies, seconds=2, connections=32, key=api.key)
        assert not found.failed, found
        return found.requests_per_second

    before = rate()
    store.freeze()
    with stopwatch() as elapsed:
        eventually(lambda: api.client.decide(**requests[0]).stale)
        report("with the store frozen, answers are stale after", f"{elapsed():.1f} s")
    refusal = api.http.post("/flights/F000000/recompute")
    report(
        f"  a write gets {refusal.status_code} after", f"{refusal.elapsed.total_seconds():.1f} s"
    )
    report("  decisions a second, against before", f"{rate() / before:.2f} times")
    store.thaw()
    with stopwatch() as elapsed:
        eventually(lambda: not api.client.decide(**requests[0]).stale)
        report("  once it thaws, fresh again after", f"{elapsed():.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--flights", type=int, default=10_000)
    documents = make_documents(parser.parse_args().flights)
    with ExitStack() as stack:
        store = stack.enter_context(Valkey(stack.enter_context(tempfile.TemporaryDirectory())))
        worker = stack.enter_context(servers.worker(store.url))
        first = stack.enter_context(start_api(store.url))
        report("flights of 150 seats", f"{len(documents):,}")
        empty = load(first, worker, store, documents)
        with stopwatch() as elapsed:
            second = stack.enter_context(servers.api(store.url, keys=True))
            tables = second.metric("seatgate_tables")
            report(f"a new process is ready, with {tables:,.0f} tables, in", f"{elapsed():.1f} s")
        memory_of_tables(store.url, len(documents))
        propagation([first, second], list(documents))
        listings(second)
        requests = make_requests(documents)
        differing = within_a_budget(store.url, second, requests, empty)
        sweep(store.url, len(documents))
        if shutil.which("wrk"):
            without_the_store(second, store, requests)
    sys.exit(1 if differing else 0)


if __name__ == "__main__":
    main()

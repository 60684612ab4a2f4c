"""An edit of a carrier's worth of flights: how long it takes, and what decisions feel of it.

    python benchmarks/edits.py [--flights 10000] [--cluster]
    python benchmarks/edits.py --nights 90

It starts its own store, worker and API process on loopback. The baseline is the import of the same
flights in lists of 1,000. Each step starts with no solve queued, and the worker solves meanwhile.
One caller asks for a decision every 2 ms throughout, from the process that does the edit.

With `--nights`, it measures instead how the store grows under nightly forecasts, each with a run id
in its note. The baseline is the same flights when they were first solved.
"""

import argparse
import json
import random
import statistics
import sys
import tempfile
import threading
import time
import uuid
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.fleet import cpu_seconds, make_documents, report
from seatgate import Client
from tests.support import keys, servers, stores
from tests.support.flights import EXAMPLE
from tests.support.servers import Valkey, eventually

QUESTION = "/decide?flight_id=WATCHED&fare_class=Q&reservations=97&days_to_departure=30"


@contextmanager
def deciding(api):
    """Yields the list that the delay of each decision is added to."""
    delays, done = [], threading.Event()

    def ask():
        connection = HTTPConnection("127.0.0.1", api.port)
        while not done.wait(0.002):
            started = time.perf_counter()
            connection.request("GET", QUESTION)
            answer = connection.getresponse()
            answer.read()
            delays.append(time.perf_counter() - started if answer.status == 200 else None)
        connection.close()

    (thread := threading.Thread(target=ask)).start()
    try:
        yield delays
    finally:
        done.set()
        thread.join()


def measure(label, api, work, baseline=None):
    """`work` must not parse its answer, or this process would hold up its own caller."""
    eventually(lambda: api.metric("seatgate_queue_depth") == 0, 1_800, every=0.5)
    cpu, started = cpu_seconds(api), time.perf_counter()
    with deciding(api) as delays:
        result = work()
        seconds = time.perf_counter() - started
    assert None not in delays, "A decision failed"
    ratio = f", {seconds / baseline:.2f} times the import" if baseline else ""
    report(label, f"{seconds:.1f} s{ratio}; API processor {cpu_seconds(api) - cpu:.1f} s")
    cuts = statistics.quantiles(delays, n=100, method="inclusive")
    figures = ", ".join(f"{1e3 * delay:.1f}" for delay in (cuts[49], cuts[98], max(delays)))
    report("  decisions meanwhile: median, 99%, slowest", f"{figures} ms")
    return result, seconds


def run(api, count):
    documents = make_documents(count)
    listed = [{"flight_id": flight_id} | document for flight_id, document in documents.items()]
    lists = [json.dumps(listed[at : at + 1_000]) for at in range(0, count, 1_000)]
    edit = {"select": {"prefix": "F"}, "scale": {"fare_classes.*.fare": 1.1}}

    def post(path, **body):
        return api.http.post(path, timeout=900, **body).raise_for_status()

    def fares():
        with Client(api.url) as client:
            return [r.flight.fare_classes[0].fare for r in client.list_flights(prefix="F")]

    api.client.put_flight("WATCHED", EXAMPLE, wait=True)
    measure("at rest", api, lambda: time.sleep(2))
    _, base = measure("import", api, lambda: [post("/flights?edit_id=a", content=x) for x in lists])
    before, revenue = fares(), total_revenue(api)
    preview, _ = measure("dry run", api, lambda: post("/edits?dry_run=true", json=edit), base)
    measure("edit", api, lambda: post("/edits?edit_id=b", json=edit), base)
    assert all(abs(new / old - 1.1) < 1e-9 for old, new in zip(before, fares(), strict=True))
    effect = preview.json()["revenue"]
    estimate = f"{effect['change']:,.0f} ± {effect['standard_error']:,.0f}"
    report("gain in revenue: previewed, real", f"{estimate}, {total_revenue(api) - revenue:,.0f}")
    measure("undo of the edit", api, lambda: post("/edits/b/undo"), base)
    assert fares() == before
    measure("undo of the import", api, lambda: post("/edits/a/undo"), base)
    assert fares() == []


def nightly_forecast(rng):
    """A patch like that of `seatgate forecast`, for 10 classes with curves of 14 steps."""

    def curve(scale):
        days = (1, 2, 3, 5, 7, 10, 14, 21, 30, 45, 60, 90, 140, 200)
        return {"steps": [[day, float(f"{scale * rng.uniform(0.5, 1.5):.5g}")] for day in days]}

    classes = {
        name: {"demand": round(rng.uniform(15, 21), 3), "arrivals": curve(0.1)}
        for name in "YBMHKLVSNQ"
    }
    return {"cancellation_rate_per_day": curve(0.001), "fare_classes": classes}


def measure_growth(api, redis, nights, count=5):
    rng, ids = random.Random(0), [f"F{number}" for number in range(count)]

    def stored_bytes():
        eventually(lambda: api.metric("seatgate_queue_depth") == 0, 600, every=0.2)
        own = [key for key in redis.scan_iter() if b"{F" in key or b"{edits}" in key]
        return sum(redis.memory_usage(key, samples=0) for key in own) / count

    first = nightly_forecast(rng)
    classes = [
        {"name": name, "fare": 280 - 25 * rank} | terms
        for rank, (name, terms) in enumerate(first["fare_classes"].items())
    ]
    api.client.put_flights(dict.fromkeys(ids, EXAMPLE | first | {"fare_classes": classes}))
    baseline = stored_bytes()
    document = redis.hstrlen(keys.flight(ids[0]), "document")
    report(f"a new flight, with a document of {document / 1e3:.1f} KB", f"{baseline / 1e3:.0f} KB")
    for night in range(1, nights + 1):
        updates = [{"flight_id": flight_id, "patch": nightly_forecast(rng)} for flight_id in ids]
        api.client.update_flights(updates, note=f"Forecast run {uuid.uuid4()}")
        if night % 30 == 0 or night == nights:
            size = stored_bytes()
            report(f"after {night} nights", f"{size / 1e3:.0f} KB, {size / baseline:.2f} times")


def total_revenue(api):
    eventually(lambda: api.metric("seatgate_queue_depth") == 0, 1_800, every=0.5)
    return sum(record.expected_revenue for record in api.client.list_flights(prefix="F"))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--flights", type=int, default=10_000)
    parser.add_argument("--cluster", action="store_true", help="on three nodes")
    parser.add_argument("--nights", type=int, help="measure the store's growth, on one server")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if options.cluster and not options.nights:
            url = f"redis+cluster://{stores.hosts(stack.enter_context(stores.cluster(folder)))}"
        else:
            url = (store := stack.enter_context(Valkey(folder))).url
        stack.enter_context(servers.worker(url))
        api = stack.enter_context(servers.api(url))
        if options.nights:
            measure_growth(api, store.redis, options.nights)
        else:
            run(api, options.flights)


if __name__ == "__main__":
    main()

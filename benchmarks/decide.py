"""`/decide` over HTTP, beside an empty ASGI app and an ordinary FastAPI route on the same uvicorn.

    python benchmarks/decide.py [throughput] [latency]

Each server has the first core to itself; wrk, the store and the worker share the second. Keys and
metrics are on. The contestants take turns in short rounds, and the medians are compared.
The baselines run on uvicorn as it comes, but for one that also gets Seatgate's joined writes.
"""

import os
import socket
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import httpx
import orjson
import psutil
from fastapi import FastAPI
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from seatgate import DecisionAnswer, DecisionRequest, solve
from seatgate_service.api.http.connection import Connection
from seatgate_service.api.server import run_uvicorn
from seatgate_service.loadtest.workload import sample_flights, sample_requests
from seatgate_service.loadtest.wrk import run_wrk

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support import servers

FLIGHTS = sample_flights("F", 1000)
BASELINES = ("empty", "ordinary", "empty, one write")
ROUNDS = 21


async def empty_app(scope, receive, send):
    if scope["type"] == "http":
        headers = [(b"content-type", b"application/json"), (b"content-length", b"2")]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": b"{}"})


def ordinary_app():
    """The same decisions from an ordinary route, with no keys and no metrics."""
    app = FastAPI()
    policies = {flight_id: solve(flight) for flight_id, flight in FLIGHTS.items()}

    @app.post("/decide")
    async def decide(request: DecisionRequest) -> DecisionAnswer:
        decision = policies[request.flight_id].decide(**request.model_dump(exclude={"flight_id"}))
        return DecisionAnswer(**decision._asdict(), version=1, stale=False)

    return app


def serve_baseline(name, port):
    listener = socket.create_server(("127.0.0.1", int(port)), backlog=2048)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    protocol = Connection if name == "empty, one write" else HttpToolsProtocol
    run_uvicorn(ordinary_app() if name == "ordinary" else empty_app, listener, protocol=protocol)


def start(stack):
    """Start everything. Returns the API and each contestant's URL."""
    server_core, other_core = sorted(os.sched_getaffinity(0))[:2]
    os.sched_setaffinity(0, {other_core})
    store = stack.enter_context(servers.Valkey(stack.enter_context(tempfile.TemporaryDirectory())))
    stack.enter_context(servers.worker(store.url))
    api = stack.enter_context(servers.api(store.url, keys=True))
    programs, urls = [api], {"seatgate": api.url}
    for name in BASELINES:
        port = servers.free_port()
        command = [sys.executable, __file__, "baseline", name, port]
        programs.append(stack.enter_context(servers.Program(command)))
        urls[name] = f"http://127.0.0.1:{port}"
        servers.eventually(lambda name=name: httpx.get(urls[name]), 120)
    for program in programs:
        for thread in psutil.Process(program.pid).threads():
            os.sched_setaffinity(thread.id, {server_core})
    api.client.put_flights(FLIGHTS, wait=True)
    return api, urls


def load(url, bodies, seconds=1, connections=32, pause_ms=0):
    key = servers.DECIDE_KEY
    found = run_wrk(
        url, bodies, seconds=seconds, connections=connections, pause_ms=pause_ms, key=key
    )
    assert not found.failed, found
    return found


def throughput(urls, requests):
    bodies = list(map(orjson.dumps, requests))
    batches = [orjson.dumps({"requests": requests[n : n + 1000]}) for n in range(0, 5000, 1000)]
    rates = {name: [] for name in (*urls, "batch")}
    for _ in range(ROUNDS):
        for name, url in urls.items():
            rates[name].append(load(f"{url}/decide", bodies).requests_per_second)
        batch = load(f"{urls['seatgate']}/decide/batch", batches, connections=2)
        rates["batch"].append(1000 * batch.requests_per_second)
    for name, found in rates.items():
        print(f"{name:16} {median(found):9,.0f} a second ({min(found):,.0f} to {max(found):,.0f})")
    for ours, baseline in [*(("seatgate", name) for name in BASELINES), ("batch", "seatgate")]:
        ratios = [a / b for a, b in zip(rates[ours], rates[baseline], strict=True)]
        print(f"{ours} / {baseline}: {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")


def latency(api, urls, requests):
    """At half of Seatgate's full rate, which callers who pause between requests make."""
    bodies = list(map(orjson.dumps, requests))
    full = median(load(f"{api.url}/decide", bodies).requests_per_second for _ in range(3))
    pause_ms = 5
    half = {"seconds": 2, "pause_ms": pause_ms, "connections": round(full / 2 * pause_ms / 1000)}
    offered = load(f"{api.url}/decide", bodies, **half).requests_per_second
    half["connections"] = round(half["connections"] * full / 2 / offered)
    print(f"Half of {full:,.0f} requests a second, from {half['connections']} connections:")

    def while_reloading(url, refund):
        changed = {name: flight.document() | {"refund": refund} for name, flight in FLIGHTS.items()}
        body = orjson.dumps([{"flight_id": name} | document for name, document in changed.items()])
        with ThreadPoolExecutor(1) as pool:
            measuring = pool.submit(load, url, bodies, **half | {"seconds": 4})
            api.http.post("/flights?wait=true", content=body).raise_for_status()
            return measuring.result()

    runs = {"empty": [], "seatgate": [], "seatgate, reloading": []}
    for turn in range(5):
        runs["empty"].append(load(f"{urls['empty']}/decide", bodies, **half))
        runs["seatgate"].append(load(f"{api.url}/decide", bodies, **half))
        runs["seatgate, reloading"].append(while_reloading(f"{api.url}/decide", 20 - turn))
    baseline = median(run.latency_ms["p99"] for run in runs["empty"])
    for name, found in runs.items():
        p50, p99 = (median(run.latency_ms[p] for run in found) for p in ("p50", "p99"))
        rate = median(run.requests_per_second for run in found)
        print(
            f"{name:20} {rate:7,.0f} a second, p50 {p50:.2f} ms, p99 {p99:.2f} ms:"
            f" {p99 / baseline:.1f} times the empty app's"
        )


def main(parts):
    requests = sample_requests(FLIGHTS, 5000)
    with ExitStack() as stack:
        api, urls = start(stack)
        if "throughput" in parts:
            throughput(urls, requests)
        if "latency" in parts:
            latency(api, urls, requests)


if __name__ == "__main__":
    if sys.argv[1:2] == ["baseline"]:
        serve_baseline(*sys.argv[2:])
    else:
        main(sys.argv[1:] or ["throughput", "latency"])

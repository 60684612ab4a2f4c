"""How long the worst request on each route delays another caller's decisions, and its memory.

    python benchmarks/stalls.py [PATTERN]

It starts its own store, worker and API process on loopback, and runs the cases whose names match
PATTERN. During each, a second caller asks for decisions. The first row is the baseline. Columns:

- wait: the second caller's longest wait, which includes any load on the machine.
- CPU: the most CPU time that the API process used between two turns of its event loop.
- memory: the API process's peak resident memory, less what it had when it started (Linux only).
"""

import asyncio
import json
import re
import runpy
import socket
import sys
import tempfile
import threading
import time
from base64 import b64encode
from contextlib import suppress
from functools import cache
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support import servers
from tests.support.deployments import question
from tests.support.flights import EXAMPLE
from tests.support.wire import connect, head, read_answer, request

MB = 2**20
TARGET_MS, TARGET_MB = 100, 300


def compact(content):
    return json.dumps(content, separators=(",", ":")).encode()


def filled(template, item, size, most=None):
    """Replace `@` with as many items as fit in `size` bytes. A `#` in an item is its number."""
    return template.replace(b"@", repeated(item, size - 1_000, most or size))


@cache
def repeated(item, room, most):
    if b"#" not in item:
        return b",".join([item] * min(room // (len(item) + 1), most))
    items = []
    for number in range(most):
        text = item.replace(b"#", b"%d" % number)
        if (room := room - len(text) - 1) < 0:
            break
        items.append(text)
    return b",".join(items)


def flight(points, **changes):
    """A flight of 64 classes with long names, each with these points as its arrival curve."""
    terms = {"demand": 2, "arrivals": {"linear": points}}
    classes = [terms | {"name": f"{n:0128}", "fare": 10 + n} for n in range(64)]
    return EXAMPLE | {"horizon_days": 1_100, "fare_classes": classes} | changes


LONG = flight([[day, 1 + day % 7] for day in range(1_200)])
TINY = b'"capacity":1,"horizon_days":1,"max_reservations":1,'
TINY += b'"fare_classes":[{"name":"Y","fare":1,"demand":1}]'
UNKNOWN_FIELDS = compact(dict.fromkeys("abcdefghijklmnopqrst", 0))
STATE = {"flight_id": "wide", "reservations": 0, "days_to_departure": 30}


def flight_documents():
    """Whole documents of up to 1 MB."""
    costly = compact(EXAMPLE | {"max_reservations": 160, "denied_boarding_cost": "@"})
    costly = costly.replace(b'"@"', b"[@]")
    bad_parties = {"party_sizes": dict.fromkeys(map("x{}".format, range(240)), "")}
    yield "valid, 64 long curves", compact(LONG)
    yield "valid, 500,000 costs", filled(costly, b"1", MB - 2_000)
    yield "invalid costs", filled(costly, b'""', 200_000)
    yield "invalid points", compact(flight([[-1, None]] * 1_200))
    yield "invalid party sizes", compact({"fare_classes": [bad_parties] * 64})
    yield "empty classes", filled(b'{"fare_classes":[@]}', b"{}", 50_000)


def junk(template, size):
    """Bodies that are costly to parse, with `@` standing for one value."""
    yield "unknown fields", filled(template.replace(b"@", b"{@}"), b'"#":0', size)
    yield "70,000 unknown fields", filled(template.replace(b"@", b"{@}"), b'"#":0', size, 70_000)
    yield "nested lists", filled(template.replace(b"@", b'{"a":[@]}'), b"[[[[]]]]", size, 37_000)
    yield "long numbers", filled(template.replace(b"@", b'{"a":[@]}'), b"9" * 4_000, size)
    yield "7 MB of numbers", filled(template.replace(b"@", b'{"a":[@]}'), b"9" * 399, size, 19_000)
    yield "white space", template.replace(b"@", b"{%b}" % (b" " * (size - 99)))
    yield "one long name", template.replace(b"@", b'{"%b":0}' % (b"\\n" * (size // 2 - 99)))


def task_cases():
    """The cases that need a worker."""
    content = b64encode(bytes(48 * MB)).decode()
    for path in ("/schedules/read", "/bookings/read", "/histories/fit"):
        yield f"POST {path}", "48 MB file", compact({"file": {"name": "a", "content": content}})
    for path in ("/drafts/preview", "/drafts/simulate?runs=2"):
        yield f"POST {path}", "valid, 64 long curves", compact(LONG)
    named = compact(LONG | {"flight_id": "long#"})
    yield "POST /schedules/plan", "valid, long curves", filled(b"[@]", named, 16 * MB)


def cases():
    """Yield the route, the description and the body of each other case."""
    batches = ("/decide/batch", "/decide/itinerary/batch", "/availability/batch", "/controls")
    lists = {f"POST {path}": b'{"requests":[@]}' for path in batches}
    lists |= {"POST /bookings": b'{"flights":[@]}', "PUT /networks/n": b'{"itineraries":[@]}'}
    lists |= dict.fromkeys(("POST /flights", "PATCH /flights", "POST /schedules/plan"), b"[@]")
    for route, template in lists.items():
        yield from ((route, *case) for case in junk(template, 16 * MB))
        yield route, "8 million items", filled(template, b"0", 16 * MB)
        most = 100_000 if "bookings" in route else 10_000
        yield route, "every item invalid", filled(template, UNKNOWN_FIELDS, 16 * MB, most)
    yield from (("POST /edits", *case) for case in junk(b"@", 8 * MB))
    yield from (("POST /flights", f"alone, {name}", body) for name, body in junk(b"@", 16 * MB))
    for route in (
        *("POST /decide", "POST /decide/itinerary", "PUT /flights/a", "PUT /flights/a/bookings"),
        *("POST /flights/a/recompute", "POST /flights/a/rollback", "POST /seasons"),
        *("POST /edits/e/undo", "POST /drafts/check"),
    ):
        yield from ((route, *case) for case in junk(b"@", MB))

    legs = [{"flight_id": leg, "reservations": 0} for leg in "ab"]
    held = STATE | {"held": dict.fromkeys(map(str, range(8)), 0)}
    for route, name, item, most in (
        ("POST /decide/batch", "valid", question("a"), 10_000),
        ("POST /decide/batch", "unknown class", question("wide"), 10_000),
        (
            "POST /decide/itinerary/batch",
            "valid",
            {"legs": legs, "fare": 9, "days_to_departure": 9},
            10_000,
        ),
        ("POST /availability/batch", "valid, 64 classes", STATE | {"max_seats": 50}, 10_000),
        ("POST /controls", "valid, 64 classes", STATE, 10_000),
        ("POST /controls", "unknown classes", held, 10_000),
        ("POST /bookings", "valid", STATE, 100_000),
        ("POST /bookings", "unknown classes", held, 20_000),
        (
            "PUT /networks/n",
            "valid",
            {"name": "#", "flights": ["a", "b"], "fare": 1, "demand": 0},
            200_000,
        ),
    ):
        yield route, name, filled(lists[route], compact(item), 16 * MB, most)

    for name, document in flight_documents():
        named = b'{"flight_id":"c#",' + document[1:]
        update = b'{"flight_id":"d#","flight":%b}' % document
        yield "PUT /flights/c", name, document
        yield "POST /drafts/check", name, document
        yield "POST /flights", name, filled(b"[@]", named, 16 * MB, 200)
        yield "PATCH /flights", name, filled(b"[@]", update, 16 * MB, 200)
    dates = {"departs_from": "2040-01-01", "departs_until": "2040-01-05", "local_time": "09:00"}
    season = dates | {"id_pattern": "s{date}", "time_zone": "UTC", "flight": LONG}
    yield "POST /seasons", "valid, 64 long curves", compact(season)
    yield "POST /flights/long/recompute", "valid, 64 long curves", b'{"capacity":99}'
    for name, point in (("valid", lambda day: [day, 1]), ("invalid", lambda _: 0)):
        patch = {"fare_classes": {"*": {"arrivals": {"steps": list(map(point, range(1_200)))}}}}
        edit = {"select": {"flight_ids": ["long"]}, "patch": patch}
        yield "POST /edits", f"{name} curve for every class", compact(edit)
    selection = b'{"scale":{"capacity":2},"select":{"flight_ids":[@]}}'
    yield (
        "POST /edits",
        "50,000 unknown ids",
        filled(selection, b'"%b#"' % (b"x" * 120), 8 * MB, 50_000),
    )
    yield "POST /edits", "50,000 invalid ids", filled(selection, b"0", 8 * MB, 50_000)
    yield "GET /flights?" + "&".join(map(str, range(11_000))), "unknown parameters", b""
    for route, item in (
        ("POST /flights", b'{"flight_id":"t#",%b}' % TINY),
        ("PATCH /flights", b'{"flight_id":"none#","patch":{}}'),
    ):
        yield route, "valid, the most items", filled(b"[@]", item, 16 * MB)


def pipelines(server):
    """Yield the description, one request and the number of its copies on one connection."""
    batch = {"requests": [STATE | {"max_seats": 50}] * 40}
    yield "availability batches", request(server, "POST /availability/batch", batch), 100
    yield "the shortest requests", b"GET /decide HTTP/1.1\r\n\r\n", 15_000


def exchange(server, data):
    """Send requests, read until the server closes, and return the first status."""
    with socket.create_connection(("127.0.0.1", server.port)) as connection:

        def send():
            with suppress(OSError):
                connection.sendall(data)
                connection.sendall(head(server, "GET /healthz", "Connection: close"))

        sender = threading.Thread(target=send)
        sender.start()
        status = connection.recv(12)[-3:].decode()
        while connection.recv(MB):
            pass
        sender.join()
        return status


def megabytes(server, field):
    lines = Path(f"/proc/{server.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def measure(server, action):
    """Return the action's result, the longest wait and the longest CPU time, in milliseconds."""
    waits, done = [], threading.Event()

    def decide():
        asked = request(server, "POST /decide", question("a"))
        with connect(server) as (connection, answers):
            while not (waits and done.wait(0.002)):
                started = time.perf_counter()
                connection.sendall(asked)
                assert read_answer(answers)[0] == 200
                waits.append(time.perf_counter() - started)

    server.http.get("/longest-turn")
    Path(f"/proc/{server.pid}/clear_refs").write_text("5")  # This resets the peak.
    caller = threading.Thread(target=decide)
    caller.start()
    result = action()
    done.set()
    caller.join()
    return result, 1e3 * max(waits), 1e3 * server.http.get("/longest-turn").json()


def main(pattern, folder):
    with (
        servers.Valkey(folder, "--appendonly", "no") as store,
        servers.worker(store.url) as worker,
        servers.api(store.url, program=(__file__,)) as server,
    ):
        flights = {"a": EXAMPLE, "b": EXAMPLE, "wide": flight([[0, 1]]), "long": LONG}
        server.client.put_flights(flights, wait=True)
        servers.eventually(lambda: server.logs("Decisions are compiled"), 120)
        at_start, missed = megabytes(server, "VmRSS"), []

        def run(name, action):
            if megabytes(server, "VmRSS") > at_start + 40:
                server.kill()
                server.start().wait_until_ready(api=1)
                servers.eventually(lambda: server.logs("Decisions are compiled"), 120)
            status, wait, cpu = measure(server, action)
            memory = max(megabytes(server, "VmHWM") - at_start, 0)
            if cpu > TARGET_MS or memory > TARGET_MB:
                missed.append(name)
            print(f"{name:62}{status:>4}{wait:6.0f} ms{cpu:6.0f} ms{memory:6.0f} MB", flush=True)

        def send(name, data):
            if re.search(pattern, name):
                run(name, lambda: exchange(server, data))

        def send_all(found):
            for route, name, body in found:
                data = head(server, route, f"Content-Length: {len(body)}") + body
                send(f"{route.partition('?')[0]}: {name}", data)

        print(f"{'':66}{'wait':>9}{'CPU':>9}{'memory':>9}")
        run("No other request", lambda: time.sleep(2) or "")
        send_all(task_cases())
        worker.stop()  # Solving the flights that follow would only compete for the processor.
        for name, data, copies in pipelines(server):
            send(f"Pipelined: {name}", data * copies)
        send_all(cases())
        print(f"Over {TARGET_MS} ms of CPU time or {TARGET_MB} MB: {'; '.join(missed) or 'none'}")


def run_instrumented_api():
    """Run `seatgate`, with a route that reports and resets the longest turn of its event loop."""
    from starlette.responses import JSONResponse

    from seatgate_service.deciding.fast_path import FastPath

    original, longest = FastPath.__call__, 0.0

    def tick(before):
        nonlocal longest
        longest = max(longest, (now := time.process_time()) - before)
        asyncio.get_running_loop().call_later(0.002, tick, now)

    async def instrumented(self, scope, receive, send):
        nonlocal longest
        if scope["type"] == "lifespan":
            tick(time.process_time())
        if scope.get("path") != "/longest-turn":
            return await original(self, scope, receive, send)
        await asyncio.sleep(0.01)
        response, longest = JSONResponse(longest), 0.0
        return await response(scope, receive, send)

    FastPath.__call__ = instrumented
    runpy.run_module("seatgate", run_name="__main__")


if __name__ == "__main__":
    if sys.argv[1:2] == ["api"]:
        run_instrumented_api()
    else:
        with tempfile.TemporaryDirectory() as temporary:
            main("|".join(sys.argv[1:]), Path(temporary))

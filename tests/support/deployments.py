"""A store, a worker and API processes with short timings, and traffic to run through faults."""

import asyncio
import itertools
import tempfile
import threading
import time
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import httpx

from seatgate_service.app.features import Store
from seatgate_service.runtime.settings import Settings
from tests.support import servers
from tests.support.flights import EXAMPLE
from tests.support.servers import eventually

FAULTY = (Path(__file__).with_name("faulty_worker.py"),)
QUICK = {"stale_after_seconds": 1, "store_timeout_seconds": 1, "claim_seconds": 1.5}


def new_id():
    return f"T{uuid.uuid4().hex[:10]}"


def with_fare(fare, *more_classes):
    """The example flight with this fare in class Q, and further classes without demand."""
    cheap, dear = EXAMPLE["fare_classes"]
    extra = [{"name": name, "fare": 10, "demand": 0} for name in more_classes]
    return EXAMPLE | {"fare_classes": [cheap | {"fare": fare}, dear, *extra]}


def question(flight_id, **changes):
    fields = {"fare_class": "Q", "reservations": 97, "days_to_departure": 30}
    return {"flight_id": flight_id} | fields | changes


def ask(server, flight_id, **changes):
    """The JSON of a decision, or of its problem."""
    return server.http.post("/decide", json=question(flight_id, **changes)).json()


def serves(server, flight_id, version):
    answer = ask(server, flight_id)
    return answer.get("version") == version and not answer["stale"]


def in_store(url, action, **settings):
    """Run `await action(store)` against the store itself, past any API."""

    async def run():
        store = Store(Settings(redis_url=url, **{"store_timeout_seconds": 20} | settings))
        try:
            return await action(store)
        finally:
            await store.connection.close()

    return asyncio.run(run())


class Hold:
    """While its block lasts, the solve of a flight with the class `name` does not end."""

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self.path = Path(self._folder.name, "hold")
        self.path.touch()
        self.name = f"HOLD:{self.path}"
        return self

    def holders(self):
        """The ids of the processes that have been caught."""
        return [int(mark.suffix[1:]) for mark in self.path.parent.glob("hold.*")]

    def __exit__(self, *_):
        self._folder.cleanup()


class Deployment(NamedTuple):
    worker: servers.Seatgate
    apis: list

    @property
    def api(self):
        return self.apis[0]

    def wait_until_all_serve(self, flight_id, version):
        for api in self.apis:
            eventually(lambda api=api: serves(api, flight_id, version))


@contextmanager
def deploy(url, apis=1, **settings):
    """A worker that takes orders for faults, and API processes, on the store at `url`."""
    settings = QUICK | settings
    with ExitStack() as stack:
        worker = stack.enter_context(servers.worker(url, ready=False, program=FAULTY, **settings))
        fronts = [
            stack.enter_context(servers.api(url, ready=False, **settings)) for _ in range(apis)
        ]
        worker.wait_until_ready(worker=1)
        yield Deployment(worker, [front.wait_until_ready(api=1) for front in fronts])


class Traffic:
    """Decisions and writes, flowing for as long as its block lasts (and two minutes at most)."""

    def __init__(self, *apis):
        self.apis = apis
        self.flight_ids = [new_id() for _ in range(4)]
        self.acknowledged = {}
        """The newest version of each flight that a write was answered with."""
        self.writes = []
        """The status of each write."""
        self.decisions = []
        """The URL, flight, status and answer of each decision."""
        self._done = threading.Event()
        self._threads = [threading.Thread(target=loop) for loop in (self._decide, self._write)]

    def __enter__(self):
        flights = dict.fromkeys(self.flight_ids, EXAMPLE)
        for record in self.apis[0].client.put_flights(flights, wait=True):
            for api in self.apis:
                eventually(lambda a=api, r=record: serves(a, r.flight_id, r.version))
        for thread in self._threads:
            thread.start()
        self.wait_for_more()
        return self

    def __exit__(self, *_):
        self._done.set()
        for thread in self._threads:
            thread.join()

    def wait_for_more(self):
        """Return once a few more writes have been acknowledged."""
        enough = self.writes.count(202) + 5
        eventually(lambda: self.writes.count(202) >= enough, seconds=60)

    def check(self, may_lose_writes=False):
        """Every decision was answered, and every process ends on what the store holds."""
        assert {status for _, _, status, _ in self.decisions} == {200}
        assert set(self.writes) <= {202, 503}
        for flight_id in self.flight_ids:

            def agree(flight_id=flight_id):
                stored = self.apis[0].http.get(f"/flights/{flight_id}").json().get("version")
                return all(serves(api, flight_id, stored) for api in self.apis) and stored

            stored = eventually(agree, seconds=60)
            if not may_lose_writes:
                assert stored >= self.acknowledged[flight_id]
                for api in self.apis:
                    seen = [
                        d[3]["version"] for d in self.decisions if d[:2] == (api.url, flight_id)
                    ]
                    assert seen == sorted(seen)

    def _turns(self):
        deadline = time.monotonic() + 120
        with httpx.Client(timeout=30) as http:
            for api, flight_id in itertools.cycle(itertools.product(self.apis, self.flight_ids)):
                if self._done.wait(0.01) or time.monotonic() > deadline:
                    return
                yield http, api.url, flight_id

    def _decide(self):
        for http, url, flight_id in self._turns():
            response = http.post(f"{url}/decide", json=question(flight_id))
            self.decisions.append((url, flight_id, response.status_code, response.json()))

    def _write(self):
        for count, (http, url, flight_id) in enumerate(self._turns()):
            response = http.put(f"{url}/flights/{flight_id}", json=with_fare(51 + count / 100))
            if response.is_success:
                self.acknowledged[flight_id] = response.json()["version"]
            self.writes.append(response.status_code)

"""One soak: rounds of faults under load, each followed by a wait for all to heal, and a check."""

import json
import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import httpx
import psutil

from tests.soak import faults
from tests.soak.history import Caller, History, Span, Violation
from tests.soak.workloads import WORKLOADS
from tests.soak.world import World
from tests.support.servers import eventually

FAULTS_PER_ROUND = 25
HEAL_SECONDS = 30
_STALL_SECONDS = 0.25
_WRITERS_PER_API = 3
_WRITE_PAUSE_SECONDS, _READ_PAUSE_SECONDS = 0.6, 0.1


class Result(NamedTuple):
    history: History
    violations: list
    heal_seconds: list
    """Of each round."""


def soak(
    topology,
    folder,
    count,
    seed,
    workloads=WORKLOADS,
    heal_seconds=HEAL_SECONDS,
    until=None,
    **options,
):
    """Inject `count` faults, or fewer if a round does not heal. `folder` gets the evidence.

    With `until`, calls then go on without faults until `until(violations)` is true, for two minutes
    at most. A short run's few writes may all have met a fault, which the checker must excuse.
    """
    history, violations, heals = History(), [], []
    with ExitStack() as stack:
        world = World(topology, folder, stack, **options)
        run = Run(world, history, [WORKLOADS[name]() for name in workloads], seed, stack)
        stack.callback(_save, history, folder)
        while (left := count - len(history.faults)) and not violations:
            run.round(min(left, FAULTS_PER_ROUND))
            seconds, violations = run.heal(heal_seconds)
            heals.append(seconds)
            print(f"  {len(history.faults)} faults, and {seconds:.1f} s to heal", file=sys.stderr)
        if until:
            eventually(lambda: until(run.check()) or run.round(0, 2), seconds=120, every=2)
        for process in world.processes:
            world.read_log(process)
    violations += world.violations
    violations += [Violation("server-error", str(c)) for c in history.calls if c.status == 500]
    return Result(history, violations + run.check(), heals)


def _save(history, folder):
    (folder / "history.json").write_text(json.dumps(vars(history)))


class Run:
    """The seed fixes each thread's choices. How the threads interleave is up to the machine."""

    def __init__(self, world, history, workloads, seed, stack):
        self.workloads = workloads
        self._world, self._history = world, history
        self._seeds = random.Random(seed)
        clients = [
            stack.enter_context(httpx.Client(base_url=a.url, timeout=10)) for a in world.apis
        ]
        self._callers = {
            workload: [Caller(history, workload.name, n, http) for n, http in enumerate(clients)]
            for workload in workloads
        }
        self._threads = stack.enter_context(ThreadPoolExecutor(20))
        self._stopping = threading.Event()
        stack.callback(self._stopping.set)
        start = self._threads.submit
        self._duties = [start(s.watch, history, self._stopping) for s in world.store.shards]
        self._duties.append(start(self._note_stalls))
        for workload, callers in self._callers.items():
            workload.prepare(callers[0])
        for api in range(len(clients)):
            load = (api, "read", _READ_PAUSE_SECONDS, self._stopping, self._rng())
            self._duties.append(start(self._load, *load))

    def round(self, count, extra_seconds=0):
        """The writers stop with the faults, so that no later write mends what those broke."""
        start, over = self._threads.submit, threading.Event()
        for workload, callers in self._callers.items():
            workload.begin_round(callers[0])
        self._world.store.settle()
        writers = [
            start(self._load, api, "write", _WRITE_PAUSE_SECONDS, over, self._rng())
            for api in [*range(len(self._world.apis))] * _WRITERS_PER_API
        ]
        lanes = faults.lanes(self._world)
        counts = [round(share * count) for _, share in lanes[:-1]]
        counts.append(count - sum(counts))
        try:
            injectors = [
                start(self._inject, kinds, n, self._rng())
                for (kinds, _), n in zip(lanes, counts, strict=True)
            ]
            for injector in injectors:
                injector.result()
            time.sleep(extra_seconds)
        finally:
            over.set()
        for thread in (*writers, *(duty for duty in self._duties if duty.done())):
            thread.result()

    def heal(self, allowed_seconds):
        """The seconds from the last fault until all was seen to be well, and what was not."""
        start = max(fault.end for fault in self._history.faults)
        psutil.cpu_percent()

        def wait_for(ailments):
            while (amiss := next(ailments(), None)) and time.monotonic() < start + allowed_seconds:
                time.sleep(0.5)
            return amiss

        looks = [partial(w.ailments, callers) for w, callers in self._callers.items()]
        amiss = list(filter(None, self._threads.map(wait_for, [self._ailments, *looks])))
        seconds, busy = time.monotonic() - start, psutil.cpu_percent()
        if not amiss:
            for workload, callers in self._callers.items():
                workload.audit(callers[0])
            if seconds <= allowed_seconds:
                return seconds, []
        detail = f"After {seconds:.0f} s, with the CPUs {busy:.0f}% busy: {amiss}"
        return seconds, [Violation("not-healed", detail)]

    def check(self):
        """The violations that the history shows so far."""
        return [found for workload in self.workloads for found in workload.check(self._history)]

    def _ailments(self):
        for api in self._world.apis:
            try:
                state = api.http.get("/readyz").json()
                workers = api.metric("seatgate_workers")
            except httpx.TransportError as error:
                yield f"{api.url}: {error!r}"
            if state.get("stale") or not state.get("writable") or workers != 2:
                yield f"{api.url} says {state}, and counts {workers} workers"

    def _rng(self):
        return random.Random(self._seeds.random())

    def _inject(self, kinds, count, rng):
        for _ in range(count):
            fault, own_rng = rng.choice(kinds), random.Random(rng.random())
            if self._stopping.wait(rng.uniform(0, 1.5)):
                return
            start = time.monotonic()
            fault(self._world, own_rng)
            self._history.faults.append(Span(fault.__name__, start, time.monotonic()))

    def _load(self, api, action, pause_seconds, over, rng):
        weights = [workload.weight for workload in self.workloads]
        while not over.wait(rng.uniform(0, 2 * pause_seconds)):
            (workload,) = rng.choices(self.workloads, weights)
            getattr(workload, action)(self._callers[workload][api], rng)

    def _note_stalls(self):
        last = time.monotonic()
        while not self._stopping.wait(0.05):
            if (now := time.monotonic()) - last > _STALL_SECONDS:
                self._history.stalls.append(Span("", last, now))
            last = now

"""A short soak, and one on a service with faults planted in it. scripts/soak runs the long one."""

import time
from collections import defaultdict
from contextlib import ExitStack

import pytest

from tests.soak import planted
from tests.soak.history import History, Span
from tests.soak.run import Run, soak
from tests.soak.workloads.base import document
from tests.soak.workloads.flights import Flights
from tests.soak.world import World
from tests.support.servers import eventually

pytestmark = pytest.mark.soak

PLANTED = {
    "lost-write": planted.FORGETFUL,
    "refused-write-stored": planted.LYING,
    "silently-stale": planted.DEAF,
    "wrong-answer": planted.MISPRICED,
}


def test_a_short_soak_on_a_cluster_passes(tmp_path):
    history, violations, _ = soak("cluster", tmp_path, count=15, seed=1)
    assert violations == []
    assert len(history.faults) == 15
    assert history.failovers
    assert sum(call.status == 200 for call in history.of("flights", "decide")) > 50
    assert {call.fate for call in history.of("flights", "write")} >= {"done", "unknown"}


def undetected(violations):
    """The rules that no violation reports for a flight with the matching planted fault."""
    found = defaultdict(str)
    for rule, detail in violations:
        found[rule] += detail
    return [rule for rule, ids in PLANTED.items() if not any(i in found[rule] for i in ids)]


def test_the_checker_finds_each_planted_fault(tmp_path):
    """The checker excuses much during faults and stalls, so the calls may have to go on longer."""
    options = {"workloads": ["flights"], "heal_seconds": 3, "program": [planted.__file__]}
    _, violations, _ = soak(
        "server", tmp_path, count=8, seed=1, until=lambda found: not undetected(found), **options
    )
    assert undetected(violations) == []
    assert "not-healed" in dict(violations)


def test_the_checker_names_the_flight_that_does_not_heal(tmp_path):
    """No random fault is injected and no timeout is near, so a busy machine cannot be the cause."""
    timeouts = ("stale_after_seconds", "store_timeout_seconds", "claim_seconds", "wait_seconds")
    history, flight_id = History(), planted.DEAF[0]
    with ExitStack() as stack:
        settings = dict.fromkeys(timeouts, 30) | {"program": [planted.__file__]}
        world = World("server", tmp_path, stack, **settings)
        run = Run(world, history, [Flights()], seed=1, stack=stack)

        def violations_after(seconds):
            history.faults.append(Span("none", now := time.monotonic(), now))
            return run.heal(seconds)[1]

        assert violations_after(120) == []
        world.apis[0].client.put_flight(flight_id, document(1_000))
        eventually(lambda: world.apis[0].client.get_flight(flight_id).status == "ready")
        ((rule, detail),) = violations_after(1)
    assert rule == "not-healed"
    assert f"{flight_id} is (200, " in detail

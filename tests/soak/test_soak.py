"""A short soak, and one on a service with faults planted in it. scripts/soak runs the long one."""

from collections import defaultdict

from tests.soak import planted
from tests.soak.run import soak


def test_a_short_soak_on_a_cluster_passes(tmp_path):
    history, violations, _ = soak("cluster", tmp_path, count=15, seed=1)
    assert violations == []
    assert len(history.faults) == 15
    assert history.failovers
    assert sum(call.status == 200 for call in history.of("flights", "decide")) > 50
    assert {call.fate for call in history.of("flights", "write")} >= {"done", "unknown"}


def test_the_checker_finds_each_planted_fault(tmp_path):
    options = {"workloads": ["flights"], "heal_seconds": 3, "program": [planted.__file__]}
    _, violations, _ = soak("server", tmp_path, count=8, seed=1, **options)
    found = defaultdict(str)
    for rule, detail in violations:
        found[rule] += detail
    for rule, flight_ids in {
        "lost-write": planted.FORGETFUL,
        "refused-write-stored": planted.LYING,
        "silently-stale": planted.DEAF,
        "wrong-answer": planted.MISPRICED,
    }.items():
        assert any(flight_id in found[rule] for flight_id in flight_ids), rule
    assert found["not-healed"] or found["machine-starved"]

"""Metrics over several API processes, and the log of decisions."""

import json
import os
import signal
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import pytest

from seatgate_service.deciding import decision_log
from seatgate_service.deciding.counters import Counters, Slot
from tests.support.deployments import ask, question, serves
from tests.support.flights import EXAMPLE
from tests.support.servers import Valkey, eventually, serve


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Two API processes on one port, on a store of the user's own."""
    folder = tmp_path_factory.mktemp("pair")
    with (
        Valkey(folder) as valkey,
        serve(folder, redis_url=valkey.url, workers=2, decision_log=folder / "decisions") as server,
    ):
        server.decisions = folder / "decisions"
        server.version = server.client.put_flight("F1", EXAMPLE, wait=True).version
        eventually(lambda: server.metric("seatgate_tables") == 2)
        yield server


@contextmanager
def connection_to_each(server):
    """While one process is frozen, only the other can accept a connection."""
    with ExitStack() as stack:
        connections = []
        for started in server.logs("Started", child="api"):
            os.kill(started["child_pid"], signal.SIGSTOP)
            http = stack.enter_context(httpx.Client(base_url=server.url, timeout=30))
            http.get("/healthz")
            os.kill(started["child_pid"], signal.SIGCONT)
            connections.append(http)
        yield connections


def test_metrics_count_all_processes_whichever_is_asked(pair):
    with connection_to_each(pair) as connections:
        for http in connections:
            for changes in ({}, {}, {"reservations": 200}, {"flight_id": "nowhere"}):
                http.post("/decide", json=question("F1") | changes)
            http.post("/decide/batch", json={"requests": [question("F1")] * 5 + [{}]})
        counts = {"accepted": 14, "refused": 2, "unknown-flight": 2, "invalid-request": 2}
        for http in connections:
            text = http.get("/metrics").text
            for outcome, count in counts.items():
                assert f'seatgate_decisions_total{{outcome="{outcome}"}} {count}.0' in text
            assert "seatgate_decision_seconds_count 6.0" in text
            assert 'seatgate_decision_seconds_bucket{le="1e-05"}' in text
            assert "F1" not in text
    assert pair.metric("seatgate_workers") == pair.metric("seatgate_flights") == 1
    assert eventually(lambda: pair.metric("seatgate_solve_seconds_count")) >= 1


def test_answers_do_not_wait_for_a_delayed_ack(pair):
    """Without TCP_NODELAY every answer on a warm connection takes 40 ms, the quickest too."""
    with connection_to_each(pair) as connections:
        for http in connections:
            times = [http.get("/healthz").elapsed.total_seconds() for _ in range(60)]
            assert min(times[30:]) < 0.035


def test_every_decision_is_logged_with_its_version_across_a_rotation(pair):
    def logged():
        text = pair.decisions.read_text() if pair.decisions.exists() else ""
        return [line for line in map(json.loads, text.splitlines()) if line["seats"] == 2]

    eventually(lambda: serves(pair, "F1", pair.version))
    pair.decisions.rename(pair.decisions.with_suffix(".old"))
    answer = ask(pair, "F1", seats=2)
    pair.client.decide_batch([question("F1", seats=2)] * 3)
    eventually(lambda: len(logged()) == 4)
    assert (question("F1") | answer).items() <= logged()[0].items()
    assert logged()[0]["time"] == pytest.approx(time.time(), abs=60)


def test_a_stuck_log_drops_lines_rather_than_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(decision_log, "_LINES_BUFFERED", 10)
    os.mkfifo(pipe := tmp_path / "stuck")  # With no reader, opening it blocks.
    counters = Counters()
    log = decision_log.DecisionLog(pipe, counters)
    for _ in range(50):
        log.add(question("F1"), 30, {"accept": True})
    dropped = counters.total(Slot.LOG_DROPS)
    assert 30 <= dropped <= 40
    reader = os.open(pipe, os.O_RDWR)
    log.close()
    assert os.read(reader, 2**16).count(b"\n") == 50 - dropped
    os.close(reader)


def test_logs_are_a_json_object_a_line(pair):
    records = [json.loads(line) for line in pair.output.splitlines()]
    assert {record["role"] for record in records} == {"serve", "worker", "api"}
    assert pair.logs("Flight stored", flight_id="F1", version=pair.version)


def test_every_metric_is_documented(pair):
    manual = (Path(__file__).parents[2] / "docs/reference/metrics.md").read_text()
    lines = pair.http.get("/metrics").text.splitlines()
    names = [line.split()[2] for line in lines if line.startswith("# TYPE")]
    assert [name for name in names if f"`{name}`" not in manual] == []


def test_processes_that_log_to_one_pipe_do_not_tear_each_others_lines(tmp_path):
    os.mkfifo(pipe := tmp_path / "shared")
    with os.fdopen(os.open(pipe, os.O_RDWR), "rb", buffering=1000) as reader:
        logs = [decision_log.DecisionLog(pipe, Counters()) for _ in range(2)]
        for held in range(4000):
            for log in logs:
                log.add(question("F1", reservations=held), 30, {"accept": True})
        lines = [reader.readline() for _ in range(8000)]
        for log in logs:
            log.close()
    assert sorted(json.loads(line)["reservations"] for line in lines) == sorted([*range(4000)] * 2)


def test_a_groups_price_is_logged(pair):
    def logged():
        text = pair.decisions.read_text() if pair.decisions.exists() else ""
        return [line for line in map(json.loads, text.splitlines()) if "travel_share" in line]

    group = {"reservations": 60, "seats": 60, "days_to_departure": 30, "travel_share": 0.8}
    answer = pair.client.decide_group("F1", **group)
    (line,) = eventually(logged)
    assert (group | dict(answer) | {"flight_id": "F1"}).items() <= line.items()

"""`seatgate loadtest`, against a server of the test's own."""

import json
import subprocess
import sys

import orjson
import pytest

from seatgate_service.loadtest.run import count_wrong, serialise_answer
from seatgate_service.loadtest.workload import sample_flights, sample_requests
from seatgate_service.loadtest.wrk import run_wrk
from tests.support.flights import EXAMPLE
from tests.support.servers import DECIDE_KEY, clean_environment
from tests.support.tools import need


@pytest.fixture(scope="module")
def server(locked_server):
    need("wrk")
    locked_server.emptied().client.put_flight("THEIRS", EXAMPLE, wait=True)
    return locked_server


def loadtest(url, key, **variables):
    command = [sys.executable, "-m", "seatgate", "loadtest", "--url", url, "--json"]
    command += ["--seconds", "1", "--flights", "20", "--connections", "4"]
    environment = clean_environment(key=key) | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_it_measures_checks_and_removes_only_its_own_flights(server):
    result = loadtest(server.url, server.key)
    assert result.returncode == 0, result.stderr
    report = json.loads(result.stdout)
    assert (report["wrong"], report["failed"], report["unexpected"]) == (0, 0, 0)
    assert report["checked"] == 5000
    assert server.metric("seatgate_decisions_total") >= report["checked"] + report["requests"]
    assert 0 < report["latency_ms"]["p50"] <= report["latency_ms"]["p99"]
    assert [flight.flight_id for flight in server.client.list_flights()] == ["THEIRS"]


def test_it_says_that_it_needs_an_admin_key(server):
    result = loadtest(server.url, DECIDE_KEY)
    assert result.returncode == 1
    assert "not an admin key" in result.stderr


def test_it_says_how_to_install_wrk(server):
    result = loadtest(server.url, server.key, PATH="")
    assert result.returncode == 1
    assert "apt install wrk" in result.stderr


def test_wrong_answers_are_noticed_before_and_under_load(server):
    flights = sample_flights("wrong-", 1)
    requests = sample_requests(flights, 50)
    server.client.put_flights(flights, wait=True)
    right = server.client.decide_batch(requests)
    assert count_wrong(flights, requests, right) == 0

    server.client.recompute("wrong-0", {"capacity": 100}, wait=True)
    assert count_wrong(flights, requests, server.client.decide_batch(requests)) > 10

    def load(key):
        url, bodies = f"{server.url}/decide", map(orjson.dumps, requests)
        answers = map(serialise_answer, right)
        return run_wrk(url, bodies, seconds=1, connections=2, key=key, right_answers=answers)

    changed, refused = load(DECIDE_KEY), load("no-such-key")
    assert changed.unexpected == changed.requests > 0
    assert refused.failed == refused.requests > 0
    server.client.delete_flight("wrong-0")

"""`seatgate serve` and its children: starting, stopping, dying."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import httpx
import psutil
import pytest

from seatgate_service.app.demo.flights import demo_flights, demo_network, event_flight_id
from tests.support import servers
from tests.support.deployments import FAULTY, Hold, ask, new_id, question, serves, with_fare
from tests.support.flights import EXAMPLE
from tests.support.servers import Server, eventually, is_running, serve

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Its directory has a space in its name, and a path too long for a Unix socket."""
    data_dir = tmp_path_factory.mktemp("demo") / ("my flights " * 10)
    with serve(data_dir, "--demo", program=FAULTY, claim_seconds=1.5) as running:
        running.data_dir = data_dir
        yield running


def restart(server):
    server.start().wait_until_ready(api=1, worker=1)


def test_serve_says_once_when_the_first_decision_can_be_had(tmp_path):
    with Server("serve", "--data-dir", tmp_path, "--demo", keys=True) as server:
        eventually(lambda: server.logs("Seatgate is answering"), servers.COMPILE_SECONDS, 0.005)
        assert ask(server, "SG101")["accept"]
        assert server.stop() == 0
        assert [line["url"] for line in server.logs("Seatgate is answering")] == [server.url]


def test_the_demo_flights_are_solved_and_on_sale(demo):
    expected = demo_flights(date.today())
    eventually(
        lambda: (
            demo.http.get("/flights?status=ready&departed=false").json()["total"] == len(expected)
        )
    )
    for flight_id in expected:
        asked = {"fare_class": "Y", "reservations": 0, "days_to_departure": None}
        eventually(lambda i=flight_id, asked=asked: ask(demo, i, **asked)["stale"] is False)
        assert ask(demo, flight_id, **asked)["accept"]


def test_the_demo_has_flights_ahead_and_behind(demo):
    def reported():
        found = [record for record in demo.client.list_flights(departed=False) if record.current]
        return len(found) == 24 and found

    records = eventually(reported)
    assert {"ahead", "behind"} <= {alert for record in records for alert in record.alerts}
    assert sum(not record.alerts for record in records) > len(records) / 2
    for controls in demo.client.controls([record.flight_id for record in records]):
        assert None not in [levels.authorization for levels in controls.classes.values()]


def test_the_demo_has_a_flight_that_has_learnt_of_an_event(demo):
    def learnt():
        record = demo.client.get_flight(event_flight_id(date.today()))
        return record.current and record.current.demand_level > 1.4 and record

    record = eventually(learnt)
    assert "ahead" in record.alerts
    assert record.current.lowest_open_class != record.current.forecast_lowest_open_class


def test_the_demo_has_flown_flights_to_review(demo):
    def reviewed():
        totals = demo.client.review(search="FNC").totals
        return totals.forecasts and totals.forecasts[-1].flights == 21 and totals

    totals = eventually(reviewed, 60, every=0.25)
    assert totals.demand_level - totals.demand_level_margin > 1
    assert totals.overrides == 3


def test_the_demo_has_a_hub(demo):
    network_id, _ = demo_network(date.today())
    eventually(lambda: demo.http.get(f"/networks/{network_id}").json().get("status") == "ready")
    hub = demo.client.get_network(network_id)
    chances = [itinerary.chance_of_sale for itinerary in hub.outlook.itineraries]
    assert not hub.warnings
    assert min(chances) < 0.5 < 0.95 < max(chances)


def test_the_demo_flights_are_sound_on_any_weekday():
    for days in range(7):
        assert not any(f.warnings() for f in demo_flights(date.today() + timedelta(days)).values())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_every_acknowledged_flight_survives_and_no_child_does(demo, number):
    edited = demo.client.recompute("SG101", {"capacity": 100 + number})
    records = [edited, *demo.client.put_flights({new_id(): with_fare(n) for n in range(40, 70)})]
    family = demo.descendants()
    assert any("valkey" in member.name() for member in family)
    os.killpg(demo.pid, number)  # As a terminal sends Ctrl-C.
    assert demo.process.wait(60) == (0 if number == signal.SIGINT else -number)
    eventually(lambda: not any(map(is_running, family)))
    assert "Traceback" not in demo.output
    restart(demo)
    for record in records:
        eventually(lambda record=record: serves(demo, record.flight_id, record.version))


def test_a_copy_of_the_data_directory_is_a_backup(demo, tmp_path):
    record = demo.client.put_flight(new_id(), EXAMPLE, wait=True)
    shutil.copytree(demo.data_dir / "appendonlydir", tmp_path / "appendonlydir")
    with serve(tmp_path) as restored:
        assert serves(restored, record.flight_id, record.version)


@pytest.mark.parametrize("child", ["store", "worker", "api"])
def test_a_child_that_dies_is_restarted(demo, child):
    before = demo.client.put_flight(new_id(), EXAMPLE, wait=True)
    started = demo.logs("Started", child=child)
    os.kill(started[-1]["child_pid"], signal.SIGKILL)
    eventually(lambda: len(demo.logs("Started", child=child)) > len(started))
    path = f"/flights/{new_id()}?wait=true"
    eventually(lambda: demo.http.put(path, json=EXAMPLE).status_code == 200)
    eventually(lambda: serves(demo, before.flight_id, before.version))


def test_a_data_directory_or_a_port_in_use_is_refused(demo, tmp_path):
    with (
        Server("serve", "--data-dir", demo.data_dir) as same_dir,
        servers.Seatgate("serve", "--data-dir", tmp_path, "--port", demo.port) as same_port,
    ):
        assert same_dir.process.wait(60) == same_port.process.wait(60) == 1
        assert "Another `seatgate serve` is using" in same_dir.output
        assert same_port.output == f"Error: Port {demo.port} is in use. Give another with --port.\n"
    assert demo.http.get("/flights").is_success


def test_sigterm_finishes_the_requests_in_flight(demo):
    flight_id = new_id()
    body = json.dumps(question("SG101")).encode()
    head = b"POST /decide HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % len(body)

    def refuses_connections():
        try:
            httpx.get(f"{demo.url}/healthz")
        except httpx.ConnectError:
            return True

    with ThreadPoolExecutor() as pool, socket.create_connection(("127.0.0.1", demo.port)) as slow:
        slow.sendall(head + body[:10])
        with Hold() as hold:
            flight = with_fare(50, hold.name)
            put = pool.submit(demo.http.put, f"/flights/{flight_id}?wait=true", json=flight)
            eventually(hold.holders)
            demo.process.terminate()
            eventually(refuses_connections)
        slow.sendall(body[10:])
        assert slow.recv(4096).startswith(b"HTTP/1.1 200")
        assert put.result().status_code == 200
    assert demo.process.wait(60) == 0


def test_a_store_that_cannot_start_says_why(tmp_path):
    (tmp_path / "appendonlydir").mkdir()
    (tmp_path / "appendonlydir" / "appendonly.aof.manifest").write_text("rubbish\n")
    with Server("serve", "--data-dir", tmp_path) as server:
        assert server.process.wait(60) == 1
        assert "Error: The embedded store could not start" in server.output
        assert "Invalid AOF manifest" in server.output.partition("Error: ")[2]


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has subreapers")
def test_orphans_are_reaped_as_they_must_be_by_pid_1(tmp_path):
    become_subreaper = "import ctypes; ctypes.CDLL(None).prctl(36, 1, 0, 0, 0)"
    program = ["-c", f"{become_subreaper}; from seatgate_service.app.main import main; main()"]
    with Server("serve", "--data-dir", tmp_path, program=program) as server:
        eventually(lambda: server.logs("Keeping flights"), 60)
        store = psutil.Process(server.logs("Started", child="store")[0]["child_pid"])
        (watcher,) = store.children()
        store.kill()
        eventually(lambda: not watcher.is_running())  # To psutil, a zombie is still running.


def test_a_role_alone_asks_for_the_store():
    with servers.Seatgate("worker") as worker:
        assert worker.process.wait(60) == 1
        assert worker.output.startswith("Error: Give --redis-url")


def test_the_api_starts_without_waiting_for_numba():
    code = """
import sys
from seatgate_service.app import launch
from seatgate_service.app import api as app
from seatgate_service.deciding import counters
app.create_app(launch.Settings(redis_url="redis://127.0.0.1"), counters.Counters())
sys.exit("numba" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

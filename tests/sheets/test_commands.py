"""`seatgate import` and `seatgate export`, against a real service."""

import csv
import io
import json
import subprocess
import sys

import pytest

from seatgate._client import Client
from seatgate_service.schedules import transfer
from seatgate_service.schedules.plan import plan_import
from seatgate_solver.errors import SeatgateError
from tests.support.deployments import FAULTY
from tests.support.flights import EXAMPLE, example
from tests.support.schedules import flights
from tests.support.servers import DECIDE_KEY, Valkey, api, clean_environment, free_port, serve

HEADER = "flight_id,capacity,horizon_days,denied_boarding_cost,fare_class,fare,demand\n"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("data"), keys=True, program=FAULTY) as server:
        yield server


@pytest.fixture(scope="module")
def workerless(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("store")) as store, api(store.url) as server:
        yield server


def run(server, *arguments, stdin="", status=0):
    url = server.url if server else f"http://127.0.0.1:{free_port()}"
    result = subprocess.run(
        [sys.executable, "-m", "seatgate", *map(str, arguments)],
        input=stdin,
        capture_output=True,
        encoding="utf-8",
        env=clean_environment(url=url, key=(server and server.key) or ""),
        timeout=300,
    )
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return result


def planned(schedule):
    return plan_import(schedule, {}, {}, None).flights


def versions(server, prefix):
    return {each.flight_id: each.version for each in server.client.list_flights(prefix=prefix)}


def test_an_import_can_be_previewed_run_and_repeated(server):
    first = HEADER + "A1,10,30,500,Q,50,12\nA2,10,30,500,Q,50,12\n"
    assert "create A1" in run(server, "import", "-", "--dry-run", stdin=first).stdout
    assert versions(server, "A") == {}

    assert "Created 2, updated 0" in run(server, "import", "-", "--wait", stdin=first).stdout
    assert server.client.decide("A2", fare_class="Q", reservations=0, days_to_departure=1).accept
    before = versions(server, "A")

    second = HEADER + "A1,10,30,500,Q,50,12\nA2,10,30,500,Q,60,12\nA2,,,,[red]Y,90,3\n"
    assert run(server, "import", "-", "--dry-run", stdin=second).stdout.splitlines() == [
        "update A2",
        "    fare_classes.Q.fare: 50 -> 60",
        "    fare_classes.[red]Y: added, fare 90",
        "Would create 0, update 1 and leave 1 unchanged.",
    ]
    plan = json.loads(run(server, "import", "-", "--json", stdin=second).stdout)
    assert [each["action"] for each in plan["flights"]] == ["unchanged", "update"]
    after = versions(server, "A")
    assert after["A1"] == before["A1"] and after["A2"] > before["A2"]


def test_a_file_with_errors_changes_nothing_and_lists_them_all(server):
    rows = [f"B{number},10,30,500,Q,free,12\n" for number in range(1, 31)]
    text = HEADER + "B0,10,30,500,Q,50,12\n" + "".join(rows)
    result = run(server, "import", "-", stdin=text, status=1)
    assert all(f"row {row}, column fare: 'free'" in result.stderr for row in range(3, 33))
    assert versions(server, "B") == {}


def test_the_reading_options_reach_the_reader(server, tmp_path):
    text = HEADER.replace("fare,", "Тариф,").strip() + ",departure\n"
    text += 'C1,10,30,5000,Эконом,"1,234",12,03/04/2087 09:30\n'
    (tmp_path / "c.csv").write_bytes(text.encode("cp1251"))
    options = ["--encoding", "cp1251", "--decimal-mark", "point", "--date-order", "dmy"]
    options += ["--time-zone", "+03:00", "--column", "fare=Тариф"]
    run(server, "import", tmp_path / "c.csv", *options)
    flight = server.client.get_flight("C1").flight
    assert flight.departure.isoformat() == "2087-04-03T09:30:00+03:00"
    assert (flight.fare_classes[0].name, flight.fare_classes[0].fare) == ("Эконом", 1234)


def test_an_export_holds_the_flights_and_their_limits(server, tmp_path):
    document = EXAMPLE | {"fare_classes": [{"name": "=1+1", "fare": 50, "demand": 200}]}
    run(server, "import", "-", "--flight-id", "D1", "--wait", stdin=json.dumps(document))
    run(server, "export", tmp_path / "d.xlsx", "--prefix", "D")
    assert flights((tmp_path / "d.xlsx").read_bytes()) == {"D1": example(**document).model_dump()}

    text = run(server, "export", "--limits", "--prefix", "D").stdout
    header, *rows = csv.reader(io.StringIO(text))
    limits = server.client.booking_limits("D1")
    assert header == ["flight_id", "days_to_departure", "fare_class", "booking_limit"]
    assert rows == [
        ["D1", f"{days:g}", "'=1+1", str(limit)]
        for days, limit in zip(limits.days_to_departure, limits.booking_limits["=1+1"], strict=True)
    ]


def test_a_key_that_may_only_decide_is_refused(server):
    text = HEADER + "E1,10,30,500,Q,50,12"
    result = run(server, "import", "-", "--key", DECIDE_KEY, stdin=text, status=1)
    assert "not an admin key. Give one with --key" in result.stderr
    assert versions(server, "E") == {}


def test_the_template_needs_no_service_and_replaces_nothing(tmp_path):
    path = tmp_path / "schedule.xlsx"
    run(None, "export", "--template", path)
    saved = path.read_bytes()
    assert len(flights(saved)) == 3
    assert "exists" in run(None, "export", "--template", path, status=1).stderr
    assert "Is Seatgate running" in run(None, "export", path, status=1).stderr
    assert path.read_bytes() == saved


def test_a_long_import_that_stops_is_finished_by_repeating_it(workerless):
    schedule = {f"F{number:03}": example() for number in range(250)}
    assert next(transfer.store(workerless.client, planned(schedule), "first", None)) == (100, [])
    text = json.dumps([EXAMPLE | {"flight_id": flight_id} for flight_id in schedule])
    result = run(workerless, "import", "-", stdin=text)
    assert result.stdout == "Created 150, updated 0, left 100 unchanged.\n"
    assert "150/150" in result.stderr
    assert list(versions(workerless, "F")) == list(schedule)


def test_a_lost_service_is_reported_with_the_count_stored():
    with (
        Client(f"http://127.0.0.1:{free_port()}") as client,
        pytest.raises(SeatgateError, match="at least 0 of 1 flights stored"),
    ):
        list(transfer.store(client, planned({"G1": example()}), "lost", None))


def test_unsolved_flights_are_named(workerless, monkeypatch):
    workerless.client.put_flight("H1", EXAMPLE)
    assert "H1: " in run(workerless, "export", "--limits", "--prefix", "H", status=1).stderr
    monkeypatch.setattr(transfer, "_PATIENCE_SECONDS", 0.1)
    with pytest.raises(SeatgateError, match="H1 is still not solved"):
        list(transfer.wait_for(workerless.client, ["H1"]))


def test_waiting_ends_in_an_error_that_names_a_flight_that_cannot_be_solved(server):
    schedule = HEADER + "W1,9,30,500,Y,100,9\nW2,9,30,500,FAIL,100,9\n"
    result = run(server, "import", "-", "--wait", stdin=schedule, status=1)
    assert "W2" in result.stderr and "The test asked for this" in result.stderr
    assert server.client.get_flight("W1").status == "ready"

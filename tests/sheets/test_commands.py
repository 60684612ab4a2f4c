"""`seatgate import` and `seatgate export`, against a real service."""

import csv
import io
import json
from datetime import UTC, datetime, timedelta

import pytest

from seatgate._client import Client
from seatgate_service.bookings.controls_file import ControlsExport
from seatgate_service.cli.import_ import OnConflict, publish
from seatgate_service.schedules import transfer
from seatgate_service.schedules.plan import plan_import
from seatgate_service.schedules.reading import Schedule
from seatgate_solver.errors import SeatgateError
from tests.support.commands import seatgate_process
from tests.support.deployments import FAULTY
from tests.support.flights import EXAMPLE, example
from tests.support.schedules import flights, read
from tests.support.servers import DECIDE_KEY, Service, Valkey, api, free_port

HEADER = "flight_id,capacity,horizon_days,denied_boarding_cost,fare_class,fare,demand\n"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("data"), keys=True, program=FAULTY) as server:
        yield server


@pytest.fixture(scope="module")
def workerless(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("store")) as store, api(store.url) as server:
        yield server


def run(server, *arguments, stdin="", status=0):
    url = server.url if server else f"http://127.0.0.1:{free_port()}"
    result = seatgate_process(*arguments, stdin=stdin, url=url, key=(server and server.key) or "")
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


def test_an_edit_survives_a_nightly_update_which_is_one_edit(workerless):
    client, ids = workerless.client, [f"N{number:03}" for number in range(110)]
    client.put_flights(dict.fromkeys(ids, EXAMPLE))
    client.recompute("N007", {"fare_classes": {"Q": {"fare": 65, "demand_factor": 1.5}}})
    text = "flight_id,class,demand\n" + "".join(f"{each},Q,99\n" for each in [*ids, "N999"])
    result = run(workerless, "import", "-", "--update", "--note", "Nightly", stdin=text)
    assert result.stdout == "Created 0, updated 110, left 0 unchanged. Left out: 1.\n"
    assert "fare_class = 'class'" in result.stderr and "Demand: 10,989." in result.stderr
    cheap = client.get_flight("N007").flight.fare_classes[0]
    assert (cheap.fare, cheap.demand_factor, cheap.demand) == (65, 1.5, 99)
    edit = next(client.list_edits())
    assert (edit.note, edit.stored, edit.edit_id in result.stderr) == ("Nightly", 110, True)
    client.undo_edit(edit.edit_id)
    cheap = client.get_flight("N007").flight.fare_classes[0]
    assert (cheap.fare, cheap.demand) == (65, 140)


def test_an_edit_made_while_an_update_is_stored_survives_it(workerless, monkeypatch):
    client, send = workerless.client, workerless.client.update_flights
    client.put_flights({"R1": EXAMPLE, "R2": EXAMPLE})
    meanwhile = [{"capacity": 180}]

    def overtaken(*arguments, **options):
        if meanwhile:
            client.recompute("R2", meanwhile.pop())
        return send(*arguments, **options)

    monkeypatch.setattr(client, "update_flights", overtaken)
    publish(client, Schedule(updates={"R1": {"refund": 5}, "R2": {"refund": 5}}))
    flight = client.get_flight("R2").flight
    assert (flight.capacity, flight.refund, next(client.list_edits()).stored) == (180, 5, 2)


@pytest.mark.parametrize(
    ("updates", "message"),
    [
        ({"V1": {"refund": 5}, "V2": {"capacity": 0}}, "V2, capacity"),
        ({"V9": {"refund": 5}}, "none of the file's flights"),
    ],
)
def test_an_update_that_cannot_go_ahead_stores_nothing(workerless, updates, message):
    workerless.client.put_flights({"V1": EXAMPLE, "V2": EXAMPLE})
    before = versions(workerless, "V")
    with pytest.raises(SeatgateError, match=message):
        publish(workerless.client, Schedule(updates=updates))
    assert versions(workerless, "V") == before


def test_an_export_follows_the_filters_and_does_not_revert_newer_work(workerless):
    client = workerless.client
    days = {
        f"X{route}-{day}": f"2088-03-0{day}T23:30-05:00" for route in "AB" for day in range(1, 8)
    }
    client.put_flights({key: EXAMPLE | {"departure": day} for key, day in days.items()})
    filters = ["--search", "xa", "--departs-from", "2088-03-02", "--departs-until", "2088-03-06"]
    text = run(workerless, "export", *filters, "--weekdays", "mon,tue,fri,sun").stdout
    assert list(flights(text)) == ["XA-2", "XA-5"]  # The first of March is a Monday.

    client.recompute("XA-5", {"capacity": 180})
    before, text = versions(workerless, "X"), text.replace(",Q,50,", ",Q,55,")
    result = run(workerless, "import", "-", stdin=text, status=1)
    assert "XA-5, capacity: 180 -> 150" in result.stderr and versions(workerless, "X") == before
    for choice, capacity, fare in (("skip", 180, 50), ("overwrite", 150, 55)):
        publish(client, read(text), on_conflict=OnConflict(choice))
        flight = client.get_flight("XA-5").flight
        assert (flight.capacity, flight.fare_classes[0].fare) == (capacity, fare)
        assert client.get_flight("XA-2").flight.fare_classes[0].fare == 55


def test_a_change_undone_since_the_export_is_no_conflict_for_command_or_route(locked_server):
    locked_server.client.put_flight("UNDONE", EXAMPLE)
    exported = locked_server.client.get_flight("UNDONE").version
    text = run(locked_server, "export", "--prefix", "UNDONE").stdout.replace(",Q,50,", ",Q,55,")
    item = read(text).flights["UNDONE"].document()
    item |= {"flight_id": "UNDONE", "exported_version": exported}

    def outcomes():
        by_route = locked_server.http.post("/schedules/plan", json=[item]).json()["flights"][0][
            "outcome"
        ]
        return by_route, publish(locked_server.client, read(text), dry_run=True).flights[0].outcome

    edit_id = locked_server.client.recompute(
        "UNDONE", {"fare_classes": {"Q": {"fare": 60}}}
    ).edit_id
    assert outcomes() == ("conflict", "conflict")
    locked_server.client.undo_edit(edit_id)
    assert outcomes() == ("update", "update")


def test_bookings_go_in_and_controls_come_out(server):
    now, client = datetime.now(UTC).replace(microsecond=0), server.client
    ahead = {"K1": 30, "K2": 10, "K3": 20, "K4": -1}
    dated = {
        k: EXAMPLE | {"departure": (now + timedelta(days)).isoformat()} for k, days in ahead.items()
    }
    client.put_flights(dated | {"K5": EXAMPLE}, wait=True)
    text = "Flight,Class,Booked\nK1,Q,80\nK1,Y,7\nK2,,100\nK3,Q,x\nK4,Q,1\nK6,Q,1"
    result = run(server, "bookings", "-", "--wait", "--key", DECIDE_KEY, stdin=text, status=1)
    assert result.stdout == "Stored 2 reports.\n"
    assert all(each in result.stderr for each in ("row 5, column held", "row 6: K4", "row 7: K6"))
    assert client.get_flight("K1").current.reservations == 87

    result = run(server, "export", "--controls", "--prefix", "K")
    rows = list(csv.DictReader(io.StringIO(result.stdout)))
    assert [row["flight_id"] for row in rows] == ["K2", "K2", "K3", "K3", "K1", "K1"]
    assert all(f"Warning: {each}:" in result.stderr for each in ("K2", "K3", "K5"))
    assert [(bool(row["seats"]), row["authorization"]) for row in rows[:4:2]] == [
        (True, ""),
        (False, ""),
    ]
    for row in rows[4:]:
        days, held = float(row["days_to_departure"]), {"Q": 80, "Y": 87}[row["fare_class"]]
        answer = client.decide(
            "K1", fare_class=row["fare_class"], reservations=87, days_to_departure=days
        )
        assert (int(row["booking_limit"]), int(row["version"])) == (
            answer.booking_limit,
            answer.version,
        )
        assert int(row["authorization"]) == max(answer.booking_limit - 87, 0) + held
        assert row["departure"] == dated["K1"]["departure"]
        assert now <= datetime.fromisoformat(row["made_at"]) <= datetime.now(UTC)

    written = b"".join(ControlsExport(client, "K1", {}).write("json", lambda count: None))
    (flight,) = json.loads(written)
    sold = [cost <= flight["classes"]["Q"]["threshold"] for cost in flight["seat_costs"]]
    assert sold.index(False) == flight["classes"]["Q"]["booking_limit"]


def test_an_id_that_differs_only_in_case_stops_an_import(server):
    run(server, "import", "-", stdin=HEADER + "Case-1,9,30,300,Y,100,5")
    refused = run(server, "import", "-", stdin=HEADER + "CASE-1,9,30,300,Y,100,5", status=1)
    assert "CASE-1, flight_id: It differs from the stored 'Case-1' only in case" in refused.stderr
    assert list(server.client.list_flights(prefix="CASE")) == []


def test_an_unknown_class_that_holds_no_seats_is_ignored(server):
    server.client.put_flight("EMPTY-X", EXAMPLE)
    table = "flight_id,class,held,days_to_departure\nEMPTY-X,Q,7,20\nEMPTY-X,X,{},20"
    assert (
        "no fare class 'X'" in run(server, "bookings", "-", stdin=table.format(1), status=1).stderr
    )
    run(server, "bookings", "-", stdin=table.format(0))
    assert server.client.get_bookings("EMPTY-X").held == {"Q": 7}

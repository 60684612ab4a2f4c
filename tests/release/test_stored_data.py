"""What a release stored opens whole. Each `format-N` is a data directory that one release wrote.

Format 1 holds a flight with every field and every kind of version, one whose newest edit is not
solved, one never solved, and a deleted one. Format 2 holds what was added to it: families, closed
classes and demand factors with their tables, reports of bookings, edits, and a network. Format 3
adds rates by class, reference fares, flights that learn, compressed versions, field histories,
closures, forecasts, and the results of flights, one of which has retired. Each `contents.json` is
what that release said of them.
"""

import json
import shutil
from pathlib import Path

import pytest

from tests.support.releases import lost_from
from tests.support.servers import eventually, serve


def copy_of(name, folder):
    shutil.copytree(Path(__file__).with_name(name), folder, dirs_exist_ok=True)
    return json.loads((folder / "contents.json").read_bytes())


def test_a_store_of_format_1_opens_whole(tmp_path):
    contents = copy_of("format-1", tmp_path)
    with serve(tmp_path) as server:

        def get(path):
            return server.http.get(f"/flights/{path}").raise_for_status().json()

        def are_solved():
            return all(r.status == "ready" and r.load_factor for r in server.client.list_flights())

        eventually(are_solved)
        assert [record.flight_id for record in server.client.list_flights()] == list(contents)
        for flight_id, stored in contents.items():
            record, newest = get(flight_id), stored["versions"][0]
            assert (record["version"], record["flight"]) == (newest["version"], newest["flight"])
            assert record["expected_revenue"] == pytest.approx(stored["expected_revenue"], rel=2e-6)
            assert [
                {field: each[field] for field in ("version", "written_at", "action")}
                | {"flight": get(f"{flight_id}/versions/{each['version']}")}
                for each in get(f"{flight_id}/versions")["versions"]
            ] == stored["versions"]

            path = f"{flight_id}/limits?days_to_departure=20"
            eventually(
                lambda path=path: not server.http.get(f"/flights/{path}").json().get("stale", 1)
            )
            assert get(path)["booking_limits"] == stored["booking_limits"]
            outlook = server.client.outlook(flight_id)
            assert outlook.expected_revenue == pytest.approx(stored["expected_revenue"], rel=1e-4)

            oldest = stored["versions"][-1]
            restored = server.client.rollback(flight_id, oldest["version"], wait=True)
            assert restored.flight.document() == oldest["flight"]
        assert not server.logs(level="error")


def test_a_store_of_format_2_opens_whole(tmp_path):
    contents = copy_of("format-2", tmp_path)
    with serve(tmp_path) as server:
        client = server.client
        for path, answer in contents.items():
            assert list(lost_from(server.http.get(path).json(), answer)) == [], path

        client.undo_edit("edit-1", wait=True)
        cheap = client.get_flight("S-2199-07-01").flight.fare_classes[0]
        assert (cheap.fare, cheap.demand) == (60, 9)

        # Solved again, a leg still has its connecting passengers, and its network follows.
        leg = client.recompute("A", wait=True)
        assert leg.expected_revenue == pytest.approx(
            contents["/flights/A"]["expected_revenue"], rel=0.01
        )
        eventually(lambda: client.get_network("HUB").status == "ready")
        assert not client.get_network("HUB").warnings
        assert not server.logs(level="error")


def test_a_store_of_format_3_opens_whole(tmp_path):
    contents = copy_of("format-3", tmp_path)
    with serve(tmp_path, retire_after_days=36_500, keep_results_days=36_500) as server:
        client = server.client
        for path, answer in contents.items():
            assert list(lost_from(server.http.get(path).json(), answer)) == [], path

        def sale_of_q():
            return client.get_flight("EDITED").flight.document()["fare_classes"][-1]["on_sale"]

        # The field history knows that a later edit closed Q again, and how it was sold before.
        client.undo_edit("close-1")
        assert sale_of_q() is False
        client.edit_flights({"flight_ids": ["EDITED"]}, reopen=["Q"])
        assert sale_of_q() == [[120, 14]]

        # The level is derived from the stored reports again, and a new report goes on from them.
        level = contents["/flights/LEARNING"]["current"]["demand_level"]
        client.recompute("LEARNING", wait=True)
        client.put_bookings("LEARNING", days_to_departure=79.99, reservations=16, wait=True)
        assert client.get_flight("LEARNING").current.demand_level == pytest.approx(level, rel=0.01)
        assert level > 1.2
        assert not server.logs(level="error")

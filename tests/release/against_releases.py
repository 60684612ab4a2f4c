"""Today's code against the real earlier releases.

Every release's store must open, and the programs in its manual must run. The processes of the
previous release must also share a store with today's.

Run this before a release, with `scripts/test tests/release/against_releases.py`. It is not among
the everyday tests, since it needs the repository's history and compiles each release's kernels.
"""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from itertools import product

import pytest

from tests.release.test_docs import BLOCK, STRICT_CURL
from tests.support import servers
from tests.support.deployments import ask, new_id, serves, with_fare
from tests.support.flights import EXAMPLE, LOW_COST, random_flight
from tests.support.networks import tiny_network
from tests.support.releases import RELEASES, ROOT, Checkout, lost_from, running
from tests.support.servers import eventually

DATED = EXAMPLE | {"departure": "2199-07-01T09:30:00+02:00"}
TIED = {
    "capacity": 100,
    "max_reservations": 100,
    "horizon_days": 200,
    "fare_classes": [
        {"name": "Y", "fare": 1234.56, "demand": 150},
        {"name": "Q", "fare": 60, "demand": 70},
    ],
}
LATER_FIELDS = {
    "1.0": "families|demand_factor|on_sale|demand_cv",
    "1.1": "reference_fare|demand_cv",
}
"""Fields that mark the sample flights which each release cannot read."""


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    return Checkout(tmp_path_factory.mktemp("release"), request.param)


@pytest.fixture(scope="module")
def previous_release(tmp_path_factory):
    return Checkout(tmp_path_factory.mktemp("release"))


def store_what_1_1_added(server):
    """Store a fare family, a report of bookings, an edit and a network. Return their paths."""
    client = server.client
    legs, network = tiny_network(1)
    client.put_flights(legs | {"FAMILY": LOW_COST}, wait=True)
    edit = client.edit_flights({"flight_ids": ["FAMILY"]}, scale={"capacity": 0.9}, wait=True)
    client.put_bookings("FAMILY", reservations=20, days_to_departure=40, wait=True)
    client.put_network("HUB", network, wait=True)
    paths = ["/flights/FAMILY", "/flights/FAMILY/bookings", "/flights/FAMILY/limits"]
    return [*paths, "/flights/A", "/networks/HUB", f"/edits/{edit.edit_id}"]


def is_idle(server):
    return server.metric("seatgate_queue_depth") == 0 and all(
        record["load_factor"] is not None
        for record in server.http.get("/flights?limit=1000").json()["flights"]
    )


def test_a_release_s_store_opens_whole_with_no_second_solve(release, tmp_path):
    flights = {f"R{seed}": random_flight(seed).document() for seed in range(30)} | {"D": DATED}
    paths = [
        f"/flights/{flight_id}{part}"
        for flight_id in flights
        for part in ("", "/versions", "/outlook", "/limits")
    ]

    def refusals(server):
        asked = {"flight_id": "TIED", "fare_class": "Y"}
        states = product(range(1, 200), range(0, 100, 4))
        requests = [asked | {"days_to_departure": t, "reservations": s} for t, s in states]
        return sum(not answer.accept for answer in server.client.decide_batch(requests))

    refuses_ties = release.version == "1.0"
    with servers.serve(tmp_path, program=release.running()) as old:
        old.client.put_flights(flights | {"TIED": TIED}, wait=True)
        old.client.recompute("D", {"capacity": 140}, wait=True)
        if release.version != "1.0":
            paths += store_what_1_1_added(old)
        eventually(lambda: is_idle(old))
        before = {path: old.http.get(path).raise_for_status().json() for path in paths}
        solves = old.metric("seatgate_solve_seconds_count")
        assert refusals(old) > 100 if refuses_ties else refusals(old) == 0
        assert old.stop() == 0

    with servers.serve(tmp_path, sweep_seconds=1) as new:
        for path, answer in before.items():
            now = new.http.get(path).json()
            if refuses_ties and path.endswith(
                "/limits"
            ):  # Selling at a tie can only raise a limit.
                for name, limits in answer.pop("booking_limits").items():
                    assert all(map(int.__le__, limits, now["booking_limits"][name])), path
            assert list(lost_from(now, answer)) == [], path
        assert refusals(new) == 0
        assert [r.flight_id for r in new.client.list_flights(departs_from="2199-07-01")] == ["D"]
        assert new.client.put_bookings("D", reservations=90, days_to_departure=40, wait=True)
        assert new.client.get_flight("D").current.reservations == 90
        assert new.metric("seatgate_solve_seconds_count") == solves
        assert not new.logs(level="error")


@pytest.mark.parametrize("workers", [["old"], ["new"], ["old", "new"]], ids="+".join)
def test_the_previous_release_shares_a_store_with_today_s(workers, previous_release, tmp_path):
    programs = {"old": previous_release.running(), "new": running(ROOT)}
    with ExitStack() as stack:
        url = stack.enter_context(servers.Valkey(tmp_path)).url

        def start(role, age):
            process = role(url, program=programs[age], forked=False, sweep_seconds=1)
            return stack.enter_context(process)

        solvers = [start(servers.worker, age) for age in workers]
        old, new = apis = [start(servers.api, age) for age in ("old", "new")]

        def all_serve(flight_id, version):
            eventually(lambda: all(serves(api, flight_id, version) for api in apis))
            assert ask(old, flight_id) == ask(new, flight_id)

        def listed(flight_id):
            by_old, by_new = (
                [r.flight_id for r in api.client.list_flights(prefix=flight_id, weekdays=[1])]
                for api in (old, new)
            )
            assert by_old == by_new
            return by_new

        for first, second in [apis, apis[::-1]]:
            flight_id = new_id()
            created = first.client.put_flight(flight_id, DATED, wait=True)
            all_serve(flight_id, created.version)
            assert second.client.put_flight(flight_id, DATED).version == created.version
            assert listed(flight_id) == [flight_id]

            changed = second.client.recompute(flight_id, {"refund": 5}, if_version=created.version)
            all_serve(flight_id, changed.version)
            edit = first.client.edit_flights({"flight_ids": [flight_id]}, scale={"capacity": 0.9})
            all_serve(flight_id, edit.flights[0].version)
            first.client.recompute(flight_id, {"show_probability": 0.9})
            all_serve(flight_id, second.client.undo_edit(edit.edit_id).flights[0].version)
            flight = old.client.get_flight(flight_id).flight
            assert (flight.capacity, flight.refund, flight.show_probability) == (150, 5, 0.9)

            second.client.put_bookings(flight_id, reservations=90, days_to_departure=40)
            all_serve(flight_id, first.client.rollback(flight_id, created.version).version)
            assert [len(api.client.list_versions(flight_id)) for api in apis] == [6, 6]
            eventually(lambda i=flight_id: all(api.client.get_flight(i).current for api in apis))

            for api in apis:
                preview = api.http.post(f"/drafts/preview?against={flight_id}", json=with_fare(60))
                charts = api.http.get(f"/flights/{flight_id}/charts")
                simulation = api.http.post("/drafts/simulate?runs=50", json=EXAMPLE)
                assert [each.text for each in (preview, charts, simulation) if each.is_error] == []

            second.client.delete_flight(flight_id)
            eventually(lambda i=flight_id: {ask(api, i).get("status") for api in apis} == {404})
            assert listed(flight_id) == []
            again = first.client.put_flight(flight_id, DATED, wait=True)
            assert again.version > changed.version
            assert new.client.get_flight(flight_id).current is None

            legs, network = tiny_network(1)
            first.client.put_flights(legs, wait=True)
            assert first.client.put_network("HUB", network, wait=True).status == "ready"
            assert second.client.get_network("HUB") == first.client.get_network("HUB")
            second.client.delete_network("HUB")

        eventually(lambda: is_idle(old))
        for program in (*solvers, *apis):
            assert not program.logs(level="error")
            assert not program.logs("A table is damaged")


@pytest.mark.parametrize("age", ["old", "new"], ids=["old-library", "new-library"])
def test_the_programs_in_a_release_s_manual_work_against_today_s_service(age, release, tmp_path):
    python = release.running if age == "old" else partial(running, ROOT)
    shutil.copytree(release.folder / "examples", tmp_path / "examples")
    (command := tmp_path / "seatgate").write_text(f"#!{sys.executable}\n{python()[1]}")
    command.chmod(0o755)
    ran = 0
    with servers.serve(tmp_path / "data", "--demo") as server:
        eventually(lambda: "accept" in ask(server, "SG101"))
        if age == "old":  # Its `Flight` refuses the fields that later releases have added.
            eventually(lambda: server.logs("The sample flights are stored"), 120)
            for record in server.client.list_flights():
                if re.search(
                    LATER_FIELDS[release.version], record.flight.model_dump_json(exclude_unset=True)
                ):
                    server.client.delete_flight(record.flight_id)
        environment = servers.clean_environment(url=server.url)
        environment["PATH"] = f"{tmp_path}{os.pathsep}{environment['PATH']}"
        original = server.client.get_flight("SG101").flight
        for page in sorted(release.folder.glob("docs/*.md")):
            text = re.sub(r"(localhost|127\.0\.0\.1):8000", server.url[7:], page.read_text())
            blocks = [(kind, code) for exempt, kind, code in BLOCK.findall(text) if not exempt]
            script = "\n".join(code for kind, code in blocks if kind == "python")
            runs = [["sh", "-ec", STRICT_CURL + code] for kind, code in blocks if kind == "sh"]
            for run in runs + [[sys.executable, *python(script)]] * bool(script):
                options = {"cwd": tmp_path, "env": environment, "capture_output": True}
                done = subprocess.run(run, text=True, **options)
                assert done.returncode == 0, f"{run}\n{done.stdout}\n{done.stderr}"
                ran += 1
            server.client.put_flight("SG101", original, wait=True)  # Each page starts afresh.
        assert ran >= 8
        assert not server.logs(level="error")

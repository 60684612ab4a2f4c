"""Writing flights: versions, conditions, changes, history, and input that must be refused."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from seatgate._errors import ServiceError
from tests.support.deployments import Hold, ask, new_id, with_fare
from tests.support.flights import EXAMPLE, example
from tests.support.servers import eventually

CHEAP, DEAR = EXAMPLE["fare_classes"]


def first_class(**changes):
    return {"fare_classes": [CHEAP | changes, DEAR]}


def test_a_put_is_acknowledged_before_its_solve(server):
    path = f"/flights/{new_id()}"
    response = server.http.put(path, json=EXAMPLE)
    record = response.json()
    assert (response.status_code, record["status"], record["flight"]) == (202, "solving", EXAMPLE)
    assert response.headers["ETag"] == f'"{record["version"]}"'
    eventually(lambda: server.http.get(path).json()["status"] == "ready")
    assert server.http.get(path).headers["ETag"] == response.headers["ETag"]


def test_repeating_a_document_changes_nothing_but_a_recompute_does(server, flight_id):
    version = server.client.get_flight(flight_id).version
    reordered = dict(reversed(EXAMPLE.items())) | {"capacity": 150.0, "flight_id": flight_id}
    again = server.http.put(f"/flights/{flight_id}?wait=true", json=reordered)
    assert (again.status_code, again.json()["version"]) == (200, version)
    fresh = server.client.recompute(flight_id, wait=True)
    assert fresh.version > version
    assert (fresh.flight, ask(server, flight_id)["version"]) == (example(), fresh.version)


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"refund": float("nan")}, "refund", "finite"),
        (first_class(demand=float("inf")), "fare_classes[0].demand", "finite"),
        (first_class(fare=-1), "fare_classes[0].fare", "0"),
        ({"show_probability": 95}, "show_probability", "0.95"),
        (first_class(name="Y"), "fare_classes[1].name", "twice"),
        ({"capacty": 150}, "capacty", "capacity"),
        ({"capacity": 5001}, "capacity", "5000"),
        ({"horizon_days": 1101}, "horizon_days", "1100"),
        (first_class(fare=2e12), "fare_classes[0].fare", "1000000000000"),
        (first_class(party_sizes={"51": 1}), "fare_classes[0].party_sizes", "50"),
        (first_class(arrivals={"polynomial": [1] * 11}), "fare_classes[0].arrivals", "10"),
        (
            first_class(arrivals={"steps": [[n / 10, 1] for n in range(1201)]}),
            "fare_classes[0].arrivals",
            "1200",
        ),
        ({"fare_classes": [CHEAP | {"name": f"C{n}"} for n in range(65)]}, "fare_classes", "64"),
        (first_class(demand=1e12), "fare_classes", "work estimate"),
        ({"flight_id": "another"}, "flight_id", "path"),
    ],
)
def test_a_bad_flight_names_its_field_and_changes_nothing(server, flight_id, changes, field, words):
    before = server.client.get_flight(flight_id)
    with pytest.raises(ServiceError) as refusal:
        server.client.put_flight(flight_id, EXAMPLE | changes)
    assert refusal.value.code == "invalid-request"
    assert refusal.value.problem.errors[0].field.startswith(field)
    assert words in refusal.value.problem.errors[0].message.replace(",", "")
    after = server.client.get_flight(flight_id)
    assert (after.version, after.flight) == (before.version, before.flight)


def test_broken_json_is_refused_with_its_place(server):
    problem = server.http.put("/flights/broken", content='{"capacity": 150,\n oops}').json()
    assert problem["code"] == "invalid-request"
    assert "line 2" in problem["detail"]
    assert server.http.get("/flights/broken").json()["code"] == "unknown-flight"


@pytest.mark.parametrize(
    ("route", "megabytes"),
    [
        ("PUT /flights/big", 1),
        ("POST /decide", 1),
        ("POST /flights", 16),
        ("POST /decide/batch", 16),
    ],
)
@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_past_the_limit_is_refused_before_it_ends(server, route, megabytes, chunked):
    size = megabytes * 2**20 + 1
    framing = "Transfer-Encoding: chunked" if chunked else f"Content-Length: {size}"
    head = f"{route} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {server.key}\r\n{framing}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", server.port), timeout=30) as connection:
        connection.sendall(head.encode() + (b"%x\r\n" % size + b" " * size if chunked else b" "))
        answer = b""
        while not answer.endswith(b"]}"):
            answer += connection.recv(4096)
    assert answer.startswith(b"HTTP/1.1 413")
    assert f"{megabytes} MB".encode() in answer


def test_a_document_in_a_list_has_the_limit_of_any_document(server):
    curve = {"linear": [[n / 7, 1 + n / 7] for n in range(1200)]}
    fare_classes = [CHEAP | {"name": f"C{n}", "arrivals": curve, "demand": 1} for n in range(32)]
    with pytest.raises(ServiceError, match=r"\[0\]: .* 1 MB") as refusal:
        server.client.put_flights({new_id(): EXAMPLE | {"fare_classes": fare_classes}})
    assert refusal.value.code == "too-large"


def test_a_list_is_checked_whole_and_answered_in_order(server):
    ids = [new_id() for _ in range(30)]
    flights = [{"flight_id": flight_id} | EXAMPLE for flight_id in ids]
    faulty = [*flights, flights[0], EXAMPLE, flights[1] | {"capacity": 0}]
    errors = server.http.post("/flights", json=faulty).json()["errors"]
    assert [e["field"] for e in errors] == ["[30].flight_id", "[31].flight_id", "[32].capacity"]
    assert server.http.get(f"/flights/{ids[0]}").status_code == 404
    response = server.http.post("/flights?wait=true", json=flights)
    assert response.status_code == 200
    records = response.json()["flights"]
    assert [(r["flight_id"], r["status"]) for r in records] == [(i, "ready") for i in ids]
    assert server.http.post("/flights", json=flights[0]).json()["version"] == records[0]["version"]


def test_changes_go_by_class_name_and_replace_curves_whole(server, flight_id):
    steps = {"steps": [[200, 1], [20, 3]]}
    server.client.recompute(flight_id, {"fare_classes": {"Q": {"party_sizes": {"2": 1}}}})
    by_name = {
        "Q": {"arrivals": steps, "party_sizes": {"3": 1}},
        "Y": None,
        "B": {"fare": 120, "demand": 9},
    }
    record = server.client.recompute(flight_id, {"refund": None, "fare_classes": by_name})
    cheap = CHEAP | {"arrivals": steps, "party_sizes": {"3": 1}}
    expected = EXAMPLE | {"fare_classes": [cheap, {"name": "B", "fare": 120, "demand": 9}]}
    del expected["refund"]
    assert record.flight.document() == expected


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"fare_classes": [CHEAP]}, "fare_classes"),
        ({"fare_classes": {"Y": {"fare": -1}}}, "fare_classes.Y.fare"),
        ({"fare_classes": {"Z": {"fare": 60}}}, "fare_classes.Z.demand"),
        ({"fare_classes": {"Q": 60}}, "fare_classes.Q"),
        ({"refunds": None}, "refunds"),
        ({"capacity": None}, "capacity"),
    ],
)
def test_bad_changes_name_their_field(server, flight_id, changes, field):
    response = server.http.post(f"/flights/{flight_id}/recompute", json=changes)
    assert [error["field"] for error in response.json()["errors"]] == [field]
    assert len(server.client.list_versions(flight_id)) == 1


def test_changes_made_at_once_are_all_kept(server, flight_id):
    def add_class(n):
        changes = {"fare_classes": {f"N{n}": {"fare": 60 + n, "demand": 1}}}
        return server.client.recompute(flight_id, changes).version

    with ThreadPoolExecutor(8) as pool:
        versions = set(pool.map(add_class, range(8)))
    assert len(versions) == 8
    assert len(server.client.get_flight(flight_id).flight.fare_classes) == 10


@pytest.mark.parametrize(
    ("method", "rest"), [("PUT", ""), ("POST", "/recompute"), ("POST", "/rollback"), ("DELETE", "")]
)
def test_every_write_honours_if_match(server, flight_id, method, rest):
    old = server.client.get_flight(flight_id).version
    new = server.client.put_flight(flight_id, with_fare(60), if_version=old).version
    body = {"PUT": EXAMPLE, "/rollback": {"version": old}}.get(rest or method)

    def write(tag):
        path = f"/flights/{flight_id}{rest}"
        return server.http.request(method, path, json=body, headers={"If-Match": tag})

    for tag in (f'"{old}"', '"nonsense"', ""):
        assert write(tag).json()["code"] == "version-conflict"
    assert server.client.get_flight(flight_id).version == new
    assert write(f'"{old}", "{new}"').is_success


def test_a_write_can_be_for_a_new_flight_only_or_an_old_one_only(server):
    flight_id = new_id()
    response = server.http.put(f"/flights/{flight_id}", json=EXAMPLE, headers={"If-Match": "*"})
    assert response.status_code == 412
    server.client.put_flight(flight_id, EXAMPLE, if_absent=True)
    with pytest.raises(ServiceError) as refusal:
        server.client.put_flight(flight_id, with_fare(60), if_absent=True)
    assert refusal.value.code == "version-conflict"
    response = server.http.put(f"/flights/{flight_id}", json=EXAMPLE, headers={"If-Match": "*"})
    assert response.status_code == 202


def test_a_deleted_flight_is_gone_at_once_and_starts_afresh(server, flight_id):
    old = server.client.put_flight(flight_id, with_fare(60), wait=True).version
    server.client.delete_flight(flight_id)
    assert ask(server, flight_id)["code"] == "unknown-flight"
    for rest in ("", "/limits", "/outlook", "/versions", f"/versions/{old}"):
        assert server.http.get(f"/flights/{flight_id}{rest}").json()["code"] == "unknown-flight"
    assert server.http.delete(f"/flights/{flight_id}").status_code == 404
    assert server.http.post(f"/flights/{flight_id}/recompute").status_code == 404
    with Hold() as hold:
        assert server.client.put_flight(flight_id, with_fare(60, hold.name)).version > old
        assert ask(server, flight_id)["code"] == "not-ready"
    assert len(server.client.list_versions(flight_id)) == 1


def test_history_tells_what_changed_and_can_be_rolled_back(server, flight_id):
    first = ask(server, flight_id)
    server.client.recompute(flight_id, {"capacity": 120, "fare_classes": {"Q": {"fare": 60}}})
    server.client.put_flight(flight_id, with_fare(60, "B") | {"capacity": 120})
    restored = server.client.rollback(flight_id, first["version"], wait=True)
    assert ask(server, flight_id) == first | {"version": restored.version}

    history = server.client.list_versions(flight_id)
    assert [entry.action for entry in history] == ["rollback", "put", "recompute", "put"]
    assert history[3].changes is None
    changes = [(change.field, change.old, change.new) for change in history[2].changes]
    assert changes == [("capacity", 150, 120), ("fare_classes.Q.fare", 50, 60)]
    assert [(c.field, c.old) for c in history[1].changes] == [("fare_classes.B", None)]
    assert history[0].written_at == restored.written_at
    assert server.http.get(f"/flights/{flight_id}/versions/{first['version']}").json() == EXAMPLE

    server.client.recompute(flight_id)  # The fifth version, and four are kept.
    assert len(server.client.list_versions(flight_id)) == 4
    with pytest.raises(ServiceError) as refusal:
        server.client.rollback(flight_id, first["version"])
    assert refusal.value.code == "unknown-version"


def test_warnings_come_with_the_flight(server):
    record = server.client.put_flight(new_id(), EXAMPLE | {"cancellation_rate_per_day": 0.15})
    assert "would cancel" in record.warnings[0]


def test_a_failed_solve_keeps_the_last_good_table_and_blocks_no_other(server, flight_id):
    good = ask(server, flight_id)
    never_solved, neighbour = new_id(), new_id()
    flights = {flight_id: with_fare(60, "FAIL"), never_solved: with_fare(60, "FAIL")}
    with pytest.raises(ServiceError, match="The test asked for this") as refusal:
        server.client.put_flights(flights | {neighbour: EXAMPLE}, wait=True)
    assert (refusal.value.problem.status, refusal.value.code) == (409, "solve-failed")
    eventually(lambda: ask(server, neighbour).get("accept"))
    eventually(lambda: ask(server, never_solved)["code"] == "solve-failed")
    record = server.client.get_flight(flight_id)
    assert (record.status, record.reason) == ("failed", "The test asked for this")
    assert ask(server, flight_id) == good | {"stale": True}
    mended = server.client.recompute(flight_id, {"fare_classes": {"FAIL": None}}, wait=True)
    assert (mended.status, mended.reason, ask(server, flight_id)["stale"]) == ("ready", None, False)


def test_an_edit_whose_solve_fails_says_that_it_is_stored(server, flight_id):
    patch, edit_id = {"fare_classes": {"Q": {"name": "FAIL"}}}, new_id()
    with pytest.raises(ServiceError, match=f"^The edit {edit_id} is stored") as refusal:
        server.client.edit_flights({"prefix": flight_id}, patch=patch, edit_id=edit_id, wait=True)
    assert (refusal.value.code, server.client.get_edit(edit_id).stored) == ("solve-failed", 1)


def test_a_wrong_route_or_method_is_a_problem_too(server):
    assert server.http.get("/flight").json()["code"] == "not-found"
    response = server.http.patch("/flights/F1", content=json.dumps({}))
    assert response.json()["code"] == "method-not-allowed"
    assert response.headers["Allow"] == "GET, PUT, DELETE"
    assert server.http.put("/flights/F1?wiat=true", json=EXAMPLE).status_code == 422

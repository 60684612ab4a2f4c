"""One caller cannot hold up the others, and every refusal reaches its caller."""

import asyncio
import json
import resource
import socket
import threading
import urllib.error
import urllib.request
from contextlib import ExitStack

import httpx
import pytest

from seatgate_service.flights.documents import check_flight, check_list, check_put
from seatgate_service.http.bodies import parse_json, parse_json_list
from seatgate_service.runtime.problems import ProblemError
from tests.support.deployments import new_id, question
from tests.support.flights import EXAMPLE
from tests.support.nginx import Nginx
from tests.support.servers import api
from tests.support.wire import connect, head, read_answer, request

MANY_KEYS = dict.fromkeys(map(str, range(5_000)), 0)
CACHING_GATEWAY = """
proxy_cache_path cache keys_zone=all:1m;
server {
    listen ADDRESS;
    location / {
        proxy_pass %s;
        proxy_http_version 1.1;
        proxy_set_header Connection "";
        proxy_cache all;
        proxy_cache_valid any 10m;
    }
}
"""
WITH_FILE_LIMIT = """
import resource, runpy
resource.setrlimit(resource.RLIMIT_NOFILE, (%d, %d))
runpy.run_module("seatgate", run_name="__main__")
"""


def test_a_caching_gateway_repeats_no_decision_and_no_error(server, tmp_path):
    flight_id = new_id()
    with (
        Nginx(tmp_path, CACHING_GATEWAY % server.url) as gateway,
        httpx.Client(base_url=gateway.url, headers=server.http.headers) as http,
    ):
        assert http.get("/decide", params=question(flight_id)).status_code == 404
        server.client.put_flight(flight_id, EXAMPLE, wait=True)
        assert http.get("/decide", params=question(flight_id)).json()["accept"]
        server.client.recompute(flight_id, {"fare_classes": {"Q": {"on_sale": False}}}, wait=True)
        assert not http.get("/decide", params=question(flight_id)).json()["accept"]


def test_no_response_with_data_may_be_stored(server, flight_id):
    flight, asked = f"/flights/{flight_id}", question(flight_id)
    paths = [flight, f"{flight}/limits?format=csv", f"{flight}/", "/flights", "/schedules/template"]
    responses = [server.http.get(path) for path in (*paths, "/readyz", "/metrics", "/missing")]
    responses += [
        server.http.post("/decide", json=asked),
        server.http.post("/decide", json={}),
        server.http.post("/decide/batch", json={"requests": [asked] * 200}),
        server.http.post("/controls", json={"requests": []}),
        httpx.get(server.url + flight),
    ]
    for response in responses:
        assert response.headers.get("cache-control") == "no-store", response.url
    assert server.http.get("/").headers["cache-control"] == "no-cache"


@pytest.mark.parametrize(
    ("route", "content", "field"),
    [
        ("POST /decide", MANY_KEYS, ""),
        ("PUT /flights/x", EXAMPLE | {"fare_classes": [{}] * 5_000}, "fare_classes"),
        (
            "PUT /flights/x",
            EXAMPLE | {"denied_boarding_cost": [-1] * 5_000},
            "denied_boarding_cost[0]",
        ),
        ("POST /flights", [EXAMPLE | {"families": [{}] * 5_000}], "[0].families"),
        ("PATCH /flights", [{"flight_id": "x", "patch": MANY_KEYS}], "[0].patch"),
        ("POST /flights/x/recompute", {"fare_classes": MANY_KEYS}, "fare_classes"),
        ("PUT /flights/x/bookings", {"held": MANY_KEYS}, "held"),
        ("POST /edits", {"select": {"flight_ids": [0] * 5_000}}, "select.flight_ids[0]"),
        ("POST /seasons", {"weekdays": [1] * 5_000}, "weekdays"),
        (
            "POST /drafts/check",
            {"fare_classes": [{"party_sizes": MANY_KEYS}]},
            "fare_classes[0].party_sizes",
        ),
        (
            "PUT /networks/x",
            {"itineraries": [{"party_sizes": MANY_KEYS}]},
            "itineraries[0].party_sizes",
        ),
        ("GET /flights?" + "&".join(map(str, range(500))), None, "query"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_an_oversized_structure_gets_one_error_at_its_field(server, route, content, field):
    response = server.http.request(*route.split(), json=content)
    assert response.status_code == 422
    assert [error["field"] for error in response.json()["errors"]] == [field]


def test_too_many_values_are_refused_before_they_are_parsed(server):
    body = b'{"requests": [{"legs": [%b[]]}]}' % (b"[]," * 400_000)
    assert server.http.post("/controls", content=body).json()["code"] == "too-large"


def test_an_oversized_item_fails_alone(server, flight_id):
    requests = [MANY_KEYS, question(flight_id)]
    failed, decision = server.http.post("/decide/batch", json={"requests": requests}).json()[
        "decisions"
    ]
    assert "at most 1,200 items" in failed["error"]["detail"]
    assert decision["accept"]


def test_the_errors_of_a_batch_are_shortened_once_they_are_very_long(server):
    reports = [dict.fromkeys("abcdefghijklmnopqrst", 0)] * 2_000
    answers = server.http.post("/bookings", json={"flights": reports}).json()["flights"]
    assert [len(answers[at]["error"]["errors"]) for at in (0, 1_999)] == [20, 1]


def test_deep_nesting_is_refused():
    with pytest.raises(ProblemError, match="nested at most"):
        parse_json(b'{"patch":' * 150 + b" " * 2_000 + b"0" + b"}" * 150)


def test_the_largest_valid_flights_are_within_the_limits():
    terms = {
        "demand": 0.1,
        "arrivals": {"polynomial": [1] + [0] * 9, "linear": None, "steps": None},
        "party_sizes": dict.fromkeys(range(1, 51), 0.02),
    }
    periods = [[day, day] for day in range(100)]
    widest = EXAMPLE | {
        "capacity": 1,
        "fare_classes": [
            terms | {"name": f"{n}", "fare": 9, "on_sale": periods} for n in range(64)
        ],
        "families": [terms | {"name": f"{n}", "classes": [f"{n}"], "frat5": 2} for n in range(64)],
    }
    longest = EXAMPLE | {"max_reservations": 160, "denied_boarding_cost": [1] * 520_000}
    for document in (widest, longest):
        assert check_flight(parse_json(json.dumps(document).encode()), "x").flight_id == "x"


def test_only_a_large_flight_is_validated_off_the_event_loop():
    curve = {"linear": [[day, 0.001] for day in range(1_200)]}
    large = EXAMPLE | {"flight_id": "large", "cancellation_rate_per_day": curve, "if_version": 7}
    threads = {}

    def check(document):
        threads[document["flight_id"]] = threading.current_thread()
        return check_put(document)

    body = json.dumps([EXAMPLE | {"flight_id": "small"}, large]).encode()
    assert asyncio.run(check_list(parse_json_list(body), check))["large"].if_version == 7
    assert threads["small"] is threading.current_thread() is not threads["large"]


def test_a_pipeline_that_outlasts_its_time_slice_is_answered_whole(server, flight_id):
    """`benchmarks/stalls.py` measures how long other callers wait meanwhile."""
    state = {"flight_id": flight_id, "reservations": 0, "days_to_departure": 30, "max_seats": 50}
    batch = request(server, "POST /availability/batch", {"requests": [state] * 40})
    with connect(server) as (connection, answers):
        sender = threading.Thread(target=connection.sendall, args=[batch * 300])
        sender.start()
        for _ in range(300):
            assert len(read_answer(answers)[1]["availability"]) == 40
        sender.join()


def test_a_413_reaches_a_caller_that_sends_its_whole_body_first(server):
    """urllib sends `Connection: close`, and reads nothing until it has written everything."""
    headers = {"Authorization": f"Bearer {server.key}"}
    sent = urllib.request.Request(f"{server.url}/decide", b" " * 2**25, headers)
    with pytest.raises(urllib.error.HTTPError) as refusal:
        urllib.request.urlopen(sent, timeout=20)
    with refusal.value as response:
        assert json.load(response)["code"] == "too-large"


@pytest.mark.parametrize("line", ["POST /decide", "PUT /flights/x"])
def test_a_refused_expectation_closes_the_connection(server, line):
    with connect(server) as (connection, answers):
        connection.sendall(head(server, line, "Content-Length: 9999999", "Expect: 100-continue"))
        connection.settimeout(5)
        response = answers.read()
    assert response.startswith(b"HTTP/1.1 413")
    assert b"connection: close" in response


def test_the_soft_limit_on_open_files_is_raised_and_idle_connections_are_shed(valkey):
    program = ("-c", WITH_FILE_LIMIT % (100, 200))
    with api(valkey.url, program=program, forked=False) as server, ExitStack() as stack:
        assert resource.prlimit(server.pid, resource.RLIMIT_NOFILE) == (200, 200)
        active, answers = stack.enter_context(connect(server))
        idle = []
        for _ in range(300):
            idle.append(stack.enter_context(socket.create_connection(("127.0.0.1", server.port))))
            active.sendall(head(server, "GET /healthz"))
            assert read_answer(answers)[0] == 200
        assert server.http.get("/flights").status_code == 200
        assert idle[0].recv(1) == b""

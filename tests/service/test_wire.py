"""A request's body arrives whole or the request has no effect, however it is sent."""

import asyncio
import socket
import time

import pytest
from starlette.requests import ClientDisconnect

from seatgate_service.http.bodies import read_body
from tests.support.deployments import question
from tests.support.wire import connect, head, read_answer, request

H2C = ("Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABk")
OFFERS = {
    "h2c": H2C,
    "websocket": ("Connection: keep-alive, Upgrade", "Upgrade: websocket"),
    "several": ("UPGRADE: TLS/1.2", "Connection: upgrade", "Connection: TE", "Upgrade: h2c, x"),
}
either_framing = pytest.mark.parametrize("chunked", [False, True], ids=["length", "chunked"])


def new_fare(server, flight_id, fare, *headers, chunked=False):
    changes = {"fare_classes": {"Q": {"fare": fare}}}
    line = f"POST /flights/{flight_id}/recompute"
    return request(server, line, changes, *headers, chunked=chunked)


def fare_in(answer):
    status, record = answer
    assert status in (200, 202), record
    return record["flight"]["fare_classes"][0]["fare"]


@either_framing
@pytest.mark.parametrize("offer", OFFERS.values(), ids=OFFERS)
def test_an_offer_to_upgrade_is_ignored_each_time(server, flight_id, offer, chunked):
    decide = request(server, "POST /decide", question(flight_id), *offer, chunked=chunked)
    with connect(server) as (connection, answers):
        for fare in (61, 62):
            connection.sendall(new_fare(server, flight_id, fare, *offer, chunked=chunked))
            assert fare_in(read_answer(answers)) == fare
            connection.sendall(decide)
            assert read_answer(answers)[1]["accept"]
    assert not server.logs("Unsupported upgrade")


@either_framing
def test_an_offer_may_be_split_at_any_byte(server, flight_id, chunked):
    whole = request(server, "POST /decide", question(flight_id), *H2C, chunked=chunked)
    with connect(server) as (connection, answers):
        for at in range(1, len(whole)):
            connection.sendall(whole[:at])
            time.sleep(0.001)
            connection.sendall(whole[at:])
            assert read_answer(answers)[1]["accept"], at


def test_requests_may_be_pipelined_behind_offers(server, flight_id):
    requests = [
        new_fare(server, flight_id, 61, *H2C),
        head(server, f"GET /flights/{flight_id}", *H2C),
        new_fare(server, flight_id, 62),
        *[head(server, "GET /healthz", *H2C)] * 1100,  # More than Python could recurse.
        new_fare(server, flight_id, 63, *H2C, "Connection: close", chunked=True),
    ]
    with connect(server) as (connection, answers):
        connection.sendall(b"".join(requests))
        got = [read_answer(answers) for _ in requests]
        assert answers.read() == b""
    assert [fare_in(answer) for answer in (*got[:3], got[-1])] == [61, 61, 62, 63]


def test_an_offer_may_wait_for_leave_to_send_a_large_body(server, flight_id):
    batch = {"requests": [question(flight_id)] * 5000}
    whole = request(server, "POST /decide/batch", batch, *H2C, "Expect: 100-continue")
    start, blank, body = whole.partition(b"\r\n\r\n")
    with connect(server) as (connection, answers):
        connection.sendall(start + blank)
        assert read_answer(answers) == (100, None)
        connection.sendall(body)
        assert len(read_answer(answers)[1]["decisions"]) == 5000


@pytest.mark.parametrize("offer", [(), H2C])
def test_a_request_for_a_tunnel_is_refused(server, offer):
    with connect(server) as (connection, answers):
        connection.sendall(head(server, "CONNECT /healthz", *offer))
        assert answers.read().startswith(b"HTTP/1.1 400")


@pytest.mark.parametrize("offer", [(), H2C], ids=["plain", "offer"])
@pytest.mark.parametrize("framing", ["Content-Length: 40", "Transfer-Encoding: chunked"])
def test_a_caller_that_hangs_up_changes_nothing_and_is_no_error(server, flight_id, framing, offer):
    def state():
        invalid = server.metric("seatgate_decisions_total", outcome="invalid-request")
        return invalid, server.client.get_flight(flight_id).version, server.logs(level="error")

    before = state()
    path = f"/flights/{flight_id}"
    for line in ("POST /decide", "POST /decide/batch", f"POST {path}/recompute", f"DELETE {path}"):
        for part in (b"", b"2\r\n{}\r\n"):
            with connect(server) as (connection, answers):
                connection.sendall(head(server, line, framing, *offer) + part)
                connection.shutdown(socket.SHUT_WR)
                assert answers.read() == b""
    assert state() == before


def test_a_body_that_the_server_cut_short_is_not_taken_for_whole():
    async def receive():
        return {"type": "http.request", "body": b"", "more_body": False}

    with pytest.raises(ClientDisconnect):
        asyncio.run(read_body({"headers": [(b"content-length", b"40")]}, receive, 100))


@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_a_probe_may_use_head(server, path):
    response = server.http.head(path, headers={"Authorization": ""})
    assert (response.status_code, response.content) == (200, b"")
    assert server.http.put(path).headers["Allow"] == "GET, HEAD"

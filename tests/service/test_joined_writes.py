"""Answers are held back for a moment. None may be lost, cut short or reordered by that."""

import socket

from tests.support.deployments import question
from tests.support.wire import connect, read_answer, request


def decide(server, flight_id, reservations, *headers):
    return request(server, "POST /decide", question(flight_id, reservations=reservations), *headers)


def test_pipelined_requests_are_answered_in_order_before_the_connection_closes(server, flight_id):
    requests = [decide(server, flight_id, held) for held in range(160)]
    with connect(server) as (connection, answers):
        connection.sendall(b"".join(requests) + decide(server, flight_id, 0, "Connection: close"))
        accepted = [read_answer(answers)[1]["accept"] for _ in range(161)]
        assert answers.read() == b""
    assert accepted == [True] * 139 + [False] * 21 + [True]


def test_a_caller_that_waits_for_leave_to_send_its_body_gets_it(server, flight_id):
    head, blank, body = decide(server, flight_id, 0, "Expect: 100-continue").partition(b"\r\n\r\n")
    with connect(server) as (connection, answers):
        connection.sendall(head + blank)
        assert read_answer(answers) == (100, None)
        connection.sendall(body)
        assert read_answer(answers)[1]["accept"]


def test_a_caller_that_closes_its_sending_side_is_still_answered(server, flight_id):
    for _ in range(20):
        with connect(server) as (connection, answers):
            connection.sendall(decide(server, flight_id, 0))
            connection.shutdown(socket.SHUT_WR)
            assert read_answer(answers)[1]["accept"]

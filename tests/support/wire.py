"""HTTP by hand, for what a well-behaved client library will not send."""

import json
import socket
from contextlib import contextmanager
from http.client import parse_headers


def head(server, line, *headers):
    """A request up to its body, with the server's key."""
    key = [f"Authorization: Bearer {server.key}"] if server.key else []
    return "\r\n".join([f"{line} HTTP/1.1", "Host: localhost", *key, *headers, "", ""]).encode()


def request(server, line, content, *headers, chunked=False):
    """A whole request, with `content` as JSON."""
    body = json.dumps(content).encode()
    if not chunked:
        return head(server, line, f"Content-Length: {len(body)}", *headers) + body
    chunks = [b"%x\r\n%s\r\n" % (len(part), part) for part in (body[:9], body[9:], b"")]
    return head(server, line, "Transfer-Encoding: chunked", *headers) + b"".join(chunks)


@contextmanager
def connect(server):
    """A socket that sends each write at once, and a file of its answers."""
    with (
        socket.create_connection(("127.0.0.1", server.port), timeout=20) as connection,
        connection.makefile("rb") as answers,
    ):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        yield connection, answers


def read_answer(answers):
    """The status and the JSON of the next answer."""
    status = int(answers.readline().split()[1])
    length = int(parse_headers(answers).get("Content-Length", 0))
    return status, json.loads(answers.read(length) or "null")

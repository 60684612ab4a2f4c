"""This module answers simple decision requests straight from the socket, bypassing ASGI.

A request qualifies if it is HTTP/1.1 on an idle keep-alive connection, has short, plain headers and
a short body with a Content-Length, is authorized, and concerns cached flights. Everything else,
including every error, is passed unchanged to uvicorn's parser and the ASGI application. The pattern
below therefore needs to match only a small, unambiguous subset of HTTP.
"""

import re
from collections.abc import Callable
from functools import lru_cache, partial
from time import perf_counter
from typing import Any

from seatgate_service.deciding.fast_path import FastPath
from seatgate_service.http.access import Access
from seatgate_service.http.connection import Connection
from seatgate_service.runtime.problems import ProblemError

_MAX_HEAD_BYTES = 8_192
_MAX_BODY_BYTES = 16_384
_TIME_SLICE_SECONDS = 0.002
"""Pipelined requests that remain after this long go to uvicorn, which yields between them."""

_match_head = re.compile(
    rb"""
    ((?:POST|GET)\ /[-./0-9:A-Z_a-z]*+) (?:\?([!$-~]*+))? \ HTTP/1\.1\r\n
    (?:
          Content-Type:\ application/json\r\n
        | [Cc](?i:ontent-length):\ (?(3)(?!))([0-9]{1,5})\r\n  # These three may come once.
        | [Aa](?i:uthorization):\ (?(4)(?!))([^\r]*+)\r\n      # `_authorize` checks the
        | [Hh](?i:ost):\ (?(5)(?!))([^\r]*+)\r\n               # characters of these two.
        | [Cc](?i:onnection:\ (?:keep-alive|upgrade,\ http2-settings))\r\n
        | [UuXx][-0-9A-Z_a-z]++:[\ -~]*+\r\n                   # User-Agent, X-Request-Id, ...
        | (?!\r|(?i:content-length|authorization|host|connection|proxy-connection
                    |transfer-encoding|expect|origin):)
          [-0-9A-Z_a-z]++:[\ -~]*+\r\n
    )*
    \r\n
    """,
    re.VERBOSE,
).match
"""An alternative that starts with a plain letter is skipped quickly, so the common ones do."""

Authorizer = Callable[[bytes | None, bytes | None], bool]


def shortcut_to(fast_path: FastPath) -> Callable[..., Connection]:
    """Return the protocol factory to give to uvicorn."""
    authorize = lru_cache(maxsize=256)(partial(_authorize, fast_path.access))
    return partial(Shortcut, fast_path, authorize)


def _authorize(access: Access, authorization: bytes | None, host: bytes | None) -> bool:
    """Authorize a request that has no `Origin` header, for which only these two headers matter."""
    shown = {b"authorization": authorization, b"host": host}
    if any(re.search(rb"[^ -~]", value or b"") for value in shown.values()):
        return False
    try:
        access.check([(n, v.strip()) for n, v in shown.items() if v is not None], "decide")
    except ProblemError:
        return False
    return True


class Shortcut(Connection):
    """A connection that answers simple requests itself, and passes the rest to uvicorn."""

    __slots__ = ("_authorize", "_fast_path", "_headers", "_partial", "_routes", "_template")

    def __init__(self, fast_path: FastPath, authorize: Authorizer, **options: Any) -> None:
        super().__init__(**options)
        self._fast_path = fast_path
        self._routes = fast_path.routes
        self._authorize = authorize
        self._partial = b""
        """A request whose body is incomplete. Many clients send the head and body separately."""
        self._headers: object = None
        self._template = b""

    def data_received(self, data: bytes) -> None:
        self.last_activity = now = perf_counter()
        if self._partial:
            data, self._partial = self._partial + data, b""
        at, started = 0, now
        while self.is_idle and (head := _match_head(data, at, at + _MAX_HEAD_BYTES)):
            line, query, length, auth, host = head.groups()
            if not (route := self._routes.get(line)):
                route, query = self._fast_path.route_of_flight(line, query or b"")
            start = head.end()
            end = start + int(length) if length else start
            if not route or end - start > _MAX_BODY_BYTES or not self._authorize(auth, host):
                break
            if end > len(data):
                self._partial = data[at:]
                return
            try:
                answer = route.answer_now(query or b"" if route.in_query else data[start:end], now)
            except Exception:  # The application will meet the same fault, and explain it.
                break
            if answer is None:
                break
            if self._headers is not self.server_state.default_headers:
                self._update_template()
            self.writer.write(self._template % (len(answer), answer))
            if end == len(data):
                return
            at, now = end, perf_counter()
            if now - started > _TIME_SLICE_SECONDS:
                break
        super().data_received(data[at:])

    def shutdown(self) -> None:
        """Hand any partial request to uvicorn, so that its graceful shutdown completes it."""
        data, self._partial = self._partial, b""
        super().data_received(data)
        super().shutdown()

    def _update_template(self) -> None:
        """Rebuild the response template. uvicorn replaces its Date header every second."""
        self._headers = headers = self.server_state.default_headers
        self._template = (
            b"HTTP/1.1 200 OK\r\n"
            + b"".join(b"%b: %b\r\n" % header for header in headers)
            + b"content-type: application/json\r\ncache-control: no-store\r\n"
            + b"content-length: %d\r\n\r\n%b"
        )

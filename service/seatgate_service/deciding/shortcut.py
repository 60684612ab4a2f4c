"""Answers an ordinary request for a decision straight from the socket's bytes.

Ordinary means: HTTP/1.1, on a connection that stays open and has nothing else in hand, with a short
head of plain headers and a short body of a stated length, from a caller who may ask, about flights
in memory. Anything else, every error included, goes untouched to uvicorn's parser and the ASGI
application. So the pattern below need not understand HTTP, only a small part of it in which there
is nothing to interpret.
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

_MOST_HEAD_BYTES = 8_192
_MOST_BODY_BYTES = 16_384

_match_head = re.compile(
    rb"""
    ((?:POST|GET)\ /[-./0-9:A-Z_a-z]*+) (?:\?([!$-~]*+))? \ HTTP/1\.1\r\n
    (?:
        (?: (?i:content-length):\ (?(3)(?!))([0-9]{1,5})   # Only once.
          | (?i:authorization):\ ([\ -~]*+)
          | (?i:host):\ ([\ -~]*+)
          | (?i:connection:\ (?:keep-alive|upgrade,\ http2-settings))
          | (?!(?i:content-length|authorization|host|connection|proxy-connection
                  |transfer-encoding|expect|origin):)
            [-0-9A-Z_a-z]++:[\ -~]*+
        )\r\n
    )*
    \r\n
    """,
    re.VERBOSE,
).match

Admits = Callable[[bytes | None, bytes | None], bool]


def shortcut_to(fast_path: FastPath) -> Callable[..., Connection]:
    """The protocol to give uvicorn."""
    admits = lru_cache(maxsize=256)(partial(_admits, fast_path.access))
    return partial(Shortcut, fast_path, admits)


def _admits(access: Access, authorization: bytes | None, host: bytes | None) -> bool:
    """Without an `Origin`, these two headers alone decide who may ask."""
    shown = {b"authorization": authorization, b"host": host}
    try:
        access.check([(n, v.strip()) for n, v in shown.items() if v is not None], "decide")
    except ProblemError:
        return False
    return True


class Shortcut(Connection):
    """A connection that answers what it can by itself."""

    __slots__ = ("_admits", "_awaiting_body", "_dated", "_fast_path", "_reply", "_routes")

    def __init__(self, fast_path: FastPath, admits: Admits, **uvicorns: Any) -> None:
        super().__init__(**uvicorns)
        self._fast_path = fast_path
        self._routes = fast_path.routes
        self._admits = admits
        self._awaiting_body = b""
        """The start of an ordinary request. Many clients send the head and the body apart."""
        self._dated: object = None
        self._reply = b""

    def data_received(self, data: bytes) -> None:
        self.heard_at = now = perf_counter()
        if self._awaiting_body:
            data, self._awaiting_body = self._awaiting_body + data, b""
        at = 0
        while self.is_free and (head := _match_head(data, at, at + _MOST_HEAD_BYTES)):
            line, query, length, authorization, host = head.groups()
            if not (route := self._routes.get(line)):
                route, query = self._fast_path.route_of_flight(line, query or b"")
            start = head.end()
            end = start + int(length) if length else start
            if not route or end - start > _MOST_BODY_BYTES or not self._admits(authorization, host):
                break
            if end > len(data):
                self._awaiting_body = data[at:]
                return
            try:
                answer = route.answer_now(query or b"" if route.in_query else data[start:end], now)
            except Exception:  # The application will meet the same fault, and explain it.
                break
            if answer is None:
                break
            if self._dated is not self.server_state.default_headers:
                self._date_replies()
            self.joined.write(self._reply % (len(answer), answer))
            if end == len(data):
                return
            at, now = end, perf_counter()
        super().data_received(data[at:])

    def shutdown(self) -> None:
        """uvicorn finishes the requests that it knows of."""
        data, self._awaiting_body = self._awaiting_body, b""
        super().data_received(data)
        super().shutdown()

    def _date_replies(self) -> None:
        """uvicorn makes a new list, with the date, each second."""
        self._dated = headers = self.server_state.default_headers
        self._reply = (
            b"HTTP/1.1 200 OK\r\n"
            + b"".join(b"%b: %b\r\n" % header for header in headers)
            + b"content-type: application/json\r\ncontent-length: %d\r\n\r\n%b"
        )

"""What a soak records: every call and its answer, and when things were amiss. One clock for all."""

import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import httpx

UNSENT, UNANSWERED = -1, 0
"""In place of a status."""


class Call(NamedTuple):
    """`about` says, in its workload's own terms, what was asked."""

    workload: str
    action: str
    about: Any
    api: int
    start: float
    end: float
    status: int
    body: Any

    @property
    def fate(self):
        if 200 <= self.status < 300:
            return "done"
        return "refused" if self.status == UNSENT or 400 <= self.status < 500 else "unknown"


class Span(NamedTuple):
    name: str
    start: float
    end: float


class Violation(NamedTuple):
    rule: str
    detail: str


@dataclass
class History:
    calls: list = field(default_factory=list)
    faults: list = field(default_factory=list)
    failovers: list = field(default_factory=list)
    """From when a replica last had all of its primary's writes, until the two agree again."""
    stalls: list = field(default_factory=list)
    """When the machine kept the soak's own threads waiting."""

    def of(self, workload, *actions):
        return [c for c in self.calls if c.workload == workload and c.action in actions]

    def is_at_risk(self, start, end):
        """Whether a failover was free to lose what the store held at some time between these."""
        return any(span.start <= end and start <= span.end for span in self.failovers)

    def after_calm(self, start, seconds):
        """The time by which so many seconds have passed with nothing amiss."""
        for span in sorted(self.faults + self.failovers + self.stalls, key=lambda s: s.start):
            if span.start >= start + seconds:
                break
            if span.end > start:
                start, seconds = span.end, seconds - max(0, span.start - start)
        return start + seconds


class Caller:
    """Calls one API process for one workload, and records it."""

    def __init__(self, history, workload, api, http):
        self._history, self._workload, self.api, self._http = history, workload, api, http

    def __call__(self, action, about, method, path, **request):
        start, body = time.monotonic(), None
        try:
            response = self._http.request(method, path, **request)
            status = response.status_code
            if response.content and "json" in response.headers.get("content-type", ""):
                body = response.json()
        except httpx.ConnectError:
            status = UNSENT
        except httpx.TransportError:
            status = UNANSWERED
        call = Call(self._workload, action, about, self.api, start, time.monotonic(), status, body)
        self._history.calls.append(call)
        return call

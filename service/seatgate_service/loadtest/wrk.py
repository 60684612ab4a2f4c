"""Runs the HTTP load generator wrk, and parses its measurements."""

import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from seatgate_solver.errors import InputError, SeatgateError

_SCRIPT = Path(__file__).with_name("replay.lua")


class WrkResult(NamedTuple):
    """The measurements of one run of wrk."""

    requests: int
    seconds: float
    failed: int
    """The number of socket errors, timeouts and responses with an error status."""
    unexpected: int
    """The number of responses that matched none of the expected answers."""
    latency_ms: dict[str, float]

    @property
    def requests_per_second(self) -> float:
        """The throughput."""
        return self.requests / self.seconds


def find_wrk() -> str:
    """Return the path of wrk, or raise an error that says how to install it."""
    if program := shutil.which("wrk"):
        return program
    raise InputError(
        "The load test needs wrk, which is not on the PATH."
        " Install it with `apt install wrk` or `brew install wrk`."
    )


def run_wrk(
    url: str,
    bodies: Iterable[bytes],
    *,
    seconds: int,
    connections: int,
    threads: int = 1,
    key: str | None = None,
    pause_ms: int = 0,
    right_answers: Iterable[bytes] | None = None,
) -> WrkResult:
    """Post the bodies in turn. Each connection waits `pause_ms` on average between requests."""
    with tempfile.TemporaryDirectory(prefix="seatgate-loadtest-") as folder:
        asked, right = Path(folder, "bodies"), Path(folder, "answers")
        asked.write_bytes(b"\n".join(bodies))
        command = [find_wrk(), f"-t{threads}", f"-c{connections}", f"-d{seconds}s", "--timeout=10s"]
        command += ["--script", str(_SCRIPT), url, "--", str(asked), urlsplit(url).path]
        command.append(str(pause_ms))
        if right_answers is not None:
            right.write_bytes(b"\n".join(right_answers))
            command.append(str(right))
        environment = os.environ | {"SEATGATE_KEY": key or ""}
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
    last_line = result.stdout.strip().rpartition("\n")[2]
    if result.returncode or not last_line.startswith("{"):
        raise SeatgateError(f"wrk failed: {(result.stderr or result.stdout).strip()}")
    return WrkResult(**json.loads(last_line))

"""This module writes the optional log of every decision, in JSON Lines.

The event loop only appends to a bounded buffer. A thread does the writing, and if the disk cannot
keep up, lines are dropped and counted rather than waited for.
"""

import logging
import os
import select
import stat
import sys
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

import orjson

from seatgate_service.deciding.counters import Counters, Slot

log = logging.getLogger(__name__)

_LINES_BUFFERED = 100_000
_LINES_PER_WRITE = 2_000
_FLUSH_SECONDS = 0.05
_ATOMIC_WRITE_BYTES = getattr(select, "PIPE_BUF", 512)
"""A longer write to a pipe may be interleaved with those of other processes."""


class DecisionLog:
    """Appends to `path`, or to standard output if that is `-`."""

    def __init__(self, path: Path, counters: Counters) -> None:
        self._path = path
        self._row = counters.row
        self._lines: deque[bytes] = deque()
        self._is_failing = False
        self._closing = threading.Event()
        self._writer = threading.Thread(target=self._write_until_closed, daemon=True)
        self._writer.start()

    def add(self, request: dict[str, Any], days: float, answer: dict[str, Any]) -> None:
        """Note a decision, with the `days_to_departure` that it was made for."""
        if len(self._lines) >= _LINES_BUFFERED:
            self._row[Slot.LOG_DROPS] += 1
            return
        line = {"time": time.time(), **request, "days_to_departure": days, **answer}
        # Adding the newline also copies the line out of orjson's much larger buffer.
        self._lines.append(orjson.dumps(line) + b"\n")

    def close(self) -> None:
        """Flush the remaining lines, waiting at most two seconds."""
        self._closing.set()
        self._writer.join(timeout=2)

    def _write_until_closed(self) -> None:
        is_last = False
        while not is_last:
            is_last = self._closing.wait(_FLUSH_SECONDS)
            while self._lines and self._write_batch():
                pass

    def _write_batch(self) -> bool:
        count = min(len(self._lines), _LINES_PER_WRITE)
        unwritten = b"".join([self._lines.popleft() for _ in range(count)])
        try:
            # Opened for each write, so that the file can be rotated by renaming it.
            to_file = self._path != Path("-")
            target = self._path if to_file else sys.stdout.fileno()
            with open(target, "ab", buffering=0, closefd=to_file) as file:
                is_regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
                limit = len(unwritten) if is_regular else _ATOMIC_WRITE_BYTES
                while unwritten:
                    end = unwritten.rfind(b"\n", 0, limit) + 1 or unwritten.index(b"\n") + 1
                    unwritten = unwritten[os.write(file.fileno(), unwritten[:end]) :]
        except OSError as error:
            if not self._is_failing:
                log.error("The decision log cannot be written", extra={"cause": str(error)})
            self._is_failing = True
            self._lines.extendleft(reversed(unwritten.splitlines(keepends=True)))
            return False
        self._is_failing = False
        return True

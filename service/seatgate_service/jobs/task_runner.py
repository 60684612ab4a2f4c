"""Runs tasks one at a time in a process of low priority, which is killed if one overruns.

The time limit leaves out the start of the process and any compiling of kernels. Those happen only
once, and a process that was killed in the middle of them would have to do them again.
"""

import asyncio
import logging
import os
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from pydantic import ValidationError
from pydantic_core import to_json

from seatgate_service.jobs.tasks import Task, TaskKind, TaskQueue
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.runtime.settings import Settings
from seatgate_service.runtime.supervisor import Process
from seatgate_service.store.connection import StoreError
from seatgate_solver.errors import SeatgateError, field_errors

log = logging.getLogger(__name__)

KindsLoader = Callable[[], Iterable[TaskKind[Any]]]
"""A top-level function that imports the kinds of task. Only the child process calls it."""


class TaskRunner:
    """Hands tasks to a child process, which starts with the first task and stays for the next."""

    def __init__(self, tasks: TaskQueue, settings: Settings, kinds: KindsLoader) -> None:
        self._kinds = kinds
        self._tasks = tasks
        self._settings = settings
        self._child: tuple[Process, Connection] | None = None

    async def step(self) -> None:
        """Run one task, if any comes soon."""
        task = await self._tasks.take(min(0.25, self._settings.store_timeout_seconds / 2))
        if task and (outcome := await self._run(task)) is not None:
            await self._tasks.finish(task, outcome)

    def close(self) -> None:
        """End the process."""
        if self._child:
            process, _ = self._child
            process.kill()
            self._child = None

    async def _run(self, task: Task) -> bytes | ProblemError | None:
        """Return the task's result or problem, or None if its caller has stopped waiting."""
        limit = self._settings.task_timeout_seconds
        spent, preparing = 0.0, threading.Event()
        if self._child is None or self._child[0].exit_code() is not None:
            self._child = self._start_child()
            preparing.set()
        _, pipe = self._child
        exchange = asyncio.create_task(asyncio.to_thread(_exchange, pipe, task, preparing))
        try:
            while not exchange.done():
                started = time.monotonic()
                if spent > limit:
                    log.warning("A task ran out of time", extra={"kind": task.kind})
                    detail = f"The task was stopped at its limit of {limit:g} s. Ask for less"
                    return ProblemError("too-large", detail)
                with suppress(StoreError):
                    if not await self._tasks.heartbeat(task):
                        return None
                await asyncio.wait([exchange], timeout=min(limit, self._settings.claim_seconds) / 5)
                spent += 0 if preparing.is_set() else time.monotonic() - started
            return exchange.result()
        finally:
            if not exchange.done():
                self.close()

    def _start_child(self) -> tuple[Process, Connection]:
        ours, theirs = Pipe()
        process = Process("task", self._settings, _serve_tasks, theirs, self._kinds)
        with theirs:
            process.start()
        return process, ours


def _exchange(pipe: Connection, task: Task, preparing: threading.Event) -> bytes | ProblemError:
    try:
        pipe.send(task)
        while isinstance(outcome := pipe.recv(), bool):  # It says whether it is compiling.
            preparing.set() if outcome else preparing.clear()
    except (EOFError, OSError):
        return ProblemError("busy", "The task's process died, perhaps for lack of memory")
    return outcome if isinstance(outcome, bytes) else ProblemError.from_body(outcome)


def _serve_tasks(_settings: Settings, pipe: Connection, load_kinds: KindsLoader) -> None:
    kinds = {kind.name: kind for kind in load_kinds()}
    _report_compilation(pipe)
    pipe.send(False)
    if hasattr(os, "nice"):
        os.nice(5)  # Solves and decisions come first.
    with suppress(EOFError):
        while True:
            outcome = _perform(kinds, pipe.recv())
            pipe.send(outcome if isinstance(outcome, bytes) else outcome.body())


def _report_compilation(pipe: Connection) -> None:
    """Send True whenever Numba starts to compile, and False when it has finished."""
    from numba.core import event

    class Reporter(event.Listener):  # type: ignore[misc]
        depth = 0  # Compiling a kernel compiles those that it calls.

        def on_start(self, _event: object) -> None:
            self.depth += 1
            pipe.send(True)

        def on_end(self, _event: object) -> None:
            self.depth -= 1
            pipe.send(self.depth > 0)

    event.register("numba:compile", Reporter())


def _perform(kinds: Mapping[str, TaskKind[Any]], task: Task) -> bytes | ProblemError:
    if task.kind not in kinds:
        return ProblemError("busy", f"This worker's release has no task {task.kind!r}. Upgrade it")
    try:
        result = kinds[task.kind].perform(task.arguments, task.attachment)
        return to_json(result, inf_nan_mode="null")
    except ProblemError as problem:
        return problem
    except ValidationError as error:
        return ProblemError.of_fields(field_errors(error))
    except SeatgateError as error:
        return ProblemError("invalid-request", str(error))
    except Exception:
        log.exception("A task failed", extra={"kind": task.kind})
        return ProblemError("internal-error", "A fault in Seatgate; see the worker's log")

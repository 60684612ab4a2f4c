"""This module restarts child processes that exit, and ensures that none outlives its parent."""

import gc
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess
from typing import Protocol, Self

from seatgate_service.runtime.logs import configure_logging
from seatgate_service.runtime.settings import Settings

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
_MAX_BACKOFF_SECONDS = 10.0
_HEALTHY_SECONDS = 10.0


class Child(Protocol):
    """The interface through which the supervisor controls a process."""

    name: str

    @property
    def pid(self) -> int | None: ...
    def start(self) -> None: ...
    def exit_code(self) -> int | None: ...
    def terminate(self) -> None: ...
    def kill(self) -> None: ...


class Process:
    """Runs `target(settings, *arguments)` in a fresh interpreter, since Numba must not be forked.

    Settings reach it through a pipe, so no secret shows in its command line. Used as a context
    manager, it runs until the end of the block at most.
    """

    def __init__(
        self, name: str, settings: Settings, target: Callable[..., None], *arguments: object
    ) -> None:
        self.name = name
        self._arguments = (name, settings, target, arguments)
        self._process: BaseProcess | None = None

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def start(self, *, daemon: bool = False) -> None:
        context = multiprocessing.get_context("spawn")
        self._process = context.Process(target=_run_child, args=self._arguments, daemon=daemon)
        self._process.start()

    def exit_code(self) -> int | None:
        return self._process.exitcode if self._process else 0

    def terminate(self) -> None:
        if self._process:
            self._process.terminate()

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.join()

    def __enter__(self) -> Self:
        self.start(daemon=True)  # A parent that is interrupted just here must not wait for it.
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()


class Supervisor:
    """Keeps its children running until SIGTERM or Ctrl-C. A second signal ends them at once."""

    def __init__(self, grace_seconds: float) -> None:
        self._grace_seconds = grace_seconds
        self._signals = 0
        self._started_at: dict[Child, float] = {}
        self._backoffs: dict[Child, float] = {}
        self._restart_at: dict[Child, float] = {}
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._count_signal)

    def start(self, child: Child) -> None:
        """Start a child and begin to supervise it."""
        child.start()
        self._started_at[child] = time.monotonic()
        log.info("Started", extra={"child": child.name, "child_pid": child.pid})

    def watch(self) -> None:
        """Restart children as they die, until a signal comes."""
        while not self._signals:
            for child in self._started_at:
                if child not in self._restart_at and child.exit_code() is not None:
                    self._plan_restart(child)
                if time.monotonic() >= self._restart_at.get(child, float("inf")):
                    del self._restart_at[child]
                    self.start(child)
            self._reap_orphan()
            time.sleep(_POLL_SECONDS)

    def stop(self, children: Sequence[Child]) -> None:
        """Terminate the children, and kill any that is still running after the grace period."""
        running = [child for child in children if child in self._started_at]
        for child in running:
            child.terminate()
        deadline = time.monotonic() + self._grace_seconds
        while running := [child for child in running if child.exit_code() is None]:
            if self._signals > 1 or time.monotonic() > deadline:
                for child in running:
                    child.kill()
            time.sleep(_POLL_SECONDS / 5)

    def _plan_restart(self, child: Child) -> None:
        """Schedule a restart, with exponential backoff if the child keeps exiting early."""
        now = time.monotonic()
        exited_early = now - self._started_at[child] < _HEALTHY_SECONDS
        delay = self._backoffs.get(child, 0) if exited_early else 0
        self._backoffs[child] = min(2 * delay + 0.25, _MAX_BACKOFF_SECONDS)
        self._restart_at[child] = now + delay
        fields = {"child": child.name, "exit_code": child.exit_code()}
        log.warning("A child process died; restarting it", extra=fields)

    def _reap_orphan(self) -> None:
        """As a container's PID 1, this process inherits every orphan, and must collect it."""
        if sys.platform == "linux":
            with suppress(ChildProcessError):
                ended = os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
                if ended and all(child.pid != ended.si_pid for child in self._started_at):
                    os.waitpid(ended.si_pid, 0)

    def _count_signal(self, *_: object) -> None:
        self._signals += 1


@contextmanager
def gc_paused() -> Iterator[None]:
    """Suspend garbage collection during start-up, whose objects nearly all live for ever."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _run_child(
    name: str, settings: Settings, target: Callable[..., None], arguments: Sequence[object]
) -> None:
    if hasattr(os, "setpgrp"):
        os.setpgrp()  # Ctrl-C is for the parent, which stops its children in order.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    configure_logging(settings, name)
    target(settings, *arguments)


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)

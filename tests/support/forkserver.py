"""Starts Python programs by forking a process that has already imported Seatgate.

A new interpreter spends over a second of CPU time on imports and on initialising Numba. A forked
process skips that, but still has its own process id, environment, output, signals and exit code.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module

_PRELOAD = "tests.support.preload"
_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload([_PRELOAD])
_lock = threading.Lock()
"""An exit code can be read only once, and starting a process reads those of all the others."""


class ForkedProcess:
    """The part of `subprocess.Popen` that tests use. The three streams are given as paths.

    `arguments` are Python's own: `-m` and a module, or a script, and then the program's arguments.
    """

    def __init__(self, arguments, *, env, stdin, stdout, stderr):
        self.args = arguments
        self._process = _context.Process(target=_run, args=(arguments, env, stdin, stdout, stderr))
        with _lock:
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        with _lock:
            return self._process.exitcode

    def wait(self, timeout):
        deadline = time.monotonic() + timeout
        while (exit_code := self.poll()) is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(self.args, timeout)
            time.sleep(0.01)
        return exit_code

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


def _run(arguments, environment, stdin, stdout, stderr):
    os.setsid()
    appending = os.O_WRONLY | os.O_CREAT | os.O_APPEND
    for number, path, flags in (
        (0, stdin, os.O_RDONLY),
        (1, stdout, appending),
        (2, stderr, appending),
    ):
        os.dup2(os.open(path, flags), number)
    sys.stdin = os.fdopen(0, closefd=False)  # multiprocessing has replaced it with the null device.
    os.environ.clear()
    os.environ.update(environment)
    import_module(_PRELOAD)  # The fork server ignores an ImportError. This reports it.
    if arguments[0] == "-m":
        sys.argv = arguments[1:]
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    else:
        sys.argv = arguments
        runpy.run_path(sys.argv[0], run_name="__main__")

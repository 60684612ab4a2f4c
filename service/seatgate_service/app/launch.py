"""This module starts and stops the processes of `seatgate serve`, `api` and `worker`."""

import logging
import os
import re
import signal
import socket
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection, HTTPException
from urllib.parse import urlsplit

from pydantic import SecretStr

from seatgate_service.app.cold_start import compile_kernels
from seatgate_service.app.server import listen, run_api, url_of
from seatgate_service.deciding.counters import shared_rows
from seatgate_service.http.open_files import raise_open_file_limit
from seatgate_service.runtime.logs import configure_logging
from seatgate_service.runtime.settings import Settings
from seatgate_service.runtime.supervisor import Process, Supervisor, gc_paused
from seatgate_service.store.embedded import EmbeddedStore

log = logging.getLogger(__name__)


def launch_all(settings: Settings) -> None:
    """Run the store, the workers and the API. They stop in the reverse order."""
    with ExitStack() as stack:
        listener = stack.enter_context(_begin_serving(settings, "serve"))
        store = None
        if settings.redis_url is None:
            store = stack.enter_context(closing(EmbeddedStore(settings.data_dir)))
            settings = settings.model_copy(update={"redis_url": SecretStr(store.url)})
        supervisor = _supervisor(settings)
        if store:
            stack.callback(supervisor.stop, [store])
            supervisor.start(store)
            store.wait_until_ready()
            fields = {"data_dir": str(settings.data_dir), "server": store.binary}
            log.info("Keeping flights", extra=fields)
        _start_workers(settings, supervisor, stack, niceness=5)  # Decisions come first.
        _start_apis(settings, supervisor, stack, listener)
        if settings.demo:
            from seatgate_service.app.demo.loading import load_demo

            threading.Thread(target=load_demo, args=[settings], daemon=True).start()
        url = url_of(listener)
        threading.Thread(target=_log_when_answering, args=[settings, url], daemon=True).start()
        supervisor.watch()


def launch_api(settings: Settings) -> None:
    """Run API processes alone. A single one runs in this process."""
    address = settings.store_address
    with ExitStack() as stack:
        listener = stack.enter_context(_begin_serving(settings, "api"))
        log.info("Using the store", extra={"store": str(address)})
        if settings.workers == 1:
            _exit_quietly_on_signals()
            run_api(settings, listener)
        else:
            supervisor = _supervisor(settings)
            _start_apis(settings, supervisor, stack, listener)
            supervisor.watch()


def launch_worker(settings: Settings) -> None:
    """Run workers alone. A single one runs in this process."""
    address = settings.store_address
    _begin(settings, "worker")
    log.info("Using the store", extra={"store": str(address)})
    if settings.solvers == 1:
        _exit_quietly_on_signals()
        _run_worker(settings)
    else:
        with ExitStack() as stack:
            supervisor = _supervisor(settings)
            _start_workers(settings, supervisor, stack)
            supervisor.watch()


def _begin(settings: Settings, role: str) -> None:
    configure_logging(settings, role)
    raise_open_file_limit()
    for warning in settings.warnings():
        log.warning(warning)


def _begin_serving(settings: Settings, role: str) -> socket.socket:
    if settings.decision_log and str(settings.decision_log) != "-":
        settings.decision_log.touch()  # A path that cannot be written is refused now, not later.
    listener = listen(settings)
    _begin(settings, role)
    url = url_of(listener)
    log.info("Listening", extra={"url": url, "docs": f"{url}/docs", "keys": settings.has_keys})
    return listener


def _supervisor(settings: Settings) -> Supervisor:
    return Supervisor(grace_seconds=settings.wait_seconds + 10)


def _start_workers(
    settings: Settings, supervisor: Supervisor, stack: ExitStack, niceness: int = 0
) -> None:
    workers = [
        Process("worker", settings, _run_worker, niceness, n == 0) for n in range(settings.solvers)
    ]
    stack.callback(supervisor.stop, workers)
    for worker in workers:
        supervisor.start(worker)


def _start_apis(
    settings: Settings, supervisor: Supervisor, stack: ExitStack, listener: socket.socket
) -> None:
    rows = shared_rows(settings.workers)
    apis = [Process("api", settings, run_api, listener, rows, n) for n in range(settings.workers)]
    stack.callback(supervisor.stop, apis)
    stack.callback(listener.close)  # Or new callers would queue for processes that are leaving.
    for api in apis:
        supervisor.start(api)


def _run_worker(settings: Settings, niceness: int = 0, is_first: bool = True) -> None:
    if hasattr(os, "nice"):
        os.nice(niceness)
    with gc_paused():
        from seatgate_service.app.worker import run_worker  # A supervisor never loads Numba.
        from seatgate_solver import precompile

        is_cached = precompile.load_if_cached(precompile.WORKER_STAGES)
    if not is_cached and is_first:
        compile_kernels(settings)
    elif not is_cached:  # One set of compiler processes is enough for a machine.
        precompile.load(precompile.WORKER_STAGES)
    run_worker(settings)


def _log_when_answering(settings: Settings, url: str) -> None:
    """Wait for the API, and then for the README's flight in a demo, or otherwise for a worker."""
    url = url.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")
    keys = (*settings.decide_keys, *settings.admin_keys)
    headers = {"Authorization": f"Bearer {keys[0].get_secret_value()}"} if keys else {}

    def get(path: str) -> bytes:
        """Return the body of a successful response, or nothing."""
        connection = HTTPConnection(urlsplit(url).netloc, timeout=5)
        with suppress(OSError, HTTPException), closing(connection):
            connection.request("GET", path, headers=headers)
            answer = connection.getresponse()
            return answer.read() if answer.status == 200 else b""
        return b""

    def can_decide() -> bool:
        if settings.demo:
            return bool(get("/flights/SG101/limits?days_to_departure=0"))
        return bool(re.search(rb"^seatgate_workers [1-9]", get("/metrics"), re.MULTILINE))

    while not (get("/readyz") and can_decide()):
        time.sleep(0.1)
    log.info("Seatgate is answering", extra={"url": url})


def _exit_quietly_on_signals() -> None:
    """Exit on a signal during start-up, and on the one that uvicorn raises again at its end."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))

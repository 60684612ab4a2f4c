"""What `seatgate serve`, `seatgate api` and `seatgate worker` run."""

import logging
import os
import signal
import socket
import sys
import threading
from contextlib import ExitStack, closing

from pydantic import SecretStr

from seatgate_service.app.greeting import greet_when_answering
from seatgate_service.app.server import listen, run_api, url_of
from seatgate_service.deciding.counters import shared_rows
from seatgate_service.http.open_files import raise_open_file_limit
from seatgate_service.runtime.logs import configure_logging
from seatgate_service.runtime.settings import Settings
from seatgate_service.runtime.supervisor import Process, Supervisor
from seatgate_service.store.embedded import EmbeddedStore

log = logging.getLogger(__name__)


def launch_all(settings: Settings) -> None:
    """The store, the workers and the API. They stop in the reverse order."""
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
            log.info("Keeping flights", extra={"data_dir": str(settings.data_dir)})
        _start_workers(settings, supervisor, stack, niceness=5)  # Decisions come first.
        _start_apis(settings, supervisor, stack, listener)
        if settings.demo:
            from seatgate_service.app.demo.loading import load_demo

            threading.Thread(target=load_demo, args=[settings], daemon=True).start()
        url = url_of(listener)
        threading.Thread(target=greet_when_answering, args=[settings, url], daemon=True).start()
        supervisor.watch()


def launch_api(settings: Settings) -> None:
    """API processes alone. A single one runs in this process."""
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
    """Workers alone. A single one runs in this process."""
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
    workers = [Process("worker", settings, _run_worker, niceness) for _ in range(settings.solvers)]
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


def _run_worker(settings: Settings, niceness: int = 0) -> None:
    from seatgate_service.app.worker import run_worker  # Only a worker loads Numba.

    if hasattr(os, "nice"):
        os.nice(niceness)
    run_worker(settings)


def _exit_quietly_on_signals() -> None:
    """For a signal during start-up, and for the one that uvicorn raises again once it is done."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))

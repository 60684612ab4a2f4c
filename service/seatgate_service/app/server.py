"""Runs the API on uvicorn."""

import asyncio
import errno
import socket
import sys
from typing import Any, cast

from seatgate_service.deciding.counters import Counters
from seatgate_service.http.access import is_loopback
from seatgate_service.runtime.settings import Settings
from seatgate_service.runtime.supervisor import gc_paused
from seatgate_solver.errors import InputError


def listen(settings: Settings) -> socket.socket:
    """Open the port, which all API processes of this machine will share."""
    host, port = settings.host, settings.port
    if not (settings.has_keys or settings.allow_no_keys or is_loopback(host)):
        raise InputError(
            f"Serving on {host} without keys would let anyone change your flights. Set"
            " SEATGATE_ADMIN_KEYS and SEATGATE_DECIDE_KEYS, or give --allow-no-keys."
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"Port {port} is in use. Give another with --port.") from None
        raise InputError(f"Cannot listen on {host}:{port}: {error.strerror}") from None
    # Connections inherit it. Without it an answer's body waits 40 ms for the ACK of its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener


def url_of(listener: socket.socket) -> str:
    """Where the API can be reached."""
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run_api(settings: Settings, listener: socket.socket, rows: Any = None, row: int = 0) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish the requests in flight."""
    with gc_paused():
        import uvicorn  # A supervisor and a worker have no use for these modules.

        from seatgate_service.app.api import create_app
        from seatgate_service.deciding.shortcut import shortcut_to

        app = create_app(settings, Counters(rows, row))
    sys.setswitchinterval(0.0005)  # Decisions wait this long for the thread that validates.
    config = uvicorn.Config(
        app,
        interface="asgi3",
        http=cast(type[asyncio.Protocol], shortcut_to(app)),
        ws="none",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=settings.keep_alive_seconds,
        timeout_graceful_shutdown=round(settings.wait_seconds + 5),
    )
    uvicorn.Server(config).run([listener])

"""This module polls a newly started `seatgate serve`, and logs when it can answer requests."""

import logging
import re
import time
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from urllib.parse import urlsplit

from seatgate_service.runtime.settings import Settings

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25


def greet_when_answering(settings: Settings, url: str) -> None:
    """Wait for the API, for a worker and, in a demo, for the table of the README's flight."""
    url = url.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")
    keys = (*settings.decide_keys, *settings.admin_keys)
    headers = {"Authorization": f"Bearer {keys[0].get_secret_value()}"} if keys else {}

    def get(path: str) -> bytes:
        """The body of a success, or nothing."""
        connection = HTTPConnection(urlsplit(url).netloc, timeout=5)
        with suppress(OSError, HTTPException), closing(connection):
            connection.request("GET", path, headers=headers)
            answer = connection.getresponse()
            return answer.read() if answer.status == 200 else b""
        return b""

    while not (
        get("/readyz")
        and re.search(rb"^seatgate_workers [1-9]", get("/metrics"), re.MULTILINE)
        and (not settings.demo or get("/flights/SG101/limits?days_to_departure=0"))
    ):
        time.sleep(_POLL_SECONDS)
    log.info("Seatgate is answering", extra={"url": url})

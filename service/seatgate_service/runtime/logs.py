"""This module logs to standard error, as JSON Lines or, on a terminal, as plain text.

Call sites give a fixed message and put what varies in `extra`, so that logs can be searched by
field and users' text is always quoted.
"""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

from seatgate_service.runtime.settings import Settings

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class _Formatter(logging.Formatter):
    def __init__(self, role: str, as_json: bool) -> None:
        super().__init__()
        self._role = role
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        level, message = record.levelname.lower(), record.getMessage().strip()
        fields: dict[str, Any] = {
            name: value for name, value in vars(record).items() if name not in _STANDARD_FIELDS
        }
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if self._as_json:
            line = {
                "time": time.isoformat(timespec="milliseconds"),
                "level": level,
                "role": self._role,
                "pid": record.process,
                "message": message,
            }
            return json.dumps(line | fields | ({"traceback": trace} if trace else {}), default=str)
        pairs = "".join(f" {key}={json.dumps(value, default=str)}" for key, value in fields.items())
        text = f"{time.astimezone():%H:%M:%S} {level:<7} {self._role:<6} {message}{pairs}"
        return f"{text}\n{trace}" if trace else text


def configure_logging(settings: Settings, role: str) -> None:
    """Send this process's logs, and its libraries' warnings, to standard error."""
    on_terminal = settings.log_format == "auto" and sys.stderr.isatty()
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(role, not (on_terminal or settings.log_format == "text")))
    # Libraries stay at warnings, whatever the setting: their debug lines may quote secrets.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("seatgate_service").setLevel(settings.log_level.upper())
    logging.captureWarnings(True)

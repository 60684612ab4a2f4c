"""This module raises the limit on open files, and derives the limit on connections from it."""

import sys
from contextlib import suppress
from functools import cache

if sys.platform != "win32":
    import resource

_RESERVED_FILES = 256
"""The file descriptors that are kept for the store's connections and for logs."""


def raise_open_file_limit() -> None:
    """Raise the soft limit, often 1,024, toward the hard limit. Child processes inherit it."""
    if sys.platform == "win32":
        return
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (10_240, 65_536):  # macOS may refuse more than the first.
        allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        if 0 <= soft < allowed:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))


@cache
def max_connections() -> float:
    """How many connections a process holds before it closes idle ones."""
    files = -1 if sys.platform == "win32" else resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return float("inf") if files < 0 else max(files - _RESERVED_FILES, files // 2)

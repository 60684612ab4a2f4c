"""This module looks up time zones in the newest copy of the IANA time zone database."""

import re
import zoneinfo
from contextlib import suppress
from functools import cache
from pathlib import Path

import tzdata


def zone_named(name: str) -> zoneinfo.ZoneInfo:
    """Return a zone from the `tzdata` package or from the system's files, whichever is newer."""
    _ignore_older_system_files()
    return zoneinfo.ZoneInfo(name)


@cache
def _ignore_older_system_files() -> None:
    """Python uses the package only for zones that its search path lacks, so shorten that path."""
    newer = [folder for folder in zoneinfo.TZPATH if _release_in(folder) > tzdata.IANA_VERSION]
    zoneinfo.reset_tzpath(newer)
    zoneinfo.ZoneInfo.clear_cache()


def _release_in(folder: str) -> str:
    """Return the release of a folder's zone files, such as 2025b, or "" if it is not recorded."""
    for name in ("tzdata.zi", "+VERSION"):  # Linux has the first, and macOS the second.
        with suppress(OSError), Path(folder, name).open(errors="replace") as file:
            if release := re.search(r"\d{4}[a-z]+", file.readline()):
                return release[0]
    return ""

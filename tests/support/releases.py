"""Runs earlier releases, taken from git, and compares their answers with today's."""

import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[2]


class Release(NamedTuple):
    commit: str
    source_folders: tuple
    """The folders that hold its packages, starting with the one that holds `seatgate`."""


RELEASES = {
    "1.0": Release("be506ee", ("src",)),
    "1.1": Release("2518054", (".", "solver", "service")),
}


def check_out(folder, version="1.0"):
    """Put a release's files in a folder, and return the folder."""
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASES[version].commit])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return Path(folder)


def running(source, code="import runpy; runpy.run_module('seatgate', None, '__main__')", also=()):
    """Python's arguments to run code, or the command, with the `seatgate` that is in `source`.

    `also` lists further folders to import from, in preference to the installed packages.
    """
    path = [str(folder) for folder in (source, *also)]
    check = f"import seatgate; assert seatgate.__file__.startswith({str(source)!r})"
    return ["-c", f"import sys; sys.path[:0] = {path!r}; {check}\n{code}"]


class Checkout:
    """A release's files in a folder. By default it is the latest release."""

    def __init__(self, folder, version=None):
        self.version = version or list(RELEASES)[-1]
        self.folder = check_out(folder, self.version)

    def running(self, *code):
        source, *others = (self.folder / name for name in RELEASES[self.version].source_folders)
        return running(source, *code, also=others)


def lost_from(new, old, where=""):
    """Where an answer no longer says what it said. It may have gained fields."""
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() <= new.keys():
        for name in old:
            yield from lost_from(new[name], old[name], f"{where}.{name}")
    elif isinstance(old, list) and isinstance(new, list) and len(new) == len(old):
        for place, pair in enumerate(zip(new, old, strict=True)):
            yield from lost_from(*pair, f"{where}[{place}]")
    elif new != (pytest.approx(old, rel=1e-12) if isinstance(old, float) else old):
        yield f"{where}: {old!r} is now {new!r}"

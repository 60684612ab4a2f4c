"""Release 1.0, taken from git, to run beside today's code; and comparing two releases' answers."""

import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RELEASE = "be506ee"


def check_out(folder):
    """Put the release's files in a folder. Its `seatgate` is then in `folder/src`."""
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return Path(folder)


def running(source, code="import runpy; runpy.run_module('seatgate', None, '__main__')"):
    """Python's arguments to run code, or the command, with the `seatgate` that is in `source`."""
    check = f"import seatgate; assert seatgate.__file__.startswith({str(source)!r})"
    return ["-c", f"import sys; sys.path.insert(0, {str(source)!r}); {check}\n{code}"]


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

"""Release 1.0, taken from git, to run beside today's code in the same environment."""

import subprocess
from pathlib import Path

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

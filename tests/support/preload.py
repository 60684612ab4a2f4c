"""What the fork server loads once, so that the processes forked from it need not."""

import gc
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO

import seatgate_service.app.api
import seatgate_service.app.launch
import seatgate_service.app.worker
from seatgate import solve
from tests.support.flights import example

# The commands choose their widths and colours on import, and a child's output is not a terminal.
with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
    import seatgate_service.app.main  # noqa: F401

solve(example()).outlook()  # The first call of any kernel initialises Numba.
gc.freeze()  # Otherwise each child's garbage collector would copy the pages that it shares.

"""What the fork server loads once, so that the processes forked from it need not."""

import gc

import seatgate_service.app.api
import seatgate_service.app.launch
import seatgate_service.app.worker  # noqa: F401
from seatgate import solve
from tests.support.flights import example

solve(example()).outlook()  # The first call of any kernel initialises Numba.
gc.freeze()  # Otherwise each child's garbage collector would copy the pages that it shares.

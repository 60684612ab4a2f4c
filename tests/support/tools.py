"""Programs that pip cannot install. Without one its tests skip, except in CI, where they fail."""

import os
import shutil

import pytest


def need(program, *other_names, variable=None):
    """Find a program. `variable`, by default `SEATGATE_TEST_<PROGRAM>`, can give its path."""
    variable = variable or f"SEATGATE_TEST_{program.upper()}"
    names = [os.environ[variable]] if variable in os.environ else [program, *other_names]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("SEATGATE_TEST_REQUIRE_TOOLS") else pytest.skip
        give_up(f"{names[0]} is not installed. Install it, or give its path in {variable}")
    return path

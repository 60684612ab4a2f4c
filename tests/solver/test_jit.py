"""Compiled kernels are kept between runs, wherever Seatgate can write."""

import os
import subprocess
import sys

import pytest

CALLEE = """
from seatgate_solver.jit import kernel
@kernel
def inner(): return {}
"""
CALLER = """
from callee import inner
from seatgate_solver.jit import kernel
@kernel
def outer(): return inner()
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "tmp").mkdir()

    def run(cache):
        """The kernel's result, and whether it came from the cache."""
        program = "from caller import outer; print(outer(), bool(outer.stats.cache_hits))"
        settings = {"NUMBA_CACHE_DIR": str(cache), "TMPDIR": str(tmp_path / "tmp")}
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(
            command, cwd=tmp_path, env=os.environ | settings, text=True
        ).strip()

    return run


def test_a_kernel_is_compiled_once_and_again_only_if_one_that_it_calls_changes(run, tmp_path):
    assert [run(tmp_path / "cache"), run(tmp_path / "cache")] == ["1 False", "1 True"]
    assert not (tmp_path / "__pycache__").exists()
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert run(tmp_path / "cache") == "2 False"


def test_without_a_cache_folder_kernels_are_kept_in_a_private_temporary_one(run, tmp_path):
    impossible = tmp_path / "callee.py" / "cache"
    assert [run(impossible), run(impossible)] == ["1 False", "1 True"]
    [folder] = (tmp_path / "tmp").iterdir()
    assert folder.stat().st_mode & 0o777 == 0o700

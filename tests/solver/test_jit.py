"""Compiled kernels are kept between runs, wherever Seatgate can write."""

import os
import shutil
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
READ_ONLY_ROOT = """
import errno, os, sys
def refuse_writes(event, arguments):  # Permissions would not stop a test that runs as root.
    if event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))
sys.addaudithook(refuse_writes)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "tmp").mkdir()

    def run(cache, folder=tmp_path, prelude=""):
        """The kernel's result, and whether it came from the cache."""
        program = "from caller import outer; print(outer(), bool(outer.stats.cache_hits))"
        settings = {"NUMBA_CACHE_DIR": str(cache), "TMPDIR": str(tmp_path / "tmp")}
        command = [sys.executable, "-B", "-c", prelude + program]
        return subprocess.check_output(
            command, cwd=folder, env=os.environ | settings, text=True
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


@pytest.mark.parametrize(
    ("imports", "expression", "before", "after"),
    [
        ("from package.terms import RATE", "RATE", "RATE = 1", "RATE = 2"),
        ("from package import terms", "terms.RATE", "RATE = 1", "RATE = 2"),
        ("from package.terms import R", "R[0]", "R = (1, 2)", "R = (2, 1)"),
        ("from package.terms import R", "R[0]", "R = np.arange(1, 3)", "R = np.arange(2, 4)"),
        ("from package.terms import f; R = f()", "R", "def f(): return 1", "def f(): return 2"),
    ],
    ids=["constant", "module", "tuple", "array", "computed"],
)
def test_a_kernel_is_compiled_again_if_a_constant_that_it_imports_changes(
    run, tmp_path, imports, expression, before, after
):
    (package := tmp_path / "package").mkdir()
    (package / "kernels.py").write_text(imports + CALLEE.format(expression))
    (tmp_path / "callee.py").write_text("from package.kernels import inner")
    for terms, result in ((before, "1 False"), (after, "2 False")):
        (package / "terms.py").write_text(f"import numpy as np\n{terms}")
        assert run(tmp_path / "cache") == result


def test_a_copy_of_the_source_in_another_folder_uses_the_same_cache(run, tmp_path):
    (copy := tmp_path / "copy").mkdir()
    for module in tmp_path.glob("*.py"):
        shutil.copy(module, copy)
    assert [run(tmp_path / "cache"), run(tmp_path / "cache", copy)] == ["1 False", "1 True"]


def test_kernels_run_where_nothing_can_be_written_and_a_cache_is_still_read(run, tmp_path):
    assert run(tmp_path / "cache", prelude=READ_ONLY_ROOT) == "1 False"
    assert run(tmp_path / "cache") == "1 False"
    assert run(tmp_path / "cache", prelude=READ_ONLY_ROOT) == "1 True"


def test_a_cache_file_that_holds_another_signature_is_not_used(tmp_path):
    """Two processes that save a kernel at the same moment can leave such a file."""
    (tmp_path / "same.py").write_text(CALLEE.replace("inner()", "inner(x)").format("x"))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-B", "-c", "from same import inner; print(inner(1), inner(1.5))"]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    of_integers, of_floats = sorted(tmp_path.rglob("*.nbc"))
    shutil.copy(of_integers, of_floats)
    assert subprocess.check_output(command, cwd=tmp_path, env=environment) == b"1 1.5\n"

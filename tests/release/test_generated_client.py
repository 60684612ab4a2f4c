"""The synchronous client is generated from the asynchronous one."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
SCRIPT, SOURCE, TARGET = (
    "scripts/generate_client.py",
    "seatgate/_async_client.py",
    "seatgate/_client.py",
)
NEW_METHOD = """
    async def ping(self) -> None:
        await self._send("GET", "/healthz")
"""


def test_the_check_fails_until_a_new_method_is_generated(tmp_path):
    # Ruff looks for the imported modules to sort them, so both packages are copied whole.
    for folder in ("scripts", "seatgate", "solver"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    committed = (ROOT / TARGET).read_text()

    def run(*arguments):
        command = [sys.executable, tmp_path / SCRIPT, *arguments]
        return subprocess.run(command, capture_output=True, text=True)

    assert run("--check").returncode == 0

    (tmp_path / SOURCE).write_text((ROOT / SOURCE).read_text() + NEW_METHOD)
    outdated = run("--check")
    assert outdated.returncode == 1
    assert SCRIPT in outdated.stderr
    assert (tmp_path / TARGET).read_text() == committed

    assert run().returncode == 0
    added = '\n    def ping(self) -> None:\n        self._send("GET", "/healthz")\n'
    assert (tmp_path / TARGET).read_text() == committed + added
    assert run("--check").returncode == 0

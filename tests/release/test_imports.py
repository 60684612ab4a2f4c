"""Imports point one way, and heavy libraries load only where they are used."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import seatgate

PACKAGE = Path(seatgate.__file__).parent
SERVING = ("fastapi", "starlette", "uvicorn", "redis", "typer", "seatgate_service")


def imports_of(files):
    for file in files:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from ((file.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{file} has a relative import"
                yield from ((file.name, f"{node.module}.{alias.name}") for alias in node.names)


def loaded_by(program):
    program += "\nimport sys; print(*sys.modules, file=sys.stderr)"
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return set(result.stderr.split())


def test_the_solver_knows_nothing_of_the_client_or_the_service():
    found = list(imports_of((PACKAGE / "_solver").rglob("*.py")))
    assert len(found) > 100
    for file, name in found:
        assert not name.startswith((*SERVING, "httpx")), file
        assert name.startswith("seatgate_solver") or not name.startswith("seatgate"), file


def test_the_client_knows_nothing_of_the_service():
    files = [file for file in PACKAGE.glob("*.py") if file.name != "__main__.py"]
    assert [found for found in imports_of(files) if found[1].startswith(SERVING)] == []


def test_only_the_store_speaks_to_redis():
    files = [file for file in PACKAGE.rglob("*.py") if file.parent.name != "store"]
    assert [found for found in imports_of(files) if found[1].startswith("redis")] == []


@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        ("from seatgate import Client, AsyncClient, Flight", {"numba", "scipy", "fastapi"}),
        ("import seatgate_service.api.app", {"numba", "scipy"}),
        ("import seatgate_service.cli.main", {"numba", "numpy", "pydantic", "httpx", "redis"}),
    ],
    ids=["client", "api", "help"],
)
def test_nothing_loads_more_than_it_needs(program, unwanted):
    assert loaded_by(program) & unwanted == set()

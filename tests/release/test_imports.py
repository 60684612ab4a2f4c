"""Imports point one way, and heavy libraries load only where they are used."""

import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ["seatgate", "solver/seatgate_solver", "service/seatgate_service"]
SERVING = ("fastapi", "starlette", "uvicorn", "redis", "typer")
LAYERS = {
    "seatgate_service": "app cli loadtest study review forecasts networks bookings schedules"
    " edits deciding flights sheets charts http jobs store runtime",
    "seatgate_solver": "precompile study forecasting network simulation learning policy outlook"
    " equation table model jit errors",
}
"""A file or folder may import only those that come after it."""
MODULES = {
    file.relative_to((ROOT / package).parent).with_suffix("").parts: file
    for package in PACKAGES
    for file in (ROOT / package).rglob("*.py*")
    if file.suffix in (".py", ".pyi") and file.stem != "__main__"  # It only starts the command.
}


def imports_of(source):
    """All that a module imports, also inside functions and only for type checkers."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "A relative import"
            yield from ((*node.module.split("."), alias.name) for alias in node.names)


IMPORTS = [(own, name) for own, file in MODULES.items() for name in imports_of(file.read_text())]


def imported_by(*folder):
    found = {".".join(name) for own, name in IMPORTS if own[: len(folder)] == folder}
    assert found
    return found


def among(names, *prefixes):
    return {name for name in names if f"{name}.".startswith(tuple(f"{p}." for p in prefixes))}


def order(imports):
    """Sort the files and subfolders of each folder by their imports, or raise `CycleError`."""
    graph = defaultdict(set)
    for own, name in imports:
        for depth, (ours, theirs) in enumerate(zip(own, name, strict=False), 1):
            if ours != theirs:
                graph[".".join(own[:depth])].add(".".join(name[:depth]))
                break
    return list(TopologicalSorter(graph).static_order())


def loaded_by(program):
    program += "\nimport sys; print(*sys.modules, file=sys.stderr)"
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return set(result.stderr.split())


def test_no_files_or_folders_import_each_other_in_a_circle():
    found = order(IMPORTS)
    assert found.index("seatgate_solver") < found.index("seatgate")
    assert found.index("seatgate") < found.index("seatgate_service")


@pytest.mark.parametrize("package", LAYERS)
def test_folders_import_only_those_below_them(package):
    layers = LAYERS[package].split()
    assert {own[1] for own in MODULES if own[0] == package} == {*layers, "__init__"}
    upward = {
        (".".join(own), ".".join(name))
        for own, name in IMPORTS
        if own[0] == name[0] == package and layers.index(own[1]) > layers.index(name[1])
    }
    assert upward == set()


@pytest.mark.parametrize(
    ("own", "name"),
    [
        ("seatgate_solver.model.rates", "seatgate_solver.model.flight.Flight"),
        ("seatgate_solver.model.new", "seatgate_solver.table.new"),
        ("seatgate_service.jobs.new", "seatgate_service.flights.new"),
        ("seatgate._new", "seatgate_service.new"),
    ],
)
def test_a_circle_would_be_noticed(own, name):
    with pytest.raises(CycleError):
        order([*IMPORTS, (tuple(own.split(".")), tuple(name.split(".")))])


def test_the_solver_and_the_client_know_nothing_of_serving():
    assert among(imported_by("seatgate_solver"), *SERVING, "httpx") == set()
    assert among(imported_by("seatgate"), *SERVING) == set()


def test_only_the_store_speaks_to_redis():
    speakers = {own[:2] for own, name in IMPORTS if name[0] == "redis"}
    assert speakers == {("seatgate_service", "store")}


def test_the_reader_of_tables_knows_nothing_of_flights():
    ours = among(imported_by("seatgate_service", "sheets"), *(Path(p).name for p in PACKAGES))
    assert ours == among(ours, "seatgate_service.sheets", "seatgate_solver.errors")


def test_the_console_is_static_files():
    assert [own for own in MODULES if own[:2] == ("seatgate_service", "console")] == []


@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        ("from seatgate import Client, AsyncClient, Flight", {"numba", "scipy", "fastapi"}),
        ("import seatgate_service.app.api", {"numba", "scipy"}),
        ("import seatgate_service.app.main", {"numba", "numpy", "pydantic", "httpx", "redis"}),
    ],
    ids=["client", "api", "help"],
)
def test_nothing_loads_more_than_it_needs(program, unwanted):
    assert loaded_by(program) & unwanted == set()

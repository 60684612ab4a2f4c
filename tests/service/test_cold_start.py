"""A start with an empty kernel cache: answers during the compiling, and the hand-over after it."""

import ast
import os
import signal
import subprocess
import sys
from datetime import date

import pytest

from seatgate import Flight, solve
from seatgate_service.app.demo.flights import demo_flights
from seatgate_solver import jit, precompile
from tests.support.deployments import ask
from tests.support.servers import COMPILE_SECONDS, Server, eventually, is_running

pytestmark = pytest.mark.slow

PROGRAM = """
import os, time
from seatgate_service.app import cold_start
from seatgate_service.app.main import main

def compile_with_fault(settings, step):
    {fault}
    step()

cold_start._compile = compile_with_fault
if __name__ == "__main__":
    main()
"""
SMALL = Flight.model_validate(
    {
        "capacity": 8,
        "horizon_days": 40,
        "show_probability": 0.9,
        "cancellation_rate_per_day": 0.004,
        "denied_boarding_cost": [300, 500],
        "fare_classes": [
            {"name": "Y", "fare": 200, "demand": 3, "refund": 150, "show_probability": 0.8},
            {"name": "M", "fare": 120},
            {"name": "Q", "fare": 60, "on_sale": [[40, 7]]},
        ],
        "families": [
            {
                "name": "Light",
                "classes": ["Q", "M"],
                "demand": 7,
                "frat5": 2.5,
                "party_sizes": {"1": 0.7, "2": 0.3},
            }
        ],
    }
)


@pytest.fixture(scope="module")
def warm_cache():
    """The real cache. It is filled before any test redirects it."""
    precompile.load(precompile.WORKER_STAGES)
    return jit._cache_folder("seatgate_solver.equation.hjb_kernel").parent


@pytest.fixture
def serve_cold(tmp_path, monkeypatch):
    """Serve the demo from an empty cache, with a fault in the compiler processes."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def start(fault):
        (program := tmp_path / "program.py").write_text(PROGRAM.format(fault=fault))
        return Server("serve", "--demo", "--data-dir", tmp_path / "data", program=[program])

    return start


def test_uncompiled_kernels_give_the_same_table_with_families_parties_and_class_rates():
    code = (
        "import sys, seatgate; flight = seatgate.Flight.model_validate_json(sys.argv[1]);"
        "policy = seatgate.solve(flight); revenue = float(policy.expected_revenue);"
        "print((revenue, policy.booking_limits(days_to_departure=range(40))))"
    )
    command = [sys.executable, "-c", code, SMALL.model_dump_json()]
    output = subprocess.check_output(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, text=True
    )
    revenue, limits = ast.literal_eval(output)
    compiled = solve(SMALL)
    assert revenue == pytest.approx(compiled.expected_revenue)
    assert limits == compiled.booking_limits(days_to_departure=range(40))


def test_small_flights_are_decided_during_compiling_and_ctrl_c_ends_it(serve_cold):
    with serve_cold("time.sleep(600)") as server:
        outcomes = ("Seatgate is answering", "A flight must wait")
        eventually(lambda: any(map(server.logs, outcomes)), COMPILE_SECONDS)
        assert not server.logs("A flight must wait")
        answer = ask(server, "SG101", reservations=140)
        assert (answer["accept"], answer["booking_limit"]) == (False, 139)
        assert answer["bid_price"] == pytest.approx(61.905088)
        assert server.logs("Compiling", kernels=["tables", "outlooks"])
        assert not server.logs("Ready", role="worker")
        family = server.descendants()
        os.killpg(server.pid, signal.SIGINT)
        assert server.process.wait(60) == 0
        eventually(lambda: not any(map(is_running, family)))
        assert "Traceback" not in server.output


def test_the_worker_takes_over_even_if_a_compiler_process_fails(warm_cache, serve_cold, tmp_path):
    # Only the quickest kernels are left out of the cache, to keep this test short.
    (cache := tmp_path / "cache" / "seatgate").mkdir(parents=True)
    for folder in warm_cache.iterdir():
        if not folder.name.startswith("network.fares_kernel"):
            (cache / folder.name).symlink_to(folder)
    with serve_cold("step.__name__ == 'networks' and os._exit(3)") as server:
        server.wait_until_ready(api=1, worker=1)
        assert server.logs("Compiled", kernels="tables")
        assert server.logs("A compiler process failed", kernels="networks", exit_code=3)
        eventually(lambda: server.logs("The sample flights are stored"), COMPILE_SECONDS)
        for flight_id in demo_flights(date.today()):
            eventually(lambda i=flight_id: server.http.get(f"/flights/{i}/outlook").is_success)
        assert not server.logs("Taking over an abandoned job")
        worker = server.logs("Started", child="worker")[-1]["child_pid"]
        assert [child for child in server.descendants() if child.ppid() == worker] == []

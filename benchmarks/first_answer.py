"""The time from a fresh clone to the README's first answer, beside release 1.1 in the same run.

python benchmarks/first_answer.py [--without-baseline]

Each clone runs `scripts/serve` with an empty kernel cache and without pip's cache, so both
download their packages. Only what is committed is cloned. Run it on an otherwise idle machine.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))
from tests.support.releases import RELEASES  # noqa: E402
from tests.support.servers import Program, clean_environment, eventually, free_port  # noqa: E402

REQUEST = {"flight_id": "SG101", "fare_class": "Q", "reservations": 140, "days_to_departure": 30}
TIMEOUT_SECONDS = 900


def measure(commit):
    """Return the seconds until the port is open, the first answer comes, and a worker is ready."""
    with tempfile.TemporaryDirectory() as folder:
        clone, port = Path(folder, "seatgate"), free_port()
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, clone], check=True)
        subprocess.run(["git", "checkout", "--quiet", commit], cwd=clone, check=True)
        caches = {"NUMBA_CACHE_DIR": f"{folder}/kernels", "PIP_NO_CACHE_DIR": "1"}
        environment = clean_environment(port=port) | caches
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        started = time.monotonic()
        with (
            Program([clone / "scripts" / "serve"], environment) as server,
            httpx.Client(base_url=f"http://127.0.0.1:{port}") as http,
        ):

            def seconds_until(condition):
                eventually(lambda: server.process.poll() or condition(), TIMEOUT_SECONDS, 0.2)
                assert server.process.poll() is None, server.output
                return time.monotonic() - started

            listening = seconds_until(lambda: "Listening" in server.output)
            answering = seconds_until(lambda: http.post("/decide", json=REQUEST).is_success)
            answer = http.post("/decide", json=REQUEST).json()
            assert (round(answer["bid_price"], 2), answer["booking_limit"]) == (61.91, 139), answer
            ready = seconds_until(lambda: "\nseatgate_workers 1" in http.get("/metrics").text)
            server.stop()
        return listening, answering, ready


def report(name, commit):
    listening, answering, ready = measure(commit)
    print(f"{name:<14}{listening:>10.1f} s{answering:>13.1f} s{ready:>13.1f} s", flush=True)
    return answering


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--without-baseline", action="store_true", help="Time only this commit.")
    arguments = parser.parse_args()
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
    print(f"{'':<14}{'Installed':>12}{'First answer':>15}{'Compiled':>15}")
    # This commit goes first, so that any cache on the way to the registry favours the baseline.
    ours = report("This commit", head)
    if not arguments.without_baseline:
        share = ours / report("Release 1.1", RELEASES["1.1"].commit)
        print(f"The first answer takes {share:.0%} of release 1.1's time.")

"""What scripts/check-wheel runs in a clean environment, where there is no pytest."""

import json
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx

import seatgate

EXAMPLES = Path(sys.argv[1])
assert not Path(seatgate.__file__).is_relative_to(EXAMPLES.parent), seatgate.__file__


# A user's own modules of these names come first on the path, and must never be taken for ours.
for name in ("service", "solver"):
    Path(f"{name}.py").write_text(f"raise SystemExit('The user\\'s own {name}.py was imported')")
os.environ["PYTHONPATH"] = str(Path.cwd())
sys.path.insert(0, str(Path.cwd()))


def run(*arguments):
    return json.loads(subprocess.check_output(["seatgate", *map(str, arguments)]))


def first_decision(server, http):
    query = {"flight_id": "SG101", "fare_class": "Q", "reservations": 97}
    deadline = time.monotonic() + 300
    while server.poll() is None and time.monotonic() < deadline:
        try:
            return http.get("/decide", params=query).raise_for_status().json()
        except httpx.HTTPError:
            time.sleep(0.3)
    raise AssertionError("seatgate serve --demo did not decide")


def check_page(http, path):
    """The page is there, and so is every script and style sheet that it names."""
    page = http.get(path).raise_for_status()
    assets = re.findall(r'(?:src|href)="([^"#]+\.(?:js|css))"', page.text)
    assert assets, page.text
    for asset in assets:
        assert "//" not in asset, asset
        http.get(page.url.join(asset)).raise_for_status()


with socket.create_server(("127.0.0.1", 0)) as probe:
    port = probe.getsockname()[1]
server = subprocess.Popen(
    ["seatgate", "serve", "--demo", "--port", str(port), "--log-level", "error"]
)
try:
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60) as http:
        assert first_decision(server, http)["accept"] is True
        check_page(http, "/")
        check_page(http, "/docs")
finally:
    server.terminate()
    server.wait(60)

revenue = run("solve", EXAMPLES / "flight.yaml", "--json", "--plot", "plot.html")[
    "expected_revenue"
]
assert Path("plot.html").stat().st_size > 1e6  # With the charting library inside.
simulated = run("simulate", EXAMPLES / "flight.yaml", "--json")["policies"]["optimal"]
assert abs(simulated["mean_revenue"] / revenue - 1) < 0.01
fitted = run("fit", EXAMPLES / "history.csv", "--capacity", 40, "--denied-boarding-cost", 900)
assert seatgate.solve(seatgate.Flight.model_validate(fitted)).expected_revenue > 0
assert all(getattr(seatgate, name) for name in seatgate.__all__)
print(
    f"The installed package serves, solves, simulates and fits on Python {sys.version.split()[0]}"
)

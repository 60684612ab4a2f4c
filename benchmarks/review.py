"""What the review finds in a simulated carrier, and what a large review costs.

    python benchmarks/review.py truth [--flights 300]
    python benchmarks/review.py speed [--flights 20000]

It starts its own store, worker and API process on loopback. `truth` sells and reports flights whose
real demand is known. `speed` copies one real record, and then reviews that many departures and ten
times as many, while a second caller asks for decisions.
"""

import argparse
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.fleet import cpu_seconds, stopwatch
from seatgate import Client
from tests.support import servers
from tests.support.carrier import fly
from tests.support.deployments import ask
from tests.support.flights import EXAMPLE

PLANTED = {
    "true": {},
    "varying": {"cv": 0.3},
    "low-forecast": {"demand": 1.2},
    "high-forecast": {"demand": 0.7},
    "bad-overrides": {"factor": 1.4},
    "good-overrides": {"factor": 1.4, "demand": 1.4},
    "more-shows": {"show_probability": 0.95},
}


def truth(api, store, count):
    for name, planted in PLANTED.items():
        real, totals = (
            fly(api.client, name, count, **planted),
            api.client.review(prefix=name).totals,
        )
        first, last = totals.forecasts[0], totals.forecasts[-1]
        print(
            f"{name} {planted}\n"
            f"  level {totals.demand_level:.3f} ± {totals.demand_level_margin:.3f}"
            f"; bias at 90 days {first.bias:+.1f} ± {first.bias_margin:.1f}"
            f"; overrides that helped {totals.overrides_helped} of {totals.overrides}"
            f"\n  denied {totals.denied} (truly {real.denied}), expected {last.expected_denied:.0f}"
            f" ± {last.denied_margin:.0f}; attainable revenue against the truth"
            f" {totals.attainable_revenue / real.attainable_revenue - 1:+.2%}"
        )


def waits_during(api, work):
    """The median and the 99th percentile of a decision's wait, in milliseconds."""
    waits = []
    with ThreadPoolExecutor(1) as thread:
        task = thread.submit(work)
        while not task.done():
            with stopwatch() as elapsed:
                assert "accept" in ask(api, "SG101")
                waits.append(1e3 * elapsed())
            time.sleep(0.005)
        task.result()
    return f"{statistics.median(waits):.1f} ms, p99 {statistics.quantiles(waits, n=100)[-1]:.1f} ms"


def speed(api, store, count):
    fly(api.client, "real", 1)
    api.client.put_flight("SG101", EXAMPLE, wait=True)
    key = "seatgate:1:records:{real-0}"
    parts = {field[10:]: value for field, value in store.redis.hgetall(key).items()}
    print(f"A record and its result take {store.redis.memory_usage(key):,} bytes")
    print(f"A decision with no review waits {waits_during(api, lambda: time.sleep(3))}")
    reviewer, seconds = Client(api.url, timeout_seconds=600), []
    for start, end in ((0, count), (count, 10 * count)):
        for first in range(start, end, 1_000):
            pipeline = store.redis.pipeline(transaction=False)
            for number in range(first, min(first + 1_000, end)):
                day = str(date.today() - timedelta(number % 700))
                fields = {day.encode() + name: value for name, value in parts.items()}
                pipeline.hset(f"seatgate:1:records:{{F{number}}}", mapping=fields)
                pipeline.zadd("seatgate:1:{records}:by-date", {f"{day}:F{number}": 0})
            pipeline.execute()
        before = cpu_seconds(api)
        with stopwatch() as elapsed:
            assert reviewer.review(prefix="F").totals.flights == end
            seconds.append(cpu_seconds(api) - before)
            print(f"A review of {end:,} takes {elapsed():.1f} s, and {seconds[-1]:.1f} s of CPU")
        if not start:
            print(f"  A decision meanwhile waits {waits_during(api, reviewer.review)}")
    print(f"Ten times as many cost {seconds[1] / seconds[0]:.1f} times the CPU")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=("truth", "speed"))
    parser.add_argument("--flights", type=int)
    given = parser.parse_args()
    part, default = (truth, 300) if given.part == "truth" else (speed, 20_000)
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.Valkey(Path(folder, "store")) as valkey,
        servers.worker(valkey.url),
        servers.api(valkey.url) as front,
    ):
        part(front, valkey, given.flights or default)

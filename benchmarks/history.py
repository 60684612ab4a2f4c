"""How fast and how well flights are fitted to histories.

python benchmarks/history.py million        # time and memory, against only reading the file
python benchmarks/history.py schedule       # the same for 100 flight numbers over 330 days
python benchmarks/history.py recovery       # fits to simulated histories, against the optimum
python benchmarks/history.py eras           # the full forecast against the plain, as times change
python benchmarks/history.py families       # fits to shoppers who buy down, and ten seasons of them
python benchmarks/history.py closures       # a year of buy-down, with and without its closures
python benchmarks/history.py holds          # small cabins with short-lived bookings
python benchmarks/history.py hotel FILE     # the real bookings of docs/explanation/forecasting.md
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from seatgate_solver.forecasting.fit import Method
from seatgate_solver.model.flight import Flight
from seatgate_solver.study.scenarios import SCENARIOS

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.eras import ERAS, shares_of_optimum
from tests.support.flights import random_flight
from tests.support.histories import (
    close_class,
    draw_history,
    gain_over_first_come,
    share_of_optimum,
    write_histories,
    write_history,
)
from tests.support.markets import (
    LIGHT,
    Market,
    from_a_year_of_rules,
    sell,
    share_earned,
    table_fitted_to,
    ten_seasons,
    varied_prices,
)

SEATGATE = [sys.executable, "-m", "seatgate"]
SEEDS = (11, 12, 13)
HOTEL_REPLAY = [
    *("--load", "1.4", "--denied-boarding-cost", "300", "--horizon-days", "365"),
    *("--first-fit", "2015-09-01", "--refit-days", "28", "--window-days", "56"),
    *("--score-from", "2016-09-01", "--score-until", "2017-08-31"),
]


def large_flight(capacity: int, horizon_days: int, peak_days: int, demands: list[float]) -> Flight:
    """Return a flight with a class for each demand, in which higher classes book later."""
    classes = [
        {
            "name": chr(ord("A") + index),
            "fare": 100 + 30 * index,
            "demand": demand,
            "arrivals": {
                "linear": [[horizon_days, 0], [peak_days, len(demands) - index], [0, 1 + 3 * index]]
            },
            "party_sizes": {"1": 0.7, "2": 0.3},
        }
        for index, demand in enumerate(demands)
    ]
    return Flight.model_validate(
        {"capacity": capacity, "horizon_days": horizon_days, "fare_classes": classes, "refund": 50}
        | {"show_probability": 0.93, "cancellation_rate_per_day": 0.003}
        | {"denied_boarding_cost": 2000}
    )


def write_million(path: Path) -> None:
    """Write four years of a daily wide-body, with 26 classes, seasons and every fare different."""
    flight = large_flight(capacity=400, horizon_days=365, peak_days=120, demands=[26.5] * 26)
    history = draw_history(flight, 1461, level=lambda day: 1 + 0.3 * np.sin(day / 58.13))
    fares = history.fare * np.random.default_rng(0).uniform(0.8, 1.2, len(history))
    write_history(replace(history, fare=fares.round(2)), path)


def write_schedule(path: Path) -> None:
    """Write a year of 100 daily flights of 8 classes, each with its own season."""
    flight = large_flight(capacity=50, horizon_days=330, peak_days=90, demands=[3.43] * 8)
    histories = {
        f"SG{n}": draw_history(flight, 365, n, lambda day, n=n: 1 + 0.3 * np.sin(day / 58.13 + n))
        for n in range(100, 200)
    }
    write_histories(histories, path)


def million() -> None:
    command = ["fit", "--capacity=400", "--denied-boarding-cost=2000"]
    against_reading(write_million, command, [*command, "--for=2027-07-02"])


def schedule() -> None:
    dates = ["--departs-from=2024-01-02", "--departs-until=2024-11-26"]
    against_reading(write_schedule, ["forecast", *dates, "--output=forecasts.csv"])


def against_reading(write: Callable[[Path], None], *commands: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "history.csv")
        # A child's peak memory starts from its parent's, so the parent must stay small.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write, path).result()
        start = time.process_time()
        with path.open(newline="") as file:
            rows = sum(1 for _ in csv.DictReader(file))
        baseline = time.process_time() - start
        print(f"{rows:,} rows, {path.stat().st_size / 1e6:.0f} MB")
        print(f"csv.DictReader alone: {baseline:.1f} s of CPU")
        for command in commands:
            with subprocess.Popen(
                [*SEATGATE, *command, path.name],
                cwd=folder,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            ) as process:
                _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit(f"seatgate {command[0]} failed")
            seconds = usage.ru_utime + usage.ru_stime
            print(
                f"seatgate {' '.join(command)}: {seconds:.1f} s of CPU,"
                f" {seconds / baseline:.1f} times that; peak {usage.ru_maxrss / 1024:.0f} MB"
            )
        for written in set(Path(folder).iterdir()) - {path}:
            print(f"{written.name}: {written.stat().st_size / 1e6:.0f} MB")


def recovery() -> None:
    """Print the share of the true optimum that a policy fitted to 200 departures earns."""
    shares: dict[str, list[float]] = {}
    for seed, scenario in enumerate(SCENARIOS[::7]):
        flight = scenario.flight()
        history = draw_history(flight, 200, seed)
        cheapest = min(flight.fare_classes, key=lambda each: each.fare)
        limits = (round(0.3 * cheapest.demand), round(1.2 * cheapest.demand))
        with_refused, sales, closed = close_class(history, cheapest.name, limits, seed)
        for label, arguments in {
            "always open": (history,),
            "closures, refused rows": (with_refused,),
            "closures, closed periods": (sales, closed),
        }.items():
            shares.setdefault(f"scenarios, {label}", []).append(
                share_of_optimum(flight, *arguments)
            )
    for seed in range(60):
        flight = random_flight(seed)
        label = f"random flights, {'1 seat' if flight.capacity == 1 else '3 to 150 seats'}"
        shares.setdefault(label, []).append(share_of_optimum(flight, draw_history(flight, 200)))
    for label, found in shares.items():
        print(
            f"{label:38} {len(found):3} flights: mean {np.mean(found):.2%}, worst {min(found):.2%}"
        )


def eras() -> None:
    """Score each history's second and third year, on every 23rd departure."""
    seasonal = {
        f"{name}, seasons": ERAS[name].seasonal() for name in ("steady", "ramp-up", "shock")
    }
    print(f"{'% of the optimum':18}", *["  plain    full  worst gain"] * 2)
    for name, era in (ERAS | seasonal).items():
        cells = []
        for first in (425, 790):
            scored = list(range(first, first + 365, 23))
            plain, full = np.transpose([shares_of_optimum(era, scored, seed) for seed in SEEDS])
            cells.append(f"{plain.mean():7.2f} {full.mean():7.2f} {min(full - plain):+11.2f}")
        print(f"{name:18}", *cells, flush=True)


def families() -> None:
    markets = {
        "55 shoppers": Market(55),
        "150 shoppers": Market(150),
        "75 shoppers and 38 others": Market(75, (10, 8, 8, 6, 6)),
    }
    for name, market in markets.items():
        sales = [sell(market, varied_prices(200, seed), seed) for seed in range(10)]
        for label, method in {"with": LIGHT, "without": Method()}.items():
            shares = [share_earned(market, table_fitted_to(*each, method)) for each in sales]
            fares, earned = zip(*ten_seasons(market, method, 50), strict=True)
            print(
                f"{name}, {label} a family: 200 departures earn {np.mean(shares):.2%} of the"
                f" optimum (worst of 10: {min(shares):.2%}). Ten seasons:",
                "  mean fare " + " ".join(f"{fare:6.0f}" for fare in fares),
                "  earned    " + " ".join(f"{share:6.1%}" for share in earned),
                sep="\n",
            )


def closures() -> None:
    """Fit to a year of sales under rules of thumb, with demand that varies by 30%."""
    print(f"{'Seats, shoppers, rule':26}", "recorded: earns (worst) FRAT5;  inferred: the same")
    for seats, shoppers in ((72, 45), (100, 125), (150, 260)):
        for kind in ("load", "load and days", "pace"):
            market = Market(shoppers, seats=seats)
            found = np.array([list(from_a_year_of_rules(market, kind, seed)) for seed in SEEDS])
            cells = (
                f"{shares.mean():14.1%} ({shares.min():.1%}) {frat5.mean() - 1:+6.1%}"
                for shares, frat5 in found.transpose(1, 2, 0)
            )
            print(f"{f'{seats}, {shoppers}, {kind}':26}", *cells, flush=True)


def holds() -> None:
    """Print the full forecast's gain over first come, in points of hindsight, on 250 departures."""
    kinds = {"lapsed holds": (0.5, 0.01), "new bookings cancel": (0.4, 4), "neither": (0, 1)}
    for name, kind in kinds.items():
        for load in (1.0, 1.6):
            gains = (
                f"{seats} seats {gain_over_first_come(seats, load, *kind, seed=seats):+5.1f}"
                for seats in (2, 3, 5, 20)
            )
            print(f"{name:20} load {load}:", *gains, sep="  ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    runs = {
        run.__name__: run for run in (million, schedule, recovery, eras, families, closures, holds)
    }
    for name in runs:
        commands.add_parser(name)
    commands.add_parser("hotel").add_argument("file")
    arguments, more = parser.parse_known_args()
    if arguments.command == "hotel":
        sys.exit(subprocess.call([*SEATGATE, "backtest", arguments.file, *HOTEL_REPLAY, *more]))
    runs[parser.parse_args().command]()


if __name__ == "__main__":
    main()

"""How long a schedule takes to read and check, by format and size.

The baseline is the same flights through `json.loads` and the flight's own checks: the work that no
reader can avoid. Run `python benchmarks/sheets.py`.
"""

import argparse
import json
import random
import timeit
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial

from seatgate_service.schedules.exports import write_schedule
from seatgate_service.schedules.layout import arrival_line
from seatgate_service.schedules.reading import read_schedule
from seatgate_solver.model.flight import Flight

CLASSES = 10


def make_flights(count: int) -> dict[str, Flight]:
    """Nearly every fare and demand is distinct, which is the worst case for the reader."""
    rng = random.Random(0)
    words = ["early"] * 4 + ["even"] * 3 + ["late"] * 3
    return {
        f"SG{number}": Flight.model_validate(
            {
                "capacity": rng.choice([76, 150, 180]),
                "horizon_days": 330,
                "departure": f"{date(2027, 1, 1) + timedelta(number % 365)}T09:{number % 60:02}Z",
                "show_probability": 0.95,
                "cancellation_rate_per_day": 0.001,
                "refund": 20,
                "denied_boarding_cost": 1500,
                "fare_classes": [
                    {
                        "name": "QVLKHMBWSY"[rank],
                        "fare": round(rng.uniform(40, 140) + 100 * rank, 2),
                        "demand": round(rng.uniform(5, 40), 4),
                        "arrivals": arrival_line(words[rank], 330),
                    }
                    for rank in range(CLASSES)
                ],
            }
        )
        for number in range(count)
    }


def baseline(data: bytes) -> list[Flight]:
    documents = json.loads(data)
    for document in documents:
        del document["flight_id"]
    return [Flight.model_validate(document) for document in documents]


def seconds(work: Callable[[], object]) -> float:
    """The best of three."""
    return min(timeit.repeat(work, setup="import gc; gc.enable()", number=1, repeat=3))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, nargs="+", default=[2_500, 10_000])
    parser.add_argument("--formats", nargs="+", default=["csv", "xlsx"], help="or json, yaml")
    arguments = parser.parse_args()
    print("flights  format      MB  seconds  µs a row  × baseline")
    for count in arguments.flights:
        flights = make_flights(count)
        files = {f: write_schedule(flights, f) for f in {"json", *arguments.formats}}
        del flights
        floor = seconds(partial(baseline, files["json"]))
        print(f"{count:7,}  baseline{'':6}{floor:9.2f}{floor / count / CLASSES * 1e6:10.0f}")
        for format in arguments.formats:
            took = seconds(partial(read_schedule, files[format], f"schedule.{format}"))
            print(
                f"{count:7,}  {format:8}{len(files[format]) / 2**20:6.1f}{took:9.2f}"
                f"{took / count / CLASSES * 1e6:10.0f}{took / floor:12.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()

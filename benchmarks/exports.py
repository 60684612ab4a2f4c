"""How fast a large export of many flights is read, against `csv.DictReader` alone.

python benchmarks/exports.py [ROWS]

The export is awkward on purpose: every booking has its own time and reference, dates are written
day first, amounts are totals in a currency, and cancelled rows have their fares wiped.
"""

import csv
import resource
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path
from random import Random

from seatgate_service.forecasts.messages import HistoryOptions
from seatgate_service.forecasts.reading import read_histories
from seatgate_service.sheets.files import read_file
from seatgate_service.sheets.options import ReadOptions

HEADER = "PNR,Flight no,From,To,Flight date,Booked at,RBD,Pax,Price,Status,Cancelled at,Refund"


def write_export(path: Path, rows: int) -> None:
    random, first = Random(0), datetime(2024, 1, 1)
    with path.open("w") as file:
        print(HEADER, file=file)
        for row in range(rows):
            flight, seats, place = random.randrange(100), random.choice([1, 1, 2]), row % 8
            departure = first + timedelta(random.randrange(500))
            ahead = timedelta(seconds=random.randrange(200 * 86_400))
            total = seats * (400 + 150 * place) * random.uniform(0.9, 1.1)
            ending = f"{total:.2f} NOK,Flown,01/01/1900,"
            if random.random() < 0.15:
                when = departure - ahead * random.random()
                ending = f"0,Cancelled,{when:%d/%m/%Y %H:%M:%S},({total / 2:.2f})"
            print(
                f"{row:06X},SG{flight},A{flight},B{flight},{departure:%d/%m/%Y}",
                f"{departure - ahead:%d/%m/%Y %H:%M:%S},{'QVLMHKBY'[place]},{seats},{ending}",
                sep=",",
                file=file,
            )


def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export.csv")
        write_export(path, rows)
        start = time.process_time()
        with path.open(newline="") as file:
            sum(1 for _ in csv.DictReader(file))
        baseline = time.process_time() - start
        options = HistoryOptions(amounts="per-booking")
        histories, summary = read_histories(*read_file(path), options, ReadOptions())
        seconds = time.process_time() - start - baseline
        if summary.set_aside or any(isinstance(each, str) for each in histories.values()):
            sys.exit("the export was not read whole")
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{rows:,} rows of {len(histories)} flights, {path.stat().st_size / 1e6:.0f} MB")
        print(f"csv.DictReader alone: {baseline:.1f} s of CPU")
        print(f"Read: {seconds:.1f} s, {seconds / baseline:.1f} times that; peak {peak:.0f} MB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)

"""`seatgate fit` and `seatgate backtest`, run as users run them."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from seatgate_solver.model.flight import Flight
from tests.support.commands import seatgate_process

EXAMPLES = Path(__file__).parents[2] / "examples"
SAMPLE = EXAMPLES / "history.csv"
CABIN = ("--capacity", "19", "--denied-boarding-cost", "600")


def test_the_sample_is_what_its_script_makes():
    made = subprocess.check_output([sys.executable, EXAMPLES / "make_history.py"], encoding="utf-8")
    assert made == SAMPLE.read_text()


def test_fit_prints_a_flight_and_says_what_it_set_aside(tmp_path):
    history, closed, plot = (tmp_path / name for name in ("h.csv", "closed.csv", "fit.html"))
    text = SAMPLE.read_text().replace("flown", "OK").replace("booked_on", "Sold")
    history.write_text(f"{text}2026-07-03,2026-07-04,Y,260,1,OK,,\n")
    closed.write_text("departure,closed_from,closed_until\n2026-07-03,2026-03-01,2026-03-10\n")
    done = seatgate_process(
        *("fit", history, *CABIN, "--for", "2027-07-23", "--closed", closed, "--plot", plot),
        *("--outcome", "flown=OK", "--column", "booked_on=Sold"),
    )
    flight = Flight.model_validate_json(done.stdout)
    # A Friday at the peak of the sample's season.
    assert sum(each.demand for each in flight.fare_classes) == pytest.approx(23 * 1.69, rel=0.1)
    assert "Set aside: 1 row (row 5350): booked after departure" in done.stderr
    assert "booked after departure" in plot.read_text(encoding="utf-8")


def test_backtest_needs_no_options_but_says_what_it_assumed(tmp_path):
    plot = tmp_path / "backtest.html"
    done = seatgate_process("backtest", SAMPLE, "--refit-days", "200", "--json", "--plot", plot)
    result = json.loads(done.stdout)
    rows = csv.DictReader(SAMPLE.read_text().splitlines())
    flown = (row for row in rows if row["outcome"] == "flown" and row["departure"] >= "2025-10-06")
    seats = round(sum(int(row["seats"]) for row in flown) / 117 / 1.4)
    shares = {(s["policy"], s["step"]): s["share_of_hindsight"] for s in result["scores"]}
    assert shares["first_come", None]["high"] < shares["optimal", "real_terms"]["low"]
    assert (result["departures"], result["capacity"], len(shares)) == (117, seats, 10)
    assert f"The capacity is {seats}" in done.stderr
    assert "twice the highest fare" in done.stderr
    assert "Revenue as a share of hindsight" in plot.read_text(encoding="utf-8")


def test_backtest_prints_each_step_within_80_columns():
    done = seatgate_process("backtest", SAMPLE, *CABIN, "--score-from", "2026-06-20", "--each-step")
    rows = [line for line in done.stdout.splitlines() if line.startswith(("Plain fit", "+ "))]
    assert len(rows) == 3 * 7
    assert max(map(len, rows)) <= 80


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("fit", SAMPLE, "--capacity", "19"), "--denied-boarding-cost"),
        (("fit", SAMPLE, *CABIN, "--for", "July"), "--for: Give a date"),
        (("fit", SAMPLE, *CABIN, "--outcome", "OK=flown"), "NAME=WORD"),
        (("fit", "missing.csv", *CABIN), "missing.csv: cannot be read"),
        (("backtest", SAMPLE, *CABIN, "--load", "1.2"), "not both"),
        (("backtest", SAMPLE, "--denied-boarding-cost", "100"), "not above the top fare"),
    ],
)
def test_bad_input_ends_with_one_message(arguments, message):
    done = seatgate_process(*arguments)
    assert (done.returncode, done.stdout) == (1, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr

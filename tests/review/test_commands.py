"""The commands for results, the review and closures, and a forecast from the record."""

import csv
import io
import json
import re
from datetime import date

import pytest

from seatgate_service.forecasts.messages import HistoryOptions
from seatgate_service.review.result_file import read_results
from seatgate_service.sheets.options import ReadOptions
from tests.support.carrier import departed
from tests.support.commands import seatgate
from tests.support.deployments import new_id
from tests.support.servers import eventually


def day(ago):
    return date.fromisoformat(departed(ago)["departure"][:10])


@pytest.fixture
def run(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: seatgate(*arguments, "--url", server.url, "--key", server.key)


def test_a_file_of_results_is_stored_but_for_its_bad_rows_and_then_reviewed(server, run, tmp_path):
    name = new_id()
    server.client.put_flights({f"{name}-{day(ago)}": departed(ago) for ago in (1, 2, 3, 4, -2)})
    (tmp_path / "flown.csv").write_text(
        "Flight No;Date;Pax;Denied boardings;Revenue;Status\n"
        f"{name};{day(1)};100;2;12.000,50;Departed\n"
        f"{name};{day(2)};;;;Cancelled\n"
        f"{name};{day(3)};-4;0;1;Departed\n"
        f"{name};{day(-2)};80;0;1;Departed\n"
        f"nowhere;{day(1)};80;0;1;Departed\n"
        f"{name};{day(4)};50;;;\n"
    )
    assert "Would send 5 results" in run("results", "flown.csv", "--dry-run").stdout
    assert "Flights with a result: 0" in run("review", "--prefix", name).stdout

    stored = run("results", "flown.csv")
    assert (stored.returncode, "Stored 3 results" in stored.stdout) == (1, True)
    assert "row 4, column boarded: '-4' is not a count" in stored.stderr
    assert "has not left" in stored.stderr and "row 6: nowhere-" in stored.stderr

    shown = run("review", "--prefix", name, "--output", "out.csv").stdout
    assert "Left out: 1 cancelled" in shown and "a load factor of 75.0%" in shown
    assert "Most denied boardings" in shown
    totals = json.loads(run("review", "--prefix", name, "--json").stdout)["totals"]
    assert (totals["boarded"], totals["denied"], totals["revenue"]) == (150, 2, 12_000.5)
    exported = server.http.get("/results/export", params={"prefix": name}).content
    for table in (exported, (tmp_path / "out.csv").read_bytes()):
        again = read_results(table, "out.csv", ReadOptions(), HistoryOptions()).reports
        assert [each.get("boarded") for each in again] == [50, None, 100]
        assert again[1]["cancelled"]


def test_a_flight_with_two_rows_or_a_row_without_a_flight_is_not_guessed():
    table = b"flight_id,boarded\nA,1\n,5\nB,2\nB,3\nC,\n"
    found = read_results(table, "t.csv", ReadOptions(), HistoryOptions())
    assert found.reports == [{"flight_id": "A", "boarded": 1}]
    assert [problem.row for problem in found.left_out.problems] == [3, 4, 5, 6]


def test_an_export_of_bookings_gives_results(server, run, tmp_path):
    name = new_id()
    server.client.put_flights({f"{name}-{day(ago)}": departed(ago) for ago in (2, 3)})
    (tmp_path / "export.csv").write_text(
        "flight,departure,booked_on,fare_class,fare,seats,refund,outcome,cancelled_on\n"
        f"{name},{day(2)},{day(30)},Q,70,3,0,flown,\n"
        f"{name},{day(2)},{day(20)},Y,240,1,200,cancelled,{day(9)}\n"
        f"{name},{day(2)},{day(10)},Y,240,1,0,no_show,\n"
        f"{name},{day(2)},{day(5)},Y,240,1,0,refused,\n"
        f"{name},{day(90)},{day(95)},Y,240,1,0,flown,\n"
        + "".join(
            f"{name},{day(3)},{day(n)},Y,240,1,240,cancelled,{day(4)}\n" for n in range(9, 39)
        )
    )
    ran = run("results", "export.csv")
    assert ran.returncode == 0 and f"not the service's: {name}-{day(90)}" in ran.stderr
    cancelled, flown = server.client.list_results(prefix=name)
    assert (cancelled.cancelled, flown.boarded, flown.revenue) == (True, 3, 210 + 40 + 240)
    assert "Check --id-pattern" in run("results", "export.csv", "--id-pattern", "x{date}").stderr


def test_a_forecast_uses_the_record_as_it_would_the_exported_file(server, run, tmp_path):
    """Every flight sells one seat a day until it closes, 10 days before its departure."""
    client, name, days = server.client, new_id(), range(2, 15)
    ids = [f"{name}-{day(ago)}" for ago in days]
    client.put_flights(
        {i: departed(ago, horizon_days=20) for i, ago in zip(ids, days, strict=True)}
    )
    reports = [
        {"flight_id": flight_id, "days_to_departure": ahead, "reservations": seats}
        for flight_id in ids
        for ahead, seats in ((20, 0), (10, 10), (9, 150))
    ]
    client.put_bookings_batch(reports, wait=True)
    client.put_results([{"flight_id": flight_id, "boarded": 10} for flight_id in ids[1:]])
    eventually(lambda: all(each.demand_level for each in client.list_results(prefix=name)))
    rows = [f"{name},{day(ago)},{day(ago + n)},Y,240,flown" for ago in days for n in range(10, 20)]
    header = "flight,departure,booked_on,fare_class,fare,outcome"
    (tmp_path / "history.csv").write_text("\n".join([header, *rows]))

    def demand(*flags):
        dates = ("--departs-from", day(-30), "--departs-until", day(-30))
        ran = run("forecast", "history.csv", *dates, "--output", "out.json", *flags)
        assert ran.returncode == 0, ran.stderr
        (text,) = re.findall(r'"demand": ?([\d.]+)', (tmp_path / "out.json").read_text())
        return float(text)

    assert run("export", "--closures", "closed.csv", "--prefix", name).returncode == 0
    first = next(csv.DictReader(io.StringIO((tmp_path / "closed.csv").read_text())))
    assert first["flight"] == name
    assert f"{day(24)}T12:00" < first["closed_from"] < f"{day(23)}T12:00"
    assert demand("--ignore-record") == pytest.approx(10, rel=0.1)
    assert demand() == demand("--ignore-record", "--closed", "closed.csv") > 15

    # A date that the file covers is not taken from the record.
    open_rows = [f"{day(ago)},Y,{day(ago + 40)},{day(ago + 40)}" for ago in days]
    columns = "departure,fare_class,closed_from,closed_until"
    (tmp_path / "open.csv").write_text("\n".join([columns, *open_rows]))
    assert demand("--closed", "open.csv") == pytest.approx(10, rel=0.1)

    expected = demand()
    crowd = [f"{name},{day(2)},{day(15)},Y,240,flown"] * 300
    (tmp_path / "history.csv").write_text("\n".join([header, *rows, *crowd]))
    assert demand() > 1.3 * expected
    client.put_result(ids[0], cancelled=True)
    assert demand() == pytest.approx(expected, rel=0.05)

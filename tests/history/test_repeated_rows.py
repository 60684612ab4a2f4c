"""Exports in which a row is not one request: changes, passengers and booking curves."""

import numpy as np
import pytest

from seatgate_service.forecasts.messages import HistoryOptions
from seatgate_service.forecasts.reading import read_histories, read_history
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError
from seatgate_solver.forecasting.records import BookingStatus
from tests.history.test_exports import export, fit, said, terms
from tests.support.schedules import as_workbook, rows_of

HEADER = "departure,booked_on,fare,outcome"
FARE = {"fare": "90"}


def read(data, **reading):
    return read_history(data, "export.csv", HistoryOptions(), ReadOptions(**reading))


def requests(data, **reading):
    history, _ = read(data, **reading)
    outcomes = (BookingStatus(each).name.lower() for each in history.outcome)
    columns = history.days_ahead, history.seats, history.fare, outcomes
    return sorted(zip(*columns, strict=True))


@pytest.mark.parametrize("heading", ["Booking ID", "PNR", "Record locator", "Ticket no."])
def test_the_last_row_of_a_booking_replaces_the_others(heading):
    rows = (
        "K1,{0},{-9},80,booked,",
        "K2,{0},{-7},60,flown,",
        ",{0},{-5},50,flown,",
        ",{0},{-5},50,flown,",
        "K1,{0},{-9},80,flown,",
        "K2,{0},{-2},-60,cancelled,{-2}",
    )
    data = export(f"{heading},{HEADER},cancelled_on", *rows, days=2)
    once = [(5, 1, 50, "flown"), (5, 1, 50, "flown"), (7, 1, 60, "cancelled"), (9, 1, 80, "flown")]
    assert requests(data) == sorted(once * 2)
    assert "not used" not in said(fit(data))
    assert f"4 row(s) were replaced by a later row of the same {heading!r}." in said(fit(data))


@pytest.mark.parametrize("heading", ["Ticket number", "Passenger name", "Pax ID"])
def test_passengers_of_one_booking_are_a_party(heading):
    rows = [f"K1,{n},{{0}},{{-9}},{fare},flown" for n, fare in enumerate((70, 70, 40, 55))]
    rows += ["K1,3,{0},{-9},55,cancelled", "K2,9,{0},{-4},99,flown"]
    found = requests(export(f"PNR,{heading},{HEADER}", *rows, days=1))
    assert found == [(4, 1, 99, "flown"), (9, 1, 55, "cancelled"), (9, 3, 60, "flown")]


def test_a_party_size_on_every_passengers_row_is_counted_once():
    rows = ("K1,1,{0},{-9},70,flown,2", "K1,2,{0},{-9},70,flown,2", "K2,3,{0},{-4},70,flown,1")
    found = requests(export(f"PNR,Ticket no,{HEADER},pax", *rows, days=1))
    assert found == [(4, 1, 70, "flown"), (9, 2, 70, "flown")]


def test_an_id_on_another_flight_is_another_booking():
    data = export(f"PNR,flight,{HEADER}", "K1,A,{0},{-9},70,flown", "K1,B,{0},{-9},70,flown")
    histories, _ = read_histories(data, "export.csv", HistoryOptions(), ReadOptions())
    assert [each.seats.tolist() for each in histories.values()] == [[1] * 5] * 2


@pytest.mark.parametrize(
    ("meaning", "seats"), [("passengers", [2]), ("changes", [1]), ("requests", [1, 1])]
)
def test_an_unclear_repeat_is_a_question(meaning, seats):
    data = export(f"PNR,{HEADER}", *["K1,{0},{-9},70,flown"] * 2, days=1)
    with pytest.raises(FileError, match=f"row 3: 'PNR' repeats 'K1'.*rows_are={meaning}") as caught:
        read(data)
    assert caught.value.problems[0].option == "set"
    assert read(data, set={"rows_are": meaning})[0].seats.tolist() == seats


def test_a_file_with_its_newest_rows_first_is_not_read_in_silence():
    data = export(f"PNR,{HEADER}", "K1,{0},{-9},70,cancelled", "K1,{0},{-9},70,flown")
    with pytest.raises(FileError, match="repeats 'K1'"):
        read(data)
    assert "newest rows first" in said(fit(data, set={"rows_are": "changes"}))
    with pytest.raises(FileError, match="not one of requests, changes, passengers"):
        read(data, set={"rows_are": "people"})


def pickup(history):
    """The seats per departure sold by day 20, by day 10, by day 3 and afterwards."""
    counts, _ = np.histogram(history.days_ahead, [0, 3, 10, 20, 400], weights=history.seats)
    return (counts[::-1] / len(np.unique(history.departure))).tolist()


@pytest.mark.parametrize("form", ["sold_{}", "DCP {}", "D-{}", "{} days out", "Booked at {}", "{}"])
def test_booking_curves_in_a_column_for_each_checkpoint(form):
    data = export("departure," + ",".join(map(form.format, (0, 3, 20, 10))), "{0},30,24,4,11")
    for content in (data, as_workbook(Curves=rows_of(data.decode()))):
        assert pickup(read(content, set=FARE)[0]) == [4, 7, 13, 6]
    report = fit(data + b"\nTotal,150,120,20,55", set=FARE)
    assert terms(report, "demand") == [pytest.approx(30)]
    assert "neither cancellations, no-shows nor parties" in said(report)
    assert report.rows == 5


CURVE = ("{0},20,5", "{0},10,11", "{0},3,24", "{0},0,30")


@pytest.mark.parametrize("heading", ["seats", "Pax", "Sold", "Seats sold", "Bookings"])
def test_running_totals_that_are_offered_as_sales_are_noticed(heading):
    data, constants = export(f"departure,Days prior,{heading}", *CURVE), FARE | {"outcome": "flown"}
    with pytest.raises(FileError, match=f"like a running total.*'held={heading}'"):
        read(data, set=constants)
    assert pickup(read(data, set=constants, columns={"held": heading})[0]) == [5, 6, 13, 6]
    sales, _ = read(data, set=constants | {"rows_are": "requests"}, columns={"seats": heading})
    assert pickup(sales) == [5, 11, 24, 30]


def test_curves_by_class_count_only_the_seats_that_stay():
    rows = ("{0},{-20},Q,50,9", "{0},{-10},Q,50,14", "{0},{0},Q,50,12")
    rows += ("{0},{-20},Y,200,0", "{0},{-10},Y,200,1", "{0},{0},Y,200,6")
    data = export("departure,Snapshot,class,fare,Seats held", *rows)
    data += b"\n2024-05-19,2024-04-29,Q,50,9\n2024-05-19,2024-05-09,Q,50,13"
    history, summary = read(data, columns={"booked_on": "Snapshot"})
    assert [(each.fare_class, each.seats) for each in summary.totals.fares] == [
        ("Y", 30),
        ("Q", 60),
    ]
    assert pickup(history)[:2] == [9, 4]
    assert "1 departure(s) were still on sale, and were left out." in summary.notes


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("departure,DCP 1,DCP 2,DCP 3", ["{0},5,12,30"], "do not grow toward departure"),
        ("departure,sold_7,sold_0", ["{0},5,many"], "'many' is not a number"),
        ("departure,sold_7,sold_0", ["{0},5,7.5"], "not a count of seats"),
        ("departure,sold_7,sold_0", ["{0},5,9", "{0},1,2"], "same departure, class and checkpoint"),
        ("departure,sold_7,sold_0", ["{0},5,9", ",1,2"], "departure: the cell is empty"),
        ("departure,dcp,held", ["{0},7,5", "{0},,9"], "no checkpoint"),
        ("departure,dcp,held", ["{0},7,", "{0},0,"], "do not grow"),
        ("departure,sold_7,sold_0", ["{0},5,9999999"], "over 2,000,000 seats"),
    ],
)
def test_curves_that_cannot_be_right_are_refused(header, rows, message):
    with pytest.raises(FileError, match=message):
        read(export(header, *rows), set=FARE)


def test_curves_that_end_early_draw_a_warning():
    assert "end up to 7 day(s)" in said(fit(export("departure,D14,D7", "{0},5,9"), set=FARE))

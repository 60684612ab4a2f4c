"""Tables of the seats that flights hold."""

from datetime import UTC, datetime

import pytest

from seatgate_service.bookings.report_file import read_bookings
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError
from tests.support.schedules import as_workbook, rows_of

A, B = "AB7-2028-03-01", "AB7-2028-03-02"


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_bookings(data, "today", ReadOptions(**options))


@pytest.mark.parametrize(
    "text",
    [
        f"flight_id,fare_class,held\n{A},Q,8\n{B},Q,0\n{A},Y,2\nTotal,,10",
        f"Flight,RBD,Seats sold\n{A},Q,8\n,Y,2\n,Total,10\n{B},Q,0",
        "Flight no,Departure date,Class,Booked\nAB 7,01MAR28,Q,8\n,,Y,2\n,02MAR28,Q,0",
        f"Flight,Date,Class,Pax\n{A},2028-03-01,,\n,,Q,8\n,,Y,2\n{B},2028-03-02,Q,0",
    ],
)
def test_a_row_for_each_flight_and_class(text):
    for content in (text, as_workbook(Today=rows_of(text))):
        found = read(content)
        assert found.reports == [
            {"flight_id": A, "held": {"Q": 8, "Y": 2}},
            {"flight_id": B, "held": {"Q": 0}},
        ]
        assert (found.left_out, found.totals()["Seats held"]) == (None, "10")


def test_a_row_for_each_flight_and_time():
    text = "flight_id;reservations;as_of;DTD\nA;5;2028-01-14 06:00;\nA;9;2028-01-15 06:00;\nB;7;;0"
    with pytest.raises(FileError, match="--time-zone"):
        read(text)
    assert read(text, time_zone="Europe/Oslo").reports == [
        {"flight_id": "A", "reservations": 5, "as_of": datetime(2028, 1, 14, 5, tzinfo=UTC)},
        {"flight_id": "A", "reservations": 9, "as_of": datetime(2028, 1, 15, 5, tzinfo=UTC)},
        {"flight_id": "B", "reservations": 7, "days_to_departure": 0},
    ]


@pytest.mark.parametrize(
    "row", ["A,Y,many", "A,Y,-1", "A,Y,1.5", "A,Y,", "A,Q,1", "A,Y,1,2", "A,,9", "A,#REF!,1"]
)
def test_a_bad_row_leaves_out_its_whole_flight_and_no_other(row):
    found = read(f"flight_id,class,held\nA,Q,8\n{row}\nB,Q,3")
    assert (found.reports, found.rows) == ([{"flight_id": "B", "held": {"Q": 3}}], [4])
    assert found.left_out.count == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("flight_id,class,held", "no bookings"),
        ("flight_id,class,Seats\nA,Q,150", "held is missing.*'Seats'"),
        ("flight_id,held\nA,x", "'x' is not a number"),
        (f"flight_id,Date,held\n{A},2028-01-15,8", "'as_of=Date'"),
        ("flight_id,Cabin,class,held\nA,Y,Q,8\nA,C,Q,1\nB,Y,Q,2", "--where"),
    ],
)
def test_a_table_in_doubt_is_refused_whole(text, message):
    with pytest.raises(FileError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("rows", "stored"),
    [
        ("A,Q,8 A,M,1 ,Y,2 B,Q,3 B,Y,1 C,Q,4", "BC"),
        ("A,Q,8 A,Y,2 ,Q,3 B,Y,1 C,Y,4", "AC"),
        ("A,Q,8 A,Y,2 B,Y,1 ,Q,3 C,Y,4", "A"),
        (",Q,8 A,Y,2 B,Q,3", "B"),
        ("A,Q,8 #REF!,Y,2 B,Q,3 B,Y,1", "B"),
        ("A,Q,8 B,Q,3 C,Q,4 A,Y,2 C,Y,1 ,Y,5", "AC"),
    ],
)
def test_a_row_without_its_flight_leaves_out_every_flight_that_may_own_it(rows, stored):
    found = read("\n".join(["flight_id,class,held", *rows.split()]))
    assert "".join(report["flight_id"] for report in found.reports) == stored
    assert "may belong to this flight" in found.left_out.report()


@pytest.mark.parametrize(
    "text",
    [
        "flight_id,class,held A,Q,8 A,Y,2 B,Q,3 ,,13",
        "flight_id,class,held A,Q,8 ,Y,2 B,Q,2 ,Y,1 ,,13",
        "flight_id,class,held A,Q,8 A,Y,2 ,,10 B,Q,3 ,,3 ,Total,13",
        "flight_id,held A,10 B,3 ,13",
    ],
)
def test_an_unlabelled_row_of_totals_is_left_out(text):
    found = read(text.replace(" ", "\n"))
    assert found.totals() == {"Flights": "2", "Reports": "2", "Seats held": "13"}
    assert found.left_out is None
    assert any("of totals" in note for note in found.notes)


def test_a_table_without_ids_is_told_what_else_would_do():
    with pytest.raises(FileError, match="flight_number and flight_date would also do"):
        read("Service,Day,held\nAB7,2028-03-01,8")

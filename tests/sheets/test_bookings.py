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
